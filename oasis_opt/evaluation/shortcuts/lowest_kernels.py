"""The compiled loops of `lowest_modes.py`, whose first lines explain the matrices G and X."""

import math
from typing import NamedTuple

from oasis_opt.kernels.compiling import Matrix, Stack, Vector, inlined, inner_loop, kernel
from oasis_opt.kernels.dense import add_multiple, set_multiple
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile, splat, sum_lanes
from oasis_opt.kernels.views import View, flat, lane_range, lanes, local, matrix_at, tile_at, view

SIZE = 4 * LANES  # The subspace has eight vectors of the first evaluation, and one of each of the latest.
_SQUARINGS = 5  # The best mix is found by 2⁵ steps of the power method.
_UNDERFLOW = 1e-280


class Subspace(NamedTuple):
    products: Stack  # Each owner's G, and then that of the background.
    lengths: Matrix  # XᵀX, lowered by its rounding error.


@kernel
def best_cut(subspace: Subspace, weights: Vector, blend: float, cut: Vector) -> bool:
    """The best mix is the leading eigenvector of G(w)⁻¹ XᵀX. Return False if rounding left no cut."""
    products, lengths = view(subspace)
    matrix = local(SIZE, SIZE)
    power = local(SIZE, SIZE)
    set_multiple(flat(matrix), blend, flat(products[len(weights)]))
    set_multiple(flat(power), 1.0, flat(lengths))
    for k in range(len(weights)):
        if weights[k]:
            add_multiple(flat(matrix), weights[k], flat(products[k]))
    solve_in_place(matrix, power, least_pivot=0.0)
    for _ in range(_SQUARINGS):
        _square(power, out=matrix)
        power, matrix = matrix, power

    column = 0
    for p in range(SIZE):
        if abs(power[p, p]) > abs(power[column, column]):
            column = p
    mix = local(SIZE)
    for p in range(SIZE):
        mix[p] = power[p, column] / power[column, column]
    scale = _quadratic_form(lengths, mix)
    is_sound = _UNDERFLOW < scale < math.inf
    for k in range(len(cut)):
        cut[k] = _quadratic_form(products[k], mix) / scale
        is_sound &= 0 <= cut[k] < math.inf
    return bool(is_sound)


@inlined
def solve_in_place(matrix: View, sides: View, least_pivot: float) -> None:
    """sides ← matrix⁻¹ sides, by Gauss-Jordan on square arrays. A row whose pivot fails gets zeros."""
    for p in range(len(matrix)):
        inverse = 1 / matrix[p, p] if matrix[p, p] > least_pivot else 0.0
        set_multiple(matrix[p], inverse, matrix[p])
        set_multiple(sides[p], inverse, sides[p])
        for r in range(len(matrix)):
            if r != p:
                factor = -matrix[r, p]
                add_multiple(matrix[r], factor, matrix[p])
                add_multiple(sides[r], factor, sides[p])


@inner_loop
def _square(power: View, out: View) -> None:
    """out ← (power / its trace)², which neither overflows nor fades when it is repeated."""
    matrix = matrix_at(power, 0, rows=SIZE, columns=SIZE, stride=SIZE)  # A constant stride saves registers.
    trace = 0.0
    for p in range(SIZE):
        trace += matrix[p, p]
    scale = 1 / trace / trace
    for top in range(0, SIZE, TILE_ROWS):
        for column in range(0, SIZE, LANES):
            tile = empty_tile()
            for p in range(SIZE):
                tile = add_outer(tile, matrix[top:, p], scale * matrix[p, lanes(column)])
            out[tile_at(top, column)] = tile


@inner_loop
def _quadratic_form(matrix: View, y: View) -> float:
    total = splat(0.0)
    for j in lane_range(0, SIZE):
        image = splat(0.0)
        for p in range(SIZE):
            image += y[p] * matrix[p, j]
        total += image * y[j]
    return sum_lanes(total)
