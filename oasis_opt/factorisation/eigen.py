"""The steps of subspace iteration on eight vectors at once, apart from the product with the matrix."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import Matrix, kernel, subroutine
from oasis_opt.factorisation.simd import (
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

# A column is dependent when its squared length falls below the first of these in the first pass of
# Gram-Schmidt (underflow), or below the second in the next pass, which it entered with length 1.
_UNDERFLOW, _DEPENDENT = 1e-290, 1e-8
_DIAGONAL = 1e-15  # Beside its diagonal entries, an entry this small is rounding.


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
            alive = square > (_DEPENDENT if repeat else _UNDERFLOW)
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
                    abs(matrix[a, b]) <= _DIAGONAL * (abs(matrix[a, a]) + abs(matrix[b, b]))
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


@kernel
def orthonormalise(x: Matrix) -> None:
    _orthonormalise(x)


@kernel
def rayleigh_ritz(x: Matrix, y: Matrix, tolerance: float) -> bool:
    """Given orthonormal x and y = M x for a symmetric M, move x towards M's leading eigenvectors.

    Gives True once the relative error of the first eigenvalue is estimated to be below `tolerance`.
    """
    projected, rotation = np.empty((LANES, LANES)), np.zeros((LANES, LANES))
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
    # The error is at most the residual's length, and at most its square over the gap past the eight.
    gap = 1 - projected[LANES - 1, LANES - 1] * inverse
    return bool(residual <= tolerance * max(gap, tolerance))
