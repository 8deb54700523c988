"""Kernels that factor a buffer in place, nuisance blocks first, and solve with the factor.

The layout is that of `layout.py`. An `x` holds eight right-hand sides, with one row per place.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import IndexTable, Indices, Matrix, Vector, kernel, subroutine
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

# A pivot is measured as a share of its own diagonal entry, so these have no units.
_DROPPED_PIVOT = 1e-14  # A nuisance direction with a smaller pivot is taken for unseen.
_FAILED_PIVOT = 1e-15  # A smaller pivot of S is rounding noise, so S has no factor.
_UNCLEAR_PIVOTS = (2e-15, 1e-11)  # Between these, a pivot is neither plainly noise nor accurate.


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
            unclear |= _UNCLEAR_PIVOTS[0] < share < _UNCLEAR_PIVOTS[1]
            if share < _DROPPED_PIVOT:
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


@kernel
def factorise(
    buffer: Vector, start: Indices, reach: Indices, blocks: IndexTable, near: IndexTable, pivots: Indices,
    live: IndexTable,
    diagonal: Vector, factor_s: bool,
) -> bool:  # fmt: skip
    """After `eliminate`: form S, and if `factor_s` its factor U with UᵀU = S. False if a pivot fails."""
    rows, ends = np.empty(len(start), np.int64), np.empty(len(start), np.int64)
    above = 0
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

        soonest = 0
        for j in range(corner, high, LANES):
            if j >= soonest:  # let go of the rows that have ended
                kept, soonest = 0, high
                for k in range(count):
                    if ends[k] > j:
                        rows[kept], ends[kept], soonest = rows[k], ends[k], min(soonest, ends[k])
                        kept += 1
                count = kept
            for top in range(corner, corner + LANES, TILE_ROWS):
                update = empty_tile()
                for k in range(count):
                    update = add_outer(update, buffer, rows[k] + top, 1, load(buffer, rows[k] + j))
                subtract_tile(buffer, start[top] + j, high - corner, update)

        for p in range(corner, corner + LANES if factor_s else 0):
            if not buffer[start[p] + p] > _FAILED_PIVOT * diagonal[p]:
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
