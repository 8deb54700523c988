"""The bound under a bias, where cuts refute little: part of the error is quick to find, and often enough."""

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.evaluation.biased import BiasedEvaluator
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.losses import LossEvaluator
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.cuts.scoring import Key, key_of
from oasis_opt.solving.nominal import evaluation_seconds

_MOST_REMEMBERED = 500_000


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    return [PartOfTheError(evaluator)] if evaluator.instance.has_bias else []


class PartOfTheError:
    """It adds terms of the squared error, in the worst scenario first, until the value is low enough."""

    name = "the largest terms of the bias"
    screens = False

    def __init__(self, evaluator: RunEvaluator) -> None:
        self._evaluator = evaluator
        self.seconds = evaluation_seconds(evaluator.instance)
        # By selection: the lowest bound in each scenario, and whether that scenario has no more terms.
        self._remembered: dict[Key, tuple[Floats, Bools]] = {}

    def prepare(self) -> bool:
        return True

    def bounds(self, batch: Batch) -> Floats:
        return np.array([self._bound(selection, batch.threshold) for selection in batch.selections])

    def _bound(self, selection: Floats, threshold: float) -> float:
        evaluator = self._evaluator
        key = key_of(selection)
        heights = evaluator.pool.heights(selection).min(axis=1)
        bounds, exhausted = self._remembered.get(key) or (heights, np.zeros(len(heights), bool))
        np.fmin(bounds, heights, out=bounds)
        combined = float(evaluator.goal.value(bounds))
        if combined <= threshold:
            return combined
        if len(self._remembered) < _MOST_REMEMBERED:
            self._remembered[key] = bounds, exhausted
        if not exhausted.all():
            evaluator.evaluations += 1
        weights = with_prior(selection)
        for index in np.argsort(evaluator.centre_ceilings):
            scenario = evaluator.scenarios.evaluators[index]
            if not exhausted[index] and isinstance(scenario, BiasedEvaluator | LossEvaluator):
                for bound in scenario.quick_bounds(weights):
                    bounds[index] = min(bounds[index], bound)
                    combined = float(evaluator.goal.value(bounds))
                    if combined <= threshold:
                        return combined
            exhausted[index] = True
        return combined
