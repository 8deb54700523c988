"""The whole problem as a cone program in CVXPY, and the way back from its dual to a cut's Z.

Each scenario is written in a basis in which a typical information matrix is about the identity, since cone
solvers need data of one scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.criteria import formula_of
from oasis_opt.errors import InputError
from oasis_opt.limits import Limit
from oasis_opt.standard.combination import Combination
from oasis_opt.standard.composition import AfterLosing, written_part_count
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part
from oasis_opt.standard.region import Region
from oasis_opt.standard.scenario import Scenario

SMALL = 64  # Up to so many variables a dense basis is used, and a cone solver copes with the whole program.
_PRODUCTS = Limit(100_000_000, "terms in the cone program", "Use a smaller model, or another solver.")

_CONES = Limit(
    2_000, "cones in the cone program", "Lose groups and not single candidates, or use another solver."
)


@dataclass(frozen=True)
class ConeProgram:
    """The objective of `problem` is the value. After a solve, `lifts()` gives a Z for each part."""

    problem: Any
    weights: Any
    unit: float  # A typical value.
    lifts: Callable[[], list[Floats]]

    def cheapest(self, cost: Cost) -> Any:
        """The program that minimises the cost, with the value as one more constraint."""
        reaches = self.problem.objective.expr / cost.level >= 1
        return cp.Problem(
            cp.Minimize(cost.prices @ self.weights + cost.offset), [*self.problem.constraints, reaches]
        )


def linear_rows(region: Region, w: Any) -> list[Any]:
    total, least, most = cp.sum(w), region.least, region.most
    count = [total == least] if least == most else [total >= least, total <= most]
    rows = [w >= region.lower, w <= region.upper, *count]
    for sign, side in ((-1.0, region.row_lower), (1.0, region.row_upper)):
        if len(held := np.flatnonzero(np.isfinite(side))):
            rows.append((sign * region.rows[held]) @ w <= sign * side[held])
    return rows


def cone_program(instance: Instance, integer: bool = False) -> ConeProgram:
    if instance.criterion.kind == "entropy":
        raise InputError("entropy is defined at whole selections only, so it has no cone program")
    if instance.has_bias:
        raise InputError(
            "errors that the estimator ignores make the value non-concave, so there is no cone program"
        )
    _CONES.check(written_part_count(instance.stated.roots))
    w = cp.Variable(instance.size, name="w", integer=integer)
    rows = linear_rows(instance.constraints.region, w)
    typical = instance.upper * max(instance.constraints.count_range[1], 1) / max(instance.upper.sum(), 1)
    cones = _Cones(instance, w, typical, rows)
    for level, row in zip(instance.levels, instance.goal.levels, strict=True):
        unit, ratio = cones.value_of(row.combination)
        rows.append(ratio * (unit / level.value) >= 1)
    unit, ratio = cones.value_of(instance.combination)
    return ConeProgram(cp.Problem(cp.Maximize(unit * ratio), rows), w, unit, cones.lifts)


class _Cones:
    """The cone of each part at the weights w, which is an expression. Its constraints go to `rows`."""

    def __init__(self, instance: Instance, w: Any, typical: Floats, rows: list[Any]) -> None:
        self._instance, self._w, self._typical, self._rows = instance, w, typical, rows
        self._lifts: list[Callable[[], Floats]] = []
        self._t = cp.Variable(len(instance.parts), nonneg=True)  # Each part's value, in its own unit.
        self._units = np.array(
            [
                self._add(part, self._t[index])
                if isinstance(part, Part)
                else self._add_losses(part, self._t[index])
                for index, part in enumerate(instance.parts)
            ]
        )

    def value_of(self, combination: Combination) -> tuple[float, Any]:
        """A typical value, and the expression of the value in that unit."""
        return float(combination.value(self._units)), combination.expression(cp, self._t, self._units)

    def lifts(self) -> list[Floats]:
        """The Z of each part, or none at all if there is an `after_losing`."""
        return [lift() for lift in self._lifts] if len(self._lifts) == len(self._units) else []

    def _add(self, part: Part, t: Any) -> float:
        scenario = part.scenario
        basis = _basis(scenario, self._typical)
        formula = formula_of(part.criterion, part.place, len(scenario.interest))
        embedding = basis[scenario.interest].T.toarray()
        try:
            cone = formula.cone(cp, embedding, _information(scenario, basis, self._w), t)
        except NotImplementedError:
            raise InputError(f"the criterion {part.criterion.name} has no cone program") from None
        self._rows += cone.constraints
        self._lifts.append(lambda: np.asarray(basis @ cone.dual_z()))
        return cone.unit

    def _add_losses(self, node: AfterLosing, t: Any) -> float:
        inner = self._instance.about(node.arguments[0])
        for group in range(len(node.labels)):
            rest = cp.multiply(1.0 * (node.groups != group), self._w)
            unit, ratio = _Cones(inner, rest, self._typical, self._rows).value_of(inner.combination)
            self._rows.append(t <= ratio)
        return unit


def _basis(scenario: Scenario, typical: Floats) -> Sparse:
    jacobian = scenario.weighted(typical)
    lengths = np.sqrt(jacobian.multiply(jacobian).sum(axis=0))
    basis = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0), format="csr")
    if len(lengths) > SMALL:
        return basis
    values, vectors = np.linalg.eigh(((jacobian @ basis).T @ (jacobian @ basis)).toarray())
    return sparse.csr_array(basis @ (vectors / np.sqrt(np.where(values > 1e-13, values, 1.0))))


def _information(scenario: Scenario, basis: Sparse, w: Any) -> Any:
    """Bᵀ I(w) B. Each row of J B adds the products of its entries to its owner's column of a linear map."""
    rows, size = sparse.csr_array(scenario.jacobian @ basis), basis.shape[1]
    lengths = np.diff(rows.indptr).astype(np.int64)
    _PRODUCTS.check(int(lengths @ lengths))
    row = np.repeat(np.arange(len(lengths)), lengths**2)
    within = np.arange(len(row)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    left, right = (rows.indptr[row] + part for part in np.divmod(within, lengths[row]))
    entry = rows.indices[left].astype(np.int64) * size + rows.indices[right]
    owner = scenario.owner[row] % (w.size + 1)
    linear = sparse.csc_array(
        (rows.data[left] * rows.data[right], (entry, owner)), shape=(size * size, w.size + 1)
    )
    return cp.reshape(linear @ cp.hstack([w, np.ones(1)]), (size, size), order="C")
