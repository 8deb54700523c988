"""Cheap cuts for A and L, where a few modes carry most of the variance.

Split the columns of K by a fixed orthonormal Q with eight columns, and take Z = Z_head Qᵀ + α Z_tail with
Z_tail Q = 0. Both ‖J Z‖² and tr(KᵀX) are then a head's part plus a tail's. The head is solved afresh, at the
cost of one evaluation of E, and the tail is the best one that a full evaluation has left behind. In SLAM the
head is the trajectory's drift as a whole, which is nearly the same shape for every rig.
"""

import numpy as np

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.evaluation.factor import Factor, lanes
from oasis_opt.evaluation.simd import LANES

_MOST_TAILS = 256
_NOT_QUITE_ORTHOGONAL = 1 + 1e-8


class LeadingModes:
    """Built while `factor` holds typical weights. `K` has a row per place."""

    def __init__(self, factor: Factor, K: Sparse, constant: float) -> None:
        self._factor, self._constant = factor, constant
        self._x, self._z = lanes(factor.structure.width), lanes(factor.variables)
        self._Q = np.random.default_rng(0).standard_normal((K.shape[1], LANES))
        for _ in range(8):
            self._x[: factor.n] = K @ self._Q
            factor.solve(self._x)
            self._Q = np.linalg.qr(K.T @ self._x[: factor.n])[0]
        self._head = K @ self._Q
        self._tails = np.empty((0, len(factor.contributions.everyone)))  # each scaled to a trace of 1

    def keep_tail(self, z: Floats, trace: float, squares: Floats) -> None:
        """From a full Z, its tr(KᵀX), and upper bounds on its ‖J_k Z‖²."""
        factor, parts = self._factor, self._factor.contributions
        self._z[:] = z[:, : len(self._Q)] @ self._Q
        rest = trace - float(np.vdot(self._head, self._z[factor.structure.column[: factor.n]]))
        if rest > 1e-4 * trace:  # otherwise the tail would be mostly rounding
            tail = squares * _NOT_QUITE_ORTHOGONAL - parts.squares(self._z, parts.everyone).sum(axis=1)
            self._tails = np.vstack([self._tails[-_MOST_TAILS:], np.maximum(tail, 0.0) / rest / rest])

    def cut(self, owners: Floats) -> Floats:
        """A cut at the weights that `factor` now holds."""
        factor, parts = self._factor, self._factor.contributions
        self._x[: factor.n] = self._head
        factor.solve(self._x)
        factor.lift(self._x, self._z)
        trace = float(np.vdot(self._head, self._x[: factor.n]))
        squares = parts.squares(self._z, parts.everyone).sum(axis=1)
        if len(self._tails) and (heights := self._tails @ owners).min() > 0:
            alpha = 1 / heights.min()  # the variance that the best tail accounts for
            squares, trace = squares + alpha * (alpha * self._tails[heights.argmin()]), trace + alpha
        return np.asarray(squares / trace / trace * self._constant * _NOT_QUITE_ORTHOGONAL)
