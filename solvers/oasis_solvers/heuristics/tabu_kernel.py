"""The compiled tabu search over Fedorov's exchanges, for candidates of one row each.

With P the inverse of the information matrix, the value after exchanging pick a for candidate j follows in
closed form from the products xₐᵀP xⱼ and, for an L, xₐᵀP K KᵀP xⱼ. We keep those for every pick and
candidate, and bring them up to date by a rank-one change for the row that enters and another for the row that
leaves. So a step looks at every possible exchange for about the cost of reading that table.

Each step takes the best exchange even if it makes things worse, and may not undo a recent one. The values
here are rough, and only decide which selections are handed to the run.

A *block* is one information matrix. Each scenario has one, and under D its nuisance variables have another,
since det S is the determinant of the whole over that of the nuisance block.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import IndexTable, Indices, Matrix, Stack, Vector, inner_loop, kernel
from oasis_opt.factorisation.simd import (
    LANES,
    add,
    add_product,
    add_scaled,
    divide,
    load,
    multiply,
    splat,
    store,
    subtract,
    times,
    where_positive,
)
from oasis_solvers.dense_model.algebra import add_row, argmax, combine_rows, fill, invert_root, product

VARIABLES, COLUMNS, SCENARIO = range(3)  # The columns of `Blocks.sizes`. COLUMNS is the width of K.
_NEARLY_SINGULAR = 1e-5  # An exchange that leaves less than this share of a determinant is never taken.
_REFRESH_EVERY = 200  # After so many steps the tables are made afresh, since the updates gather rounding.
_SOFTNESS = 30.0  # Under `worst`, exchanges are ranked by the power mean with minus this power.


class Blocks(NamedTuple):
    columns: Vector  # (block, variable, candidate), flat: the rows, as columns.
    known: Stack  # By block: the prior's information, with a small ridge.
    K: Stack
    sizes: IndexTable
    exponents: Vector  # A scenario's value is its constant times its blocks' determinants or variances,
    constants: Vector  # each to the power of its exponent.
    power: float


class Limits(NamedTuple):
    """The box, and the side rows `rows @ w ≤ sides` in CSR form."""

    lower: Vector
    upper: Vector
    starts: Indices
    candidates: Indices
    entries: Vector
    sides: Vector
    dense_rows: Matrix


class Walk(NamedTuple):
    counts: Vector  # The present selection.
    picks: Indices  # The candidate in each slot of the tables, or -1.
    products: Stack  # (block, slot, candidate): xₐᵀP xⱼ. The last row holds xⱼᵀP xⱼ.
    moved: Stack  # The same with P K KᵀP in place of P.
    inverse: Stack  # By block: P.
    logs: Vector  # By block: the log of its determinant or variance.
    values: Vector  # By scenario: the log of its value.
    slack: Vector
    frozen_until: IndexTable  # The step before which each candidate may not enter (row 0) or leave (row 1).
    small: Stack
    scratch: Matrix


@kernel
def walk_on(
    blocks: Blocks, limits: Limits, walk: Walk, random: Vector, kicks: int, tenure: int, best: Vector
) -> float:
    """Take a step for each of the `random` numbers, of which the first `kicks` are random exchanges.

    The best selection after the kicks is left in `best`. Gives the log of its value.
    """
    walk.frozen_until[:] = 0
    record, stale = -np.inf, _REFRESH_EVERY
    for step in range(len(random) + 1):
        if stale >= _REFRESH_EVERY:
            _refresh(blocks, limits, walk)
            stale = 0
        value = _log_value(blocks, walk)
        if step >= min(kicks, len(random)) and value > record + 1e-10:
            record = value
            for k in range(len(best)):
                best[k] = walk.counts[k]
        if step == len(random):
            break
        if step < kicks:
            slot, entering = _random_exchange(blocks, limits, walk, random[step])
        else:
            slot, entering = _best_exchange(blocks, limits, walk, step, record - value + 1e-7)
        if slot < 0:
            continue
        leaving = walk.picks[slot]
        walk.frozen_until[0, leaving] = step + 2 + int(random[step] * 2 * tenure)
        walk.frozen_until[1, entering] = step + 1 + int(random[step] * 1e3 % 1 * (tenure + 2) / 2)
        # The update loses digits where it changes a determinant a great deal, as on leaving a singular start.
        accurate = _change(blocks, limits, walk, entering, 1.0) & _change(blocks, limits, walk, leaving, -1.0)
        stale += 1 if accurate else _REFRESH_EVERY
    return record


@inner_loop
def _log_value(blocks: Blocks, walk: Walk) -> float:
    for s, constant in enumerate(blocks.constants):
        walk.values[s] = np.log(constant)
    for b, exponent in enumerate(blocks.exponents):
        walk.values[blocks.sizes[b, SCENARIO]] += exponent * walk.logs[b]
    lowest, total = np.inf, 0.0
    for value in walk.values:
        lowest = min(lowest, value)
    if blocks.power == -np.inf:
        return lowest
    for value in walk.values:
        total += np.exp(blocks.power * (value - lowest)) / len(walk.values)
    return float(lowest + np.log(total) / blocks.power)


@inner_loop
def _refresh(blocks: Blocks, limits: Limits, walk: Walk) -> None:
    """Make every table afresh from `counts`."""
    width, stride, slots = len(walk.counts), blocks.known.shape[1], 0
    for slot in range(len(walk.picks)):
        walk.picks[slot] = -1
    for r, side in enumerate(limits.sides):
        walk.slack[r] = side
        for entry in range(limits.starts[r], limits.starts[r + 1]):
            walk.slack[r] -= limits.entries[entry] * walk.counts[limits.candidates[entry]]
    for k in range(width):
        if walk.counts[k] > limits.lower[k]:
            walk.picks[slots], slots = k, slots + 1
    matrix, root, row, square = walk.small[0], walk.small[1], walk.scratch[0], stride * stride
    for b in range(len(blocks.known)):
        n, columns, first = blocks.sizes[b, VARIABLES], blocks.sizes[b, COLUMNS], b * stride * width
        fill(matrix, 0, square, 0.0)
        add_row(matrix, 0, 1.0, blocks.known, b * square, square)
        for k in range(width):
            for a in range(stride if walk.counts[k] else 0):
                row[a] = blocks.columns[first + a * width + k]
            for a in range(n if walk.counts[k] else 0):
                add_row(matrix, a * stride, walk.counts[k] * row[a], row, 0, stride)
        invert_root(matrix, root, n, 1e-30)
        product(root, 0, 1, stride, root, 0, walk.inverse, b * square, stride, n, n, n, False)
        walk.logs[b] = 0.0
        for a in range(0 if columns else n):
            walk.logs[b] -= 2 * np.log(root[a, a])
        last = (b * walk.products.shape[1] + len(walk.picks)) * width
        _sum_squares(root, n, n, blocks, b, walk.products, last, walk)
        if columns:  # matrix ← KᵀP
            product(
                blocks.K,
                b * square,
                1,
                stride,
                walk.inverse,
                b * square,
                matrix,
                0,
                stride,
                columns,
                n,
                n,
                False,
            )
            _sum_squares(matrix, columns, n, blocks, b, walk.moved, last, walk)
            variance = 0.0
            for a in range(n):
                for c in range(columns):
                    variance += matrix[c, a] * blocks.K[b, a, c]
            walk.logs[b] = np.log(variance)
        for slot in range(slots):
            at = (b * walk.products.shape[1] + slot) * width
            _products_with(blocks, walk, b, walk.picks[slot], walk.products, walk.moved, at, at)


@inner_loop
def _sum_squares(
    matrix: Floats, rows: int, n: int, blocks: Blocks, b: int, out: Floats, at: int, walk: Walk
) -> None:
    """out ← ‖matrix @ x‖² for every candidate's row x."""
    width, stride, image = len(walk.counts), blocks.known.shape[1], walk.scratch[1]
    fill(out, at, width, 0.0)
    for r in range(rows):
        combine_rows(image, 0, matrix[r], 0, 1, blocks.columns, b * stride * width, width, n, width)
        for j in range(0, width, LANES):
            store(out, at + j, add_product(load(out, at + j), load(image, j), load(image, j)))


