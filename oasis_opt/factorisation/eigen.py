"""The steps of subspace iteration on eight vectors at once, apart from the product with the matrix."""

import math

from oasis_opt.kernels.compiling import Matrix, Vector, inlined, inner_loop, short_kernel
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile, splat
from oasis_opt.kernels.views import View, lanes, local, tile_at, vectors, view

# In the first pass of Gram-Schmidt, a column is dependent if its squared length is about to underflow.
_UNDERFLOW = 1e-290
_DEPENDENT = 1e-8  # It enters the second pass with length 1, and is dependent if its square falls below this.
_DIAGONAL = 1e-15  # Beside its diagonal entries, an entry this small is rounding.
_MOST_SWEEPS = 30
# A Gram matrix squares the ratio of the eigenvalues, so it is used only if that ratio is above this.
_ONE_SIZE = 1e-3
_GRAM_RESOLVES = 1e-13  # Even then it cannot resolve a smaller squared residual.


@short_kernel
def orthonormalise(x: Matrix) -> None:
    """Gram-Schmidt, twice over. A column that depends on those before it becomes 0."""
    rows = vectors(x)
    shares = local(LANES)
    for repeat in range(2):
        for a in range(LANES):
            column = view(x)[:, a]
            products = splat(0.0)
            for p in range(len(rows)):
                products += column[p] * rows[p]
            square = products[a]
            is_independent = square > (_DEPENDENT if repeat else _UNDERFLOW)
            shares[lanes(0)] = products / square
            for b in range(a + 1 if is_independent else LANES):
                shares[b] = 0.0
            removed = shares[lanes(0)]
            scale = 1 / math.sqrt(square) if is_independent else 0.0
            for p in range(len(rows)):
                entry = column[p]
                rows[p] -= entry * removed
                column[p] = entry * scale


def rayleigh_ritz(x: Matrix, y: Matrix, tolerance: float) -> bool:
    """Given orthonormal x and y = M x for a symmetric M, move x towards M's leading eigenvectors.

    Return True once the relative error of the first eigenvalue is estimated to be below `tolerance`.
    """
    has_settled, is_orthonormal = _ritz_step(x, y, tolerance)
    if not is_orthonormal:
        orthonormalise(x)
    return has_settled


@short_kernel
def _ritz_step(x: Matrix, y: Matrix, tolerance: float) -> tuple[bool, bool]:
    """x ← M times the Ritz vectors. Return whether the first has settled, and whether x is orthonormal."""
    projected = local(LANES, LANES)
    rotation = local(LANES, LANES)
    _inner_products(x, y, out=rotation)
    for a in range(LANES):
        for b in range(LANES):
            projected[a, b] = (rotation[a, b] + rotation[b, a]) / 2
    _diagonalise(projected, eigenvectors=rotation)
    inverse = 1 / projected[0, 0]
    gap = 1 - projected[LANES - 1, LANES - 1] * inverse
    # The error is at most the residual's length, and at most its square over the gap past the eight.
    allowed = tolerance * max(gap, tolerance)

    # Where the eight eigenvalues are of one size, their Gram matrix gives all that is needed in two passes.
    if allowed > _GRAM_RESOLVES and gap < 1 - _ONE_SIZE and 1e-140 < inverse < 1e140:
        gram = local(LANES, LANES)
        change = local(LANES, LANES)
        _inner_products(y, y, out=gram)
        for a in range(LANES):
            vectors(change)[a] = vectors(rotation)[a]
        square = _orthonormalise_against(gram, change)
        if square > 0:
            _rotate(y, change, out=x)
            return square * inverse * inverse - 1 <= allowed, True

    _rotate(x, rotation, out=x)
    _rotate(y, rotation, out=y)
    residual = 0.0
    for p in range(len(x)):
        error = y[p, 0] * inverse - x[p, 0]
        residual += error * error
        vectors(x)[p] = inverse * vectors(y)[p]
    return residual <= allowed, False


@inner_loop
def _inner_products(x: View, y: View, out: View) -> None:
    """out ← xᵀ y."""
    for top in range(0, LANES, TILE_ROWS):
        tile = empty_tile()
        for p in range(len(x)):
            tile = add_outer(tile, x[p, top:], vectors(y)[p])
        out[tile_at(top)] = tile


@inner_loop
def _rotate(x: View, rotation: View, out: View) -> None:
    """out ← x @ rotation. It may be x itself."""
    for p in range(len(x)):
        row = splat(0.0)
        for a in range(LANES):
            row += x[p, a] * vectors(rotation)[a]
        vectors(out)[p] = row


@inlined
def _diagonalise(matrix: View, eigenvectors: View) -> None:
    """Jacobi's method, which leaves the eigenvalues on the diagonal, the largest first."""
    for a in range(LANES):
        vectors(eigenvectors)[a] = 0.0
        eigenvectors[a, a] = 1.0
    for _ in range(_MOST_SWEEPS):
        has_settled = True
        for a in range(LANES):
            for b in range(a + 1, LANES):
                upper = matrix[a, a]
                lower = matrix[b, b]
                if abs(matrix[a, b]) <= _DIAGONAL * (abs(upper) + abs(lower)) and upper >= lower:
                    continue
                has_settled = False
                angle = math.atan2(2 * matrix[a, b], upper - lower) / 2  # This angle also sorts the two.
                cosine = math.cos(angle)
                sine = math.sin(angle)
                _turn(matrix[:, a], matrix[:, b], cosine, sine)
                _turn(matrix.T[:, a], matrix.T[:, b], cosine, sine)
                _turn(eigenvectors[:, a], eigenvectors[:, b], cosine, sine)
                matrix[a, b] = 0.0
                matrix[b, a] = 0.0
        if has_settled:
            break


@inlined
def _turn(first: View, second: View, cosine: float, sine: float) -> None:
    """A Givens rotation of two columns."""
    for k in range(LANES):
        first[k], second[k] = cosine * first[k] + sine * second[k], cosine * second[k] - sine * first[k]


@inner_loop
def _orthonormalise_against(gram: View, columns: View) -> float:
    """Gram-Schmidt in the inner product `gram`. Return the first column's squared length, or 0 on failure."""
    first = 0.0
    for a in range(LANES):
        products = splat(0.0)
        for b in range(LANES):
            image = 0.0
            for c in range(LANES):
                image += gram[b, c] * columns[c, a]
            products += image * vectors(columns)[b]
        square = products[a]
        if a == 0:
            first = square
        if not square > _ONE_SIZE * _ONE_SIZE * first:
            return 0.0
        for b in range(LANES):
            for later in range(a + 1, LANES):
                columns[b, later] -= columns[b, a] * products[later] / square
            columns[b, a] /= math.sqrt(square)
    return first


@short_kernel
def shrink(x: Matrix, directions: Matrix, shares: Vector, y: Matrix) -> None:
    """y ← x less these shares of its parts along the orthonormal `directions`, which are rows."""
    source = vectors(x)
    for j in range(len(shares)):
        direction = view(directions)[j]
        along = splat(0.0)
        for p in range(len(x)):
            along += direction[p] * source[p]
        for p in range(len(x)):
            vectors(y)[p] = source[p] - shares[j] * direction[p] * along
        source = vectors(y)
