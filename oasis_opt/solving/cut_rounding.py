"""The allowance for rounding that is added to every bound which comes from cuts.

A cut is a sum of squares of J z. The terms of J z cancel, more so the nearer the pool is to singular, and the
error that they leave does not shrink with the result. So a cut that is far below the pool's own value has a
larger relative error, by the root of that ratio.
"""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult
from oasis_opt.evaluation.singularity import NULL

# The relative error of a cut is about the first of these, plus the second over √(scaled eigenvalue).
_SUM_ROUNDING, _IMAGE_ROUNDING = 1e-12, 4e-15
_LARGEST_SHARE = _IMAGE_ROUNDING / NULL**0.5  # A direction with more error than this counts as unseen.


class CutRounding:
    """`at_centre` holds the result of the whole pool in each scenario that is not blind."""

    def __init__(self, at_centre: Sequence[ScenarioResult]) -> None:
        shares = [_IMAGE_ROUNDING / max(result.scaled_eigenvalue, NULL) ** 0.5 for result in at_centre]
        self._least_share = max(shares, default=_IMAGE_ROUNDING)
        self._error_of_root = max(
            (share * result.ceiling**0.5 for share, result in zip(shares, at_centre, strict=True)),
            default=0.0,
        )

    def widened(self, bounds: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.fmax(self._error_of_root / np.sqrt(bounds), self._least_share)
        return np.asarray(bounds * (1 + _SUM_ROUNDING + np.minimum(share, _LARGEST_SHARE)))
