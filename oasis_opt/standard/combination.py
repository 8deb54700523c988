"""The ways in which the values of several scenarios make one value.

Each way is a concave function of the scenarios' values that grows with each of them, and doubles when they
all do. Such a function lies under each of its tangent planes: value(v) ≤ α @ v for all v ≥ 0, where α is its
gradient at any point. So one cut from each scenario, mixed with those *multipliers*, is a cut on the value.

To add a way, add a class here and a line to `COMBINATIONS`. The checker has its own list, in
`checker/combinations.py`.
"""

from typing import Any, Protocol

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import unknown


class Combination(Protocol):
    """`values` has one entry per scenario along its first axis, and each is 0 or more."""

    def value(self, values: Floats) -> Any:
        """The combined value. Further axes of `values` are kept."""

    def multipliers(self, values: Floats) -> Floats:
        """The gradient at these values or, where there is none, the slope of any tangent plane."""

    def expression(self, cvxpy: Any, values: Any) -> Any:
        """The combined value of a CVXPY vector."""


class Mean:
    """The arithmetic mean. A good scenario can make up for a bad one."""

    def value(self, values: Floats) -> Any:
        return values.sum(axis=0) / len(values)

    def multipliers(self, values: Floats) -> Floats:
        return np.full(len(values), 1 / len(values))

    def expression(self, cvxpy: Any, values: Any) -> Any:
        return cvxpy.sum(values) / values.size


class Pooled:
    """The harmonic mean. Where a value is one over a variance, this is one over the mean variance."""

    def value(self, values: Floats) -> Any:
        return len(values) * values.min(axis=0) / self._ratios(values).sum(axis=0)

    def multipliers(self, values: Floats) -> Floats:
        ratios = self._ratios(values)
        return np.asarray(len(values) * (ratios / ratios.sum()) ** 2)

    def expression(self, cvxpy: Any, values: Any) -> Any:
        return cvxpy.harmonic_mean(values)

    @staticmethod
    def _ratios(values: Floats) -> Floats:
        """The lowest value over each value. Unlike reciprocals, these neither overflow nor divide by 0."""
        lowest = values.min(axis=0)
        return np.asarray(np.divide(lowest, values, out=np.ones(values.shape), where=values > lowest))


class Worst:
    """The lowest value."""

    def value(self, values: Floats) -> Any:
        return values.min(axis=0)

    def multipliers(self, values: Floats) -> Floats:
        return np.asarray(np.eye(1, len(values), int(values.argmin()))[0])

    def expression(self, cvxpy: Any, values: Any) -> Any:
        return cvxpy.min(values)


COMBINATIONS: dict[str, Combination] = {"mean": Mean(), "pooled": Pooled(), "worst": Worst()}


def combination_named(name: str) -> Combination:
    if not isinstance(name, str) or name not in COMBINATIONS:
        raise unknown("way to combine scenarios", str(name)[:40], COMBINATIONS)
    return COMBINATIONS[name]


def mix_cuts(multipliers: Floats, cuts: Floats) -> Floats:
    """The sum of each scenario's cuts times its multiplier. A scenario with the multiplier 0 is not read."""
    used = np.flatnonzero(multipliers)
    flat = (cuts if len(used) == len(cuts) else cuts[used]).reshape(len(used), -1)
    return np.asarray(multipliers[used] @ flat).reshape(cuts.shape[1:])
