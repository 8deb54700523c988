"""A nonlinear mean: its values, and its derivatives by the parameters, at any points."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.response.derivatives import as_dual, parameters_at
from oasis_problems.regression.response.mean_function import MeanFunction, bind_mean, parameters_in_order
from oasis_problems.regression.response.mean_text import MeanText, parse_mean

_STEP = 1e-3  # of a parameter's size, for differences. Their error is then about its fourth power.
_ROUGH = 1e-3  # of a derivative's largest value: differences at two steps may not disagree by more


@dataclass(frozen=True, eq=False)
class Mean:
    """`shown` names it in messages. It `is_exact` unless it is a function that cannot be differentiated."""

    expression: MeanText | MeanFunction
    shown: str
    parameters: tuple[str, ...]
    pool: Points
    is_exact: bool = True

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.expression.columns.values()))

    def linearised(self, points: Points, guess: Floats) -> tuple[Floats, Floats]:
        """The mean at each point, and its derivatives with a row for each point."""
        limits.REGRESSOR_ENTRIES.check(len(points) * len(guess), points.origin)
        settings = self._as_in_pool(points)
        with _explained(self.shown), np.errstate(all="ignore"):
            values, slopes = (
                self._exact(settings, guess) if self.is_exact else self._differences(settings, guess)
            )
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise InputError(f"{self.place(points, row, guess)}: {self.shown} is {values[row]} there")
        if not np.isfinite(slopes).all():
            row, column = np.argwhere(~np.isfinite(slopes))[0]
            raise InputError(
                f"{self.place(points, row, guess)}: the derivative of {self.shown} by the parameter "
                f"{self.parameters[column]!r} is not finite there. Leave that point out with the setting "
                "where, or change the guess"
            )
        return values, slopes

    def place(self, points: Points, row: int, guess: Floats) -> str:
        """A point with its settings and a guess, for a message."""
        settings = [
            f"{name} = {values[row]:{'g' if values.dtype.kind == 'f' else ''}}"
            for name, values in self._as_in_pool(points).columns.items()
        ]
        named = [f"{name} = {value:.6g}" for name, value in zip(self.parameters, guess, strict=True)]
        return f"{points.where(row)} ({listing([*settings, *named])})"

    def _as_in_pool(self, points: Points) -> Points:
        """The factors at these points, under the pool's names and with its levels."""
        pool = self.pool
        columns = {
            name: pool.values(name) if points is pool else points.values_like(name, pool)
            for name in self.factors
        }
        levels = {
            name: list(
                dict.fromkeys([*pool.levels.get(name, ()), *pool.categories(name), *np.unique(values)])
            )
            for name, values in columns.items()
            if not pool.is_numeric(name)
        }
        return replace(points, columns=columns, levels=levels, faults={}, table=None)

    def _exact(self, points: Points, guess: Floats) -> tuple[Floats, Floats]:
        result = as_dual(self.expression(points, parameters_at(guess)), len(guess))
        values = _one_each(result.value, points)
        return values, np.broadcast_to(result.slopes, (len(points), len(guess)))

    def _differences(self, points: Points, guess: Floats) -> tuple[Floats, Floats]:
        """Central differences at two steps, extrapolated (Richardson). NaN marks where they disagree."""

        def at(theta: Floats) -> Floats:
            return _one_each(self.expression(points, list(theta)), points)

        steps = _STEP * np.where(guess == 0, 1.0, np.abs(guess))
        fine, coarse = (
            np.column_stack(
                [(at(guess + move) - at(guess - move)) / (2 * move.max()) for move in np.diag(size)]
            )
            for size in (steps, 2 * steps)
        )
        is_rough = np.abs(fine - coarse) > _ROUGH * np.abs(fine).max(axis=0)
        return at(guess), np.where(is_rough, np.nan, (4 * fine - coarse) / 3)


