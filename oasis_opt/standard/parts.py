"""An instance's expressions, laid out as a list of parts and the combinations of their values.

A *part* is what has a value and cuts of its own: one criterion in one scenario, or an `AfterLosing`. The
parts of an instance with one criterion are its scenarios. Whatever lies above the parts is a `Combination`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from oasis_opt.standard.combination import (
    FUNCTIONS,
    Among,
    Combination,
    Mean,
    Nested,
    Sum,
    Way,
    combination_named,
)
from oasis_opt.standard.composition import AfterLosing, Efficiency, Expression, Function, Term
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario


class Part(NamedTuple):
    """One criterion in one scenario. `place` is the scenario's index in the criterion's own matrices."""

    scenario: Scenario
    criterion: Criterion
    place: int


class Layout:
    """A term that is written several times has its parts only once."""

    def __init__(self, roots: Iterable[Expression]) -> None:
        self.parts: list[Part | AfterLosing] = []
        self.combinations: dict[Expression, Combination] = {}  # Of every node that is inside no loss.
        for root in roots:
            self._add(root)

    def _add(self, node: Expression) -> Combination:
        if node not in self.combinations:
            self.combinations[node] = self._combination(node)
        return self.combinations[node]

    def _combination(self, node: Expression) -> Combination:
        if isinstance(node, Function):
            return Nested(FUNCTIONS[node.function](node.weights), tuple(map(self._add, node.arguments)))
        if isinstance(node, Efficiency):
            assert node.bound is not None
            return Nested(Sum([1 / node.bound]), (self._add(node.arguments[0]),))
        first = len(self.parts)
        if isinstance(node, AfterLosing):
            self.parts.append(node)
            return Among(Mean(), slice(first, first + 1))
        self.parts += [Part(scenario, node.criterion, i) for i, scenario in enumerate(node.scenarios)]
        return Among(way_over_scenarios(node), slice(first, len(self.parts)))


def way_over_scenarios(term: Term) -> Way:
    """With one scenario, every way gives the same."""
    if len(term.scenarios) == 1:
        return Mean()
    return combination_named(term.criterion.combine, [scenario.weight for scenario in term.scenarios])
