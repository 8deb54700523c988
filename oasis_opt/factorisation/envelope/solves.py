"""The kernel that solves with the factor U of S, for the eight right-hand sides in an x."""

from typing import NamedTuple

from oasis_opt.kernels.compiling import Indices, Matrix, Vector, inner_loop, short_kernel
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, bits, empty_tile
from oasis_opt.kernels.views import View, matrix_at, tile_at, vectors, view


class Upper(NamedTuple):
    """The rows of U in a buffer, as `layout.py` describes them."""

    buffer: Vector
    start: Indices
    reach: Indices


@short_kernel
def solve(upper: Upper, scale: Vector, x: Matrix, y: Matrix, upper_only: bool) -> None:
    """y ← T U⁻¹ U⁻ᵀ T x, with T = diag(scale). With `upper_only`, the U⁻ᵀ is left out."""
    solution = vectors(y)
    for p in range(len(x)):
        solution[p] = scale[p] * vectors(x)[p]
    if not upper_only:
        _substitute_forwards(view(upper), solution)
    _substitute_backwards(view(upper), solution)
    for p in range(len(x)):
        solution[p] *= scale[p]


@inner_loop
def _substitute_forwards(upper: Upper, x: View) -> None:
    """x ← U⁻ᵀ x. Its leading zeros stay zeros, and are passed over."""
    buffer, start, reach = view(upper)
    zeros = 0
    while zeros < len(x) - 1 and not bits(x[zeros] != 0):
        zeros += 1
    above = zeros // LANES * LANES
    for corner in range(above, len(x), LANES):
        while reach[above // LANES] <= corner:
            above += LANES
        for top in range(corner, corner + LANES, TILE_ROWS):
            update = empty_tile()
            for r in range(above, corner):
                update = add_outer(update, buffer[start[r] + top :], x[r])
            x[tile_at(top)] -= update
        for p in range(corner, corner + LANES):
            row = x[p]
            for r in range(corner, p):
                row -= buffer[start[r] + p] * x[r]
            x[p] = 1 / buffer[start[p] + p] * row


@inner_loop
def _substitute_backwards(upper: Upper, x: View) -> None:
    """x ← U⁻¹ x."""
    buffer, start, reach = view(upper)
    for corner in range(len(x) - LANES, -1, -LANES):
        high = reach[corner // LANES]
        band = matrix_at(buffer, start[corner], rows=LANES, columns=high, stride=high - corner)
        for top in range(0, LANES, TILE_ROWS):
            update = empty_tile()
            for j in range(corner + LANES, high):
                update = add_outer(update, band[top:, j], x[j])
            x[tile_at(corner + top)] -= update
        for a in range(LANES - 1, -1, -1):
            p = corner + a
            row = x[p]
            for j in range(p + 1, corner + LANES):
                row -= band[a, j] * x[j]
            x[p] = 1 / band[a, p] * row
