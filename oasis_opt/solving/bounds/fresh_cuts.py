"""New cuts near a selection, which refute it and rule out many others too.

The cut at a selection itself is a poor one. A landmark that the selection does not see is left wherever the
solve put it, so every other candidate gets a huge coefficient. A cut that is taken with a little of every
candidate blended in agrees with all of them, and still refutes the selection if that is well below the
threshold. A *sketch* is such a cut from a few modes only, which is looser and much cheaper.
"""

from operator import methodcaller

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_evaluator import stacked
from oasis_opt.solving.bounds.known_cuts import KnownCuts
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.pool import Origin
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING

_SKETCH_EVALUATIONS = 1 / 3  # What a sketch costs.


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    if evaluator.instance.has_bias:
        return []
    tuning = TUNING.bounds
    if evaluator.has_sketches:
        return [
            FreshCuts(evaluator, tuning.sketch_blend, picks, sketch=True),
            FreshCuts(evaluator, tuning.after_sketch_blend, picks, sketch=False),
        ]
    if evaluator.has_subspaces:
        return [FreshCuts(evaluator, tuning.subspace_blends[-1], picks, sketch=True)]
    return [FreshCuts(evaluator, blend, picks, sketch=False) for blend in tuning.full_cut_blends]


class FreshCuts:
    """It takes new cuts in one scenario after another, until the mix of all is under the threshold."""

    screens = False

    def __init__(self, evaluator: RunEvaluator, blend: float, picks: float, *, sketch: bool) -> None:
        self._evaluator = evaluator
        self._known = KnownCuts(evaluator, blend, picks)
        self._sketch = sketch
        self.name = "sketched cuts" if sketch else "blended cuts"
        self.seconds = evaluation_seconds(evaluator.instance) * (_SKETCH_EVALUATIONS if sketch else 1.0)

    def prepare(self) -> bool:
        return self._known.prepare()

    def bounds(self, batch: Batch) -> Floats:
        return np.array([self._bound(selection, batch) for selection in batch.selections])

    def _bound(self, selection: Floats, batch: Batch) -> float:
        key = selection.tobytes()
        # If the last bound made new cuts too, then more can be recalled than before.
        if key not in batch.scenario_cuts:
            recalled = self._known.bound(selection, batch)
            if recalled <= batch.threshold:
                return recalled
        weights = with_prior(selection)
        cuts = self._new_cuts(batch.scenario_cuts.pop(key), weights, batch.threshold)
        batch.cuts.append(cuts)
        return float((cuts @ weights).min())

    def _new_cuts(self, known: Floats, weights: Floats, threshold: float) -> Floats:
        """Return the mixed cuts. A scenario that is not reached keeps its `known` cut."""
        evaluator = self._evaluator
        blend = self._known.blend
        heights = known @ weights
        cuts = [cut[None] for cut in known]
        order = self._most_promising_first(heights, threshold)
        # The number of threads has no say in the step, since the answer must not depend on it.
        step = 2 if len(known) >= TUNING.bounds.paired_scenarios else 1
        take_cuts = methodcaller("blended_cuts", weights, blend, sketch=self._sketch)
        for first in range(0, len(order), step):
            scenarios = order[first : first + step]
            for scenario, own in zip(scenarios, evaluator.scenarios.each(take_cuts, scenarios), strict=True):
                if own[0] @ weights < heights[scenario] or len(known) == 1:
                    cuts[scenario] = own
                    heights[scenario] = own[0] @ weights
                else:  # The known cut is lower here, so it stays the first.
                    cuts[scenario] = np.vstack([known[scenario], own])
            if evaluator.goal.value(heights) <= threshold:
                break
        evaluator.evaluations += 1
        by_scenario = stacked(cuts)
        evaluator.keep(by_scenario, heights, Origin.at(weights[:-1], blend))
        return evaluator.goal.mixed(heights, by_scenario)

    def _most_promising_first(self, heights: Floats, threshold: float) -> list[int]:
        """Order the scenarios by how low the mix would be if only that one's cut fell to its likely value."""
        if len(heights) == 1:
            return [0]
        combination = self._evaluator.combination
        usual = self._evaluator.centre_ceilings
        scale = TUNING.bounds.usual_value_fraction * threshold / (combination.value(usual) or 1.0)
        likely = np.minimum(heights, usual * scale)
        one_lowered = np.where(np.eye(len(heights), dtype=bool), likely[:, None], heights[:, None])
        return list(np.lexsort((likely, self._evaluator.goal.merit(one_lowered))).tolist())
