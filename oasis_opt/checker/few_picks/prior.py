"""The checker's own factor R of a prior, RᵀR ≈ P, by which rows are whitened."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, onenormest, splu, spsolve_triangular

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.world import dense


class Root(NamedTuple):
    """P is at most (1 + `doubt`) RᵀR, and a whitened row is off by at most `row_doubt` of its length."""

    whiten: Callable[[Floats], Floats]  # From rows A to A R⁻¹.
    log_determinant: float  # Of RᵀR.
    doubt: float
    row_doubt: float


def dense_root(prior: Sparse) -> Root | None:
    """QR is exact for rows that are off by rounding, and substitution for a factor that is."""
    prior = dense(prior)
    units = np.linalg.norm(prior, axis=0)
    if not units.all():
        return None
    factor = linalg.qr(prior / units, mode="r")[0][: len(units)]
    inverse, is_singular = linalg.lapack.dtrtri(factor)
    if is_singular:
        return None
    growth = np.linalg.norm(np.abs(factor) @ np.abs(inverse)) + np.sqrt(len(units)) * np.linalg.norm(inverse)
    doubt = float(4 * np.sqrt(len(prior) + 4) * EPSILON * growth)
    return Root(
        lambda rows: np.asarray(linalg.solve_triangular(factor, (rows / units).T, trans="T").T),
        2 * float(np.log(np.abs(factor.diagonal()) * units).sum()),
        3 * doubt,
        doubt,
    )


def sparse_root(prior: Sparse) -> Root | None:
    """The factor's residual is measured, and counts times an estimate of ‖P⁻¹‖."""
    information = sparse.csc_array(prior.T @ prior)
    units = np.sqrt(information.diagonal())
    if not units.all():
        return None
    scaling, lu = sparse.diags_array(1 / units), None
    information = sparse.csc_array(scaling @ information @ scaling)
    with suppress(RuntimeError):
        lu = splu(information, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if lu is None or not (pivots := lu.U.diagonal()).min() > 0:
        return None
    order = np.argsort(lu.perm_c)
    lower = sparse.csc_array(lu.L @ sparse.diags_array(np.sqrt(pivots)))
    residual = abs(information[order][:, order] - lower @ lower.T).sum(axis=0).max()
    spread = abs(prior @ scaling)
    size = (spread.T @ spread.sum(axis=1)).max() + (abs(lower) @ abs(lower).sum(axis=0)).max()
    inverse = LinearOperator(information.shape, lu.solve, rmatvec=lu.solve, dtype=np.float64)
    inverse_norm = 3 * onenormest(inverse, t=1)
    return Root(
        lambda rows: np.asarray(spsolve_triangular(lower, (rows / units).T[order], lower=True).T),
        float(np.log(pivots * units**2).sum()),
        float((residual + 8 * EPSILON * size) * inverse_norm),
        float(32 * EPSILON * np.sqrt(size * inverse_norm)),
    )
