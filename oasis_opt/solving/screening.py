"""Upper bounds on many selections at once, from the reduced models of the scenarios."""

from functools import partial
from itertools import product
from operator import methodcaller

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator
from oasis_opt.solving.run_evaluator import RunEvaluator

_NEWEST_CUTS = 128  # A scenario's bound starts from so many of its stored cuts.
_ROUGH, _CLOSE, _EXACT = range(3)


class Screen:
    """It does not depend on the constraints, so the runs of a session share one."""

    def __init__(self, evaluator: RunEvaluator, picks: int) -> None:
        self._evaluator, scenarios = evaluator, evaluator.scenarios
        evaluator.prepare_blends()
        found = scenarios.each(methodcaller("reduced", picks))
        self._models = {one: model for one, model in zip(scenarios.evaluators, found, strict=True) if model}
        self.exists = len(self._models) == len(found)

    def bounds(self, selections: Floats, threshold: float) -> Floats:
        """A bound for each row. It goes through the scenarios only until that is at most `threshold`.

        All get a rough look and then a closer one. A selection that comes alone may then be evaluated too.
        """
        evaluator, weights = self._evaluator, np.column_stack([selections, np.ones(len(selections))])
        used = np.flatnonzero(weights.any(axis=0))
        heights = (evaluator.pool.cuts[:, -_NEWEST_CUTS:, used] @ weights[:, used].T).min(axis=1)
        # The scenarios in which all candidates together do worst have the most say in the combined value.
        order = np.argsort([result.ceiling for result in evaluator.at_centre]).tolist()
        pairs = [order[first : first + 2] for first in range(0, len(order), 2)]  # They keep two threads busy.
        for look, pair in product((_ROUGH, _CLOSE, _EXACT) if len(weights) == 1 else (_ROUGH, _CLOSE), pairs):
            if not len(open_ := np.flatnonzero(evaluator.combination.value(heights) > threshold)):
                break
            found = evaluator.scenarios.each(partial(self._look, look, weights[open_]), pair)
            heights[np.ix_(pair, open_)] = np.fmin(heights[np.ix_(pair, open_)], found)
            evaluator.evaluations += look == _EXACT and pair is pairs[0]
        return evaluator.cut_rounding.widened(evaluator.combination.value(heights))

    def _look(self, look: int, weights: Floats, scenario: ScenarioEvaluator) -> Floats:
        if look == _EXACT:
            return np.array([scenario.evaluate(row, cuts=False).ceiling for row in weights])
        return np.asarray(self._models[scenario].bounds(weights, rough=look == _ROUGH))
