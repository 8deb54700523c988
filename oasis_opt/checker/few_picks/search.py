"""Whether a claim is one for the search in the candidates' space, and how much of the time that deserves."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.few_picks import covariances
from oasis_opt.checker.few_picks.covariances import Covariances, has_covariances, of_world, rows_needed
from oasis_opt.checker.few_picks.tree import CandidateTree, slot_count, slots_of
from oasis_opt.checker.values.combinations import Arithmetic, PowerMean, Sum, Way
from oasis_opt.checker.values.parts import Part, informed
from oasis_opt.checker.values.world import World

# By this many picks' worth the relaxation has to exceed the bound, for the search to lead, or to join.
LEADING, JOINING = 0.3, 0.005


class FewPicks:
    """Nothing is built until some weights show that the relaxation cannot prove the bound."""

    def __init__(self, parts: Sequence[Part], way: Way, box: Box, rows: Floats, bound: float) -> None:
        self._worlds = [part for part in parts if isinstance(part, World)]
        self._box, self._rows, self._bound = box, rows, bound
        self._way = way if isinstance(way, PowerMean) and not isinstance(way, Sum) else None
        kinds = {type(world.measure) for world in self._worlds}
        is_plain = self._way is not None and len(self._worlds) == len(parts) and len(kinds) == 1
        self._applies = is_plain and bound > 0 < box.most and all(map(has_covariances, self._worlds))

    @property
    def exists(self) -> bool:
        """Whether every scenario has covariances. Asking builds them."""
        return self._applies and bool(self._scenarios)

    def excess(self, weights: Floats) -> float:
        """Return by how many picks' worth of gain the value of these weights exceeds the bound, or 0."""
        if not self._applies or self._way is None:
            return 0.0
        relaxed = self._way.value(
            np.array([informed(world, weights).score().value for world in self._worlds])
        )
        if not relaxed > self._bound or not self.exists:
            return 0.0
        alone = self._way.value(np.array([each.value(0.0) for each in self._scenarios]))
        low, middle, high = map(self._scenarios[0].gain_for, (alone, self._bound, relaxed))
        return float(self._box.most * (high - middle) / max(middle - low, 1e-300))

    @cached_property
    def tree(self) -> CandidateTree:
        """Ask for it only if the search `exists`."""
        return CandidateTree(self._scenarios, self._way or Arithmetic(), self._box, self._rows, self._bound)

    @cached_property
    def _scenarios(self) -> list[Covariances]:
        if slot_count(self._box) ** 2 > covariances.MOST_ENTRIES:
            return []
        slots = slots_of(self._box)[0]
        height = max(rows_needed(world, slots) for world in self._worlds)
        if len(self._worlds) * (len(slots) * height) ** 2 > covariances.MOST_ENTRIES:
            return []
        found = [of_world(world, slots, self._box.most, height) for world in self._worlds]
        scenarios = [each for each in found if each is not None]
        return scenarios if len(scenarios) == len(found) else []