@inner_loop
def _products_with(
    blocks: Blocks, walk: Walk, b: int, k: int, products: Floats, moved: Floats, at: int, moved_at: int
) -> None:
    """Write candidate k's row of each table. P x is left in `scratch[0]`."""
    width, stride, n = len(walk.counts), blocks.known.shape[1], blocks.sizes[b, VARIABLES]
    first, square, solved = b * stride * width, stride * stride, walk.scratch[0]
    combine_rows(solved, 0, blocks.columns, first + k, width, walk.inverse, b * square, stride, n, stride)
    combine_rows(products, at, solved, 0, 1, blocks.columns, first, width, n, width)
    if blocks.sizes[b, COLUMNS]:
        asked, back = walk.small[2, 0], walk.small[2, 1]
        combine_rows(asked, 0, solved, 0, 1, blocks.K, b * square, stride, n, stride)
        for a in range(n):
            back[a] = 0.0
            for c in range(blocks.sizes[b, COLUMNS]):
                back[a] += blocks.K[b, a, c] * asked[c]
        combine_rows(asked, 0, back, 0, 1, walk.inverse, b * square, stride, n, stride)
        combine_rows(moved, moved_at, asked, 0, 1, blocks.columns, first, width, n, width)


@inner_loop
def _change(blocks: Blocks, limits: Limits, walk: Walk, k: int, sign: float) -> bool:
    """Add one pick of candidate k, or take one away. False if that cost the tables many digits."""
    width, stride, accurate, new_slot = len(walk.counts), blocks.known.shape[1], True, -1
    walk.counts[k] += sign
    for r in range(len(limits.sides)):
        walk.slack[r] -= sign * limits.dense_rows[k, r]
    for slot, pick in enumerate(walk.picks):
        if pick == k and walk.counts[k] == limits.lower[k]:
            walk.picks[slot] = -1
        elif pick < 0 and sign > 0 and walk.counts[k] == limits.lower[k] + 1 and new_slot < 0:
            walk.picks[slot], new_slot = k, slot
    solved, u, v = walk.scratch[0], walk.scratch[1], walk.scratch[2]
    for b in range(len(blocks.known)):
        _products_with(blocks, walk, b, k, u, v, 0, 0)
        is_l, pivot = blocks.sizes[b, COLUMNS] > 0, max(1 + sign * u[k], 1e-12)
        t, accurate = sign / pivot, accurate & (1e-4 < pivot < 1e4)
        walk.logs[b] += np.log(max(1 - t * v[k] / np.exp(walk.logs[b]), 1e-12) if is_l else pivot)
        for a in range(blocks.sizes[b, VARIABLES]):
            add_row(walk.inverse, (b * stride + a) * stride, -t * solved[a], solved, 0, stride)
        for slot, pick in enumerate(walk.picks):
            at = (b * walk.products.shape[1] + slot) * width
            if slot == new_slot:
                for j in range(0, width, LANES):
                    store(walk.products, at + j, load(u, j))
                    if is_l:
                        store(walk.moved, at + j, load(v, j))
            if pick >= 0:
                add_row(walk.products, at, -t * u[pick], u, 0, width)
                by_u, by_v = t * (t * v[k] * u[pick] - v[pick]), -t * u[pick]
                for j in range(0, width if is_l else 0, LANES):
                    row = add_scaled(load(walk.moved, at + j), by_u, load(u, j))
                    store(walk.moved, at + j, add_scaled(row, by_v, load(v, j)))
        at = (b * walk.products.shape[1] + len(walk.picks)) * width
        for j in range(0, width, LANES):
            scaled = times(-t, load(u, j))
            store(walk.products, at + j, add_product(load(walk.products, at + j), scaled, load(u, j)))
            if is_l:
                other = add_scaled(times(2.0, load(v, j)), v[k], scaled)
                store(walk.moved, at + j, add_product(load(walk.moved, at + j), scaled, other))
    return accurate


