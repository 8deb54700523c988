"""An objective that is composed of several criteria, and the levels that others must reach, as plain data.

An *expression* is a tree. Its leaves are terms, and every node is concave, monotone and homogeneous in the
information. `parts.py` lays the tree out for the solvers, and the checker reads it with its own code.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from oasis_opt import limits
from oasis_opt.arrays import Ints
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

COMPOSITE = "composite"  # The kind of criterion of an instance that has a composition.
REACH = 1e-8  # A value that is short of a level by no more than this share reaches it, since it is rounded.


@dataclass(frozen=True, eq=False)
class Term:
    """One criterion, combined over its own scenarios."""

    name: str
    criterion: Criterion
    scenarios: tuple[Scenario, ...]

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Function:
    """One of `combination.FUNCTIONS`. `weights` has a number for each argument: for a sum, its factor."""

    function: str
    arguments: tuple[Expression, ...]
    weights: tuple[float, ...]
    written_as: str | None = None  # The name of the node that this one stands in for, while it is solved.

    @cached_property
    def name(self) -> str:
        if self.written_as:
            return self.written_as
        if self.function == "sum":
            pairs = zip(self.weights, self.arguments, strict=True)
            return " + ".join(f"{factor:g} * " * (factor != 1) + each.name for factor, each in pairs)
        words = [argument.name for argument in self.arguments]
        if len(set(self.weights)) > 1:
            words.append(f"weights=[{', '.join(f'{weight:g}' for weight in self.weights)}]")
        return f"{self.function}({', '.join(words)})"


@dataclass(frozen=True, eq=False)
class Efficiency:
    """Its one argument over `bound`, which bounds that argument's relaxation. It is None until compiled."""

    arguments: tuple[Expression]
    bound: float | None = None

    @cached_property
    def name(self) -> str:
        return f"efficiency({self.arguments[0].name})"


@dataclass(frozen=True, eq=False)
class AfterLosing:
    """The least value of its one argument when one group of candidates loses all its picks.

    Candidate k is in the group `groups[k]`, which is called `labels[groups[k]]`. `per` is the attribute that
    made the groups, or None where each candidate is its own.
    """

    arguments: tuple[Expression]
    per: str | None
    groups: Ints
    labels: tuple[str, ...]

    @cached_property
    def name(self) -> str:
        return f"after_losing({self.arguments[0].name}{'' if self.per is None else f', per={self.per}'})"


Expression = Term | Function | Efficiency | AfterLosing


@dataclass(frozen=True, eq=False)
class Level:
    """The constraint that an expression has at least this value."""

    expression: Expression
    value: float

    @property
    def needed(self) -> float:
        """The least value that counts as reaching the level."""
        return self.value * (1 - REACH)

    @property
    def label(self) -> str:
        return f"{self.expression.name} >= {self.value:.9g}"


@dataclass(frozen=True, eq=False)
class Composition:
    """Maximise `objective` among the selections that reach every level.

    The instance of a front along a second criterion holds that one as `along`.
    """

    objective: Expression
    levels: tuple[Level, ...] = ()
    along: Expression | None = None

    @property
    def roots(self) -> list[Expression]:
        """The objective, the expression of each level, and the second criterion if there is one."""
        second = [] if self.along is None else [self.along]
        return [self.objective, *(level.expression for level in self.levels), *second]

    def rewritten(self, change: Callable[[Expression], Expression]) -> Composition:
        """The composition with `change` applied once to each distinct node, from the leaves up."""
        objective, *others = rewritten(self.roots, change)
        levels = tuple(Level(new, old.value) for new, old in zip(others, self.levels, strict=False))
        return Composition(objective, levels, None if self.along is None else others[-1])


def rewritten(roots: Iterable[Expression], change: Callable[[Expression], Expression]) -> list[Expression]:
    """The expressions with `change` applied once to each distinct node, from the leaves up."""
    done: dict[Expression, Expression] = {}

    def visit(node: Expression) -> Expression:
        if node not in done:
            arguments = tuple(visit(argument) for argument in node.arguments)
            is_same = arguments == node.arguments
            done[node] = change(node if is_same else replace(node, arguments=arguments))  # type: ignore[arg-type]
        return done[node]

    return [visit(root) for root in roots]


def nodes_of(roots: Iterable[Expression]) -> list[Expression]:
    """Each distinct node, in the order in which it is first written."""
    seen: set[Expression] = set()

    def visit(nodes: Iterable[Expression]) -> Iterator[Expression]:
        for node in nodes:
            if node not in seen:
                seen.add(node)
                yield node
                yield from visit(node.arguments)

    return list(visit(roots))


def terms_of(roots: Iterable[Expression]) -> list[Term]:
    return [node for node in nodes_of(roots) if isinstance(node, Term)]


def reported_nodes(roots: Iterable[Expression]) -> list[Expression]:
    """The nodes that a result lists as its `terms`: the criteria, their efficiencies and their losses."""
    return [node for node in nodes_of(roots) if not isinstance(node, Function)]


def written_part_count(roots: Iterable[Expression]) -> int:
    """How many scenarios the terms have, where those in an `after_losing` count once for each loss."""
    count = 0
    waiting, seen = list(roots), set[Expression]()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Term):
            count += len(node.scenarios)
        elif isinstance(node, AfterLosing):
            count += len(node.labels) * written_part_count(node.arguments)
        else:
            waiting += node.arguments
    return count


def next_level(value: float, tolerance: float) -> float:
    """On a front along a second criterion, the least of it that counts as more than this value."""
    return max(value * (1 + max(tolerance, 10 * REACH)), 1e-150)


def check_size(root: Expression) -> None:
    """Refuse an expression that is too long when it is written out, or that nests too deeply."""
    found: dict[Expression, tuple[int, int]] = {}

    def visit(node: Expression) -> tuple[int, int]:
        if node not in found:
            inner = [visit(argument) for argument in node.arguments]
            found[node] = (
                1 + sum(size for size, _ in inner),
                1 + max((depth for _, depth in inner), default=0),
            )
        return found[node]

    size, depth = visit(root)
    limits.EXPRESSION_NODES.check(size)
    limits.EXPRESSION_DEPTH.check(depth)
