"""A user's covariance matrix: it is checked, and turned into a root F with F Fᵀ = C."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError

_WHAT = "the covariance"
_EPSILON = float(np.finfo(np.float64).eps)
_SLOPPINESS = 1e-9  # In correlations, this much asymmetry or negativity is always taken for rounding.
_WELL_CONDITIONED = 1e-8  # With a lower ratio of the correlations' eigenvalues, the inverse is not used.
_DIGITS = range(5, 12)  # The numbers of digits that are looked for. The first counts as no rounding.


class Root(NamedTuple):
    """`factor` has a row for each site, and as many columns as the covariance has rank."""

    factor: Floats
    is_triangular: bool  # If so, it is a Cholesky factor that is safe to invert.
    notes: tuple[str, ...] = ()


def square_matrix(covariance: Any, names: Sequence[str] | None) -> tuple[Floats, Sequence[str] | None]:
    """Return the matrix as an array, and `names` or else those of a data frame."""
    if hasattr(covariance, "columns") and hasattr(covariance, "index"):
        rows, columns = ([str(name) for name in axis] for axis in (covariance.index, covariance.columns))
        if rows != columns and sorted(rows) == sorted(columns):
            covariance = covariance.iloc[[rows.index(name) for name in columns]]
        names = columns if names is None else names
    if sparse.issparse(covariance):
        limits.SITES.check(max(covariance.shape))
        covariance = covariance.toarray()
    matrix = finite(covariance, _WHAT)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"{_WHAT} has shape {matrix.shape}, but must be a square matrix with a row for each site"
        )
    limits.SITES.check(len(matrix))
    return matrix, names


def root_of(matrix: Floats, names: Sequence[str]) -> Root:
    """Return the root of a square matrix that is symmetric and positive semidefinite, but for rounding."""
    largest = np.abs(matrix).max()
    if not 1e-100 < largest < 1e100:
        advice = "use units that bring it nearer to 1" if largest else "no site varies"
        raise InputError(f"the largest entry of {_WHAT} is {largest:.3g}: {advice}")
    # Correlations are free of units, so a site on a small scale keeps its digits. A variance may itself be
    # noise.
    noise = 8 * len(matrix) * _EPSILON * largest
    errors = _rounding_errors(matrix)
    variances = matrix.diagonal()
    if variances.min() < -noise:
        worst = int(variances.argmin())
        raise InputError(
            f"{_WHAT} is not positive semidefinite: the variance of site {names[worst]!r} is "
            f"{variances[worst]:g}"
        )
    spreads = np.sqrt(np.maximum(variances, 0.0))
    excess = np.abs(matrix - matrix.T) - _SLOPPINESS * np.outer(spreads, spreads) - 2 * errors
    if excess.max() > noise:
        i, j = sorted(np.unravel_index(excess.argmax(), matrix.shape))
        raise InputError(
            f"{_WHAT} is not symmetric: the entry [{names[i]}, {names[j]}] is {matrix[i, j]:.12g}, "
            f"but [{names[j]}, {names[i]}] is {matrix[j, i]:.12g}"
        )
    symmetric = (matrix + matrix.T) / 2
    for floor in (0.0, noise / _SLOPPINESS):
        units = np.sqrt(np.maximum(variances, floor))
        if symmetric[units == 0].any():
            continue
        if root := _root_in_units(symmetric, np.where(units > 0, units, 1.0), errors):
            return root
    lowest, highest = np.linalg.eigvalsh(symmetric)[[0, -1]]
    raise InputError(
        f"{_WHAT} is not positive semidefinite: it has the eigenvalue {lowest:.6g}, beside a largest of "
        f"{highest:.6g}. If it was estimated pair by pair or rounded, mend it or save more digits."
    )


def _root_in_units(matrix: Floats, units: Floats, errors: Floats) -> Root | None:
    """Return the root, or None if in these units an eigenvalue is below what rounding explains."""
    scaled = matrix / units / units[:, None]
    values, vectors = np.linalg.eigh(scaled)
    # The norm of a matrix of independent errors is about twice the length of a row.
    from_digits = 2 * float(np.linalg.norm(errors / units / units[:, None], axis=1).max())
    if values[0] < -(_SLOPPINESS * values[-1] + from_digits):
        return None
    if values[0] > _WELL_CONDITIONED * values[-1]:
        return Root(linalg.cholesky(scaled, lower=True) * units[:, None], is_triangular=True)
    notes = []
    if values[0] < -_SLOPPINESS * values[-1]:
        notes.append(
            f"The entries of {_WHAT} seem rounded, which has left its correlations the eigenvalue "
            f"{values[0]:.2g}. Negative eigenvalues count as 0."
        )
    kept = values > 4 * _EPSILON * (2 + np.sqrt(len(values))) * values[-1]
    factor = vectors[:, kept] * np.sqrt(values[kept]) * units[:, None]
    factor[~matrix.any(axis=1)] = 0.0
    return Root(factor, is_triangular=False, notes=tuple(notes))


def _rounding_errors(matrix: Floats) -> Floats:
    """Return how far each entry may be off, if all were plainly cut to a few digits or to single precision.

    With five digits or fewer they may well have been typed, and are taken as they stand.
    """
    sizes = np.abs(matrix)
    own_decade = 10.0 ** np.ceil(np.log10(np.where(sizes > 1e-200, sizes, 1e-200)))
    for digits in _DIGITS:
        for decade in (np.broadcast_to(own_decade.max(), matrix.shape), own_decade):
            # The first row alone settles most cases.
            if all(_are_whole(matrix[rows] / decade[rows] * 10.0**digits) for rows in (0, slice(None))):
                return decade * 10.0**-digits / 2 if digits > _DIGITS[0] else np.zeros_like(matrix)
    with np.errstate(over="ignore"):
        is_single = np.array_equal(matrix.astype(np.float32), matrix)
    return sizes * (4 * float(np.finfo(np.float32).eps) if is_single else 0.0)


def _are_whole(numbers: Floats) -> bool:
    nearest = np.rint(numbers)
    return bool((np.abs(numbers - nearest) <= np.where(nearest, 1e-4, 0.0)).all())
