"""A scored selection, and how a value that rounding may have spoilt is settled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.conditioning.svd_recheck import cost_of_recheck, recheck
from oasis_opt.evaluation.losses import Loss, LossResult, without, worst_of
from oasis_opt.evaluation.scenario_evaluator import NO_CUTS, ScenarioResult
from oasis_opt.evaluation.singularity import NULL, SINGULAR
from oasis_opt.standard.composition import AfterLosing
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part

_SETTLED = 3e-7  # A rechecked value with a smaller relative error counts as known.
_CHEAP_MULTIPLICATIONS = 1e6  # A recheck that costs less is always made.
_AFFORDABLE_MULTIPLICATIONS = 1e10  # One that costs less is made where the value is ill-conditioned.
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
    misses_a_level: bool = False  # It is then infeasible, and `value` is 0.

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
    """Turns the parts' results into scored selections. `typical` are weights of the usual size."""

    def __init__(self, instance: Instance, typical: Floats) -> None:
        self._instance = instance
        self.goal = instance.goal
        self._small = [
            isinstance(part, Part) and cost_of_recheck(part.scenario, typical) <= _CHEAP_MULTIPLICATIONS
            for part in instance.parts
        ]
        # By the index of each part that is an `after_losing`, the scorer of its expression.
        self.inner: dict[int, Scorer] = {
            index: Scorer(instance.about(part.arguments[0]), typical)
            for index, part in enumerate(instance.parts)
            if not isinstance(part, Part)
        }
        self._null_levels: list[float] = [NULL if small else _NULL_IF_LARGE for small in self._small]
        for index, scorer in self.inner.items():
            self._null_levels[index] = scorer.null_level
        self.null_level: float = max(self._null_levels)

    def null_scenarios(self, results: Sequence[ScenarioResult]) -> list[bool]:
        """For each part, whether its value is truly 0, and does not merely count as 0."""
        pairs = zip(results, self._null_levels, strict=True)
        null = [not (each.value or each.is_faint) and each.scaled_eigenvalue < level for each, level in pairs]
        for index in self.inner:
            null[index] = self.fatal_loss(index, results[index]) is not None
        return null

    def fatal_loss(self, index: int, result: ScenarioResult) -> Loss | None:
        """For the `after_losing` of that index, a loss that leaves a value which is truly 0."""
        assert isinstance(result, LossResult)
        inner, losses = self.inner[index], () if result.value else result.losses
        fatal = (loss for loss in losses if inner.goal.is_fatal(np.array(inner.null_scenarios(loss.results))))
        return next(fatal, None)

    def scored(self, key: Key, results: Sequence[ScenarioResult]) -> Scored:
        return self._combined(key, self._without_cuts(results), rechecked=False)

    def rechecked(self, scored: Scored) -> Scored:
        if scored.rechecked:
            return scored
        results = self._recheck(scored.selection(self._instance.size), scored.results)
        return self._combined(scored.key, results, rechecked=True)

    def rechecked_value(self, weights: Floats, results: Sequence[ScenarioResult]) -> float:
        """The value of fractional weights, found with the same care as that of a selection."""
        rechecked = self._recheck(weights, self._without_cuts(results))
        return float(self.goal.objective.value(np.array([result.value for result in rechecked])))

    def _without_cuts(self, results: Sequence[ScenarioResult]) -> list[ScenarioResult]:
        return [
            replace(result, cuts=NO_CUTS, ceiling=0.0 if null else result.ceiling)
            for result, null in zip(results, self.null_scenarios(results), strict=True)
        ]

    def _recheck(self, weights: Floats, fast: Sequence[ScenarioResult]) -> list[ScenarioResult]:
        results = list(fast)
        for index, (part, result) in enumerate(zip(self._instance.parts, fast, strict=True)):
            if not isinstance(part, Part):
                assert isinstance(result, LossResult)
                results[index] = self._recheck_losses(self.inner[index], part, weights, result)
                continue
            if part.criterion.kind == ENTROPY:  # Its value comes from an SVD already.
                continue
            scenario = part.scenario
            needed = (
                result.ill_conditioned and cost_of_recheck(scenario, weights) <= _AFFORDABLE_MULTIPLICATIONS
            )
            if not result.ceiling or not (self._small[index] or needed):
                continue
            formula = formula_of(part.criterion, part.place, len(scenario.interest))
            slow = recheck(scenario, formula, weights)
            if result.is_faint and not slow.value:  # It has taken a weak owner's rows for rounding.
                continue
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

    @staticmethod
    def _recheck_losses(inner: Scorer, node: AfterLosing, weights: Floats, fast: LossResult) -> LossResult:
        """Recheck the loss that hurts most, and any other whose value is in doubt."""
        if not fast.ceiling:
            return fast
        losses = []
        for place, (group, results) in enumerate(fast.losses):
            own = inner._without_cuts(results)
            if not place or any(result.ill_conditioned for result in results):
                own = inner._recheck(without(node, group, weights), own)
            losses.append(Loss(group, tuple(own)))
        return worst_of(losses, inner.goal.objective)

    def _combined(self, key: Key, results: list[ScenarioResult], *, rechecked: bool) -> Scored:
        each = np.array([(result.value, result.ceiling) for result in results])
        value, ceiling = self.goal.value(each)
        misses = bool(self.goal.levels) and bool(self.goal.margin(each[:, 0]) < 1)
        return Scored(key, tuple(results), float(value), float(ceiling), rechecked, misses)
