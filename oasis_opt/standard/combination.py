"""The ways in which several values make one: those of scenarios, and those of criteria.

Each way is a concave function of the values that grows with each of them, and doubles when they all do. Such
a function lies under each of its tangent planes: value(v) ≤ α @ v for all v ≥ 0, where α is its gradient at
any point. So one cut on each value, mixed with those *multipliers*, is a cut on the whole. A way of such ways
is again such a function, and the chain rule gives its multipliers.

To add a way, add a subclass of `Way` here, and its twin in `checker/values/combinations.py`.
"""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import unknown

# The geometric mean has no gradient where a value is 0. Its tangent is then taken where that value is the
# first of these shares of the least other one. Values are also kept within the second of the largest.
_NEARLY_ZERO, _WIDEST_RATIO = 1e-16, 1e-150
_FINEST_WEIGHT = 2**24  # CVXPY writes the weights of a geometric mean as fractions with this denominator.

# The ways by the name that `combine` takes, and by the name of their function of criteria.
COMBINATIONS: dict[str, type[Way]] = {}
FUNCTIONS: dict[str, type[Way]] = {}


class Combination(Protocol):
    """`values` has one entry per scenario, or per part, along its first axis, and each is 0 or more."""

    def value(self, values: Floats) -> Any:
        """The combined value. Further axes of `values` are kept."""

    def multipliers(self, values: Floats) -> Floats:
        """The gradient at these values or, where there is none, the slope of any tangent plane."""

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        """value(units · values) / value(units) for a CVXPY vector, which keeps a cone program well scaled."""


class Way(ABC):
    """One function of several values. `weights` add up to 1, and None stands for equal ones."""

    power: ClassVar[float | None] = None  # If the way is a power mean, up to a factor, then its power.

    def __init__(self, weights: Sequence[float] | Floats | None = None) -> None:
        self.weights: Floats | None = None
        if weights is not None and min(weights) < max(weights):
            self.weights = np.divide(weights, np.sum(weights))

    def __init_subclass__(cls, combine: str | None = None, function: str | None = None) -> None:
        if combine:
            COMBINATIONS[combine] = cls
        if function:
            FUNCTIONS[function] = cls

    @abstractmethod
    def value(self, values: Floats) -> Any: ...

    @abstractmethod
    def multipliers(self, values: Floats) -> Floats: ...

    @abstractmethod
    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any: ...

    def shares(self, count: int) -> Floats:
        """The weights of this many values."""
        return np.full(count, 1 / count) if self.weights is None else self.weights


class Mean(Way, combine="mean"):
    """The arithmetic mean. A good value can make up for a bad one."""

    power = 1.0

    def value(self, values: Floats) -> Any:
        if self.weights is None:
            return values.sum(axis=0) / len(values)
        return (values.T @ self.weights).T

    def multipliers(self, values: Floats) -> Floats:
        return self.shares(len(values)).copy()

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        return (self.shares(len(units)) * units / self.value(units)) @ values


class Sum(Mean, function="sum"):
    """A sum with positive factors. They are its `weights`, and need not add up to 1."""

    def __init__(self, weights: Sequence[float] | Floats) -> None:
        self.weights = np.array(weights, dtype=np.float64)


class Pooled(Way, combine="pooled", function="harmonic_mean"):
    """The harmonic mean. Where a value is one over a variance, this is one over the mean variance."""

    power = -1.0

    def value(self, values: Floats) -> Any:
        if self.weights is None:
            return len(values) * values.min(axis=0) / self._ratios(values).sum(axis=0)
        return values.min(axis=0) / (self._ratios(values).T @ self.weights).T

    def multipliers(self, values: Floats) -> Floats:
        ratios = self._ratios(values)
        if self.weights is None:
            return np.asarray(len(values) * (ratios / ratios.sum()) ** 2)
        return np.asarray(self.weights * (ratios / (self.weights @ ratios)) ** 2)

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        factors = units / (self.value(units) * len(units) * self.shares(len(units)))
        return cvxpy.harmonic_mean(cvxpy.multiply(factors, values))

    @staticmethod
    def _ratios(values: Floats) -> Floats:
        """The lowest value over each value. Unlike reciprocals, these neither overflow nor divide by 0."""
        lowest = values.min(axis=0)
        return np.asarray(np.divide(lowest, values, out=np.ones(values.shape), where=values > lowest))


