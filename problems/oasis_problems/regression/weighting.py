"""How much one run tells: the family of the response, the guesses of its coefficients, and its noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError, unknown
from oasis_problems.regression.points import Points
from oasis_problems.regression.terms import Terms

_FAMILIES = ("normal", "logistic", "poisson")
_R_FAMILIES = {"gaussian": "normal", "binomial": "logistic"}
_LARGEST_PREDICTOR = 200.0  # of a Poisson model: beyond it the information nears the range of a double


@dataclass(frozen=True, eq=False)
class Weighting:
    """`guesses` holds the coefficients at which information is taken, one row per scenario."""

    family: str
    guesses: Floats
    noise: float | str

    def whitened(self, points: Points, regressors: Floats) -> list[Floats]:
        """For each scenario, the row of one run at each point. Effects of blocks are guessed to be 0."""
        deviations = self._deviations(points)
        predictors = self.guesses @ regressors[:, : self.guesses.shape[1]].T
        return [regressors * (self._root_information(each) / deviations)[:, None] for each in predictors]

    def _root_information(self, predictor: Floats) -> Floats:
        """The square root of one run's information about its linear predictor."""
        if self.family == "logistic":
            half = np.exp(-np.abs(predictor) / 2)
            return np.asarray(half / (1 + half**2))  # √(p (1 − p)), without overflow
        if self.family == "normal":
            return np.ones(len(predictor))
        if predictor.max() > _LARGEST_PREDICTOR:
            raise InputError(
                f"theta gives a mean count of exp({predictor.max():.4g}): check it against the units"
            )
        return np.exp(predictor / 2)

    def _deviations(self, points: Points) -> Floats:
        noise = self.noise
        values = points.numbers(noise) if isinstance(noise, str) else finite(noise, "noise")
        if not isinstance(noise, str) and (values.ndim or values <= 0):
            raise InputError("noise is a standard deviation: a number above 0, or the name of a column")
        if (values <= 0).any():
            raise InputError(f"{points.where(int(values.argmin()))}: the noise must be above 0")
        return np.broadcast_to(values, len(points))


def weighting_of(terms: Terms, family: str, theta: Any, noise: float | str) -> Weighting:
    family = _R_FAMILIES.get(str(family), family)
    if family not in _FAMILIES:
        raise unknown("family", family, _FAMILIES)
    if family == "normal":
        if theta is not None:
            raise InputError("theta has no effect on a normal model: set family to logistic or poisson")
        return Weighting(family, np.zeros((1, len(terms.names))), noise)
    if noise != 1:
        raise InputError(f"noise has no meaning in a {family} model, whose mean decides its variance")
    if theta is None:
        raise InputError(
            f"the best design for a {family} model depends on its coefficients: "
            f"set theta to a guess of them ({', '.join(terms.names[:12])})"
        )
    guesses = np.atleast_2d(terms.vector(theta, "theta"))
    if guesses.ndim != 2 or guesses.shape[1] != len(terms.names):
        raise terms.wrong_size("theta", guesses.shape[-1])
    limits.SCENARIOS.check(len(guesses), "theta")
    return Weighting(family, guesses, noise)
