"""From an objective and its levels to the standard form.

Each criterion gets the scenarios that suit it, what is written twice becomes one node, and each efficiency
gets its bound.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError
from oasis_opt.evaluation.conditioning.grounding import grounded
from oasis_opt.evaluation.conditioning.rebase import rebased_if_dense
from oasis_opt.language.domain import Domain
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import ModelTerm
from oasis_opt.solving.settings import Settings, cores
from oasis_opt.standard.composition import Composition, Efficiency, Expression, Function, Term
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.instance import Instance

_EFFICIENCY_GAP = 1e-6  # The bound of an efficiency is at most this far above the relaxation's optimum,
_EFFICIENCY_SECONDS = 600.0  # unless it takes longer than this to get there.


class RebasedDomain(Domain):
    """The domain of a saved instance whose scenarios were rewritten to suit its criterion."""


def compiled(
    model: Model, stated: Composition, constraints: Constraints, cost: Cost | None
) -> tuple[Instance, list[str]]:
    """Return the instance, and warnings about it. `model` is that of the problem's selection."""
    empty = Instance(model.scenarios, Criterion("A", "A"), constraints, model.names, model.attributes)
    compiler = _Compiler(empty)
    composition = stated.rewritten(compiler.node)
    is_elsewhere = isinstance(stated.objective, ModelTerm) and stated.objective.model is not model
    if len(composition.roots) == 1 and isinstance(composition.objective, Term) and not is_elsewhere:
        instance = empty.about(composition.objective)
    else:
        instance = empty.composed(composition)
    rebased = isinstance(model.domain, RebasedDomain) or not all(
        ours is theirs
        for scenarios in (instance.scenarios, *(term.scenarios for term in instance.terms))
        for ours, theirs in zip_longest(scenarios, model.scenarios)
    )
    return replace(instance, rebased=rebased, cost=cost), compiler.warnings


class _Compiler:
    """`empty` has the problem's candidates and linear constraints."""

    def __init__(self, empty: Instance) -> None:
        self._empty = empty
        self._nodes: dict[Hashable, Expression] = {}
        self._names: set[str] = set()
        self.warnings: list[str] = []

    def node(self, node: Expression) -> Expression:
        """Compile a node whose arguments are compiled."""
        key = _identity(node)
        if key not in self._nodes:
            if isinstance(node, Term):
                node = self._renamed(_conditioned(node) if isinstance(node, ModelTerm) else node)
            elif isinstance(node, Efficiency) and node.bound is None:
                node = replace(node, bound=self._bound(node))
            self._nodes[key] = node
        return self._nodes[key]

    def _renamed(self, term: Term) -> Term:
        """Different criteria of one name, such as two L's, are told apart by a number."""
        name, number = term.name, 1
        while name in self._names:
            number += 1
            name = f"{term.name} #{number}"
        self._names.add(name)
        return replace(term, name=name)

    def _bound(self, node: Efficiency) -> float:
        from oasis_opt.solving.driver import solve

        instance = self._empty.about(node.arguments[0])
        if instance.has_bias:
            raise InputError(
                f"{node.name} needs a relaxation, and errors that the estimator ignores leave none that is "
                "tight. Divide the criterion by a number of your own, such as its best value"
            )
        if not _limits_the_picks(instance.constraints):
            raise InputError(
                f"{node.name} compares with the best design of the same size, so it needs a stated count or "
                "budget, such as s.count() == 6 or -k 6. Or give the criterion itself a level"
            )
        found = solve(
            instance, "relax", Settings(_EFFICIENCY_SECONDS, _EFFICIENCY_GAP, 1, 0, cores(), {}, None)
        )
        solution = found.solution
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if solution.status == "infeasible":  # So is the problem, whatever this number is.
            return 1.0
        if not solution.upper_bound or not solution.relaxed_value:
            raise InputError(
                f"{node.name} has nothing to compare with: no weights that meet the constraints were found "
                f"to give {node.arguments[0].name} a value above 0. Maximise that alone to see why"
            )
        if (gap := solution.upper_bound / solution.relaxed_value - 1) > 1.1 * _EFFICIENCY_GAP:
            self.warnings.append(
                f"{node.name} is measured against a bound that may be {gap:.1e} of itself above the best "
                "weights, so it may be that much too low."
            )
        return solution.upper_bound


def _conditioned(term: ModelTerm) -> Term:
    """The term with scenarios that can be factored, in a basis that rounding harms least."""
    model = term.model
    scenarios, criterion = model.domain.condition(model.scenarios, term.criterion)
    if not isinstance(model.domain, RebasedDomain) and criterion.kind != ENTROPY:
        if criterion.matrices and kinds()[criterion.kind].allows_matrix:
            scenarios, criterion = grounded(scenarios, criterion)
        elif scenarios is model.scenarios:
            scenarios, criterion = rebased_if_dense(scenarios, criterion)
    if len(scenarios) == len(model.scenarios):  # Rewritten scenarios keep their weights.
        pairs = zip(scenarios, model.scenarios, strict=True)
        scenarios = tuple(
            new if new.weight == old.weight else replace(new, weight=old.weight) for new, old in pairs
        )
    return Term(term.name, criterion, scenarios)


def _identity(node: Expression) -> Hashable:
    """What is the same for two nodes that have the same value at any weights, and the same name."""
    if isinstance(node, Function):
        return node.function, node.arguments, node.weights
    if isinstance(node, Efficiency):
        return node.arguments, node.bound
    if not isinstance(node, Term):
        return node.arguments, node.per, node.groups.tobytes()
    criterion = node.criterion
    matrices = tuple(
        (K.shape, K.data.tobytes(), K.indices.tobytes(), K.indptr.tobytes()) for K in criterion.matrices
    )
    combine = criterion.combine if len(node.scenarios) > 1 else None
    return node.name, node.scenarios, criterion.kind, matrices, criterion.constants, criterion.block, combine


def _limits_the_picks(constraints: Constraints) -> bool:
    """Whether rows that cap a sum of picks, as a count or a budget does, cover half of the candidates."""
    rows, covered = constraints.rows, constraints.box[1] == 0
    for row in range(rows.shape[0]):
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        coefficients = rows.data[entries]
        is_a_cap = (coefficients > 0).all() and constraints.row_upper[row] < np.inf
        is_a_cap |= (coefficients < 0).all() and constraints.row_lower[row] > -np.inf
        if is_a_cap and len(coefficients) >= min(2, rows.shape[1]):
            covered[rows.indices[entries]] = True
    return bool(2 * covered.sum() >= len(covered) and (covered & (constraints.box[1] > 0)).any())
