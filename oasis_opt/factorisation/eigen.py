"""The steps of subspace iteration on eight vectors at once, apart from the product with the matrix."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import Matrix, Vector, kernel, subroutine
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    store_tile,
    times,
)

# A column is dependent when its squared length falls below the first of these in the first pass of
# Gram-Schmidt (underflow), or below the second in the next pass, which it entered with length 1.
_UNDERFLOW, _DEPENDENT = 1e-290, 1e-8
_DIAGONAL = 1e-15  # Beside its diagonal entries, an entry this small is rounding.
# A Gram matrix squares the ratio of the eigenvalues, so it is used only if they are within the first of these
# of each other. Even then it cannot resolve a squared residual below the second.
_ONE_SIZE, _GRAM_RESOLVES = 1e-3, 1e-13


@subroutine
def _rotate(x: Floats, rotation: Floats, y: Floats) -> None:
    """y ← x @ rotation. They may be the same array."""
    for p in range(len(x)):
        row = splat(0.0)
        for a in range(LANES):
            row = add_scaled(row, x[p, a], load(rotation, LANES * a))
        store(y, LANES * p, row)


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
    projected, rotation, gram = np.empty((LANES, LANES)), np.empty((LANES, LANES)), np.empty((LANES, LANES))
    _inner_products(x, y, rotation)
    for a in range(LANES):
        for b in range(LANES):
            projected[a, b] = (rotation[a, b] + rotation[b, a]) / 2
    _diagonalise(projected, rotation)
    inverse = 1 / projected[0, 0]
    gap = 1 - projected[LANES - 1, LANES - 1] * inverse
    # The error is at most the residual's length, and at most its square over the gap past the eight.
    allowed = tolerance * max(gap, tolerance)

    # Where the eight eigenvalues are of one size, their Gram matrix gives all that is needed in two passes.
    if allowed > _GRAM_RESOLVES and gap < 1 - _ONE_SIZE and 1e-140 < inverse < 1e140:
        _inner_products(y, y, gram)
        change = rotation.copy()
        length = _orthonormalise_against(gram, change)
        if length > 0:
            _rotate(y, change, x)
            return bool(length * inverse * inverse - 1 <= allowed)

    _rotate(x, rotation, x)
    _rotate(y, rotation, y)
    residual = 0.0
    for p in range(len(x)):
        residual += (y[p, 0] * inverse - x[p, 0]) ** 2
        store(x, LANES * p, times(inverse, load(y, LANES * p)))
    _orthonormalise(x)
    return bool(residual <= allowed)


@subroutine
def _inner_products(x: Floats, y: Floats, products: Floats) -> None:
    for top in range(0, LANES, TILE_ROWS):
        tile = empty_tile()
        for p in range(len(x)):
            tile = add_outer(tile, x, LANES * p + top, 1, load(y, LANES * p))
        store_tile(products, LANES * top, LANES, tile)


@subroutine
def _orthonormalise_against(gram: Floats, columns: Floats) -> float:
    """Gram-Schmidt in the inner product `gram`. Gives the first column's squared length, or 0 if it fails."""
    first, products = 0.0, np.empty(LANES)
    for a in range(LANES):
        total = splat(0.0)
        for b in range(LANES):
            image = 0.0
            for c in range(LANES):
                image += gram[b, c] * columns[c, a]
            total = add_scaled(total, image, load(columns, LANES * b))
        store(products, 0, total)
        first = first if a else products[0]
        if not products[a] > _ONE_SIZE**2 * first:
            return 0.0
        for b in range(LANES):
            for later in range(a + 1, LANES):
                columns[b, later] -= columns[b, a] * products[later] / products[a]
            columns[b, a] /= np.sqrt(products[a])
    return first


@kernel
def shrink(x: Matrix, directions: Matrix, shares: Vector, y: Matrix) -> None:
    """y ← x less these shares of its parts along the orthonormal `directions`, which are rows."""
    for j, share in enumerate(shares):
        source, along = y if j else x, splat(0.0)
        for p in range(len(x)):
            along = add_scaled(along, directions[j, p], load(source, LANES * p))
        for p in range(len(x)):
            store(y, LANES * p, add_scaled(load(source, LANES * p), -share * directions[j, p], along))
