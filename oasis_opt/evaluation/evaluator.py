"""The value and the cuts at any weights, combined over all scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.standard.combination import Combination, mix_cuts
from oasis_opt.standard.instance import Instance


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`value` combines the scenarios' `values`.

    Each row of `cuts` gives value(w) ≤ cut[:-1] @ w + cut[-1] for every w ≥ 0. The first equals the
    value at the weights that were evaluated, unless a scenario has a bias.
    """

    value: float
    values: list[float]
    cuts: Floats


class Evaluator:
    """Values and cuts of an instance at any weights. The result does not depend on `threads`.

    It keeps its work arrays between calls, so use one from one thread at a time.
    """

    def __init__(self, instance: Instance, threads: int = 1) -> None:
        self._size, self._combination = instance.size, instance.combination
        self._scenarios = ScenarioSet(instance, max(threads, 1))

    def evaluate(self, weights: Any) -> Evaluation:
        given = with_prior(checked_weights(weights, self._size))
        return combined(self._scenarios.each(lambda scenario: scenario.evaluate(given)), self._combination)


def combined(results: Sequence[ScenarioResult], combination: Combination) -> Evaluation:
    values = [result.value for result in results]
    multipliers = combination.multipliers(np.array([result.ceiling for result in results]))
    cuts = mix_cuts(multipliers, stacked([result.cuts for result in results]))
    return Evaluation(float(combination.value(np.array(values))), values, cuts)


def stacked(cuts: Sequence[Floats]) -> Floats:
    """The scenarios' cuts with the shape (scenarios, cuts, owners). One that has fewer repeats its own."""
    shape = max(own.shape for own in cuts)
    return np.array([own if own.shape == shape else np.resize(own, shape) for own in cuts])


def checked_weights(weights: Any, size: int) -> Floats:
    given = finite(weights, "weights")
    if given.shape != (size,) or given.min() < 0:
        raise InputError(f"weights must be {size} numbers of 0 or more, one per candidate")
    return given.copy()


def with_prior(weights: Floats) -> Floats:
    """The candidates' weights, and then the prior's, which is always 1."""
    return np.concatenate((weights, _ONE))


_ONE = np.ones(1)
