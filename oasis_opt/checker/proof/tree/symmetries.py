"""The check of the permutations that a certificate claims to be symmetries, and the group that they make."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.proof.tree.small_model import SmallModel

_FULL_RANK = 1e-5  # Below this ratio of singular values, a symmetry that holds to rounding says nothing.
_SAME = 4e-13  # Products of rows, as shares of the largest, are equal if they differ by less than this.
_SYMMETRY_ERROR = 2e-11  # So a row and its image may differ by this much, which every cut then allows for.
_MOST_GENERATORS = 64
_MOST_GROUP_ENTRIES = 3_000_000
_MOST_TABLE_ENTRIES = 70_000_000  # If the tables of products need more, symmetry goes unused.


def checked_group(model: SmallModel, box: Box, claimed: Ints) -> Ints:
    """Return the products of those `claimed` permutations that truly are symmetries, but for the identity.

    If there are any, the errors of the model's rows grow to cover the rounding in them.
    """
    size = len(box.lower)
    tables = _product_tables(model, size) if len(claimed) else []
    generators = [
        permutation
        for permutation in claimed[:_MOST_GENERATORS]
        if tables and _is_symmetry(permutation, tables, model.constraints, box)
    ]
    group = {tuple(range(size))}
    for count in range(1, len(generators) + 1):
        larger = _closure(group, generators[:count], most=_MOST_GROUP_ENTRIES // size)
        if larger is None:
            break
        group = larger
    if len(group) > 1:
        model.scenarios.errors[:] += _SYMMETRY_ERROR
    with_blank = [(*permutation, size) for permutation in sorted(group)[1:]]
    return np.array(with_blank, dtype=np.int64).reshape(-1, size + 1)


def _closure(
    subgroup: set[tuple[int, ...]], generators: list[Ints], most: int
) -> set[tuple[int, ...]] | None:
    """Return every product of the subgroup with the generators, or None if there are more than `most`."""
    group = set(subgroup)
    newest = subgroup
    while newest:
        factors = np.array(list(newest))
        newest = set()
        for generator in generators:
            newest |= {tuple(row) for row in generator[factors].tolist()} - group
            if len(group) + len(newest) > most:
                return None
        group |= newest
    return group


def _product_tables(model: SmallModel, size: int) -> list[Floats]:
    """A permutation that keeps these products of the candidates' rows is a rotation, and keeps each term."""
    scenarios, terms = model.scenarios, model.terms
    if not np.array_equal(scenarios.first_row[: size + 1], np.arange(size + 1)):
        return []
    count = len(scenarios.rows) + np.count_nonzero(scenarios.nuisance) + np.sum(terms.is_determinant == 0)
    count += len(scenarios.rows) * (scenarios.rows.shape[1] > size)
    if count * size**2 > _MOST_TABLE_ENTRIES:
        return []
    factors = []
    for s, (variables, nuisance) in enumerate(zip(scenarios.variables, scenarios.nuisance, strict=True)):
        rows = scenarios.rows[s, :size, :variables]
        prior = scenarios.rows[s, size:, :variables]
        if not _has_full_rank(rows):
            return []
        factors += [rows, rows[:, :nuisance], rows @ prior.T]
        for t in np.flatnonzero((terms.scenarios == s) & (terms.is_determinant == 0)):
            columns = terms.columns[terms.first_column[t] : terms.first_column[t + 1], nuisance:variables]
            if not _has_full_rank(columns):
                return []
            factors.append(rows[:, nuisance:] @ columns.T)
    return [factor @ factor.T / np.square(factor).sum(axis=1).max() for factor in factors if factor.any()]


def _has_full_rank(matrix: Floats) -> bool:
    return bool(np.linalg.matrix_rank(matrix, rtol=_FULL_RANK) == matrix.shape[1])


def _is_symmetry(permutation: Ints, tables: list[Floats], constraints: Floats, box: Box) -> bool:
    moved = constraints[:, np.r_[permutation, -2, -1]]
    return (
        np.array_equal(np.sort(permutation), np.arange(len(permutation)))
        and np.array_equal(box.lower[permutation], box.lower)
        and np.array_equal(box.upper[permutation], box.upper)
        and {tuple(row) for row in moved.tolist()} == {tuple(row) for row in constraints.tolist()}
        and all(np.abs(table[np.ix_(permutation, permutation)] - table).max() <= _SAME for table in tables)
    )