@inner_loop
def _score_slot(blocks: Blocks, limits: Limits, walk: Walk, slot: int, scores: Floats) -> None:
    """scores ← about the change in the log of the value if this pick makes way for each candidate.

    The log of a ratio r is taken as 2 (r − 1) / (r + 1), which keeps their order and needs one division.
    """
    width, pick, never, one = len(walk.counts), walk.picks[slot], splat(-np.inf), splat(1.0)
    for j in range(0, width, LANES):
        store(
            scores,
            j,
            where_positive(subtract(load(limits.upper, j), load(walk.counts, j)), splat(0.0), never),
        )
    power, total = -_SOFTNESS if blocks.power == -np.inf else blocks.power, 0.0
    for value in walk.values:
        total += np.exp(power * (value - walk.values[0])) if len(walk.values) > 1 else 1.0
    for b, exponent in enumerate(blocks.exponents):
        weight = 2 * exponent / total
        if len(walk.values) > 1:
            weight *= np.exp(power * (walk.values[blocks.sizes[b, SCENARIO]] - walk.values[0]))
        at, last = (
            (b * walk.products.shape[1] + slot) * width,
            (b * walk.products.shape[1] + len(walk.picks)) * width,
        )
        stays, is_l = 1 - walk.products[b, -1, pick], blocks.sizes[b, COLUMNS] > 0
        lost, twice = (walk.moved[b, -1, pick], 2 * np.exp(walk.logs[b])) if is_l else (0.0, 0.0)
        for j in range(0, width, LANES):
            between, grown = load(walk.products, at + j), add(one, load(walk.products, last + j))
            ratio = add_product(times(stays, grown), between, between)  # That of the determinants.
            allowed = subtract(ratio, splat(_NEARLY_SINGULAR))
            if is_l:  # The variance falls by saved / ratio.
                saved = add_scaled(times(stays, load(walk.moved, last + j)), -lost, grown)
                saved = add_scaled(saved, 2.0, multiply(between, load(walk.moved, at + j)))
                change = divide(saved, subtract(saved, times(twice, ratio)))
            else:
                change = divide(subtract(ratio, one), add(ratio, one))
            store(scores, j, where_positive(allowed, add_scaled(load(scores, j), weight, change), never))
    scores[pick] = -np.inf
    _forbid_what_breaks_a_row(limits, walk, pick, scores)


