"""Sketches of the cuts under E, and under A and L.

The weakest directions of a large scenario have nearly the same shape for every selection, so a small subspace
nearly holds them all. The best mix in it is found by the method of Rayleigh and Ritz. Like any Z, a poor mix
gives a weak cut and never a wrong one.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from oasis_opt.arrays import Floats
from oasis_opt.checker.values.criteria import EPSILON, Eigenvalue, Trace
from oasis_opt.checker.values.quick import QuickCuts
from oasis_opt.checker.values.sketches.subspace import Subspace

_LEAST_VARIABLES = 100  # With fewer variables of interest, a full cut costs little more than a sketch.
_MOST_ENTRIES = 4_000_000  # The owners times the variables, and the owners times the entries of a G_k.
_WIDEST, _NARROWEST = 80, 24  # The subspace has room for this many directions.
_HEAD = 8  # This many modes of a summed variance are sketched.
_MOST_TAILS = 256
_POOR = 1.015  # If a sketch is this far above a full cut, the subspace learns from that cut.
_LEAST_SCALE, _UNDERFLOW = 1e-100, 1e-180  # The second is more than a square can lose to underflow.


def sketcher(quick: QuickCuts) -> "LeastMode | SummedModes | None":
    """Return what sketches the cuts of this world, if that pays."""
    world, owners = quick.world, quick.world.size + 1
    width = min(_WIDEST, isqrt(_MOST_ENTRIES // owners))
    if world.n < _LEAST_VARIABLES or width < _NARROWEST or owners * len(world.columns) > _MOST_ENTRIES:
        return None
    if isinstance(world.measure, Eigenvalue):
        return LeastMode(quick, world.measure, Subspace(world, width))
    if isinstance(world.measure, Trace) and 2 * _HEAD <= world.measure.K.shape[1] <= world.n:
        return SummedModes(quick, world.measure, Subspace(world, width))
    return None


class LeastMode:
    """For E. The subspace holds the eigenvectors of the full cuts."""

    def __init__(self, quick: QuickCuts, measure: Eigenvalue, subspace: Subspace) -> None:
        self._quick, self._measure, self._subspace = quick, measure, subspace
        self._metric = np.zeros((0, 0))  # The scale of the cut of V y is yᵀ metric y.

    def cuts(self, weights: Floats) -> list[Floats]:
        """Return full cuts, and learn from them."""
        (Z,) = self._quick.lifts(weights)
        self._subspace.extend(Z)
        X = self._measure.half_metric(self._subspace.basis[: self._measure.n])
        self._metric = X.T @ X
        return self._quick.world.column_cuts(Z)

    def sketch(self, weights: Floats) -> Floats | None:
        if not (count := len(self._metric)):
            return None
        information = self._subspace.information(weights)
        _, y, _, _, failed = lapack.dsygvx(self._metric, information, range="I", il=count, iu=count)
        if failed:
            return None
        z, squares = self._subspace.lifted(y)
        return _cut(squares, self._measure.scale(z[: self._measure.n]))


class _Modes(NamedTuple):
    """K Q for an orthogonal Q, whose first columns are the leading modes of the covariance."""

    Q: Floats
    K: Floats
    sizes: Floats  # |K| |Q|, with which the rounding of K Q grows.
    stretch: float  # At least ‖Q‖², which rounding lifts above 1.


class SummedModes:
    """For A and L. The variance is that of a few leading modes, the *head*, plus that of the *tail*.

    Each of the two is an L, with some columns of K Q, and has cuts of its own. So the head's may come from
    the subspace, and the tail's from an earlier full cut.
    """

    def __init__(self, quick: QuickCuts, measure: Trace, subspace: Subspace) -> None:
        self._quick, self._measure, self._subspace = quick, measure, subspace
        self._modes: _Modes | None = None
        self._tails = np.zeros((0, quick.world.size + 1))

    def cuts(self, weights: Floats) -> list[Floats]:
        """Return a full cut, and learn from it."""
        (Z,) = self._quick.lifts(weights)
        point, scaled = np.append(weights, 1.0), Z / np.abs(Z).max()
        if not np.isfinite(scaled).all():
            return [self._quick.world.cut(Z)]
        modes = self._modes = self._modes or self._modes_of(scaled)
        Z_head, Z_tail = np.hsplit(scaled @ modes.Q, [_HEAD])
        head = self._cut_on(modes, slice(_HEAD), Z_head, self._quick.squares(Z_head))
        tail = self._cut_on(modes, slice(_HEAD, None), Z_tail, self._quick.squares(Z_tail))
        if not np.isfinite(head + tail).all():
            return [self._quick.world.cut(Z)]
        self._tails = np.vstack([self._tails[1 - _MOST_TAILS :], tail])
        full, sketch = _joined(head, tail, point), self.sketch(weights)
        if sketch is None or not sketch @ point < _POOR * full @ point:
            self._subspace.extend(Z_head)
        return [full]

    def sketch(self, weights: Floats) -> Floats | None:
        subspace, modes, point = self._subspace, self._modes, np.append(weights, 1.0)
        if modes is None or not subspace.basis.size:
            return None
        targets = subspace.basis[: self._measure.n].T @ modes.K[:, :_HEAD]
        _, Y, failed = lapack.dposv(subspace.information(weights), targets)
        if failed:
            return None
        head = self._cut_on(modes, slice(_HEAD), *subspace.lifted(Y))
        return _joined(head, self._tails[(self._tails @ point).argmin()], point)

    def _modes_of(self, Z: Floats) -> _Modes:
        K = self._measure.K
        covariance = K.T @ Z[: self._measure.n]
        Q = np.linalg.eigh(covariance + covariance.T)[1][:, ::-1].copy()
        stretch = 1 + np.abs(Q.T @ Q - np.eye(len(Q))).sum(axis=1).max() + len(Q) ** 2 * EPSILON
        return _Modes(Q, K @ Q, abs(K) @ np.abs(Q), float(stretch))

    def _cut_on(self, modes: _Modes, columns: slice, Z: Floats, squares: Floats) -> Floats:
        """Return the cut of Z on the L of these columns of K Q."""
        X = Z[: self._measure.n]
        rounding = (32 + len(modes.Q)) * EPSILON * np.sum(modes.sizes[:, columns] * np.abs(X))
        trace = max(abs(np.sum(modes.K[:, columns] * X)) - rounding, 0.0)
        return _cut(squares * modes.stretch, trace**2 / self._measure.c)


def _cut(squares: Floats, scale: float) -> Floats:
    return (squares + _UNDERFLOW) / scale if _LEAST_SCALE < scale < np.inf else np.full(len(squares), np.inf)


def _joined(head: Floats, tail: Floats, point: Floats) -> Floats:
    """Variances add, and 1 / (1/h + 1/t) ≤ a² h + (1 − a)² t for any a. This a is the best at the point."""
    share = tail @ point / (head @ point + tail @ point)
    return np.asarray(share**2 * head + (1 - share) ** 2 * tail)
