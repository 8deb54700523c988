"""The objective together with the levels, as functions of the parts' values.

A selection that misses a level is infeasible. To the searches it has the value 0, which no threshold is
below. A level's cut g gives the row g(w) ≥ level, which every feasible w meets. So for any cut f of the
objective and any λ ≥ 0, f + λ (g − level) is still an upper bound on every *feasible* w. With a large λ that
cut is all but the row itself, and a search needs to know nothing about levels in order to use it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.standard.combination import Combination, mix_cuts

_STEEPNESS = (
    1e4  # At the weights that it was made for, a level's cut is this many times the objective below 0.
)
_CLOSEST = 1e-12  # A smaller shortfall, as a share of the level, makes that cut no steeper.
_MERIT_POWER = 4  # How hard `merit` punishes a shortfall.


class Row(NamedTuple):
    """A level: `combination` of the parts' values must be at least `needed`."""

    combination: Combination
    needed: float


@dataclass(frozen=True)
class Goal:
    """In each method, `values` has one entry per part along its first axis, and further axes are kept."""

    objective: Combination
    levels: tuple[Row, ...] = ()

    def margin(self, values: Floats) -> Any:
        """The least ratio of a value to its level. All levels are reached where that is 1 or more."""
        if not self.levels:
            return np.inf
        with np.errstate(over="ignore"):
            return np.min([row.combination.value(values) / row.needed for row in self.levels], axis=0)

    def value(self, values: Floats) -> Any:
        """The objective, or 0 where a level is missed. Upper bounds on the parts bound it too."""
        value = self.objective.value(values)
        return np.where(self.margin(values) < 1, 0.0, value)[()] if self.levels else value

    def merit(self, values: Floats) -> Any:
        """The objective, lowered by any shortfall. It ranks partial selections, which miss most levels."""
        value = self.objective.value(values)
        return value * np.minimum(self.margin(values), 1.0) ** _MERIT_POWER if self.levels else value

    def is_fatal(self, blind: Bools) -> bool:
        """Whether `value` is 0 whenever the parts that are marked have the value 0."""
        values = np.where(blind, 0.0, 1.0)
        return not all(each.value(values) for each in (self.objective, *(row[0] for row in self.levels)))

    def mixed(self, heights: Floats, cuts: Floats) -> Floats:
        """Mix the parts' cuts into the lowest cut at the weights where they have these heights.

        If those miss a level, the cut holds for feasible weights only, and is far below 0 there.
        """
        multipliers = self.objective.multipliers(heights)
        if not self.margin(heights) < 1:
            return mix_cuts(multipliers, cuts)
        row = min(self.levels, key=lambda row: row.combination.value(heights) / row.needed)
        slopes = row.combination.multipliers(heights)
        shortfall = max(row.needed - float(slopes @ heights), _CLOSEST * row.needed)
        price = _STEEPNESS * float(multipliers @ heights) / shortfall
        if not price * slopes.max() < 1e200:
            return mix_cuts(multipliers, cuts)
        mixed = mix_cuts(multipliers + price * slopes, cuts)
        mixed[..., -1] -= price * row.needed
        return mixed
