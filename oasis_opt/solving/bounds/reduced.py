"""Bounds on many selections at once, from the reduced models of the scenarios."""

from functools import partial
from itertools import product
from operator import methodcaller
from weakref import WeakKeyDictionary

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator, Screen
from oasis_opt.evaluation.scenario_set import PartEvaluator
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.tuning import TUNING

# The models do not depend on the constraints, so the runs of a session share them.
_MODELS: WeakKeyDictionary[RunEvaluator, list[Screen | None]] = WeakKeyDictionary()


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    if evaluator.instance.has_bias or not evaluator.has_sketches:
        return []
    return [ReducedModels(evaluator, max(round(picks), 1))]


class ReducedModels:
    """Selections get a rough look and then a closer one. One that comes alone may then be evaluated too."""

    name = "the reduced model"
    screens = True

    def __init__(self, evaluator: RunEvaluator, picks: int) -> None:
        self._evaluator = evaluator
        self._picks = picks
        self._models: dict[PartEvaluator, Screen] = {}
        scenarios = evaluator.instance.scenarios
        # Most selections are ruled out in the first three scenarios.
        self.seconds = 2e-8 * len(scenarios[0].interest) * min(len(scenarios), 3)

    def prepare(self) -> bool:
        evaluator = self._evaluator
        if evaluator not in _MODELS:
            evaluator.prepare_blends()
            _MODELS[evaluator] = evaluator.scenarios.each(methodcaller("reduced", self._picks))
        pairs = zip(evaluator.scenarios.evaluators, _MODELS[evaluator], strict=True)
        self._models = {scenario: model for scenario, model in pairs if model}
        return len(self._models) == len(evaluator.scenarios)

    def bounds(self, batch: Batch) -> Floats:
        evaluator = self._evaluator
        weights = np.column_stack([batch.selections, np.ones(len(batch.selections))])
        used = np.flatnonzero(weights.any(axis=0))
        newest_cuts = evaluator.pool.cuts[:, -TUNING.bounds.screen_cuts :, used]
        heights = (newest_cuts @ weights[:, used].T).min(axis=1)  # (scenarios, selections)
        # The scenarios in which all candidates together do worst have the most say in the combined value.
        order = np.argsort(evaluator.centre_ceilings).tolist()
        pairs = [order[first : first + 2] for first in range(0, len(order), 2)]  # They keep two threads busy.
        looks = ["rough", "close", "exact"] if len(weights) == 1 else ["rough", "close"]
        for look, pair in product(looks, pairs):
            left = np.flatnonzero(evaluator.goal.value(heights) > batch.threshold)
            if not len(left):
                break
            found = evaluator.scenarios.each(partial(self._look, look, weights[left]), pair)
            heights[np.ix_(pair, left)] = np.fmin(heights[np.ix_(pair, left)], found)
            if look == "exact" and pair is pairs[0]:
                evaluator.evaluations += 1
        return evaluator.cut_rounding.widened(evaluator.goal.value(heights))

    def _look(self, look: str, weights: Floats, scenario: PartEvaluator) -> Floats:
        if look == "exact":
            return np.array([_closest_bound(scenario, row) for row in weights])
        return np.asarray(self._models[scenario].bounds(weights, rough=look == "rough"))


def _closest_bound(scenario: PartEvaluator, weights: Floats) -> float:
    """The variance alone takes half as long as an evaluation, but needs a well-conditioned selection."""
    quick = list(scenario.quick_bounds(weights)) if isinstance(scenario, ScenarioEvaluator) else []
    return quick[-1] if quick else scenario.evaluate(weights, cuts=False).ceiling
