"""E: the least eigenvalue of S. Its scale is ‖X‖², and an eigenvector makes the cut tight.

E may leave out known null vectors N of S, as the algebraic connectivity of a graph does. For each of them one
variable is *grounded*: it is fixed at 0, and is no longer in the instance. The criterion's matrix holds the
other rows of the orthonormal N, and the scale is ‖X‖² − ‖NᵀX‖², which is the squared length of X apart from
N.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.criteria.formula import Cone, CutMaker, Cuts, Formula, psd_root

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor

_EIGENVECTORS = 4  # So many give a cut each, since the lowest changes places with the next ones.
_TIGHT, _ROUGH = 1e-10, 1e-2  # The relative error to which the least eigenvalue is found.
_ROUNDING = 1e-14  # The scale is a difference, and is lowered by this share of its terms.


class LeastEigenvalue(Formula):
    place_in_lists = 0
    allows_matrix = True

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self.is_least_eigenvalue = matrix is None

    def scale(self, x: Floats) -> float:
        length = float(np.vdot(x, x))
        if self.matrix is None:
            return length
        return max(length * (1 - _ROUNDING) - float(np.sum((self.matrix.T @ x) ** 2)), 0.0)

    def cut_maker(self, factor: Factor) -> CutMaker:
        x, z, shrinking, null = factor.new_x(), factor.new_z(), None, np.zeros((0, factor.width))
        if self.matrix is not None:
            basis, shares = self._root_parts()
            directions, null = (
                np.zeros((len(shares), factor.width)),
                np.zeros((self.matrix.shape[1], factor.width)),
            )
            directions[:, factor.places], null[:, factor.places] = basis.T, self.matrix.T.toarray()
            shrinking = directions, shares

        def cuts(weights: Floats, asked: Ints, rough: bool) -> Cuts:
            factor.lowest_eigenvectors(x, _ROUGH if rough else _TIGHT, shrinking)
            factor.lift(x, z)
            scales = np.einsum("pa,pa->a", x, x)[:_EIGENVECTORS]
            if self.matrix is not None:
                along = (null @ x)[:, :_EIGENVECTORS]
                scales = scales * (1 - _ROUNDING) - np.einsum("ja,ja->a", along, along)
            found = np.flatnonzero(scales > 0.5)  # A small S has fewer eigenvectors, and the rest are 0.
            coefficients = factor.rows.squares(z, asked).T[found] / scales[found, None]
            return Cuts(coefficients, float(coefficients[0] @ weights[asked]), z)

        return cuts

    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        return float(np.linalg.norm(self.times_root(inverse_root), 2)) ** -2

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """I ⪰ t P Pᵀ, with P the embedding."""
        embedding = self.times_root(embedding)
        unit = float(np.linalg.norm(embedding, 2)) ** -2
        inequality = information - t * sparse.csr_array(unit * embedding @ embedding.T) >> 0
        return Cone(unit, [inequality], lambda: psd_root(inequality.dual_value))

    def times_root(self, rows: Floats) -> Floats:
        """`rows @ T`, where T is the symmetric root of 1 − N Nᵀ."""
        if self.matrix is None:
            return rows
        basis, shrink = self._root_parts()
        return np.asarray(rows - (rows @ basis * shrink) @ basis.T)

    def _root_parts(self) -> tuple[Floats, Floats]:
        """U and s for which T = 1 − U diag(s) Uᵀ."""
        assert self.matrix is not None
        basis, singular, _ = np.linalg.svd(self.matrix.toarray(), full_matrices=False)
        return basis, 1 - np.sqrt(np.maximum(1 - singular**2, 0.0))


KINDS = {"E": LeastEigenvalue}
