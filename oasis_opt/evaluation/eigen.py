"""The lowest eigenvectors of S, by inverse iteration on eight vectors at once."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import kernel, subroutine
from oasis_opt.evaluation.cholesky import solve_lower, solve_upper
from oasis_opt.evaluation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    subtract_tile,
    times,
)


@subroutine
def _rotate(x: Floats, rotation: Floats) -> None:
    """x ← x @ rotation."""
    for p in range(len(x)):
        row = splat(0.0)
        for a in range(LANES):
            row = add_scaled(row, x[p, a], load(rotation, LANES * a))
        store(x, LANES * p, row)


@subroutine
def _orthonormalise(x: Floats) -> None:
    """Gram-Schmidt, twice over. A column that depends on those before it becomes 0."""
    shares = np.empty(LANES)
    for repeat in range(2):
        for a in range(LANES):
            products = splat(0.0)
            for p in range(len(x)):
                products = add_scaled(products, x[p, a], load(x, LANES * p))
            store(shares, 0, products)
            square = shares[a]
            alive = square > (1e-8 if repeat else 1e-290)
            for b in range(LANES):
                shares[b] = -shares[b] / square if alive and b > a else 0.0
            scale, removed = 1 / np.sqrt(square) if alive else 0.0, load(shares, 0)
            for p in range(len(x)):
                entry = x[p, a]
                store(x, LANES * p, add_scaled(load(x, LANES * p), entry, removed))
                x[p, a] = entry * scale


@subroutine
def _diagonalise(matrix: Floats, vectors: Floats) -> None:
    """Jacobi's method: leaves the eigenvalues on the diagonal, largest first, and their `vectors`."""
    for a in range(LANES):
        for b in range(LANES):
            vectors[a, b] = a == b
    for _ in range(30):
        settled = True
        for a in range(LANES):
            for b in range(a + 1, LANES):
                if (
                    abs(matrix[a, b]) <= 1e-15 * (abs(matrix[a, a]) + abs(matrix[b, b]))
                    and matrix[a, a] >= matrix[b, b]
                ):
                    continue
                settled = False
                angle = np.arctan2(2 * matrix[a, b], matrix[a, a] - matrix[b, b]) / 2  # this one also sorts
                c, s = np.cos(angle), np.sin(angle)
                for k in range(LANES):
                    matrix[k, a], matrix[k, b] = (
                        c * matrix[k, a] + s * matrix[k, b],
                        c * matrix[k, b] - s * matrix[k, a],
                    )
                    vectors[k, a], vectors[k, b] = (
                        c * vectors[k, a] + s * vectors[k, b],
                        c * vectors[k, b] - s * vectors[k, a],
                    )
                for k in range(LANES):
                    matrix[a, k], matrix[b, k] = (
                        c * matrix[a, k] + s * matrix[b, k],
                        c * matrix[b, k] - s * matrix[a, k],
                    )
                matrix[a, b] = matrix[b, a] = 0.0
        if settled:
            break


@kernel("F I I F FF FF")
def apply_inverse(buffer: Floats, start: Ints, reach: Ints, scale: Floats, x: Floats, y: Floats) -> None:
    """y ← T S⁻¹ T x, with T = diag(scale)."""
    for p in range(len(x)):
        store(y, LANES * p, times(scale[p], load(x, LANES * p)))
    solve_lower(buffer, start, reach, y)
    solve_upper(buffer, start, reach, y)
    for p in range(len(x)):
        store(y, LANES * p, times(scale[p], load(y, LANES * p)))


@kernel("F I I F FF FF f i")
def iterate(
    buffer: Floats, start: Ints, reach: Ints, scale: Floats, x: Floats, y: Floats, tolerance: float, most: int
) -> bool:
    """Turn x into the leading unit eigenvectors of T S⁻¹ T; y is scratch.

    True once the first eigenvalue's relative error is estimated below `tolerance`, within `most` steps.
    """
    projected, rotation = np.empty((LANES, LANES)), np.empty((LANES, LANES))
    _orthonormalise(x)
    for _ in range(most):
        apply_inverse(buffer, start, reach, scale, x, y)
        rotation[:] = 0.0
        for top in range(0, LANES, TILE_ROWS):
            products = empty_tile()
            for p in range(len(x)):
                products = add_outer(products, x, LANES * p + top, 1, load(y, LANES * p))
            subtract_tile(rotation, LANES * top, LANES, products)
        for a in range(LANES):
            for b in range(LANES):
                projected[a, b] = -(rotation[a, b] + rotation[b, a]) / 2
        _diagonalise(projected, rotation)
        _rotate(x, rotation)
        _rotate(y, rotation)
        inverse, residual = 1 / projected[0, 0], 0.0
        for p in range(len(x)):
            residual += (y[p, 0] * inverse - x[p, 0]) ** 2
            store(x, LANES * p, times(inverse, load(y, LANES * p)))
        _orthonormalise(x)
        # The error is at most the residual's length, and at most its square over the gap past the block.
        gap = 1 - projected[LANES - 1, LANES - 1] * inverse
        if residual <= tolerance * max(gap, tolerance):
            return True
    return False
