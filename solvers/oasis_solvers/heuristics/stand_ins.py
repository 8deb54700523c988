"""Criteria that stand in for E in the tabu search, since an exchange has no closed form under E itself."""

from collections import deque
from dataclasses import replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria.formula import psd_root
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.scenarios import Dense

_LEAST_RATIO = 0.1  # No direction has less weight than one with this part of the largest variance.


def stand_in(dense: Dense, kind: str) -> Dense:
    """Return the scenario under D, or under the L that is A in the user's own variables."""
    return replace(dense, kind=kind, matrix=psd_root(dense.matrix), constant=1.0)


class RecentVariances:
    """E is about the least of a few L's, each of which equals it at one recent selection. That is a G."""

    def __init__(self, dense: Dense) -> None:
        self._dense = dense
        self._root = psd_root(dense.matrix)
        self._blocks: deque[Floats] = deque(maxlen=TUNING.tabu.stand_in_variances)

    def with_one_at(self, selection: Floats, sharpness: float) -> Dense:
        """Return the G, with its oldest L replaced by one that equals E at this selection.

        That L weighs each eigenvector of the covariance there by its variance to the power `sharpness`.
        """
        variances, axes = np.linalg.eigh(self._root.T @ _covariance(self._dense, selection) @ self._root)
        ratios = np.abs(variances) / np.abs(variances).max()
        weights = np.maximum(ratios, _LEAST_RATIO) ** sharpness
        K = self._root @ axes * np.sqrt(weights / (weights @ ratios))
        self._blocks += [K] * (1 if self._blocks else TUNING.tabu.stand_in_variances)
        return replace(self._dense, kind="G", matrix=np.hstack(self._blocks), constant=1.0, block=K.shape[1])


def least_eigenvalue(dense: Dense, selection: Floats) -> float:
    covariance = _covariance(dense, selection)
    largest = np.linalg.eigvals(covariance @ dense.matrix).real.max()
    return float(1 / largest) if np.abs(covariance).max() < 1e11 else 0.0


def _covariance(dense: Dense, selection: Floats) -> Floats:
    used = np.flatnonzero(selection[: len(dense.rows)])
    rows = np.vstack([dense.prior, dense.rows[used, 0] * np.sqrt(selection[used, None])])
    information = rows.T @ rows + 1e-14 * np.eye(dense.variables)
    return np.asarray(np.linalg.inv(information)[dense.nuisance :, dense.nuisance :])
