"""Concave functions to second order, in the weights of a working set, and the means and minima of such.

A function with a kink gets an *epigraph variable* t, which stands for its value, and inequalities that hold t
below that value. Each inequality has a slack and a dual, whose product the interior-point method drives to 0.
The *unknowns* are the weights, and then those variables.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from oasis_opt.arrays import Floats


@dataclass(eq=False)
class Expansion:
    """The sum of some functions, each times its multiplier, to second order.

    Minus its Hessian is `curvature`, in the weights alone, plus BᵀB, where B stacks the `rows`. The cut that
    the multipliers make has the `slopes`, and the `height` at the present weights.
    """

    curvature: Floats
    slopes: Floats
    height: float = 0.0
    rows: list[Floats] = field(default_factory=list)


class Function(ABC):
    """It has one value, or several if it is a part of a `Minimum`."""

    values: Floats  # With the epigraph variables in place of what they stand for.
    true_values: Floats  # What the present weights are known to reach.
    gradients: Floats  # (value, unknown)

    @abstractmethod
    def evaluate(self, weights: Floats, unknowns: int) -> None:
        """Set the values and the gradients."""

    @abstractmethod
    def expand(self, multipliers: Floats, into: Expansion) -> None:
        """After `evaluate`: add the function, with a multiplier for each of its values."""


class Kinked(Function):
    """A function with an epigraph variable, which is the unknown at `place`."""

    place: int
    inequalities: int  # A matrix inequality counts as many as it has rows.
    complementarity: float  # The sum of the products of slacks and duals.

    @abstractmethod
    def pull(self, barrier: float, *, correct: bool) -> Floats:
        """Return what the inequalities add to the gradient, if each product is to become `barrier`.

        To `correct` is to allow for the second-order term of the last step that was given to `reach`.
        """

    @abstractmethod
    def reach(self, step: Floats) -> float:
        """After `pull`: take a step of the unknowns, and return how far slacks and duals stay positive."""

    @abstractmethod
    def advance(self, length: float) -> None:
        """Go this far along that step."""


def longest_step(positive: Floats | float, change: Floats | float) -> float:
    """Return the length at which `positive + length * change` first has a 0."""
    fall = -float(np.min(change / positive))
    return 1 / fall if fall > 0 else np.inf


class Constant(Function):
    def __init__(self, value: float) -> None:
        self.values = self.true_values = np.array([value])

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        self.gradients = np.zeros((1, unknowns))

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        into.height += float(multipliers @ self.values)


class PowerMean(Function):
    """(Σ weight · partᵖ)^(1/p) for a finite p ≤ 1, where p = 0 stands for the geometric mean."""

    def __init__(self, power: float, weights: Sequence[float], parts: Sequence[Function]) -> None:
        self._power = power
        self._weights = np.array(weights)
        self._parts = parts

    def _mean(self, values: Floats) -> Floats:
        if self._power == 1:
            return np.asarray(self._weights @ values)
        if self._power == 0:
            return np.asarray(np.exp(self._weights @ np.log(values)))
        least = values.min()
        return np.asarray(least * (self._weights @ (values / least) ** self._power) ** (1 / self._power))

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        for part in self._parts:
            part.evaluate(weights, unknowns)
        self._inner = np.concatenate([part.values for part in self._parts])
        self._inner_gradients = np.vstack([part.gradients for part in self._parts])
        self.values = self._mean(self._inner)[None]
        self.true_values = self._mean(np.concatenate([part.true_values for part in self._parts]))[None]
        self._derivatives = self._weights * (self._inner / self.values) ** (self._power - 1)
        self.gradients = self._derivatives[None] @ self._inner_gradients

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        """The mean's own curvature is 1 − p times the spread of the gradients of its parts' logarithms."""
        inner_multipliers = multipliers * self._derivatives
        if self._power < 1:
            spread = self._inner_gradients / self._inner[:, None] - self.gradients / self.values
            into.rows.append(np.sqrt((1 - self._power) * inner_multipliers * self._inner)[:, None] * spread)
        for part, multiplier in zip(self._parts, inner_multipliers, strict=True):
            part.expand(np.array([multiplier]), into)


class Minimum(Kinked):
    """The largest t that is at most each value of each part. It starts `looseness` of the way down to 0."""

    def __init__(self, parts: Sequence[Function], place: int, looseness: float) -> None:
        self.place = place
        self._parts = parts
        self._looseness = looseness
        self._slacks = np.zeros(0)

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        for part in self._parts:
            part.evaluate(weights, unknowns)
        inner = np.concatenate([part.values for part in self._parts])
        if not len(self._slacks):
            self.values = (1 - self._looseness) * inner.min(keepdims=True)
            self._slacks = inner - self.values
            self._duals = self.values / self._slacks
            self.inequalities = len(inner)
        self.true_values = np.array([min(part.true_values.min() for part in self._parts)])
        self.gradients = np.eye(1, unknowns, self.place)
        # The parts are not linear, so after a step the slacks are a little off.
        self._residuals = inner - self.values - self._slacks
        self._slack_gradients = np.vstack([part.gradients for part in self._parts]) - self.gradients

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        """The duals are made to add up to the multiplier, so that they mix the parts' cuts into a cut."""
        self._duals = self._duals * (multipliers / self._duals.sum())
        self.complementarity = float(self._slacks @ self._duals)
        into.rows.append(np.sqrt(self._duals / self._slacks)[:, None] * self._slack_gradients)
        first = 0
        for part in self._parts:
            part.expand(self._duals[first : first + len(part.values)], into)
            first += len(part.values)

    def pull(self, barrier: float, *, correct: bool) -> Floats:
        products = barrier - self._slack_step * self._dual_step if correct else barrier
        self._aimed_duals = (products - self._duals * self._residuals) / self._slacks
        return np.asarray(self._aimed_duals @ self._slack_gradients)

    def reach(self, step: Floats) -> float:
        change = self._slack_gradients @ step
        self._rise = float(step[self.place])
        self._slack_step: Floats = change + self._residuals
        self._dual_step: Floats = self._aimed_duals - self._duals * (1 + change / self._slacks)
        return min(longest_step(self._slacks, self._slack_step), longest_step(self._duals, self._dual_step))

    def advance(self, length: float) -> None:
        self.values = self.values + length * self._rise
        self._slacks = self._slacks + length * self._slack_step
        self._duals = self._duals + length * self._dual_step


