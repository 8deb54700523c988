"""The value and the cuts at any weights, combined over all scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult, stacked
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.standard.goal import Goal
from oasis_opt.standard.instance import Instance


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`value` combines the `values` of the scenarios or, in a composed objective, of those of every term.

    Each row of `cuts` gives value(w) ≤ cut[:-1] @ w + cut[-1] for every w ≥ 0. The first equals the
    value at the weights that were evaluated, unless a scenario has a bias.

    In a run under levels, `margin` is the least ratio of a value to its level. Where that is below 1, `value`
    is 0, and the cuts hold only for weights that reach the levels.
    """

    value: float
    values: list[float]
    cuts: Floats
    margin: float = np.inf


class Evaluator:
    """Values and cuts of an instance's objective at any weights. They do not depend on `threads`.

    It keeps its work arrays between calls, so use one from one thread at a time.

    Args:
        instance: The standard form, from `problem.compile()`.
        threads: How many threads share the scenarios.
    """

    def __init__(self, instance: Instance, threads: int = 1) -> None:
        self._size = instance.size
        self._goal = Goal(instance.combination)
        self._scenarios = ScenarioSet(instance, max(threads, 1))

    def evaluate(self, weights: Any) -> Evaluation:
        """The `value` at some weights, the `values` of the scenarios, and the `cuts`.

        Each row of `cuts` gives value(w) ≤ cut[:-1] @ w + cut[-1] for every w ≥ 0. The first equals the value
        at these weights, unless a scenario has a bias.

        Args:
            weights: A number of 0 or more for each candidate. They need not meet the constraints.
        """
        given = with_prior(checked_weights(weights, self._size))
        return combined(self._scenarios.each(lambda scenario: scenario.evaluate(given)), self._goal)


def combined(results: Sequence[ScenarioResult], goal: Goal) -> Evaluation:
    values = np.array([result.value for result in results])
    ceilings = np.array([result.ceiling for result in results])
    cuts = goal.mixed(ceilings, stacked([result.cuts for result in results]))
    return Evaluation(float(goal.value(values)), values.tolist(), cuts, float(goal.margin(values)))


def checked_weights(weights: Any, size: int) -> Floats:
    given = finite(weights, "weights")
    if given.shape != (size,) or given.min() < 0:
        raise InputError(f"weights must be {size} numbers of 0 or more, one per candidate")
    return given.copy()


def with_prior(weights: Floats) -> Floats:
    """The candidates' weights, and then the prior's, which is always 1."""
    return np.concatenate((weights, _ONE))


_ONE = np.ones(1)
