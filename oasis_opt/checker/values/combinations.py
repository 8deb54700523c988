"""The checker's own reading of each way to combine values: those of scenarios, and those of criteria.

A way gives the combined `value`, and a `tangent`: numbers α ≥ 0, one per value, for which value(v) ≤ α @ v at
every v ≥ 0, and which make that tight at the values that it was given. A value may be infinite.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import unknown


class Way:
    def value(self, values: Floats) -> float:
        raise NotImplementedError

    def tangent(self, values: Floats) -> Floats:
        raise NotImplementedError

    @property
    def power(self) -> float | None:
        """1, −1 or −∞ for the unweighted mean, harmonic mean or minimum of all the values, and else None."""
        return None


@dataclass(frozen=True, eq=False)
class PowerMean(Way):
    """`weights` add up to 1, except in a sum. None stands for equal ones."""

    weights: Floats | None = None
    exponent: ClassVar[float]

    def weighted(self, weights: Sequence[float]) -> Self:
        is_equal = len(set(weights)) == 1
        return replace(self, weights=None if is_equal else np.array(weights) / sum(weights))

    def shares(self, count: int) -> Floats:
        return np.ones(count) / count if self.weights is None else self.weights

    @property
    def power(self) -> float | None:
        return self.exponent if self.weights is None and self.exponent else None


class Arithmetic(PowerMean):
    exponent = 1.0

    def value(self, values: Floats) -> float:
        return float(self.shares(len(values)) @ values)

    def tangent(self, values: Floats) -> Floats:
        return self.shares(len(values))


class Sum(Arithmetic):
    def weighted(self, weights: Sequence[float]) -> Self:
        return replace(self, weights=np.array(weights, dtype=np.float64))


class Harmonic(PowerMean):
    exponent = -1.0

    def value(self, values: Floats) -> float:
        least = values.min()
        return float(least / (self.shares(len(values)) @ (least / values)) if 0 < least < np.inf else least)

    def tangent(self, values: Floats) -> Floats:
        """By Cauchy-Schwarz, any α with Σ √(wα) = 1 will do."""
        least, shares = values.min(), self.shares(len(values))
        roots = least / values if 0 < least < np.inf else 1.0 * (values == least)
        return np.asarray(shares * (roots / (shares @ roots)) ** 2)


class Least(PowerMean):
    exponent = -np.inf

    def weighted(self, weights: Sequence[float]) -> Self:
        return self

    def value(self, values: Floats) -> float:
        return float(values.min())

    def tangent(self, values: Floats) -> Floats:
        return np.asarray(np.eye(1, len(values), int(values.argmin()))[0])


class Geometric(PowerMean):
    exponent = 0.0

    def value(self, values: Floats) -> float:
        return float(np.prod(values ** self.shares(len(values)))) if values.min() > 0 else 0.0

    def tangent(self, values: Floats) -> Floats:
        """By the inequality of the means, any α with Π (α / w)^w = 1 will do."""
        usable, shares = values[(values > 0) & (values < np.inf)], self.shares(len(values))
        lowest, highest = np.log([usable.min(), usable.max()] if len(usable) else [1.0, 1.0])
        logs = np.log(values, out=np.full(len(values), -np.inf), where=values > 0)
        logs = np.clip(logs, max(lowest - 35, highest - 300), highest + 35)
        return np.asarray(shares * np.exp(shares @ logs - logs))


@dataclass(frozen=True, eq=False)
class Among(Way):
    """`way` of some consecutive values."""

    way: PowerMean
    parts: slice

    def value(self, values: Floats) -> float:
        return self.way.value(values[self.parts])

    def tangent(self, values: Floats) -> Floats:
        slopes = np.zeros(len(values))
        slopes[self.parts] = self.way.tangent(values[self.parts])
        return slopes


@dataclass(frozen=True, eq=False)
class Nested(Way):
    """`way` of what the `arguments` make of the values. A tangent of tangents is a tangent."""

    way: PowerMean
    arguments: tuple[Way, ...]

    def value(self, values: Floats) -> float:
        return self.way.value(np.array([argument.value(values) for argument in self.arguments]))

    def tangent(self, values: Floats) -> Floats:
        outer = self.way.tangent(np.array([argument.value(values) for argument in self.arguments]))
        return np.asarray(outer @ np.array([argument.tangent(values) for argument in self.arguments]))


def times(factor: float, way: Way) -> Way:
    return Nested(Sum().weighted([factor]), (way,))


# By the name that `combine` takes, and by the name of the function of criteria.
WAYS: dict[str, PowerMean] = {
    "mean": Arithmetic(),
    "pooled": Harmonic(),
    "worst": Least(),
    "geometric": Geometric(),
}
FUNCTIONS: dict[str, PowerMean] = {
    "sum": Sum(),
    "harmonic_mean": Harmonic(),
    "minimum": Least(),
    "geo_mean": Geometric(),
}


def way_named(name: str, among: dict[str, PowerMean] = WAYS) -> PowerMean:
    if name not in among:
        raise unknown("way to combine values, to the checker,", name, among)
    return among[name]
