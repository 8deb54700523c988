"""Kernels that solve with the factor in the panels, for eight right-hand sides."""

from oasis_opt.factorisation.supernodal.numeric import Upper
from oasis_opt.factorisation.supernodal.panels import Panels, panel_of
from oasis_opt.kernels.compiling import Indices, Matrix, Vector, inner_loop, kernel
from oasis_opt.kernels.vectors import TILE_ROWS, add_outer, empty_tile, splat
from oasis_opt.kernels.views import View, tile_at, vectors, view


@kernel
def solve(
    panels: Panels, upper: Upper, rows: Indices, scale: Vector, x: Matrix, y: Matrix, work: Matrix
) -> None:
    """y ← T (UᵀU)⁻¹ T x, with T = diag(scale). Step p has row `rows[p]` of x and y, or none if that is -1."""
    by_step = vectors(work)
    for p in range(len(rows)):
        row = rows[p]
        by_step[p] = scale[row] * vectors(x)[row] if row >= 0 else splat(0.0)
    _substitute_forwards(view(panels), view(upper), by_step)
    _substitute_backwards(view(panels), view(upper), by_step)
    for p in range(len(rows)):
        row = rows[p]
        if row >= 0:
            vectors(y)[row] = scale[row] * by_step[p]


@inner_loop
def _substitute_forwards(panels: Panels, upper: Upper, x: View) -> None:
    """x ← U⁻ᵀ x."""
    for node in range(len(panels.origin)):
        _, own, front = panel_of(panels, node, upper.buffer)
        first = panels.first[node]
        for p in range(len(own)):
            total = x[first + p]
            for r in range(p):
                total -= own[r, p] * x[first + r]
            x[first + p] = upper.inverse[first + p] * total
        steps = panels.front[panels.front_start[node] :]
        length = front.shape[1]
        for j in range(0, length, 4):  # Four sums run side by side. The panel's padding holds zeros.
            a = b = c = d = splat(0.0)
            for p in range(len(own)):
                solved = x[first + p]
                a = a + front[p, j] * solved
                b = b + front[p, j + 1] * solved
                c = c + front[p, j + 2] * solved
                d = d + front[p, j + 3] * solved
            x[steps[j]] -= a
            if j + 1 < length:
                x[steps[j + 1]] -= b
            if j + 2 < length:
                x[steps[j + 2]] -= c
            if j + 3 < length:
                x[steps[j + 3]] -= d


@inner_loop
def _substitute_backwards(panels: Panels, upper: Upper, x: View) -> None:
    """x ← U⁻¹ x."""
    for node in range(len(panels.origin) - 1, -1, -1):
        _, own, front = panel_of(panels, node, upper.buffer)
        first = panels.first[node]
        steps = panels.front[panels.front_start[node] :]
        for top in range(0, len(own), TILE_ROWS):  # The rows of padding are zeros, and change nothing.
            tile = empty_tile()
            for j in range(front.shape[1]):
                tile = add_outer(tile, front[top:, j], x[steps[j]])
            x[tile_at(first + top)] -= tile
        for p in range(len(own) - 1, -1, -1):
            rest = splat(0.0)
            for r in range(len(own) - 1, p, -1):
                rest -= own[p, r] * x[first + r]
            x[first + p] = upper.inverse[first + p] * (x[first + p] + rest)


@kernel
def subtract_couplings(rows: Indices, columns: Indices, values: Vector, z: Matrix, out: Matrix) -> None:
    """out −= A z, for the sparse matrix A with these entries."""
    for entry in range(len(values)):
        vectors(out)[rows[entry]] -= values[entry] * vectors(z)[columns[entry]]
