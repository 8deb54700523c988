"""The criterion of a saved instance, or its composed objective and levels, as header entries and arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import limits
from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.archive import Archive
from oasis_opt.files.fields import Fields
from oasis_opt.files.matrix_entry import csr_arrays, read_csr
from oasis_opt.standard.combination import FUNCTIONS
from oasis_opt.standard.composition import (
    AfterLosing,
    Composition,
    Efficiency,
    Expression,
    Function,
    Level,
    Term,
    check_size,
)
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.scenario import Scenario, as_jacobian

Arrays = dict[str, NDArray[Any]]


def criterion_entry(criterion: Criterion, prefix: str, arrays: Arrays) -> dict[str, Any]:
    """The header's entry. The matrices go to `arrays`, under names that start with `prefix`."""
    for i, matrix in enumerate(criterion.matrices):
        arrays |= csr_arrays(f"{prefix}scenario{i}.K", matrix)
    return {
        "kind": criterion.kind,
        "name": criterion.name,
        "combine": criterion.combine,
        "constants": [float(constant) for constant in criterion.constants],
        "columns": [int(matrix.shape[1]) for matrix in criterion.matrices],
        "block": criterion.block,
    }


def read_criterion(
    archive: Archive, entry: Fields, scenarios: Sequence[Scenario], combine: str, prefix: str = ""
) -> Criterion:
    kind, name = entry.text("kind"), entry.text("name")
    if ENTROPY in (kind, name) and kind != "L":
        if kind != name:
            raise InputError(f"the criterion is {kind[:40]}, but is named {name[:40]!r}")
        return Criterion(kind, name, combine=combine)
    if kind not in kinds():
        raise unknown("kind of criterion", kind[:40], kinds())
    formula, columns = kinds()[kind], entry.wholes("columns")
    if not formula.needs_matrix and name != kind and name in kinds():
        raise InputError(f"the criterion is {kind}, but is named {name[:40]!r}")
    if not (formula.needs_matrix or (formula.allows_matrix and columns)):
        return Criterion(kind, name, combine=combine)
    constants = entry.numbers("constants")
    if not len(constants) == len(columns) == len(scenarios) or min(constants) <= 0:
        raise InputError(f"the criterion {kind} needs a K, and a constant above 0, for each scenario")
    block = entry.whole("block") if entry.has("block") else 1
    if not block or any(count % block for count in columns):
        raise InputError(f"the columns of K do not make whole blocks of {block}")
    matrices = []
    for i, scenario in enumerate(scenarios):
        key = f"{prefix}scenario{i}.K"
        matrix = read_csr(archive, key, len(scenario.interest), columns[i])
        if not matrix.data.any():
            raise InputError(f"{key} is all zero, so it asks for nothing")
        matrices.append(as_jacobian(matrix, key))
        if formula.allows_matrix and not np.linalg.norm((matrix.T @ matrix).toarray(), 2) < 1:
            raise InputError(f"{key} must hold rows of orthonormal null vectors, whose norm is below 1")
    return Criterion(kind, name, tuple(matrices), tuple(constants), combine, block)


def composition_entry(composition: Composition, scenarios: Sequence[Scenario], arrays: Arrays) -> Any:
    """The header's entry: a list of nodes, each of which names earlier ones as its arguments."""
    nodes: list[dict[str, Any]] = []
    places: dict[Expression, int] = {}

    def add(node: Expression) -> Expression:
        prefix, entry = f"node{len(nodes)}.", dict[str, Any]()
        if isinstance(node, Term):
            entry = {"function": "term", "name": node.name}
            entry["criterion"] = criterion_entry(node.criterion, prefix, arrays)
            entry["scenarios"] = [scenarios.index(scenario) for scenario in node.scenarios]
        elif isinstance(node, Efficiency):
            entry = {"function": "efficiency", "bound": node.bound}
        elif isinstance(node, AfterLosing):
            entry = {"function": "after_losing", "per": node.per, "labels": node.labels}
            arrays[f"{prefix}groups"] = node.groups.astype(np.int32)
        else:
            entry = {"function": node.function, "weights": node.weights}
        places[node] = len(nodes)
        nodes.append(entry | {"arguments": [places[argument] for argument in node.arguments]})
        return node

    composition.rewritten(add)
    return {
        "nodes": nodes,
        "objective": places[composition.objective],
        "levels": [{"node": places[level.expression], "value": level.value} for level in composition.levels],
        "along": None if composition.along is None else places[composition.along],
    }


