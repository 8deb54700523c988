"""A scored selection, and how a value that rounding may have spoilt is settled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.scenario_evaluator import NO_CUTS, ScenarioResult
from oasis_opt.evaluation.singularity import NULL, SINGULAR
from oasis_opt.evaluation.svd_recheck import cost_of_recheck, recheck
from oasis_opt.standard.instance import Instance

_SETTLED = 3e-7  # A rechecked value with a smaller relative error counts as known.
# In multiplications: a recheck that costs less than the first is always made, and one that costs less than
# the second is made where the value is ill-conditioned.
_CHEAP, _AFFORDABLE = 1e6, 1e10
# Rounding can raise an unseen direction's scaled eigenvalue to this in a large scenario.
_NULL_IF_LARGE = 1e-17

# Pairs of a candidate and minus its count. With that sign, keys sort as the lists of indices do.
Key = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Scored:
    """A selection with its value.

    In exact arithmetic the value is at most `ceiling`. The two differ where S counts as singular without
    being exactly so: the value is then 0, but every bound has to allow for the ceiling.
    """

    key: Key
    results: tuple[ScenarioResult, ...]
    value: float
    ceiling: float
    rechecked: bool = False

    @property
    def in_doubt(self) -> bool:
        """Whether rounding may have changed the value, and no recheck has settled it."""
        return any(result.ill_conditioned and result.value > 0 for result in self.results)

    def selection(self, size: int) -> Floats:
        counts = np.zeros(size)
        for candidate, negated in self.key:
            counts[candidate] = -negated
        return counts


def key_of(selection: Floats) -> Key:
    support = selection.nonzero()[0]
    return tuple(zip(support.tolist(), (-selection[support]).astype(np.int64).tolist(), strict=True))


class Scorer:
    """Turns the scenarios' results into scored selections. `typical` are weights of the usual size."""

    def __init__(self, instance: Instance, typical: Floats) -> None:
        self._instance = instance
        self._small = [cost_of_recheck(scenario, typical) <= _CHEAP for scenario in instance.scenarios]
        self._null_levels = [NULL if small else _NULL_IF_LARGE for small in self._small]
        self.null_level = max(self._null_levels)

    def null_scenarios(self, results: Sequence[ScenarioResult]) -> list[bool]:
        """For each scenario, whether its value is truly 0, and does not merely count as 0."""
        pairs = zip(results, self._null_levels, strict=True)
        return [not result.value and result.scaled_eigenvalue < level for result, level in pairs]

    def scored(self, key: Key, results: Sequence[ScenarioResult]) -> Scored:
        return self._combined(key, self._without_cuts(results), rechecked=False)

    def rechecked(self, scored: Scored) -> Scored:
        if scored.rechecked:
            return scored
        results = self._recheck(scored.selection(self._instance.size), scored.results)
        return self._combined(scored.key, results, rechecked=True)

    def rechecked_value(self, weights: Floats, results: Sequence[ScenarioResult]) -> float:
        """The value of fractional weights, found with the same care as that of a selection."""
        return self._combined((), self._recheck(weights, self._without_cuts(results)), rechecked=True).value

    def _without_cuts(self, results: Sequence[ScenarioResult]) -> list[ScenarioResult]:
        return [
            replace(result, cuts=NO_CUTS, ceiling=0.0 if null else result.ceiling)
            for result, null in zip(results, self.null_scenarios(results), strict=True)
        ]

    def _recheck(self, weights: Floats, fast: Sequence[ScenarioResult]) -> list[ScenarioResult]:
        instance, results = self._instance, list(fast)
        for index, (scenario, result) in enumerate(zip(instance.scenarios, fast, strict=True)):
            needed = result.ill_conditioned and cost_of_recheck(scenario, weights) <= _AFFORDABLE
            if not result.ceiling or not (self._small[index] or needed):
                continue
            formula = formula_of(instance.criterion, index, len(scenario.interest))
            slow = recheck(scenario, formula, weights)
            in_range = formula.must_be_in_range is not None and result.value > 0 and slow.in_range
            # The recheck forgives a K that leaves the range by a hair. A cut does not, and is then lower.
            by_a_hair = (
                in_range
                and slow.scaled_eigenvalue < SINGULAR
                and slow.value > result.ceiling * (1 + _SETTLED)
            )
            results[index] = replace(
                result,
                value=slow.value if slow.scaled_eigenvalue >= SINGULAR or in_range else 0.0,
                ceiling=slow.value * (1 + slow.error),
                ill_conditioned=slow.error > _SETTLED or by_a_hair,
            )
        return results

    def _combined(self, key: Key, results: list[ScenarioResult], rechecked: bool) -> Scored:
        both = self._instance.combination.value(np.array([(each.value, each.ceiling) for each in results]))
        return Scored(key, tuple(results), float(both[0]), float(both[1]), rechecked)
