"""A basis Z in which the prior is about the identity, Zᵀ P Z ≈ I, from a dense or a sparse factor.

Z is exact by definition, whatever rounding did to the factor. Only its distance from the ideal one counts.
"""

from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from oasis_opt.arrays import Floats, Sparse

EPSILON = float(np.finfo(np.float64).eps)
_SINGULAR = 1e-12  # With unit columns, a smaller pivot of the prior's rows counts as 0.
_FEW_VARIABLES, _SPARSE_ENTRIES_PER_ROW = 400, 30
_POWER_STEPS, _NORM_MARGIN = 12, 4.0  # Inverse iteration approaches ‖P⁻¹‖ from below, so it gets a margin.


class Basis(Protocol):
    excess: float  # Zᵀ P Z is at most this times the identity.
    log_determinant: float  # Of Z.

    def product(self, rows: Sparse) -> tuple[Floats, Floats]:
        """Return `rows @ Z`, and for each row a bound on the length of its error."""


def is_sparse(rows: int, variables: int, entries: int) -> bool:
    """Return whether a prior of this shape gets a sparse factor."""
    return variables > _FEW_VARIABLES and entries <= _SPARSE_ENTRIES_PER_ROW * rows


def basis_for(prior: Sparse) -> Basis | None:
    """Return the basis for a prior's rows, or None if they are singular."""
    lengths = np.sqrt(prior.multiply(prior).sum(axis=0))
    if prior.shape[0] < prior.shape[1] or not lengths.all():
        return None
    kind = SparseBasis if is_sparse(prior.shape[0], prior.shape[1], prior.nnz) else DenseBasis
    try:
        return kind(prior, lengths)
    except np.linalg.LinAlgError:
        return None


class DenseBasis:
    """The inverse of the triangle of a QR factorisation. How far it is off is measured."""

    def __init__(self, prior: Sparse, lengths: Floats) -> None:
        triangle = linalg.qr(prior.toarray() / lengths, mode="r")[0][: len(lengths)]
        self._Z = linalg.lapack.dtrtri(triangle)[0] / lengths[:, None]
        if np.abs(triangle.diagonal()).min() < _SINGULAR or not np.isfinite(self._Z).all():
            raise np.linalg.LinAlgError
        images, errors = self.product(prior)
        deviation = np.linalg.norm(images.T @ images - np.eye(len(lengths))) + len(images) * EPSILON
        self.excess = float(np.sqrt(1 + deviation) + np.linalg.norm(errors)) ** 2
        self.log_determinant = float(np.log(np.abs(self._Z.diagonal())).sum())

    def product(self, rows: Sparse) -> tuple[Floats, Floats]:
        terms = np.diff(rows.indptr) + 1
        if rows.nnz > rows.shape[0] * rows.shape[1] / 10:
            rows = rows.toarray()
        return rows @ self._Z, terms * EPSILON / 2 * np.linalg.norm(abs(rows) @ np.abs(self._Z), axis=1)


class SparseBasis:
    """The inverse of a sparse Cholesky factor L, which is applied by substitution.

    With a unit diagonal, L Lᵀ is off by a few roundings of |L| |L|ᵀ, and beside P by ‖P⁻¹‖ times that.
    """

    def __init__(self, prior: Sparse, lengths: Floats) -> None:
        self._scaling = sparse.diags_array(1 / lengths)
        scaled = prior @ self._scaling
        information = sparse.csc_array(scaled.T @ scaled)
        try:
            lu = splu(information, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            raise np.linalg.LinAlgError from None
        pivots = lu.U.diagonal()
        if (lu.perm_r != lu.perm_c).any() or not pivots.min() > _SINGULAR:
            raise np.linalg.LinAlgError
        self._order = np.argsort(lu.perm_c)
        self._factor = sparse.csc_array(lu.L @ sparse.diags_array(np.sqrt(pivots)))
        self.log_determinant = -float(np.log(pivots).sum() / 2 + np.log(lengths).sum())

        vector = np.random.default_rng(0).normal(size=len(lengths))
        for _ in range(_POWER_STEPS):
            vector = lu.solve(vector / np.linalg.norm(vector))
        inverse_norm = _NORM_MARGIN * float(np.linalg.norm(vector))
        sizes = [
            float((each @ (each.T @ np.ones(len(lengths)))).max())
            for each in (abs(self._factor), abs(scaled.T))
        ]
        terms = np.sqrt(
            max(np.bincount(self._factor.indices).max(), np.diff(scaled.tocsc().indptr).max()) + 4
        )
        self.excess = 1 + float(terms * EPSILON * sum(sizes) * inverse_norm)
        self._row_error = float(terms * EPSILON * np.sqrt(sizes[0] * inverse_norm))

    def product(self, rows: Sparse) -> tuple[Floats, Floats]:
        right = (rows @ self._scaling).T.toarray()[self._order]
        images = spsolve_triangular(self._factor, right, lower=True, overwrite_b=True).T
        return images, self._row_error * np.linalg.norm(images, axis=1)
