"""The problems that a worker has compiled, with the harness's own scores of their selections."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from oasis_opt.evaluation.evaluator import Evaluator
from oasis_opt.evaluation.scores import scenario_values
from oasis_opt.language.problem import Problem
from oasis_opt.standard.solution import counts_of

_KEPT_ENTRIES = 5_000_000  # of the Jacobians of all the problems that a worker keeps
_KEPT_PROBLEMS = 1000


class Case:
    """One problem. Repeats and rivals often end at the same selection, which is scored only once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.instance = problem.compile()
        self.entries = sum(scenario.jacobian.nnz for scenario in self.instance.scenarios)
        self.score = lru_cache(maxsize=256)(self._score)
        self.metrics = lru_cache(maxsize=256)(self._metrics)

    def _score(self, selected: tuple[int, ...]) -> tuple[float, list[str]]:
        """The selection's value, and the constraints that it breaks."""
        instance = self.instance
        weights = counts_of(list(selected), instance.size)
        if instance.composition:
            values = np.array(Evaluator(instance).evaluate(weights).values)
            broken = [*instance.constraints.violated(weights), *instance.missed_levels(values)]
            return float(instance.combination.value(values)), broken
        value = instance.combination.value(scenario_values(instance.scenarios, instance.criterion, weights))
        return float(value), instance.constraints.violated(weights)

    def _metrics(self, selected: tuple[int, ...], trials: int, seed: int) -> dict[str, Any]:
        model = self.problem.model
        weights = counts_of(list(selected), len(model))
        measured = model.domain.validate(model, weights, trials, seed) if trials else {}
        return model.domain.metrics(model, weights) | measured

    @cached_property
    def known_value(self) -> float | None:
        """The value of the best selection that the source knows of, among those that are feasible here."""
        scores = (self.score(tuple(selected)) for selected in self.problem.model.domain.best_known)
        return max((value for value, broken in scores if not broken), default=None)


class RecentCases:
    """The latest problems, as many as fit. A study comes back to each of them for every repeat."""

    def __init__(self) -> None:
        self._cases: dict[str, Case] = {}

    def get(self, key: str, make: Callable[[], Problem]) -> Case:
        if key not in self._cases:
            while len(self._cases) >= _KEPT_PROBLEMS or self._entries() > _KEPT_ENTRIES:
                del self._cases[next(iter(self._cases))]
            self._cases[key] = Case(make())
        return self._cases[key]

    def _entries(self) -> int:
        return sum(case.entries for case in self._cases.values())