@inner_loop
def _forbid_what_breaks_a_row(limits: Limits, walk: Walk, leaving: int, scores: Floats) -> None:
    for r in range(len(limits.sides)):
        slack = walk.slack[r] + limits.dense_rows[leaving, r]
        if slack < 0:  # Only a candidate with a negative entry can make up for that.
            for k in range(len(limits.dense_rows)):
                if limits.dense_rows[k, r] > slack:
                    scores[k] = -np.inf
        elif slack < 1:  # No entry is larger than 1.
            for entry in range(limits.starts[r], limits.starts[r + 1]):
                if limits.entries[entry] > slack:
                    scores[limits.candidates[entry]] = -np.inf


@inner_loop
def _best_exchange(
    blocks: Blocks, limits: Limits, walk: Walk, step: int, to_record: float
) -> tuple[int, int]:
    """The slot and the candidate. A tabu exchange is allowed only if it gains more than `to_record`."""
    scores, best, chosen, entering = walk.scratch[3], -np.inf, -1, -1
    for slot, pick in enumerate(walk.picks):
        if pick < 0:
            continue
        _score_slot(blocks, limits, walk, slot, scores)
        while True:
            k = argmax(scores, len(walk.counts))
            if k < 0 or scores[k] <= best + 1e-12:
                break
            may_leave = walk.frozen_until[1, pick] <= step
            if scores[k] > to_record or (may_leave and walk.frozen_until[0, k] <= step):
                best, chosen, entering = scores[k], slot, k
                break
            if not may_leave:
                break
            scores[k] = -np.inf
    return chosen, entering


@inner_loop
def _random_exchange(blocks: Blocks, limits: Limits, walk: Walk, random: float) -> tuple[int, int]:
    """A feasible exchange that keeps the information well away from singular, or -1 twice."""
    scores, slot, width = walk.scratch[3], int(random * len(walk.picks)), len(walk.counts)
    for _ in range(len(walk.picks)):
        slot = (slot + 1) % len(walk.picks)
        if walk.picks[slot] >= 0:
            _score_slot(blocks, limits, walk, slot, scores)
            floor, start = -1.9 * abs(blocks.exponents[0]), int(random * 1e4 % 1 * width)
            for k in range(start, start + width):
                if scores[k % width] > floor:
                    return slot, k % width
    return -1, -1
