"""Each criterion to second order, in the weights of a working set."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from oasis_opt.arrays import Floats
from oasis_solvers.dense_model.scenarios import Dense, root_of, squares, times


class Local(Protocol):
    """One scenario near the current weights.

    `lift` is a Z of scale 1, so ‖J_k Z‖² is a cut's coefficient: that is `slope`, and at the current weights
    the cut lies `excess` above `value`. After a step d the slope is about `aim(...) − curvature @ d`.
    A criterion with a cone of its own has `degree` more products that the method drives to 0.
    """

    degree: int
    value: float
    excess: float
    lift: Floats
    slope: Floats
    curvature: Floats

    def expand(self, weights: Floats) -> None: ...
    def aim(self, barrier: float, correct: bool) -> Floats: ...
    def reach(self, step: Floats) -> float: ...
    def advance(self, length: float) -> None: ...


def localise(dense: Dense, rows: Floats, prior: Floats, weights: Floats, looseness: float) -> Local:
    if dense.kind == "E":
        return _Eigenvalue(dense, rows, prior, weights, looseness)
    return _Smooth(dense, rows, prior)


def _coupling(left: Floats, right: Floats) -> Floats:
    """tr(A_k P A_l Q) for all k and l, where A_k = J_kᵀJ_k, `left` is J √P and `right` is J √Q."""
    if left.shape[1] == 1:
        return np.asarray((left[:, 0] @ left[:, 0].T) * (right[:, 0] @ right[:, 0].T))
    products = (left.transpose(0, 2, 1) @ right).reshape(len(left), -1)
    return np.asarray(products @ products.T)


def _inverse(triangle: ArrayLike, *, lower: bool = False) -> Floats:
    if len(set(np.shape(triangle))) == 1:
        inverse, failed = lapack.dtrtri(triangle, lower=lower)
        if not failed:
            return np.asarray(inverse)
    raise np.linalg.LinAlgError("the working set is singular")


class _Smooth:
    """D and L, which have derivatives wherever all weights are above 0."""

    degree, excess = 0, 0.0

    def __init__(self, dense: Dense, rows: Floats, prior: Floats) -> None:
        self._dense, self._rows, self._prior = dense, rows, prior

    def expand(self, weights: Floats) -> None:
        dense, q = self._dense, self._dense.nuisance
        root = root_of(self._rows, weights, self._prior)
        inverse = _inverse(root)
        whitened = times(self._rows, inverse)
        if dense.kind == "D":
            self.value = dense.constant * float(np.exp(2 * np.log(np.abs(root.diagonal()[q:])).mean()))
            self.lift = inverse[:, q:] * np.sqrt(self.value / (len(root) - q))
            whitened[:, :, :q] *= np.sqrt(2)  # the Schur complement's own curvature counts twice
            factor = 1.0
        else:
            half = inverse[q:, q:].T @ dense.matrix
            variance = float(np.vdot(half, half))
            self.value = dense.constant / variance
            self.lift = inverse[:, q:] @ half * (np.sqrt(dense.constant) / variance)
            factor = 2.0
        seen = times(self._rows, self.lift)
        self.slope = squares(seen)
        self.curvature = factor * (_coupling(seen, whitened) - np.outer(self.slope, self.slope / self.value))

    def aim(self, barrier: float, correct: bool) -> Floats:
        return self.slope

    def reach(self, step: Floats) -> float:
        return np.inf

    def advance(self, length: float) -> None:
        """There is no state beyond the weights."""


class _Eigenvalue:
    """E as the largest t with X = I(w) − t B ⪰ 0, and a dual matrix W with tr(B W) = 1.

    Steps follow Helmberg, Kojima and Monteiro's linearisation of X W = μ I, with t eliminated.
    """

    def __init__(self, dense: Dense, rows: Floats, prior: Floats, weights: Floats, looseness: float) -> None:
        self._rows, self._known, q = rows, prior.T @ prior, dense.nuisance
        self.degree = rows.shape[2]
        self._metric = np.zeros((self.degree, self.degree))
        self._metric[q:, q:] = dense.matrix
        information = self._known + self._sum(weights)
        half = _inverse(np.linalg.cholesky(information), lower=True)
        self._level = (1 - looseness) / float(np.linalg.eigvalsh(half @ self._metric @ half.T)[-1])
        self._dual = np.linalg.inv(information - self._level * self._metric)
        self._dual /= np.vdot(self._dual, self._metric)

    def _sum(self, weights: Floats) -> Floats:
        size = self._rows.shape[2]
        return np.asarray(
            (self._rows * weights[:, None, None]).reshape(-1, size).T @ self._rows.reshape(-1, size)
        )

    def _traces(self, matrix: Floats) -> Floats:
        return np.asarray(np.einsum("kra,kra->k", times(self._rows, matrix), self._rows))

    def expand(self, weights: Floats) -> None:
        slack = self._known + self._sum(weights) - self._level * self._metric
        half, dual_root = _inverse(np.linalg.cholesky(slack), lower=True), np.linalg.cholesky(self._dual)
        self._halves = half, _inverse(dual_root, lower=True)
        self._inverse_slack = half.T @ half
        scale = float(np.vdot(self._dual, self._metric))
        self.value, self.excess = self._level, float(np.vdot(slack, self._dual)) / scale
        self.lift = dual_root / np.sqrt(scale)
        seen = times(self._rows, dual_root)
        self.slope = squares(seen) / scale
        mixed = self._inverse_slack @ self._metric @ self._dual
        self._cross, self._own = self._traces(mixed), float(np.vdot(mixed, self._metric))
        coupling = _coupling(seen, times(self._rows, half.T))
        self.curvature = coupling - np.outer(self._cross, self._cross / self._own)

    def aim(self, barrier: float, correct: bool) -> Floats:
        self._target = barrier * self._inverse_slack
        if correct:
            self._target = self._target - _symmetric(self._inverse_slack @ self._steps[0] @ self._steps[1])
        self._shortfall = 1 - float(np.vdot(self._target, self._metric))
        return self._traces(self._target) + self._cross * (self._shortfall / self._own)

    def reach(self, step: Floats) -> float:
        self._rise = (self._shortfall + float(self._cross @ step)) / self._own
        slack = self._sum(step) - self._rise * self._metric
        dual = self._target - self._dual - _symmetric(self._inverse_slack @ slack @ self._dual)
        self._steps: tuple[Floats, Floats] = slack, dual
        pairs = zip(self._halves, self._steps, strict=True)
        lowest = float(np.linalg.eigvalsh([half @ change @ half.T for half, change in pairs]).min())
        return -1 / lowest if lowest < 0 else np.inf

    def advance(self, length: float) -> None:
        self._level += length * self._rise
        self._dual = self._dual + length * self._steps[1]


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2
