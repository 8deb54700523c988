"""The evaluator of a run: it remembers its cuts, and the selections that it has scored.

Nothing that it learns depends on the constraints, so runs on several regions can share one.
"""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.evaluator import stacked, with_prior
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving.cut_pool import CutPool, Origin
from oasis_opt.solving.cut_rounding import CutRounding
from oasis_opt.solving.scoring import Key, Scored, Scorer, key_of
from oasis_opt.standard.instance import Instance

if TYPE_CHECKING:
    from oasis_opt.solving.screening import Screen

_MOST_SCORED, _MOST_SCORED_PICKS = 100_000, 5_000_000  # Past either, scores are no longer remembered.
_MOST_HINT_ENTRIES = 2_000_000  # The certificate holds the first points, up to this many numbers.
_RECENT = 8  # The results of so many of the latest evaluations are remembered.


class RunEvaluator:
    """`centre` is weights of about a selection's size that use every candidate which can be picked.

    It is evaluated at once. That gives a first cut, and shows what no selection can see.
    """

    def __init__(self, instance: Instance, scenarios: ScenarioSet, centre: Floats) -> None:
        self.instance, self.centre, self.combination = instance, centre, instance.combination
        self.scenarios = scenarios
        self.has_subspaces = all(scenario.has_subspace for scenario in scenarios.evaluators)
        self.pool = CutPool(len(instance.scenarios), instance.size, self.combination)
        self.scorer = Scorer(instance, centre)
        self.origins: list[Origin] = []  # Of the earliest cuts, for the certificate.
        self.evaluations = 0
        self._scored: dict[Key, Scored] = {}
        self._scored_picks = 0
        self._has_blends = False
        self.screen: Screen | None = None  # It is built when a solver first asks for it.
        self._recent: deque[tuple[bytes, list[ScenarioResult]]] = deque(maxlen=_RECENT)

        self.at_centre = self.evaluate(centre)
        null = self.scorer.null_scenarios(self.at_centre)
        seen = [result for result, is_null in zip(self.at_centre, null, strict=True) if not is_null]
        least = min((result.scaled_eigenvalue for result in seen), default=1.0)
        ceilings = np.array([result.ceiling for result in self.at_centre])
        self.cut_rounding = CutRounding(least, float(self.combination.value(ceilings)))

    def evaluate(self, weights: Floats, cuts: bool = True) -> list[ScenarioResult]:
        """Each scenario's result. The cuts, if they are wanted, also go to the pool."""
        given = with_prior(weights)
        results = self.scenarios.each(lambda scenario: scenario.evaluate(given, cuts))
        self.evaluations += 1
        self._recent.append((given[:-1].tobytes(), results))
        if cuts:
            heights = np.array([result.ceiling for result in results])
            self.keep(stacked([result.cuts for result in results]), heights, Origin.at(weights))
        return results

    def recall_or_evaluate(self, weights: Floats, cuts: bool = True) -> list[ScenarioResult]:
        """As `evaluate`, but with no new evaluation if these weights were among the latest."""
        wanted = np.asarray(weights, np.float64).tobytes()
        recalled = (results for known, results in reversed(self._recent) if known == wanted)
        return next(recalled, None) or self.evaluate(weights, cuts)

    def value(self, weights: Floats) -> float:
        return float(
            self.combination.value(np.array([each.value for each in self.recall_or_evaluate(weights)]))
        )

    def prepare_blends(self) -> None:
        """Tell the scenarios, once, the centre of which their `blended_cuts` add a share."""
        if not self._has_blends:
            self.scenarios.each(lambda scenario: scenario.set_background(self.centre))
            self._has_blends = True

    def keep(self, cuts: Floats, heights: Floats, origin: Origin) -> None:
        """Store cuts of the shape (scenarios, cuts, owners), to be mixed as suits these `heights`."""
        self.pool.add(cuts, self.combination.multipliers(heights), origin)
        if not origin.lifts and len(self.origins) * self.instance.size < _MOST_HINT_ENTRIES:
            self.origins.append(origin)

    def known(self, selection: Floats) -> Scored | None:
        return self._scored.get(key_of(selection))

    def score(self, selection: Floats, cuts: bool = True) -> Scored:
        key = key_of(selection)
        return self._scored.get(key) or self._remember(
            self.scorer.scored(key, self.recall_or_evaluate(selection, cuts))
        )

    def recheck(self, scored: Scored) -> Scored:
        return self._remember(self.scorer.rechecked(scored))

    def _remember(self, scored: Scored) -> Scored:
        if scored.key in self._scored:
            self._scored[scored.key] = scored
        elif len(self._scored) < _MOST_SCORED and self._scored_picks < _MOST_SCORED_PICKS:
            self._scored[scored.key] = scored
            self._scored_picks += len(scored.key)
        return scored