def mean_of(given: Any, theta: Any, pool: Points) -> Mean:
    """The mean that a text or a function states, in the parameters that `theta` names."""
    if not (isinstance(given, str) or callable(given)):
        raise InputError(f"mean is {given!r}, but must be an expression such as v * x / (m + x)")
    shown = (
        f"the mean {given!r}"
        if isinstance(given, str)
        else f"the mean {getattr(given, '__name__', 'function')}"
    )
    with _explained(shown):
        parameters = _parameter_names(given, theta, pool)
        for name in parameters:
            if name in pool.columns:
                raise InputError(f"{name!r} is both a column and a parameter in theta. Rename one of them")
        expression = (
            parse_mean(given, parameters, pool)
            if isinstance(given, str)
            else bind_mean(given, parameters, pool)
        )
        if not parameters:
            raise InputError("it has no parameter. Name each in theta with a guess, as in theta={v=1,m=2}")
        if not expression.columns:
            raise InputError(
                f"it uses no column, so every run is the same. There are: {listing([*pool.columns])}"
            )
    limits.COEFFICIENTS.check(len(parameters), "theta")
    return Mean(expression, shown, tuple(parameters), pool)


def checked(mean: Mean, guesses: Floats) -> Mean:
    """The mean, with the way to its derivatives settled. Each parameter must matter under each guess."""
    if isinstance(mean.expression, MeanFunction):
        mean = replace(mean, is_exact=_takes_derivatives(mean, guesses))
    for guess in guesses:
        slopes = mean.linearised(mean.pool, guess)[1]
        if idle := [name for name, own in zip(mean.parameters, slopes.T, strict=True) if not own.any()]:
            named = listing(
                [f"{name} = {value:.6g}" for name, value in zip(mean.parameters, guess, strict=True)]
            )
            raise InputError(
                f"{mean.shown} does not depend on the parameter {idle[0]!r} at any of the points, given "
                f"{named}. So no design can estimate it: take it out of theta, or change the guess"
            )
    return mean


def terms_of(mean: Mean, guess: Floats) -> Terms:
    """The parameters as the coefficients of the model that is linearised at one guess."""
    response = mean.expression.response
    if response in mean.factors:
        raise InputError(f"{mean.shown}: {response} is the response, so it cannot be a factor")
    return Terms(
        mean.parameters,
        mean.factors,
        partial(_slopes, mean, guess),
        formula=mean.shown,
        responses=() if response is None else (response,),
    )


def gradients_of(text: str, mean: Mean, guesses: Floats) -> Floats:
    """The derivatives of a function of the mean's parameters, with a row for each guess."""
    with _explained(f"c {text!r}"), np.errstate(all="ignore"):
        function = parse_mean(text, mean.parameters, mean.pool)
        if function.columns:
            raise InputError(
                f"it may use only the parameters, but {listing([*function.columns.values()])} is a column"
            )
        rows = np.array(
            [as_dual(function(mean.pool, parameters_at(guess)), len(guess)).slopes for guess in guesses]
        )
        return finite(rows, "its derivative at the guess")


def _slopes(mean: Mean, guess: Floats, points: Points) -> Floats:
    return mean.linearised(points, guess)[1]


def _takes_derivatives(mean: Mean, guesses: Floats) -> bool:
    try:
        with np.errstate(all="ignore"):
            for guess in guesses:
                as_dual(mean.expression(mean.pool, parameters_at(guess)), len(guess))
    except Exception:  # If the fault is the function's own, it shows again with plain numbers.
        return False
    return True


def _parameter_names(given: Any, theta: Any, pool: Points) -> list[str]:
    guesses = theta if isinstance(theta, list | tuple) and theta else [theta]
    if theta is None:
        return []
    if all(isinstance(guess, Mapping) for guess in guesses):
        names = list(dict.fromkeys(name for guess in guesses for name in guess))
        for number, guess in enumerate(guesses, 1):
            if missing := [str(name) for name in names if name not in guess]:
                raise InputError(f"guess {number} of theta has no value for {listing(missing)}")
        return [str(name) for name in names]
    if callable(given):
        return parameters_in_order(given, np.atleast_1d(finite(theta, "theta")).shape[-1], pool)
    raise InputError(f"theta is {theta!r}, but must name the parameters, as in theta={{v=1,m=2}}")


def _one_each(values: Any, points: Points) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.shape not in ((), (len(points),)):
        raise InputError(
            f"it gives the shape {array.shape}, but must give one number for each of {len(points)} points"
        )
    return np.broadcast_to(array, len(points))


@contextmanager
def _explained(shown: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None
