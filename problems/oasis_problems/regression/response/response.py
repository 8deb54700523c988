"""How much one run tells: from the model, the family of the response, the guesses and the noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.response.families import Family
from oasis_problems.regression.response.guesses import Guesses, guesses_of
from oasis_problems.regression.response.mean import Mean, checked, mean_of, terms_of

_FLAT = 1e-7  # of a derivative's largest value: below this it is 0 but for rounding, at a mean of 0 or 1


@dataclass(frozen=True, eq=False)
class Response:
    """The *predictor* is the nonlinear `mean` where there is one, and otherwise the linear one of `terms`."""

    terms: Terms
    family: Family
    guesses: Guesses
    noise: float | str
    mean: Mean | None = None

    def __post_init__(self) -> None:
        if self.noise != 1 and not self.family.has_dispersion:
            raise InputError(
                f"noise has no meaning in a {self.family.name} model, whose mean decides its variance"
            )

    @property
    def is_linear(self) -> bool:
        """Whether the information is the same for all values of the coefficients."""
        return self.mean is None and not self.family.needs_guess

    def gradients(self, points: Points) -> list[Floats]:
        """For each scenario, the derivatives of the predictor at each point by the coefficients."""
        if self.mean is None:
            return [self.terms.regressors(points)] * len(self.guesses.values)
        limits.REGRESSOR_ENTRIES.check(len(points) * self.guesses.values.size, points.origin)
        return [self.mean.linearised(points, guess)[1] for guess in self.guesses.values]

    def whitened(self, points: Points, shifts: Floats, *, copies: int = 1) -> list[Floats]:
        """For each scenario, the row of one run at each point, with all points repeated `copies` times.

        `shifts` are further regressors for those rows, whose coefficients are guessed to be 0.
        """
        noise = self._noise(points)
        each = self._of_linear(points) if self.mean is None else self._of_mean(self.mean, points)
        return [
            np.hstack([np.tile(gradient, (copies, 1)), shifts]) * np.tile(root / noise, copies)[:, None]
            for gradient, root in each
        ]

    def _of_linear(self, points: Points) -> Iterator[tuple[Floats, Floats]]:
        """For each guess, the regressors, and the root of each run's information about the predictor."""
        regressors = self.terms.regressors(points)
        for guess, predictor in zip(self.guesses.values, self.guesses.values @ regressors.T, strict=True):
            root = self.family.root_information(predictor)
            if np.isnan(root).any():
                row = int(np.isnan(root).argmax())
                raise InputError(
                    f"{points.where(row)}: theta ({self.terms.by_name(guess)}) gives the predictor "
                    f"{predictor[row]:.4g} there, but under the {self.family.link} link it must be above 0. "
                    "Change the guess, or set link=log"
                )
            yield regressors, root

    def _of_mean(self, mean: Mean, points: Points) -> Iterator[tuple[Floats, Floats]]:
        """The same for a nonlinear mean. A certain response, such as no count at no dose, tells nothing."""
        family = self.family
        for guess in self.guesses.values:
            values, gradient = mean.linearised(points, guess)
            if not (allowed := family.allows(values)).all():
                row = int(allowed.argmin())
                raise InputError(
                    f"{mean.place(points, row, guess)}: {mean.shown} is {values[row]:.4g} there, but in the "
                    f"{family.name} family it must be {family.allowed_means}. It is the response's own mean: "
                    "no link is applied to it"
                )
            deviation = family.deviation(values)
            is_certain = deviation == 0
            if gradient[is_certain].any():
                sizes = np.abs(mean.linearised(mean.pool, guess)[1]).max(axis=0)
                for row, column in np.argwhere(is_certain[:, None] & (np.abs(gradient) > _FLAT * sizes)):
                    raise InputError(
                        f"{mean.place(points, row, guess)}: {mean.shown} is {values[row]:g} "
                        f"there, so one run "
                        f"would give infinite information about {mean.parameters[column]!r}. "
                        f"Leave that point "
                        "out with the setting where, or change the guess"
                    )
            yield gradient, 1 / np.where(is_certain, np.inf, deviation)

    def _noise(self, points: Points) -> Floats:
        noise = self.noise
        values = points.numbers(noise) if isinstance(noise, str) else finite(noise, "noise")
        if not isinstance(noise, str) and (values.ndim or values <= 0):
            raise InputError("noise is a standard deviation: a number above 0, or the name of a column")
        if (values <= 0).any():
            raise InputError(f"{points.where(int(values.argmin()))}: the noise must be above 0")
        return np.broadcast_to(values, len(points))


@dataclass(frozen=True)
class ResponseSettings:
    """Those of `regression.model` that are about the response."""

    family: Family
    theta: Any
    guesses: Any
    noise: float | str
    seed: int


def linear_response(terms: Terms, settings: ResponseSettings) -> Response:
    family = settings.family
    theta = settings.theta
    if family.name == "normal" and theta is not None:
        raise InputError(
            "theta has no effect on a normal linear model: set a family such as logistic, or give a "
            "nonlinear mean"
        )
    if theta is None and family.needs_guess:
        raise InputError(
            f"the best design for a {family.name} model with the {family.link} link depends on its "
            f"coefficients: set theta to a guess of them ({listing(terms.names)})"
        )
    guesses = guesses_of(terms, {} if theta is None else theta, count=settings.guesses, seed=settings.seed)
    return Response(terms, family, guesses, settings.noise)


def nonlinear_response(given: Any, pool: Points, settings: ResponseSettings) -> Response:
    theta = settings.theta
    mean = mean_of(given, theta, pool)
    named = terms_of(mean, np.zeros(len(mean.parameters)))
    guesses = guesses_of(named, theta, count=settings.guesses, seed=settings.seed)
    limits.REGRESSOR_ENTRIES.check(len(pool) * guesses.values.size)
    mean = checked(mean, guesses.values)
    return Response(terms_of(mean, guesses.values[0]), settings.family, guesses, settings.noise, mean)