def read_composition(
    archive: Archive, entry: Fields, scenarios: Sequence[Scenario], size: int
) -> Composition:
    """`size` is the number of candidates."""
    reader, entries = _NodeReader(archive, scenarios, size, []), entry.children("nodes")
    limits.EXPRESSION_NODES.check(len(entries))
    for node in entries:
        try:
            reader.nodes.append(reader.read(node))
            check_size(reader.nodes[-1])
        except InputError as error:
            raise InputError(f"node {len(reader.nodes)} of the composition: {error}") from None
    levels = [Level(reader.at(each.whole("node")), each.number("value")) for each in entry.children("levels")]
    limits.EXPRESSION_NODES.check(len(levels))
    if any(level.value <= 0 for level in levels):
        raise InputError("a level must be above 0")
    along = reader.at(entry.whole("along")) if entry.has("along") else None
    return Composition(reader.at(entry.whole("objective")), tuple(levels), along)


@dataclass(frozen=True)
class _NodeReader:
    archive: Archive
    scenarios: Sequence[Scenario]
    size: int
    nodes: list[Expression]  # Those that have been read.

    def at(self, place: int) -> Expression:
        if not 0 <= place < len(self.nodes):
            raise InputError(f"node {place} is used before it is defined")
        return self.nodes[place]

    def read(self, entry: Fields) -> Expression:
        function, arguments = entry.text("function"), tuple(map(self.at, entry.wholes("arguments")))
        if function == "term":
            return self._term(entry)
        if function in FUNCTIONS:
            weights = tuple(entry.numbers("weights"))
            if not arguments or len(weights) != len(arguments) or min(weights) <= 0:
                raise InputError(f"{function} needs arguments, and a weight above 0 for each")
            return Function(function, arguments, weights)
        if function not in ("efficiency", "after_losing"):
            raise unknown("function", function[:40], ["term", "efficiency", "after_losing", *FUNCTIONS])
        if len(arguments) != 1:
            raise InputError(f"{function} takes one argument")
        if function == "efficiency":
            if not entry.number("bound") > 1e-300:
                raise InputError("the bound of an efficiency must be above 0")
            return Efficiency((arguments[0],), entry.number("bound"))
        labels = tuple(entry.texts("labels"))
        groups = self.archive.integers(f"node{len(self.nodes)}.groups", self.size, 0, len(labels) - 1)
        if not len(np.unique(groups)) == len(set(labels)) == len(labels):
            raise InputError("each group needs a candidate, and a label of its own")
        per = entry.text("per") if entry.has("per") else None
        return AfterLosing((arguments[0],), per, groups.astype(np.int64), labels)

    def _term(self, entry: Fields) -> Term:
        places = entry.wholes("scenarios")
        limits.SCENARIOS.check(len(places))
        if not places or not 0 <= min(places) <= max(places) < len(self.scenarios):
            raise InputError(f"a term needs scenarios from 0 to {len(self.scenarios) - 1}")
        own, stated = tuple(self.scenarios[place] for place in places), entry.child("criterion")
        criterion = read_criterion(
            self.archive, stated, own, stated.text("combine"), f"node{len(self.nodes)}."
        )
        if not entry.text("name").startswith(criterion.name):
            raise InputError(f"the term is {criterion.name}, but is named {entry.text('name')[:40]!r}")
        return Term(entry.text("name"), criterion, own)
