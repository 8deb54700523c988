"""E: the least eigenvalue of S. Its scale is ‖X‖², and an eigenvector makes the cut tight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints
from oasis_opt.criteria.formula import Cone, CutMaker, Cuts, Formula, psd_root

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor

_EIGENVECTORS = 4  # So many give a cut each, since the lowest changes places with the next ones.
_TIGHT, _ROUGH = 1e-10, 1e-2  # The relative error to which the least eigenvalue is found.


class LeastEigenvalue(Formula):
    place_in_lists = 0

    def scale(self, x: Floats) -> float:
        return float(np.vdot(x, x))

    def cut_maker(self, factor: Factor) -> CutMaker:
        x, z = factor.new_x(), factor.new_z()

        def cuts(weights: Floats, asked: Ints, rough: bool) -> Cuts:
            factor.lowest_eigenvectors(x, _ROUGH if rough else _TIGHT)
            factor.lift(x, z)
            scales = np.einsum("pa,pa->a", x, x)[:_EIGENVECTORS]
            found = np.flatnonzero(scales > 0.5)  # A small S has fewer eigenvectors, and the rest are 0.
            coefficients = factor.rows.squares(z, asked).T[found] / scales[found, None]
            return Cuts(coefficients, float(coefficients[0] @ weights[asked]))

        return cuts

    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        return float(np.linalg.norm(inverse_root, 2)) ** -2

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """I ⪰ t P Pᵀ, with P the embedding."""
        unit = float(np.linalg.norm(embedding, 2)) ** -2
        inequality = information - t * sparse.csr_array(unit * embedding @ embedding.T) >> 0
        return Cone(unit, [inequality], lambda: psd_root(inequality.dual_value))


KINDS = {"E": LeastEigenvalue}
