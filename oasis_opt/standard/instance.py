"""The standard form: all that a solver sees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError
from oasis_opt.standard.combination import Combination
from oasis_opt.standard.composition import (
    COMPOSITE,
    AfterLosing,
    Composition,
    Expression,
    Level,
    Term,
    terms_of,
)
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.goal import Goal, Row
from oasis_opt.standard.parts import Layout, Part, way_over_scenarios
from oasis_opt.standard.scenario import Scenario

_SUMMED_VARIANCES = ("A", "L")  # A bias adds to a squared error, and only these criteria are one.


@dataclass(frozen=True, eq=False)
class Instance:
    """The standard form, which is all that a solver sees. `Problem.compile` makes it.

    Args:
        scenarios: The rows of information in each scenario. With a `composition`, those of all the terms.
        criterion: What is maximised, and how the scenarios combine. With a `composition` it only names that.
        constraints: The most picks of each candidate, and the linear rows.
        names: One for each candidate.
        attributes: An array by each attribute's name, with a number or a text for each candidate.
        rebased: Whether the scenarios were rewritten to suit this criterion, so that no other applies to
            them.
        cost: Makes the aim the cheapest selection whose criterion reaches a level. That is found through
            instances with budgets, so a solver never sees a cost.
        composition: The objective and the levels, where they are more than one criterion.
    """

    scenarios: tuple[Scenario, ...]
    criterion: Criterion
    constraints: Constraints
    names: tuple[str, ...]
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    rebased: bool = False
    cost: Cost | None = None
    composition: Composition | None = None

    def __post_init__(self) -> None:
        for term in self.terms:
            is_biased = any(scenario.bias is not None for scenario in term.scenarios)
            if is_biased and term.criterion.kind not in _SUMMED_VARIANCES:
                raise InputError(
                    f"the criterion {term.name} cannot take errors that the estimator ignores, "
                    "such as those of a trusted calibration: choose by position or A, or let the estimator "
                    "refine them"
                )
        if any(term.criterion.kind == ENTROPY for term in self.terms):
            self._check_entropy()

    def _check_entropy(self) -> None:
        instead = "With a noise above 0, D has the same best selections of each size, and no such limit."
        if self.composition is not None or self.cost is not None or len(self.scenarios) > 1:
            raise InputError(
                "entropy stands alone: it cannot be composed, combined over scenarios, held to a level or "
                f"traded against a cost. {instead}"
            )
        if self.upper.max() > 1:
            raise InputError(f"entropy takes no replicates: each site is read once at most. {instead}")
        least, most = self.constraints.count_range
        if least < most or least == most == 0:
            raise InputError(
                "entropy needs a fixed count of 1 or more, such as -k 20 or s.count() == 20, since it "
                f"cannot compare selections of different sizes. {instead}"
            )
        if not np.array_equal(self.scenarios[0].owner, np.arange(self.size)):
            raise InputError("entropy needs one row for each candidate, and no prior")

    @cached_property
    def stated(self) -> Composition:
        """The objective and the levels, also where that is just one criterion."""
        return self.composition or Composition(Term(self.criterion.name, self.criterion, self.scenarios))

    @property
    def terms(self) -> list[Term]:
        """Each criterion in the objective and the levels."""
        return terms_of(self.stated.roots)

    @property
    def levels(self) -> tuple[Level, ...]:
        """The values that criteria have to reach."""
        return self.stated.levels

    @cached_property
    def layout(self) -> Layout:
        """The parts, and how each expression is made of them."""
        return Layout(self.stated.roots)

    @property
    def parts(self) -> list[Part | AfterLosing]:
        """What has values and cuts of its own. With one criterion, there is a part for each scenario."""
        return self.layout.parts

    @cached_property
    def combination(self) -> Combination:
        """How the parts' values make that of the objective."""
        if self.composition is None:
            return way_over_scenarios(self.terms[0])
        return self.layout.combinations[self.composition.objective]

    @cached_property
    def goal(self) -> Goal:
        """The objective together with the levels."""
        ways = self.layout.combinations
        return Goal(self.combination, tuple(Row(ways[each.expression], each.needed) for each in self.levels))

    @cached_property
    def is_composite(self) -> bool:
        """Whether there is more to it than one of E, A, D and L with a plain mean or the worst scenario."""
        if self.composition is not None or self.criterion.kind in ("G", ENTROPY):
            return True
        way = way_over_scenarios(self.terms[0])
        return way.weights is not None or way.power not in (1.0, -1.0, -float("inf"))

    def missed_levels(self, values: Floats) -> list[str]:
        """The labels of the levels that these `values` of the parts do not reach."""
        pairs = zip(self.levels, self.goal.levels, strict=True)
        return [level.label for level, row in pairs if row.combination.value(values) < row.needed]

    def about(self, objective: Expression) -> Instance:
        """The instance that maximises the expression `objective`, under the linear constraints alone."""
        if not isinstance(objective, Term):
            return replace(self.composed(Composition(objective)), cost=None)
        criterion = replace(objective.criterion, name=objective.name)
        return replace(self, scenarios=objective.scenarios, criterion=criterion, cost=None, composition=None)

    def composed(self, composition: Composition) -> Instance:
        """The instance with the objective and the levels of `composition` in place of its own."""
        scenarios = dict.fromkeys(each for term in terms_of(composition.roots) for each in term.scenarios)
        criterion = naming(composition.objective)
        return replace(self, scenarios=tuple(scenarios), criterion=criterion, composition=composition)

    @property
    def has_bias(self) -> bool:
        """Whether some scenario has a `bias`. The value is then neither concave nor monotone."""
        return any(scenario.bias is not None for scenario in self.scenarios)

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.names)

    @property
    def lower(self) -> Ints:
        """The fewest picks of each candidate that its own constraints allow."""
        return self.constraints.box[0]

    @property
    def upper(self) -> Ints:
        """The most picks of each candidate that its own constraints allow."""
        return self.constraints.box[1]

    @property
    def count(self) -> int | None:
        """The size of every feasible selection, where the constraints state one."""
        least, most = self.constraints.count_range
        return least if least == most else None


def naming(objective: Expression) -> Criterion:
    """The criterion that only names an expression. Its `combine` is that of the first term."""
    return Criterion(COMPOSITE, objective.name, combine=terms_of([objective])[0].criterion.combine)
