"""The evaluator of a run: it remembers its cuts, and the selections that it has scored.

Nothing that it learns depends on the linear constraints, so runs on several regions can share one.
"""

from collections import deque

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.conditioning.rebase import basis_rounding
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult, stacked
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving.cuts.pool import CutPool, Origin
from oasis_opt.solving.cuts.rounding import CutRounding
from oasis_opt.solving.cuts.scoring import Key, Scored, Scorer, key_of
from oasis_opt.standard.goal import Goal, Row
from oasis_opt.standard.instance import Instance

# Past either of these, scores are no longer remembered.
_MOST_SCORED = 100_000
_MOST_SCORED_PICKS = 5_000_000
_MOST_HINT_ENTRIES = 2_000_000  # The certificate holds the first points, up to this many numbers.
_LEVEL_ROUNDING = 1e-11  # The share of a level that is left for the rounding of a search's sums.
_RECENT = 8  # The results of this many of the latest evaluations are remembered.


class RunEvaluator:
    """`centre` is weights of about a selection's size that use every candidate which can be picked.

    It is evaluated at once. That gives a first cut, and shows what no selection can see.
    """

    def __init__(self, instance: Instance, scenarios: ScenarioSet, centre: Floats) -> None:
        self.instance = instance
        self.centre = centre
        self.combination = instance.combination
        self.scenarios = scenarios
        self.has_subspaces = all(scenario.has_subspace for scenario in scenarios.evaluators)
        self.has_sketches = any(scenario.has_sketches for scenario in scenarios.evaluators)
        self.pool = CutPool(len(instance.parts), instance.size, instance.goal)
        self.scorer = Scorer(instance, centre)
        self.origins: list[Origin] = []  # Of the earliest cuts, for the certificate.
        self.evaluations = 0
        self._scored: dict[Key, Scored] = {}
        self._scored_picks = 0
        self._has_blends = False
        self._recent: deque[tuple[bytes, list[ScenarioResult]]] = deque(maxlen=_RECENT)

        self.at_centre = self.evaluate(centre)
        null = self.scorer.null_scenarios(self.at_centre)
        seen = [result for result, is_null in zip(self.at_centre, null, strict=True) if not is_null]
        least = min((result.scaled_eigenvalue for result in seen), default=1.0)
        self.centre_ceilings = np.array([result.ceiling for result in self.at_centre])
        at_centre = float(self.combination.value(self.centre_ceilings))
        self.cut_rounding = CutRounding(least, at_centre, basis_rounding(instance.scenarios))
        if instance.is_composite and at_centre > 0:
            self.pool.scales = np.where(self.centre_ceilings > 0, self.centre_ceilings / at_centre, 1.0)
        self._least_eigenvalue = least
        self._ease_the_levels()

    @property
    def goal(self) -> Goal:
        """The goal by which upper bounds on the parts refute a selection."""
        return self.pool.goal

    def take_levels(self, instance: Instance) -> None:
        """Go on under the levels of an instance that has the same parts. The cuts stay, and the scores go."""
        if instance.levels != self.instance.levels:
            self.instance = instance
            self.scorer.goal = instance.goal
            self._scored.clear()
            self._ease_the_levels()

    def _ease_the_levels(self) -> None:
        """A cut may refute a selection by a level only if the shortfall is more than its own rounding."""
        rows = []
        for combination, needed in self.instance.goal.levels:
            at_centre = float(combination.value(self.centre_ceilings))
            rounding = CutRounding(self._least_eigenvalue, at_centre, basis_rounding(self.instance.scenarios))
            share = needed / float(rounding.widened(np.array(needed)))
            rows.append(Row(combination, needed * share * (1 - _LEVEL_ROUNDING)))
        self.pool.goal = Goal(self.combination, tuple(rows))

    def evaluate(self, weights: Floats, *, cuts: bool = True) -> list[ScenarioResult]:
        """Each part's result. The cuts, if they are wanted, also go to the pool."""
        given = with_prior(weights)
        results = self.scenarios.each(lambda scenario: scenario.evaluate(given, cuts=cuts))
        self.evaluations += 1
        self._recent.append((given[:-1].tobytes(), results))
        if cuts:
            heights = np.array([result.ceiling for result in results])
            self.keep(stacked([result.cuts for result in results]), heights, Origin.at(weights))
        return results

    def recall_or_evaluate(self, weights: Floats, *, cuts: bool = True) -> list[ScenarioResult]:
        """As `evaluate`, but with no new evaluation if these weights were among the latest."""
        wanted = np.asarray(weights, np.float64).tobytes()
        recalled = (results for known, results in reversed(self._recent) if known == wanted)
        return next(recalled, None) or self.evaluate(weights, cuts=cuts)

    def value(self, weights: Floats) -> float:
        values = np.array([result.value for result in self.recall_or_evaluate(weights)])
        return float(self.scorer.goal.value(values))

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

    def score(self, selection: Floats, *, cuts: bool = True) -> Scored:
        key = key_of(selection)
        if key in self._scored:
            return self._scored[key]
        return self._remember(self.scorer.scored(key, self.recall_or_evaluate(selection, cuts=cuts)))

    def recheck(self, scored: Scored) -> Scored:
        return self._remember(self.scorer.rechecked(scored))

    def _remember(self, scored: Scored) -> Scored:
        if scored.key in self._scored:
            self._scored[scored.key] = scored
        elif len(self._scored) < _MOST_SCORED and self._scored_picks < _MOST_SCORED_PICKS:
            self._scored[scored.key] = scored
            self._scored_picks += len(scored.key)
        return scored
