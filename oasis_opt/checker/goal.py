"""The objective and the levels of an instance, and the search for a selection that beats a bound under them.

A selection reaches the levels and has a value above the bound b just if

    min(objective, b · first expression / its level, b · second expression / its level, ...) > b.

That minimum is one more way to combine the parts. So a claim under levels is a plain bound on it.
"""

from collections.abc import Sequence
from functools import cached_property
from math import comb

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.few_picks import entropy
from oasis_opt.checker.proof.decision import Proof
from oasis_opt.checker.values.combinations import Among, Least, Nested, Way, times
from oasis_opt.checker.values.entropy import EntropyWorld
from oasis_opt.checker.values.parts import Losses, Reading, combined, informed
from oasis_opt.checker.values.scores import Score
from oasis_opt.standard.composition import Expression, Level, Term, written_part_count
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate

SURELY_REACHES = 1 - 1e-9  # A value above this share of a level reaches it, whatever rounding did.
_WRITTEN_VARIABLES, _WRITTEN_PARTS = 64, 100  # With more, losses are not written out,
_FEW = 3000  # nor with about so few selections.


class Goal:
    def __init__(self, instance: Instance, effort: Effort) -> None:
        self.instance, self.levels, self._effort = instance, instance.levels, effort
        # On a front along a second criterion, a further level of the selections that a bound is about.
        self.beyond: Level | None = None
        self.reading = Reading(instance, instance.stated.roots)
        self.parts, self.way = self.reading.parts, self.reading.ways[instance.stated.objective]

    def scores(self, weights: Floats, on_the_clock: bool = True) -> list[Score]:
        """Those of the parts."""
        scores = []
        for part in self.parts:
            if on_the_clock:
                self._effort.seconds_left()
            scores.append(informed(part, weights).score())
        return scores

    def by_scenario(self, node: Expression, scores: Sequence[Score]) -> list[Score]:
        """A criterion's score in each of its scenarios. Any other expression has only its own."""
        if isinstance(node, Term):
            return list(scores[self.reading.places[node]])
        return [combined(self.reading.ways[node], scores)]

    def of_scenarios(self, values: Sequence[float]) -> float:
        """The objective that these `scenario_values` make, or their largest if they do not fit it."""
        objective, way = self.instance.stated.objective, self.way
        if not isinstance(objective, Term) or len(values) != len(objective.scenarios):
            return max(values, default=0.0)
        return (way.way if isinstance(way, Among) else way).value(np.array(values))

    def counterexample(
        self, rules: Rules, bound: float, certificate: Certificate | None, excused: Sequence[Floats]
    ) -> Floats | None:
        """A selection that meets the rules and the levels, is not excused, and is above the bound; or None.

        With a negative bound, its value does not matter.
        """

        reading = self._for_proofs
        objective = reading.ways[self.instance.stated.objective]

        def above(way: Way, height: float, excused: Sequence[Floats]) -> Floats | None:
            return Proof(reading.parts, way, rules, height, self._effort, excused).counterexample(certificate)

        if isinstance(self.parts[0], EntropyWorld) and bound >= 0:
            return entropy.counterexample(self.parts[0], rules, bound, excused, self._effort)
        if not self.levels and not self.beyond:
            return above(objective, bound, excused)
        if bound > 0:
            return above(Nested(Least(), (objective, *self._margins(bound))), bound, excused)
        if above(objective, bound, excused) is None:
            return None
        # No multiple of the margins can stand beside a bound of 0, so go through all that reach the levels.
        passed = list(excused)
        while (found := above(Nested(Least(), self._margins(1.0)), 1.0, passed)) is not None:
            if combined(self.way, self.scores(found)).low > bound:
                return found
            passed.append(found)
        return None

    @cached_property
    def _for_proofs(self) -> Reading:
        """On a small design, losses are written out, so that the tree of relaxations can take them."""
        instance = self.instance
        is_small = (
            any(isinstance(part, Losses) for part in self.parts)
            and not instance.has_bias
            and all(term.criterion.kind in ("A", "D", "L") for term in instance.terms)
            and all(each.jacobian.shape[1] <= _WRITTEN_VARIABLES for each in instance.scenarios)
            and written_part_count(instance.stated.roots) <= _WRITTEN_PARTS
            and comb(instance.size, min(instance.constraints.count_range[1], instance.size // 2, 20)) > _FEW
        )
        return Reading(instance, instance.stated.roots, written_out=True) if is_small else self.reading

    def _margins(self, height: float) -> tuple[Way, ...]:
        """For each level, its expression scaled so that it is above this height just where it reaches it."""
        ways, levels = self._for_proofs.ways, [*self.levels, *([self.beyond] if self.beyond else [])]
        return tuple(times(height / (each.value * SURELY_REACHES), ways[each.expression]) for each in levels)
