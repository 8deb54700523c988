"""Showing that a selection is no better than a threshold, with cuts that rule out many others too.

The cut at a selection itself is a poor one. A landmark that the selection does not see is left wherever the
solve put it, so every other candidate gets a huge coefficient. A cut that is taken with a little of every
candidate blended in agrees with all of them, and still refutes the selection if that is well below the
threshold.
"""

from functools import cached_property
from operator import methodcaller

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.evaluation.biased import BiasedEvaluator
from oasis_opt.evaluation.evaluator import stacked, with_prior
from oasis_opt.solving.cut_pool import Origin
from oasis_opt.solving.run_evaluator import RunEvaluator
from oasis_opt.solving.scoring import Key, key_of
from oasis_opt.standard.combination import mix_cuts

# What is tried in turn: how much of the centre to blend in, and what may be done if no known cut suffices.
_NOTHING, _SKETCH, _FULL_CUT = range(3)
_ATTEMPTS = ((0.05, _FULL_CUT), (0.005, _FULL_CUT))
_ATTEMPTS_WITH_SKETCHES = ((0.1, _SKETCH), (0.01, _FULL_CUT))
_ATTEMPTS_WITH_A_SUBSPACE = ((0.15, _NOTHING), (0.02, _NOTHING), (0.003, _SKETCH))
_RECALLED_BLEND = 1e-5  # A cut that is only recalled is to be as low as can be, and so gets hardly any.
_USUAL_SHARE = 0.8  # A selection that has to be refuted usually has about this share of the threshold.
# With this many scenarios or more, they are refreshed two at a time, which keeps two threads busy. The number
# of threads has no say in that, since the answer must not depend on it.
_PAIRS_FROM = 4
_MOST_BIAS_BOUNDS = 500_000


class Refuter:
    """`picks` is the usual size of a selection, which under a tight budget is less than the centre's."""

    def __init__(self, evaluator: RunEvaluator, picks: float) -> None:
        self._evaluator, self._shrinkage = evaluator, min(picks / max(evaluator.centre.sum(), 1.0), 1.0)
        # By selection: the lowest quick bound in each scenario, and where that is the last that it can get.
        self._bias_bounds: dict[Key, tuple[Floats, Bools]] = {}

    def attempt(self, selection: Floats, threshold: float) -> tuple[Floats, bool]:
        """New cuts, one per row, and whether the selection was shown to be at most `threshold`."""
        evaluator, weights = self._evaluator, with_prior(selection)
        found = [np.zeros((0, len(weights)))]
        if threshold <= 0:
            return found[0], False
        if evaluator.instance.has_bias:
            return found[0], self._by_bias(selection, threshold)
        evaluator.prepare_blends()
        lowest = evaluator.pool.lowest(selection)
        for share, effort in self._attempts:
            blend = share * self._shrinkage
            if self._recall(lowest, weights, blend) <= threshold:
                found.append(evaluator.pool.mixed_at(selection, lowest)[None])
            elif effort == _NOTHING:
                continue
            else:
                found.append(self._refresh(lowest, weights, threshold, blend, effort == _SKETCH))
                lowest = evaluator.pool.lowest(selection)
            if (found[-1] @ weights).min() <= threshold:
                return np.vstack(found), True
        return np.vstack(found), False

    def recalled(self, selection: Floats) -> Floats:
        """A low cut at the selection that needs no factorisation."""
        self._evaluator.prepare_blends()
        lowest = self._evaluator.pool.lowest(selection)
        self._recall(lowest, with_prior(selection), _RECALLED_BLEND * self._shrinkage)
        return self._evaluator.pool.mixed_at(selection, lowest)

    @cached_property
    def _attempts(self) -> tuple[tuple[float, int], ...]:
        if any(scenario.has_sketches for scenario in self._evaluator.scenarios.evaluators):
            return _ATTEMPTS_WITH_SKETCHES
        return _ATTEMPTS_WITH_A_SUBSPACE if self._evaluator.has_subspaces else _ATTEMPTS

    def _by_bias(self, selection: Floats, threshold: float) -> bool:
        """Under a bias, cuts refute little. But part of the error is quick to find, and usually suffices."""
        evaluator, weights, key = self._evaluator, with_prior(selection), key_of(selection)
        heights = evaluator.pool.heights(selection).min(axis=1)
        bounds, final = self._bias_bounds.get(key) or (heights, np.zeros(len(heights), bool))
        np.fmin(bounds, heights, out=bounds)
        if evaluator.combination.value(bounds) <= threshold:
            return True
        if len(self._bias_bounds) < _MOST_BIAS_BOUNDS:
            self._bias_bounds[key] = bounds, final
        evaluator.evaluations += not final.all()
        for index in np.argsort([result.ceiling for result in evaluator.at_centre]):
            scenario = evaluator.scenarios.evaluators[index]
            if not final[index] and isinstance(scenario, BiasedEvaluator):
                for bound in scenario.quick_bounds(weights):
                    bounds[index] = min(bounds[index], bound)
                    if evaluator.combination.value(bounds) <= threshold:
                        return True
            final[index] = True
        return False

    def _recall(self, lowest: Floats, weights: Floats, blend: float) -> float:
        """Replace each scenario's cut by a lower one that needs no factorisation. Gives their value."""
        for stored, scenario in zip(lowest, self._evaluator.scenarios.evaluators, strict=True):
            cut = scenario.recalled_cut(weights, blend)
            if cut is not None and cut @ weights < stored @ weights:
                stored[:] = cut
        return float(self._evaluator.combination.value(lowest @ weights))

    def _refresh(
        self, known: Floats, weights: Floats, threshold: float, blend: float, sketch: bool
    ) -> Floats:
        """Take new cuts in one scenario after another, until the mix of all is under the threshold.

        The other scenarios keep their `known` cut. Gives the mixed cuts.
        """
        evaluator, heights = self._evaluator, known @ weights
        cuts = [cut[None] for cut in known]
        order, step = self._most_promising_first(heights, threshold), 1 + (len(known) >= _PAIRS_FROM)
        for first in range(0, len(order), step):
            batch = order[first : first + step]
            fresh = evaluator.scenarios.each(methodcaller("blended_cuts", weights, blend, sketch), batch)
            for scenario, own in zip(batch, fresh, strict=True):
                cuts[scenario] = own
                if own[0] @ weights < heights[scenario] or len(known) == 1:
                    heights[scenario] = own[0] @ weights
                else:  # The known cut is lower here, so it stays the first.
                    cuts[scenario] = np.vstack([known[scenario], own])
            if evaluator.combination.value(heights) <= threshold:
                break
        evaluator.evaluations += 1
        evaluator.keep(every := stacked(cuts), heights, Origin.at(weights[:-1], blend))
        return mix_cuts(evaluator.combination.multipliers(heights), every)

    def _most_promising_first(self, heights: Floats, threshold: float) -> list[int]:
        """The scenarios, by how low the mix would be if only that one's cut fell to its likely value."""
        if len(heights) == 1:
            return [0]
        combination = self._evaluator.combination
        usual = np.array([result.ceiling for result in self._evaluator.at_centre])
        likely = np.minimum(heights, usual * (_USUAL_SHARE * threshold / (combination.value(usual) or 1.0)))
        after = combination.value(
            np.where(np.eye(len(heights), dtype=bool), likely[:, None], heights[:, None])
        )
        return list(np.lexsort((likely, after)).tolist())