class Positive(Kinked):
    """A kinked function whose variable is kept above 0, where a geometric or harmonic mean is defined.

    The dual of that inequality adds to the function's multiplier, which only raises the cut.
    """

    inequalities = 1

    def __init__(self, inner: Kinked, looseness: float) -> None:
        self.place = inner.place
        self._inner = inner
        self._looseness = looseness
        self._dual = np.zeros(0)

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        self._inner.evaluate(weights, unknowns)
        self.values = self._inner.values
        self.true_values = self._inner.true_values
        self.gradients = self._inner.gradients

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        if not len(self._dual):
            self._dual = self._looseness * multipliers
        self.complementarity = float(self._dual @ self.values)
        into.rows.append(np.sqrt(self._dual / self.values) * self.gradients)
        self._inner.expand(multipliers + self._dual, into)

    def pull(self, barrier: float, *, correct: bool) -> Floats:
        self._aimed_dual = (barrier - self._rise * self._dual_step if correct else barrier) / self.values
        return np.asarray(self._aimed_dual @ self.gradients)

    def reach(self, step: Floats) -> float:
        self._rise: float = float(step[self.place])
        self._dual_step: Floats = self._aimed_dual - self._dual * (1 + self._rise / self.values)
        return min(longest_step(self.values, self._rise), longest_step(self._dual, self._dual_step))

    def advance(self, length: float) -> None:
        self._dual = self._dual + length * self._dual_step
