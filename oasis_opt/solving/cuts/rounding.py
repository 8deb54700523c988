"""The allowance for rounding that is added to every bound which comes from cuts.

A cut is a sum of squares of J z. The terms of J z cancel, more so the nearer the pool is to singular, and the
error that they leave does not shrink with the result. So a cut that is far below the pool's own value has a
larger relative error, by the root of that ratio.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.singularity import NULL

# The relative error of a cut is about the first of these, plus the second over √(scaled eigenvalue).
_SUM_ROUNDING = 1e-12
_IMAGE_ROUNDING = 4e-15
_LARGEST_SHARE = _IMAGE_ROUNDING / NULL**0.5  # A direction with more error than this counts as unseen.


class CutRounding:
    """It takes the least scaled eigenvalue of the whole pool, and the value of the pool at its centre.

    `of_basis` is the share that a change of basis calls for.
    """

    def __init__(self, scaled_eigenvalue: float, value: float, of_basis: float) -> None:
        self._of_basis = of_basis
        self._share = _IMAGE_ROUNDING / max(scaled_eigenvalue, NULL) ** 0.5
        self._value = value

    def widened(self, bounds: Floats) -> Floats:
        with np.errstate(all="ignore"):
            share = self._share * np.fmax(np.sqrt(self._value / bounds), 1.0)
        return np.asarray(bounds * (1 + _SUM_ROUNDING + np.minimum(share + self._of_basis, _LARGEST_SHARE)))
