"""Kernels that factor a buffer in place, nuisance blocks first, and solve with the factor.

The layout is that of `layout.py`. An `x` holds eight right-hand sides, with one row per place.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import IndexTable, Indices, Matrix, Vector, inner_loop, kernel, subroutine
from oasis_opt.factorisation.pivots import DROPPED_PIVOT, FAILED_PIVOT, NOISE_PIVOT, UNCLEAR_PIVOT
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add,
    add_outer,
    add_product,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    subtract_tile,
    sum_lanes,
    times,
)

_WIDE = 3 if TILE_ROWS == LANES else 1  # AVX-512 has registers for so many tiles at once.


@subroutine
def _add_row(buffer: Floats, target: int, source: int, low: int, high: int, factor: float) -> None:
    for j in range(low, high, LANES):
        store(buffer, target + j, add_scaled(load(buffer, target + j), factor, load(buffer, source + j)))


@subroutine
def _scale_row(buffer: Floats, row: int, low: int, high: int, factor: float) -> None:
    for j in range(low, high, LANES):
        store(buffer, row + j, times(factor, load(buffer, row + j)))


@subroutine
def _is_empty(buffer: Floats, start: Ints, first: int, end: int, j: int) -> bool:
    total = splat(0.0)
    for r in range(first, end):
        entries = load(buffer, start[r] + j)
        total = add_product(total, entries, entries)
    return bool(sum_lanes(total) == 0)


@kernel
def eliminate(
    buffer: Vector,
    start: Indices,
    inner: Indices,
    blocks: IndexTable,
    diagonal: Vector,
    pivots: Indices,
    live: IndexTable,
) -> bool:
    """Pivoted Cholesky of each nuisance block, which turns its rows into those of the factor.

    `live` gets each block's rank and the part of its span that is not zero, and `pivots` the order of its
    rows. Directions past the rank are left out: a generalised inverse. True if some rank was unclear.
    """
    unclear = False
    for block in range(len(blocks)):
        first, end, low, high = blocks[block, 0], blocks[block, 1], blocks[block, 2], blocks[block, 3]
        while low < high and _is_empty(buffer, start, first, end, low):
            low += LANES
        while low < high and _is_empty(buffer, start, first, end, high - LANES):
            high -= LANES
        for r in range(first, end):
            pivots[r], diagonal[r] = r, buffer[inner[r] + r]
            for t in range(first, r):
                buffer[inner[r] + t] = buffer[inner[t] + r]
        step = first
        while step < end:
            best, share = step, 0.0
            for k in range(step, end):
                r = pivots[k]
                if buffer[inner[r] + r] > share * diagonal[r] and diagonal[r] > 0:
                    best, share = k, buffer[inner[r] + r] / diagonal[r]
            unclear |= NOISE_PIVOT < share < UNCLEAR_PIVOT
            if share < DROPPED_PIVOT:
                break
            p = pivots[best]
            pivots[best], pivots[step] = pivots[step], p
            scale = 1 / np.sqrt(buffer[inner[p] + p])
            for t in range(first, end):
                buffer[inner[p] + t] *= scale
            _scale_row(buffer, start[p], low, high, scale)
            step += 1
            for k in range(step, end):
                r = pivots[k]
                factor = -buffer[inner[p] + r]
                for t in range(first, end):
                    buffer[inner[r] + t] += factor * buffer[inner[p] + t]
                _add_row(buffer, start[r], start[p], low, high, factor)
        live[block, 0], live[block, 1], live[block, 2] = step - first, low, high
    return unclear


@inner_loop
def _longest_first(
    rows: Ints, ends: Ints, count: int, corner: int, high: int, sorted_rows: Ints, longer: Ints
) -> None:
    """A counting sort of the rows by their ends. Then the first `longer[t]` of them reach into tile t."""
    first, last = corner // LANES, high // LANES
    for t in range(first, last + _WIDE):
        longer[t] = 0
    for k in range(count):
        longer[min(ends[k], high) // LANES - 1] += 1
    before = 0
    for t in range(last - 1, first - 1, -1):
        longer[t], before = before, before + longer[t]
    for k in range(count):
        t = min(ends[k], high) // LANES - 1
        sorted_rows[longer[t]] = rows[k]
        longer[t] += 1


@inner_loop
def _update_tiles(
    buffer: Floats,
    left: Floats,
    top: int,
    rows: Ints,
    longer: Ints,
    target: int,
    j: int,
    stride: int,
    high: int,
) -> None:
    """Subtract the products of the rows from `_WIDE` tiles side by side, which begin at column j."""
    a, t, done = empty_tile(), j // LANES, 0
    if _WIDE == 3:
        b, c = empty_tile(), empty_tile()
        for k in range(np.uintp(longer[t + 2])):
            at, row = LANES * np.int64(k) + top, rows[k] + j
            a = add_outer(a, left, at, 1, load(buffer, row))
            b = add_outer(b, left, at, 1, load(buffer, row + LANES))
            c = add_outer(c, left, at, 1, load(buffer, row + 2 * LANES))
        if j + 2 * LANES < high:
            subtract_tile(buffer, target + j + 2 * LANES, stride, c)
        done = longer[t + 1]
        for k in range(np.uintp(longer[t + 2]), np.uintp(done)):
            at, row = LANES * np.int64(k) + top, rows[k] + j
            a = add_outer(a, left, at, 1, load(buffer, row))
            b = add_outer(b, left, at, 1, load(buffer, row + LANES))
        if j + LANES < high:
            subtract_tile(buffer, target + j + LANES, stride, b)
    for k in range(np.uintp(done), np.uintp(longer[t])):
        a = add_outer(a, left, LANES * np.int64(k) + top, 1, load(buffer, rows[k] + j))
    subtract_tile(buffer, target + j, stride, a)


@kernel
def factorise(
    buffer: Vector, start: Indices, reach: Indices, blocks: IndexTable, near: IndexTable, pivots: Indices,
    live: IndexTable,
    diagonal: Vector, factor_s: bool,
) -> bool:  # fmt: skip
    """After `eliminate`: form S, and if `factor_s` its factor U with UᵀU = S. False if a pivot fails."""
    rows, ends = np.empty(len(start), np.int64), np.empty(len(start), np.int64)
    sorted_rows, longer = np.empty(len(start), np.int64), np.empty(len(reach) + _WIDE + 1, np.int64)
    left, above = np.empty(LANES * len(start)), 0
    for tile in range(len(reach)):
        corner, high, count = LANES * tile, reach[tile], 0
        for block in range(near[tile, 0], near[tile, 1]):
            first = blocks[block, 0]
            if live[block, 1] <= corner < live[block, 2] and not _is_empty(
                buffer, start, first, blocks[block, 1], corner
            ):
                for k in range(first, first + live[block, 0]):
                    rows[count], ends[count] = start[pivots[k]], live[block, 2]
                    count += 1
        while reach[above // LANES] <= corner:
            above += LANES
        for r in range(above, corner if factor_s else 0):
            rows[count], ends[count] = start[r], reach[r // LANES]
            count += 1

        _longest_first(rows, ends, count, corner, high, sorted_rows, longer)
        for k in range(count):  # Every tile of this row needs these entries, so they are kept together.
            store(left, LANES * k, load(buffer, sorted_rows[k] + corner))
        for j in range(corner, high, _WIDE * LANES):
            for top in range(0, LANES, TILE_ROWS):
                target = start[corner + top]
                _update_tiles(buffer, left, top, sorted_rows, longer, target, j, high - corner, high)

        for p in range(corner, corner + LANES if factor_s else 0):
            if not buffer[start[p] + p] > FAILED_PIVOT * diagonal[p]:
                return False
            _scale_row(buffer, start[p], corner, high, 1 / np.sqrt(buffer[start[p] + p]))
            for r in range(p + 1, corner + LANES):
                _add_row(buffer, start[r], start[p], corner, high, -buffer[start[p] + r])
    return True


@subroutine
def _is_zero(x: Floats, corner: int) -> bool:
    for p in range(corner, corner + LANES):
        for lane in range(LANES):
            if x[p, lane] != 0:
                return False
    return True


@subroutine
def _solve_lower(buffer: Floats, start: Ints, reach: Ints, x: Floats) -> None:
    """x ← U⁻ᵀ x."""
    above = 0
    while above < len(x) - LANES and _is_zero(x, above):
        above += LANES
    for corner in range(above, LANES * len(reach), LANES):
        while reach[above // LANES] <= corner:
            above += LANES
        for top in range(corner, corner + LANES, TILE_ROWS):
            update = empty_tile()
            for r in range(above, corner):
                update = add_outer(update, buffer, start[r] + top, 1, load(x, LANES * r))
            subtract_tile(x, LANES * top, LANES, update)
        for p in range(corner, corner + LANES):
            row = load(x, LANES * p)
            for r in range(corner, p):
                row = add_scaled(row, -buffer[start[r] + p], load(x, LANES * r))
            store(x, LANES * p, times(1 / buffer[start[p] + p], row))


@subroutine
def _solve_upper(buffer: Floats, start: Ints, reach: Ints, x: Floats) -> None:
    """x ← U⁻¹ x."""
    for tile in range(len(reach) - 1, -1, -1):
        corner = LANES * tile
        for top in range(corner, corner + LANES, TILE_ROWS):
            update, origin = empty_tile(), start[top]
            for j in range(corner + LANES, reach[tile]):
                update = add_outer(update, buffer, origin + j, reach[tile] - corner, load(x, LANES * j))
            subtract_tile(x, LANES * top, LANES, update)
        for p in range(corner + LANES - 1, corner - 1, -1):
            row = load(x, LANES * p)
            for j in range(p + 1, corner + LANES):
                row = add_scaled(row, -buffer[start[p] + j], load(x, LANES * j))
            store(x, LANES * p, times(1 / buffer[start[p] + p], row))


@kernel
def solve_upper(buffer: Vector, start: Indices, reach: Indices, x: Matrix) -> None:
    _solve_upper(buffer, start, reach, x)


@kernel
def apply_inverse(
    buffer: Vector, start: Indices, reach: Indices, scale: Vector, x: Matrix, y: Matrix
) -> None:
    """y ← T S⁻¹ T x, with T = diag(scale)."""
    for p in range(len(x)):
        store(y, LANES * p, times(scale[p], load(x, LANES * p)))
    _solve_lower(buffer, start, reach, y)
    _solve_upper(buffer, start, reach, y)
    for p in range(len(x)):
        store(y, LANES * p, times(scale[p], load(y, LANES * p)))


@kernel
def lift(
    buffer: Vector, start: Indices, inner: Indices, blocks: IndexTable, pivots: Indices, live: IndexTable,
    column: Indices,
    x: Matrix, z: Matrix, lane: int, free: Vector,
) -> None:  # fmt: skip
    """Write x and its best nuisance values to z (a row per variable), in eight columns from `lane` on.

    A nuisance variable past its block's rank could take any value. It takes `free[place]`.
    """
    stride = z.shape[1]
    for p in range(len(x)):
        if column[p] >= 0:
            store(z, column[p] * stride + lane, load(x, LANES * p))
    for block in range(len(blocks)):
        first = blocks[block, 0]
        solved = first + live[block, 0]
        for k in range(solved, blocks[block, 1]):
            store(z, column[pivots[k]] * stride + lane, splat(free[pivots[k]]))
        for k in range(solved - 1, first - 1, -1):
            p = pivots[k]
            a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for j in range(live[block, 1], live[block, 2], 4):
                at = start[p] + j
                a = add_scaled(a, buffer[np.uintp(at)], load(x, LANES * j))
                b = add_scaled(b, buffer[np.uintp(at + 1)], load(x, LANES * (j + 1)))
                c = add_scaled(c, buffer[np.uintp(at + 2)], load(x, LANES * (j + 2)))
                d = add_scaled(d, buffer[np.uintp(at + 3)], load(x, LANES * (j + 3)))
            total = add(add(a, b), add(c, d))
            for later in range(k + 1, blocks[block, 1]):
                r = pivots[later]
                total = add_scaled(total, buffer[inner[p] + r], load(z, column[r] * stride + lane))
            store(z, column[p] * stride + lane, times(-1 / buffer[inner[p] + p], total))


@kernel
def reduce(
    buffer: Vector, start: Indices, inner: Indices, blocks: IndexTable, pivots: Indices, live: IndexTable,
    column: Indices, z: Matrix, x: Matrix,
) -> None:  # fmt: skip
    """The transpose of `lift`: x ← the right-hand side z after the nuisance variables are eliminated."""
    for p in range(len(x)):
        store(x, LANES * p, load(z, LANES * column[p]) if column[p] >= 0 else splat(0.0))
    for block in range(len(blocks)):
        first = blocks[block, 0]
        for k in range(first, first + live[block, 0]):
            p = pivots[k]
            total = load(z, LANES * column[p])
            for earlier in range(first, k):
                r = pivots[earlier]
                total = add_scaled(total, -buffer[inner[r] + p], load(z, LANES * column[r]))
            total = times(1 / buffer[inner[p] + p], total)
            store(z, LANES * column[p], total)
            for j in range(live[block, 1], live[block, 2]):
                store(x, LANES * j, add_scaled(load(x, LANES * j), -buffer[np.uintp(start[p] + j)], total))
