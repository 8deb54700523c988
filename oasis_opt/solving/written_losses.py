"""`after_losing` on a small design, written out as the minimum of its expression without each group.

As one part it suits the search over cuts, which evaluates only the loss that it needs. But where the
variables are few, the compiled tree, the tabu search and Newton's method are far stronger, and those take
only plain parts. The values are the same either way.
"""

from dataclasses import replace
from math import comb

import numpy as np

from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.composition import (
    AfterLosing,
    Composition,
    Expression,
    Function,
    Level,
    Term,
    rewritten,
    written_part_count,
)
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part
from oasis_opt.standard.scenario import Scenario

_KINDS = ("A", "D", "G", "L")  # Those that the compiled tree takes.


class LossWriter:
    """The runs of a session share their parts, so the first instance decides for all."""

    def __init__(self) -> None:
        self.pays: bool | None = None
        self._written: dict[Expression, Expression] = {}
        self._levels: dict[Level, Level] = {}

    def written_out(self, instance: Instance) -> Instance:
        if self.pays is None:
            self.pays = _pays(instance)
        if not self.pays:
            return instance
        stated = instance.stated
        for root in stated.roots:
            if root not in self._written:
                self._written[root] = rewritten([root], self._node)[0]
        for (
            level
        ) in stated.levels:  # The evaluator keeps its scores as long as the levels are the same objects.
            self._levels.setdefault(level, replace(level, expression=self._written[level.expression]))
        levels = tuple(self._levels[level] for level in stated.levels)
        along = None if stated.along is None else self._written[stated.along]
        return instance.composed(Composition(self._written[stated.objective], levels, along))

    def _node(self, node: Expression) -> Expression:
        if not isinstance(node, AfterLosing):
            return node
        rests = tuple(_without(node, group) for group in range(len(node.labels)))
        return Function("minimum", rests, (1.0,) * len(rests), written_as=node.name)


def _without(node: AfterLosing, group: int) -> Expression:
    """The expression on scenarios that lack the rows of that group."""
    is_kept = np.append(node.groups != group, True)

    def rest(scenario: Scenario) -> Scenario:
        rows = np.flatnonzero(is_kept[scenario.owner])
        return replace(scenario, jacobian=scenario.jacobian[rows], owner=scenario.owner[rows])

    def change(each: Expression) -> Expression:
        return replace(each, scenarios=tuple(map(rest, each.scenarios))) if isinstance(each, Term) else each

    return rewritten(node.arguments, change)[0]


def _pays(instance: Instance) -> bool:
    if all(isinstance(part, Part) for part in instance.parts) or instance.has_bias:
        return False
    tuning = TUNING.plan
    picks = min(instance.constraints.count_range[1], instance.size // 2)
    return (
        all(term.criterion.kind in _KINDS for term in instance.terms)
        and all(each.jacobian.shape[1] <= tuning.written_loss_variables for each in instance.scenarios)
        and written_part_count(instance.stated.roots) <= tuning.written_loss_parts
        and comb(instance.size, min(picks, 20)) > TUNING.opening.tiny_selections
    )
