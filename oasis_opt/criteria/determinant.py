"""D: det(S)^(1/n). Its scale is n · det(XᵀX)^(1/n), and any X with X Xᵀ = S⁻¹ makes the cut tight."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.criteria.formula import Cone, CutMaker, Cuts, Formula, Restated, psd_root

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor

_SVD_ROUNDING = 1e-15  # The error of a singular value, as a share of the largest.


class Determinant(Formula):
    place_in_lists = 2

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self.columns = n

    def scale(self, x: Floats) -> float:
        rows = np.abs(x).max(axis=1)
        if not rows.all():
            return 0.0
        singular = np.linalg.svd(x / rows[:, None], compute_uv=False)
        singular -= _SVD_ROUNDING * singular[0]
        if singular[-1] <= 0:
            return 0.0
        return self.n * float(np.exp(np.log(singular).mean() + np.log(rows).mean())) ** 2

    def cut_maker(self, factor: Factor) -> CutMaker:
        def cuts(weights: Floats, asked: Ints, rough: bool) -> Cuts:
            squares = factor.leverages(weights, asked, rough)
            # X is the inverse of a triangular factor, so its determinant is known exactly.
            over_scale = float(np.exp(factor.log_determinant() / self.n)) / self.n
            return Cuts(squares.by_owner[None] * over_scale, squares.total * over_scale)

        return cuts

    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        return float(np.exp(log_determinant / self.n))

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """[[I, P Δ], [Δᵀ Pᵀ, diag Δ]] ⪰ 0 for a lower triangular Δ, and t ≤ (Π Δ_jj)^(1/n)."""
        cp, (size, n) = cvxpy, embedding.shape
        Q, R = np.linalg.qr(embedding)  # A change of the variables of interest only scales D.
        triangle = cp.vec_to_upper_tri(cp.Variable(n * (n + 1) // 2)).T if n > 1 else cp.Variable((1, 1))
        diagonal = cp.reshape(cp.diag(triangle), (n,), order="C")
        corner = cp.reshape(cp.diag(diagonal), (n, n), order="C")
        inequality = cp.bmat([[information, Q @ triangle], [triangle.T @ Q.T, corner]]) >> 0
        with warnings.catch_warnings(action="ignore"):
            mean = cp.geo_mean(diagonal) if n > 1 else diagonal[0]

        def square_z() -> Floats:
            z = psd_root(inequality.dual_value[:size, :size])
            return np.asarray(z @ np.linalg.svd(embedding.T @ z, full_matrices=False)[2].T)

        return Cone(
            float(np.exp(-2 * np.log(np.abs(R.diagonal())).mean())), [inequality, t <= mean], square_z
        )

    def in_basis(self, basis: Floats) -> Restated:
        return Restated("D")


KINDS = {"D": Determinant}
