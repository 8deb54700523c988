"""Bounds under a bias on many selections at once, from one factorisation for all that differ in one pick."""

from collections.abc import Iterator

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.evaluation.biased import BiasedEvaluator
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.shortcuts.rough_bias import RoughBias, rough_bias_applies
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING

_EVALUATIONS = 1 / 20  # What one selection costs.
_BISECTIONS = 16
_LARGEST_GROUP = 128  # The work arrays grow with a group.


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    instance = evaluator.instance
    if not instance.has_bias or picks < 2:
        return []
    for part in evaluator.scenarios.evaluators:
        if not isinstance(part, BiasedEvaluator) or part.factor.n < TUNING.bounds.shared_base_variables:
            return []
        if not rough_bias_applies(part.scenario, instance.size + 1):
            return []
    return [SharedBases(evaluator)]


class SharedBases:
    """It looks at the worst scenario first, and at the next only where many selections are left."""

    name = "the bias from shared factorisations"
    screens = True

    def __init__(self, evaluator: RunEvaluator) -> None:
        self._evaluator = evaluator
        self._models: dict[int, RoughBias | None] = {}
        self.seconds = _EVALUATIONS * evaluation_seconds(evaluator.instance)

    def prepare(self) -> bool:
        return True

    def bounds(self, batch: Batch) -> Floats:
        evaluator = self._evaluator
        weights = np.column_stack([batch.selections, np.ones(len(batch.selections))])
        newest_cuts = evaluator.pool.cuts[:, -TUNING.bounds.screen_cuts :]
        heights = np.array([(own @ weights.T).min(axis=0) for own in newest_cuts])  # (scenarios, selections)
        for scenario in np.argsort(evaluator.centre_ceilings).tolist():
            left = np.flatnonzero(evaluator.goal.value(heights) > batch.threshold)
            model = self._model(scenario, len(left))
            if model is None:
                break
            needed = self._needed(heights[:, left], scenario, batch.threshold)
            for base, members in _groups(batch.selections[left]):
                batch.checkpoint()
                evaluator.evaluations += 1
                group = left[members]
                picks = (batch.selections[group] - base).argmax(axis=1)
                with np.errstate(all="ignore"):
                    found = model.bounds(with_prior(base), picks, needed[members])
                heights[scenario, group] = np.fmin(heights[scenario, group], found)
        return evaluator.cut_rounding.widened(evaluator.goal.value(heights))

    def _model(self, scenario: int, selections: int) -> RoughBias | None:
        """The scenario's bound, which is set up only if this many selections pay for that."""
        if scenario not in self._models and selections >= TUNING.bounds.shared_base_selections:
            part = self._evaluator.scenarios.evaluators[scenario]
            assert isinstance(part, BiasedEvaluator)
            self._models[scenario] = part.rough_bias(with_prior(self._evaluator.centre))
        return self._models.get(scenario)

    def _needed(self, heights: Floats, scenario: int, threshold: float) -> Floats:
        """By bisection, the height in one scenario that would refute each selection. `heights` is spoilt.

        Where none would, other scenarios have to help, and this one is asked for the threshold itself.
        """
        low = np.zeros(heights.shape[1])
        high = heights[scenario].copy()
        for _ in range(_BISECTIONS):
            middle = heights[scenario] = (low + high) / 2
            is_enough = self._evaluator.goal.value(heights) <= threshold
            low = np.where(is_enough, middle, low)
            high = np.where(is_enough, high, middle)
        return np.where(low > 0, low, threshold)


def _groups(selections: Floats) -> Iterator[tuple[Floats, Ints]]:
    """Bases, each with the rows that have one pick more. No row comes twice, and no group is small."""
    rows, picks = np.nonzero(selections)
    sharing: dict[bytes, list[int]] = {}
    for row, pick in zip(rows.tolist(), picks.tolist(), strict=True):
        base = selections[row].copy()
        base[pick] -= 1
        sharing.setdefault(base.tobytes(), []).append(row)
    fewest = TUNING.bounds.fewest_sharing_a_base
    is_left = np.ones(len(selections), bool)
    # A first round takes only the groups that have lost few rows to others, which makes for fewer groups.
    for kept_fraction in (0.75, 0.0):
        for key, group in sorted(sharing.items(), key=lambda item: -len(item[1])):
            if len(group) < fewest:
                break
            members = np.array(group)[is_left[group]]
            if len(members) >= max(fewest, kept_fraction * len(group)):
                is_left[members] = False
                for first in range(0, len(members), _LARGEST_GROUP):
                    yield np.frombuffer(key), members[first : first + _LARGEST_GROUP]
