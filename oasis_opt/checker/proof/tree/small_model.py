"""A model with few variables as dense arrays, with a bound on the rounding error of each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.proof.tree.formula import Formula, Leaf, Mean, flatten
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.world import World, dense

_MOST_ROWS = 4100
_MOST_CONSTRAINTS = 700
_MOST_ENTRIES = 50_000_000  # This many numbers may be held for one box, and for the dense Jacobians.
_WORST_CONDITION = 1e6  # This limits the condition number of the pool, with columns of length 1.


class Scenarios(NamedTuple):
    """Each is in a basis in which its pool is orthonormal, with the nuisance variables first.

    The owners of the rows are the candidates, then a blank that takes unused picks, and then the prior.
    """

    rows: Floats  # (scenario, row, variable), padded with zeros
    errors: Floats  # (scenario, row): a bound on the length of the rounding error in that row
    first_row: Ints  # Owner k has the rows from first_row[k] up to first_row[k + 1], in every scenario.
    variables: Ints
    nuisance: Ints  # How many of the variables are nuisance.


class Terms(NamedTuple):
    """The leaves of the formula, in the order of their scenarios. Each is a D or an L of one scenario."""

    functions: Ints  # Each term's number in the formula.
    scenarios: Ints
    is_determinant: Ints  # 1 for D, and 0 for L.
    constants: Floats  # The value is this times det(S)^(1/n), or this over tr(Kᵀ S⁻¹ K).
    first_column: Ints  # Term t has the columns from first_column[t] up to first_column[t + 1].
    columns: Floats  # (column, variable): the columns of an L's K. D has one of zeros for each of interest.


class SmallModel(NamedTuple):
    """The objective is in units of the bound that is being checked, so a counterexample is above 1."""

    scenarios: Scenarios
    terms: Terms
    formula: Formula
    constraints: Floats  # Rows r with r[:-1] @ w + r[-1] ≥ 0, with a coefficient for the blank too.


@dataclass(frozen=True, eq=False)
class _Whitened:
    """A Jacobian with the nuisance variables first, times the `basis` that makes its columns orthonormal."""

    rows: Floats
    errors: Floats
    owners: Ints
    basis: Floats
    nuisance: int


def small_model(objective: Mean | Leaf, constraints: Floats) -> SmallModel | None:
    """Return None if the model is too large or too ill-conditioned."""
    formula, leaves = flatten(objective)
    worlds = list(dict.fromkeys(leaf.world for leaf in leaves.values()))
    size = worlds[0].size
    width = max(len(world.columns) for world in worlds)
    row_counts = np.max([np.bincount(world.owner, minlength=size + 1) for world in worlds], axis=0)
    row_counts = np.insert(np.minimum(row_counts, width), size, 0)
    if (
        len(constraints) > _MOST_CONSTRAINTS
        or max(row_counts.sum(), size) > _MOST_ROWS
        or sum(len(world.owner) for world in worlds) * width > _MOST_ENTRIES
        or row_counts.sum() * width * len(leaves) > _MOST_ENTRIES
    ):
        return None

    # Worlds that differ only in their criteria share a scenario, which is then factored once.
    numbers: dict[tuple[int, bytes, bytes], int] = {}
    scenario_of: dict[World, int] = {}
    whitened: list[_Whitened] = []
    for world in worlds:
        key = (world.n, world.owner.tobytes(), dense(world.jacobian).tobytes())
        if key not in numbers:
            if (found := _whiten(world)) is None:
                return None
            numbers[key] = len(whitened)
            whitened.append(found)
        scenario_of[world] = numbers[key]

    functions = sorted(leaves, key=lambda function: scenario_of[leaves[function].world])
    in_order = [leaves[function] for function in functions]
    forms = [_in_basis(leaf, whitened[scenario_of[leaf.world]], width) for leaf in in_order]
    terms = Terms(
        functions=np.array(functions, np.int64),
        scenarios=np.array([scenario_of[leaf.world] for leaf in in_order], np.int64),
        is_determinant=np.array([leaf.K is None for leaf in in_order], np.int64),
        constants=np.array([constant for constant, _ in forms]),
        first_column=np.cumsum([0, *(len(columns) for _, columns in forms)]),
        columns=np.ascontiguousarray(np.vstack([columns for _, columns in forms])),
    )
    with_blank = np.ascontiguousarray(np.insert(constraints, size, 0.0, axis=1))
    return SmallModel(_stacked(whitened, row_counts, width), terms, formula, with_blank)


def _whiten(world: World) -> _Whitened | None:
    jacobian = np.roll(dense(world.jacobian), -world.n, axis=1)
    height, width = jacobian.shape
    lengths = np.linalg.norm(jacobian, axis=0)
    if height < width or not lengths.all():
        return None
    triangle = np.linalg.qr(jacobian / lengths, mode="r")
    if not np.linalg.cond(triangle) < _WORST_CONDITION:
        return None
    basis = np.triu(linalg.solve_triangular(triangle, np.eye(width))) / lengths[:, None]
    return _Whitened(
        rows=jacobian @ basis,
        errors=2 * width * EPSILON * np.linalg.norm(np.abs(jacobian) @ np.abs(basis), axis=1),
        owners=np.where(world.owner == world.size, world.size + 1, world.owner),
        basis=basis,
        nuisance=width - world.n,
    )


def _in_basis(leaf: Leaf, scenario: _Whitened, width: int) -> tuple[float, Floats]:
    """Return the leaf's constant in the scenario's basis, and its part of `Terms.columns`."""
    of_interest = scenario.basis[scenario.nuisance :, scenario.nuisance :]
    if leaf.K is None:
        change = float(np.exp(-2 * np.log(np.abs(of_interest.diagonal())).mean()))
        return leaf.constant * change, np.zeros((len(of_interest), width))
    columns = leaf.K.T @ of_interest
    if len(columns) > len(of_interest):  # A triangular root gives the same K Kᵀ with fewer columns.
        columns = np.asarray(np.linalg.qr(columns, mode="r"))
    return leaf.constant, np.pad(columns, ((0, 0), (scenario.nuisance, width - len(scenario.basis))))


def _stacked(whitened: Sequence[_Whitened], row_counts: Ints, width: int) -> Scenarios:
    scenarios = Scenarios(
        rows=np.zeros((len(whitened), row_counts.sum(), width)),
        errors=np.zeros((len(whitened), row_counts.sum())),
        first_row=np.r_[0, np.cumsum(row_counts)],
        variables=np.array([len(scenario.basis) for scenario in whitened], np.int64),
        nuisance=np.array([scenario.nuisance for scenario in whitened], np.int64),
    )
    for s, scenario in enumerate(whitened):
        variables = len(scenario.basis)
        order = np.argsort(scenario.owners, kind="stable")
        for owned in np.split(order, np.flatnonzero(np.diff(scenario.owners[order])) + 1):
            rows = scenario.rows[owned]
            errors = scenario.errors[owned]
            if len(rows) > variables:  # A triangular root has the same information in fewer rows.
                error = np.linalg.norm(errors) + len(rows) * EPSILON * np.linalg.norm(rows)
                errors = np.full(variables, error)
                rows = np.asarray(np.linalg.qr(rows, mode="r"))
            first = scenarios.first_row[scenario.owners[owned[0]]]
            scenarios.rows[s, first : first + len(rows), :variables] = rows
            scenarios.errors[s, first : first + len(rows)] = errors
    return scenarios
