"""The cuts that need no factorisation: those that are stored, and those recalled from earlier solves.

A scenario that keeps eigenvectors or modes can mix them into a new cut that suits the selection. Such a cut
rules out more other selections if it is made with a little of the pool's centre blended in.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.combination import mix_cuts

_EVALUATIONS = 1 / 30  # What one look costs.


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    if evaluator.instance.has_bias:
        return []
    tuning = TUNING.bounds
    if evaluator.has_sketches:
        blends: tuple[float, ...] = (tuning.sketch_blend,)
    elif evaluator.has_subspaces:
        blends = tuning.subspace_blends
    else:
        blends = tuning.full_cut_blends[:1]
    return [KnownCuts(evaluator, blend, picks) for blend in blends]


class KnownCuts:
    """`blend` is a fraction of `picks`, which under a tight budget is less than the size of the centre."""

    name = "stored and recalled cuts"
    screens = False

    def __init__(self, evaluator: RunEvaluator, blend: float, picks: float) -> None:
        self._evaluator = evaluator
        self.blend = blend * min(picks / max(evaluator.centre.sum(), 1.0), 1.0)
        self.seconds = _EVALUATIONS * evaluation_seconds(evaluator.instance)

    def prepare(self) -> bool:
        self._evaluator.prepare_blends()
        return True

    def bounds(self, batch: Batch) -> Floats:
        return np.array([self.bound(selection, batch) for selection in batch.selections])

    def bound(self, selection: Floats, batch: Batch) -> float:
        """Return the bound on one selection. A cut that refutes it goes to the batch."""
        evaluator = self._evaluator
        weights = with_prior(selection)
        key = selection.tobytes()
        if key not in batch.scenario_cuts:
            batch.scenario_cuts[key] = evaluator.pool.lowest(selection)
        lowest = batch.scenario_cuts[key]
        for known, scenario in zip(lowest, evaluator.scenarios.evaluators, strict=True):
            recalled = scenario.recalled_cut(weights, self.blend)
            if recalled is not None and recalled @ weights < known @ weights:
                known[:] = recalled
        value = float(evaluator.goal.value(lowest @ weights))
        if value > batch.threshold:
            return value
        cut = evaluator.pool.mixed_at(selection, lowest)
        batch.cuts.append(cut[None])
        return float(cut @ weights)


def recalled_cut(evaluator: RunEvaluator, selection: Floats, picks: float) -> Floats:
    """Return the objective's lowest cut at a selection that can be had without a factorisation."""
    known = KnownCuts(evaluator, TUNING.bounds.recall_blend, picks)
    known.prepare()
    batch = Batch(selection[None], threshold=np.inf)
    known.bounds(batch)
    cuts = batch.scenario_cuts[selection.tobytes()]
    return mix_cuts(evaluator.combination.multipliers(cuts @ with_prior(selection)), cuts)
