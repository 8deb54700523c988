"""A model with few variables as dense arrays, and the symmetries of it that we have checked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.criteria import EPSILON, Determinant, Trace
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.world import World, dense

_MOST_VARIABLES, _MOST_ROWS, _MOST_CONSTRAINTS = 64, 4100, 700
_WORST_CONDITION = 1e6  # That of the pool, with unit columns.
_FULL_RANK = 1e-5  # Below this ratio of singular values, a symmetry that holds to rounding says nothing.
_SAME = 4e-13  # Products of rows, as shares of the largest, are equal if they differ by less than this.
_SYMMETRY_ERROR = 2e-11  # So a row and its image may differ by this much, which every cut then allows for.
_MOST_GROUP_ENTRIES = 3_000_000


class SmallModel(NamedTuple):
    """Each scenario is in a basis in which its pool is orthonormal, with the nuisance variables first.

    The owners are the candidates, then a blank that takes unused picks, and then the prior.
    """

    rows: Floats  # (scenario, row, variable), padded with zeros
    errors: Floats  # (scenario, row): a bound on the length of the rounding error in that row
    starts: Ints  # Owner k has the rows from starts[k] to starts[k + 1], in every scenario.
    K: Floats  # (scenario, variable, column)
    shapes: Ints  # For each scenario: its variables, its nuisance variables, and the columns of K (0 for D).
    constants: Floats  # For each scenario: the constant of its value, over the bound that is being checked.
    constraints: Floats  # Rows r with r[:-1] @ w + r[-1] ≥ 0, with a coefficient for the blank too.
    power: float  # The scenarios are combined by the power mean with this power.


def small_model(
    worlds: Sequence[World], power: float | None, rows: Floats, bound: float
) -> SmallModel | None:
    """None where the model is too large or too ill-conditioned, or its criterion has no closed form here."""
    size, width = worlds[0].size, max(len(world.columns) for world in worlds)
    counts = np.max([np.bincount(world.owner, minlength=size + 1) for world in worlds], axis=0)
    counts = np.insert(np.minimum(counts, width), size, 0)
    known = all(isinstance(world.measure, Determinant | Trace) for world in worlds)
    if power is None or not known or width > _MOST_VARIABLES or len(rows) > _MOST_CONSTRAINTS:
        return None
    if counts.sum() > _MOST_ROWS:
        return None
    model = SmallModel(
        np.zeros((len(worlds), counts.sum(), width)),
        np.zeros((len(worlds), counts.sum())),
        np.r_[0, np.cumsum(counts)],
        np.zeros((len(worlds), width, width)),
        np.zeros((len(worlds), 3), np.int64),
        np.zeros(len(worlds)),
        np.ascontiguousarray(np.insert(rows, size, 0.0, axis=1)),
        power,
    )
    return model if all(_fill_in(model, s, world, bound) for s, world in enumerate(worlds)) else None


def _fill_in(model: SmallModel, s: int, world: World, bound: float) -> bool:
    jacobian = np.roll(dense(world.jacobian), -world.n, axis=1)
    (height, width), lengths = jacobian.shape, np.linalg.norm(jacobian, axis=0)
    if height < width or not lengths.all():
        return False
    triangle, nuisance = np.linalg.qr(jacobian / lengths, mode="r"), width - world.n
    if not np.linalg.cond(triangle) < _WORST_CONDITION:
        return False
    basis = np.triu(linalg.solve_triangular(triangle, np.eye(width))) / lengths[:, None]
    errors = 2 * width * EPSILON * np.linalg.norm(np.abs(jacobian) @ np.abs(basis), axis=1)
    rows, owner = jacobian @ basis, np.where(world.owner == world.size, world.size + 1, world.owner)
    for k, mine in _rows_by_owner(owner):
        own, error = rows[mine], errors[mine]
        if len(own) > width:  # A triangular root has the same information in fewer rows.
            error = np.full(width, np.linalg.norm(error) + len(own) * EPSILON * np.linalg.norm(own))
            own = np.linalg.qr(own, mode="r")
        place = slice(model.starts[k], model.starts[k] + len(own))
        model.rows[s, place, :width], model.errors[s, place] = own, error

    inner, columns = basis[nuisance:, nuisance:], 0
    if isinstance(world.measure, Trace):
        K = inner.T @ dense(world.measure.K)
        K = np.asarray(np.linalg.qr(K.T, mode="r")).T if K.shape[1] > len(K) else K
        columns, constant = K.shape[1], world.measure.c
        model.K[s, nuisance:width, :columns] = K
    else:
        constant = float(np.exp(-2 * np.log(np.abs(inner.diagonal())).mean()))
    model.shapes[s], model.constants[s] = (width, nuisance, columns), constant / bound
    return True


def _rows_by_owner(owner: Ints) -> list[tuple[int, Ints]]:
    order = np.argsort(owner, kind="stable")
    return [
        (int(owner[rows[0]]), rows) for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)
    ]


def checked_group(model: SmallModel, box: Box, claimed: Ints) -> Ints:
    """The products of those `claimed` permutations that truly are symmetries, without the identity.

    If there are any, the model's `errors` grow to cover the rounding in them.
    """
    size = len(box.lower)
    tables = _tables(model, size) if len(claimed) else []
    found = {tuple(range(size))}
    generators = [g for g in claimed[:64] if tables and _is_symmetry(g, tables, model.constraints, box)]
    for count in range(1, len(generators) + 1):
        larger, newest = set(found), found
        while newest and len(larger) * size <= _MOST_GROUP_ENTRIES:
            newest = {
                tuple(row) for g in generators[:count] for row in g[np.array(list(newest))].tolist()
            } - larger
            larger |= newest
        if newest:
            break
        found = larger
    if len(found) > 1:
        model.errors[:] += _SYMMETRY_ERROR
    return np.array([(*g, size) for g in sorted(found)[1:]], dtype=np.int64).reshape(-1, size + 1)


def _tables(model: SmallModel, size: int) -> list[Floats]:
    """A permutation that keeps these products of the candidates' rows is a rotation, and keeps each value."""
    if not np.array_equal(model.starts[: size + 1], np.arange(size + 1)):
        return []
    tables = []
    for rows, K, (width, nuisance, columns) in zip(model.rows, model.K, model.shapes, strict=True):
        own, prior = rows[:size, :width], rows[size:, :width]
        spanning = [own, K[nuisance:width, :columns].T] if columns else [own]
        if any(np.linalg.matrix_rank(each, rtol=_FULL_RANK) < each.shape[1] for each in spanning):
            return []
        for factor in (own, own[:, :nuisance], own @ prior.T, own @ K[:width]):
            tables += [factor @ factor.T / np.square(factor).sum(axis=1).max()] if factor.any() else []
    return tables


def _is_symmetry(permutation: Ints, tables: list[Floats], constraints: Floats, box: Box) -> bool:
    moved = constraints[:, np.r_[permutation, -2, -1]]
    return (
        np.array_equal(np.sort(permutation), np.arange(len(permutation)))
        and np.array_equal(box.lower[permutation], box.lower)
        and np.array_equal(box.upper[permutation], box.upper)
        and {tuple(row) for row in moved.tolist()} == {tuple(row) for row in constraints.tolist()}
        and all(np.abs(table[np.ix_(permutation, permutation)] - table).max() <= _SAME for table in tables)
    )