class Worst(Way, combine="worst", function="minimum"):
    """The lowest value. Weights have no say in it."""

    power = -np.inf

    def __init__(self, weights: Sequence[float] | Floats | None = None) -> None:
        super().__init__()

    def value(self, values: Floats) -> Any:
        return values.min(axis=0)

    def multipliers(self, values: Floats) -> Floats:
        return np.asarray(np.eye(1, len(values), int(values.argmin()))[0])

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        return cvxpy.min(cvxpy.multiply(units / units.min(), values))


class Geometric(Way, combine="geometric", function="geo_mean"):
    """The geometric mean. Its optimum does not depend on the units of any value."""

    power = 0.0

    def value(self, values: Floats) -> Any:
        logarithms = np.log(np.where(values > 0, values, 1.0))
        return np.where(values.min(axis=0) > 0, np.exp(logarithms.T @ self.shares(len(values))).T, 0.0)[()]

    def multipliers(self, values: Floats) -> Floats:
        finite = np.minimum(values, np.finfo(np.float64).max)
        ratios = finite / (finite.max() or 1.0)
        at = np.where(ratios > 0, ratios, _NEARLY_ZERO * ratios[ratios > 0].min(initial=1.0))
        at = np.maximum(at, _WIDEST_RATIO)
        return np.asarray(self.shares(len(values)) * (self.value(at) / at))

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        with warnings.catch_warnings(action="ignore"):  # CVXPY reports that it uses second-order cones.
            return cvxpy.geo_mean(values, self.shares(len(units)).tolist(), max_denom=_FINEST_WEIGHT)


@dataclass(frozen=True)
class Among:
    """A way that combines some consecutive parts, such as the scenarios of one criterion."""

    way: Way
    parts: slice

    def value(self, values: Floats) -> Any:
        return self.way.value(values[self.parts])

    def multipliers(self, values: Floats) -> Floats:
        multipliers = np.zeros(len(values))
        multipliers[self.parts] = self.way.multipliers(values[self.parts])
        return multipliers

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        return self.way.expression(cvxpy, values[self.parts], units[self.parts])


@dataclass(frozen=True)
class Nested:
    """A way that combines the values of other combinations. They may have parts in common."""

    way: Way
    arguments: tuple[Combination, ...]

    def value(self, values: Floats) -> Any:
        return self.way.value(self._inner(values))

    def multipliers(self, values: Floats) -> Floats:
        outer = self.way.multipliers(self._inner(values))
        return np.asarray(outer @ [argument.multipliers(values) for argument in self.arguments])

    def expression(self, cvxpy: Any, values: Any, units: Floats) -> Any:
        inner = cvxpy.hstack([argument.expression(cvxpy, values, units) for argument in self.arguments])
        return self.way.expression(cvxpy, inner, self._inner(units))

    def _inner(self, values: Floats) -> Floats:
        return np.array([argument.value(values) for argument in self.arguments])


def combination_named(name: str, weights: Sequence[float] | Floats | None = None) -> Way:
    """The way that `combine` names, for scenarios with these weights."""
    if not isinstance(name, str) or name not in COMBINATIONS:
        raise unknown("way to combine scenarios", str(name)[:40], COMBINATIONS)
    return COMBINATIONS[name](weights)


def mix_cuts(multipliers: Floats, cuts: Floats) -> Floats:
    """The sum of each part's cuts times its multiplier. A part with the multiplier 0 is not read."""
    used = np.flatnonzero(multipliers)
    flat = (cuts if len(used) == len(cuts) else cuts[used]).reshape(len(used), -1)
    return np.asarray(multipliers[used] @ flat).reshape(cuts.shape[1:])
