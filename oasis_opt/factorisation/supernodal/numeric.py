"""Kernels that factor the panels in place as UᵀU, and solve with the factor for eight right-hand sides.

A variable can be *dropped*: its row of U is then 0, and so is its entry in every solution. That gives a
generalised inverse where nuisance directions are unseen.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import Indices, Matrix, Vector, inner_loop, kernel
from oasis_opt.factorisation.pivots import DROPPED_PIVOT, FAILED_PIVOT, NOISE_PIVOT, UNCLEAR_PIVOT
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add,
    add_outer,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    store_tile,
    subtract,
    subtract_tile,
    times,
)
from oasis_opt.factorisation.supernodal.groups import LARGEST_GROUP
from oasis_opt.factorisation.supernodal.symbolic import Panels

FACTORED, UNCLEAR, FAILED = range(3)


@inner_loop
def round_up(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@kernel
def factorise(
    panels: Panels,
    begin: int,
    end: int,
    buffer: Vector,
    diagonal: Vector,
    inverse: Vector,
    may_drop: bool,
    strip: Vector,
) -> int:
    """Factor the supernodes from `begin` to `end`, and subtract their part from the later ones.

    `inverse` has a 0 for each step that is to be dropped, and gets one over each other diagonal entry of U. A
    pivot that is tiny beside `diagonal` drops its variable too if it `may_drop`, and otherwise the result is
    FAILED.
    """
    outcome = FACTORED
    for node in range(begin, end):
        first, origin, stride = panels.first[node], panels.origin[node], panels.stride[node]
        width = panels.first[node + 1] - first
        for p in range(width):
            row, left = origin + p * stride, p // LANES * LANES
            share = buffer[row + p] / diagonal[first + p] if inverse[first + p] else 0.0
            if may_drop:
                outcome = UNCLEAR if NOISE_PIVOT < share < UNCLEAR_PIVOT else outcome
            elif inverse[first + p] and not share > FAILED_PIVOT:
                return FAILED
            scale = 1 / np.sqrt(buffer[row + p]) if share > (DROPPED_PIVOT if may_drop else 0.0) else 0.0
            inverse[first + p] = scale
            for j in range(left, stride, LANES):
                store(buffer, row + j, times(scale, load(buffer, row + j)))
            for r in range(p + 1, width):
                factor, target = -buffer[row + r], origin + r * stride
                for j in range(r // LANES * LANES, stride if factor else 0, LANES):
                    store(
                        buffer,
                        target + j,
                        add_scaled(load(buffer, target + j), factor, load(buffer, row + j)),
                    )
        off = origin + round_up(width)
        subtract_products(panels, node, buffer, off, buffer, off, stride, width, buffer, strip)
    return outcome


@inner_loop
def subtract_products(
    panels: Panels, node: int, left: Floats, left_at: int, right: Floats, right_at: int,
    stride: int, terms: int, target: Floats, strip: Floats,
) -> None:  # fmt: skip
    """The later panels in `target` lose leftᵀ right. Each has `terms` rows, and the front's columns."""
    begin, length = panels.front_start[node], panels.front_start[node + 1] - panels.front_start[node]
    width, maps = round_up(length), panels.maps
    for top in range(0, length, TILE_ROWS):
        for j in range(top // LANES * LANES, length, LANES):
            tile = empty_tile()
            for p in range(terms):
                tile = add_outer(
                    tile, left, left_at + p * stride + top, 1, load(right, right_at + p * stride + j)
                )
            store_tile(strip, j, width, tile)
        for i in range(top, min(top + TILE_ROWS, length)):
            row, at, source = (
                panels.row_address[panels.front[begin + i]],
                panels.map_start[begin + i],
                (i - top) * width,
            )
            j = i
            while j < length:
                address = row + maps[np.uintp(at + j)]
                if j + LANES <= length and row + maps[np.uintp(at + j + LANES - 1)] == address + LANES - 1:
                    store(target, address, subtract(load(target, address), load(strip, source + j)))
                    j += LANES
                else:
                    target[np.uintp(address)] -= strip[np.uintp(source + j)]
                    j += 1


@kernel
def solve(
    panels: Panels,
    buffer: Vector,
    inverse: Vector,
    source: Indices,
    scale: Vector,
    x: Matrix,
    y: Matrix,
    work: Matrix,
) -> None:
    """y ← T (UᵀU)⁻¹ T x, with T = diag(scale). Step p has row `source[p]` of x and y, or none for -1."""
    front = panels.front
    for p, row in enumerate(source):
        store(work, LANES * p, times(scale[row], load(x, LANES * row)) if row >= 0 else splat(0.0))
    for node in range(len(panels.origin)):
        first, origin, stride = panels.first[node], panels.origin[node], panels.stride[node]
        width, begin = panels.first[node + 1] - first, panels.front_start[node]
        for p in range(width):
            own = load(work, LANES * (first + p))
            for r in range(p):
                own = add_scaled(
                    own, -buffer[np.uintp(origin + r * stride + p)], load(work, LANES * (first + r))
                )
            store(work, LANES * (first + p), times(inverse[first + p], own))
        off, length = origin + round_up(width), panels.front_start[node + 1] - begin
        for j in range(0, length, 4):  # Four sums side by side. The panel's padding holds zeros.
            a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for p in range(width):
                own, at = load(work, LANES * (first + p)), off + p * stride + j
                a, b = add_scaled(a, buffer[np.uintp(at)], own), add_scaled(b, buffer[np.uintp(at + 1)], own)
                c, d = (
                    add_scaled(c, buffer[np.uintp(at + 2)], own),
                    add_scaled(d, buffer[np.uintp(at + 3)], own),
                )
            for k, part in enumerate((a, b, c, d)):
                if j + k < length:
                    at = LANES * np.int64(front[np.uintp(begin + j + k)])
                    store(work, at, subtract(load(work, at), part))
    for node in range(len(panels.origin) - 1, -1, -1):
        first, origin, stride = panels.first[node], panels.origin[node], panels.stride[node]
        width, begin = panels.first[node + 1] - first, panels.front_start[node]
        off, length = origin + round_up(width), panels.front_start[node + 1] - begin
        for top in range(0, width, TILE_ROWS):  # The rows past the width are zeros, and change nothing.
            tile = empty_tile()
            for j in range(length):
                later = load(work, LANES * np.int64(front[np.uintp(begin + j)]))
                tile = add_outer(tile, buffer, off + top * stride + j, stride, later)
            subtract_tile(work, LANES * (first + top), LANES, tile)
        for p in range(width - 1, -1, -1):
            own, rest = load(work, LANES * (first + p)), splat(0.0)
            for r in range(width - 1, p, -1):
                rest = add_scaled(
                    rest, -buffer[np.uintp(origin + p * stride + r)], load(work, LANES * (first + r))
                )
            store(work, LANES * (first + p), times(inverse[first + p], add(own, rest)))
    for p, row in enumerate(source):
        if row >= 0:
            store(y, LANES * row, times(scale[row], load(work, LANES * p)))


@kernel
def drop_dependent(
    groups: Indices, addresses: Indices, strides: Indices, buffer: Vector, inverse: Vector
) -> bool:
    """In each group of nuisance variables, drop those that a pivoted Cholesky factorisation does not need.

    The order of elimination is fixed, and without pivoting it could not tell a rank of 2 from one of 3.
    `groups` has the first variable of each; `addresses`, `strides` and `inverse` are by variable. True if
    some rank was unclear.
    """
    block, start = np.empty((LARGEST_GROUP, LARGEST_GROUP)), np.empty(LARGEST_GROUP)
    unclear = False
    for g in range(len(groups) - 1):
        first, size = groups[g], groups[g + 1] - groups[g]
        for a in range(size):
            for b in range(a, size):
                block[a, b] = block[b, a] = buffer[addresses[first] + a * strides[first] + b]
            start[a], inverse[first + a] = block[a, a], 0.0
        for _ in range(size):
            best, share = -1, 0.0
            for a in range(size):
                if not inverse[first + a] and block[a, a] > share * start[a] and start[a] > 0:
                    best, share = a, block[a, a] / start[a]
            unclear |= NOISE_PIVOT < share < UNCLEAR_PIVOT
            if share < DROPPED_PIVOT:
                break
            inverse[first + best] = 1.0
            for a in range(size):
                factor = 0.0 if inverse[first + a] else block[a, best] / block[best, best]
                for b in range(size):
                    block[a, b] -= factor * block[best, b]
    return unclear


@kernel
def subtract_couplings(rows: Indices, columns: Indices, values: Vector, z: Matrix, out: Matrix) -> None:
    """out ← −A z for the sparse matrix A with these entries."""
    out[:] = 0.0
    for entry, value in enumerate(values):
        at = LANES * rows[entry]
        store(out, at, add_scaled(load(out, at), -value, load(z, LANES * columns[entry])))
