"""L and A: c / tr(Kᵀ S⁻¹ K). The scale is tr(KᵀX)² / c, and X = S⁻¹ K makes the cut tight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse, exact_product
from oasis_opt.criteria.formula import Cone, CutMaker, Cuts, Formula, Restated

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor

_SUM_ROUNDING = 1e-15  # The error of a sum, as a share of the sum of its terms' sizes.


class SummedVariance(Formula):
    place_in_lists = 3
    needs_matrix = True

    def __init__(self, n: int, matrix: Sparse, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self._K, self.columns, self.must_be_in_range = matrix, matrix.shape[1], matrix
        self.summed_variance = matrix, constant

    def scale(self, x: Floats) -> float:
        terms = self._K.multiply(x).data
        return float(max(abs(terms.sum()) - _SUM_ROUNDING * np.abs(terms).sum(), 0.0) ** 2 / self.constant)

    def cut_maker(self, factor: Factor) -> CutMaker:
        solver = factor.variance_solver(narrowed(self._K[np.argsort(factor.places)]))

        def cuts(weights: Floats, asked: Ints, rough: bool) -> Cuts:
            by_owner, total, trace = solver.squares(weights, asked, rough)
            gain = self.constant / trace  # The division by trace² takes two steps, since that can overflow.
            return Cuts(by_owner[None] / trace * gain, total / trace * gain, solver.whole_z, trace)

        return cuts

    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        return self.constant / float(np.sum((inverse_root @ self._K) ** 2))

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """[[I, t P K], [t Kᵀ Pᵀ, T]] ⪰ 0 and tr T ≤ c t."""
        K, size = embedding @ self._K, len(embedding)
        total = float(np.sum(K * K))
        K, T = K / np.sqrt(total), cvxpy.Variable((K.shape[1],) * 2, symmetric=True)
        inequality = cvxpy.bmat([[information, t * K], [t * K.T, T]]) >> 0
        constraints = [inequality, cvxpy.trace(T) <= t]
        return Cone(self.constant / total, constraints, lambda: inequality.dual_value[:size, size:])

    def in_basis(self, basis: Floats) -> Restated:
        return Restated("L", sparse.csr_array(exact_product(basis.T, self._K.toarray())), self.constant)


class MeanVariance(SummedVariance):
    """A is the L for which K is the identity and c is n."""

    place_in_lists = 1
    needs_matrix = False

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        super().__init__(n, sparse.eye_array(n, format="csr"), float(n))
        self.must_be_in_range = None


def narrowed(K: Sparse) -> Sparse:
    """A matrix with the same K Kᵀ and no more columns than rows."""
    if K.shape[1] <= K.shape[0]:
        return K
    return sparse.csr_array(np.linalg.qr(K.T.toarray(), mode="r")).T.tocsr()


KINDS = {"A": MeanVariance, "L": SummedVariance}
