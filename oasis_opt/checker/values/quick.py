"""Cuts from each candidate's information matrix: the way to take hundreds of them on a large scenario.

Only Z comes from the normal equations. If it is poor the cut is weak, never wrong.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.world import CHUNK_ENTRIES, World, dense

_MOST_PRODUCTS = 150_000_000  # Forming more of them would take many gigabytes.
_CHUNK_PRODUCTS = 1_000_000  # About this many are formed at a time.


def pays(world: World) -> bool:
    """Whether the information matrices are not much larger than the Jacobian, as with many rows each."""
    if world.is_large or not sparse.issparse(world.jacobian):
        return False
    return bool(_most_entries(world).sum() <= min(20 * world.jacobian.nnz, _MOST_PRODUCTS))


def _most_entries(world: World) -> Floats:
    """For each owner, a bound on the entries of its information matrix."""
    return np.minimum(world.per_owner(np.diff(world.jacobian.indptr) ** 2.0), len(world.columns) ** 2)


def _upper_triangles(world: World) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the information of a few owners at a time: how many entries each has, where, and their values.

    An entry's place is its row times the number of variables, plus its column.
    """
    m, order = np.int64(len(world.columns)), np.argsort(world.owner, kind="stable")
    first_rows = np.searchsorted(world.owner[order], np.arange(world.size + 2))
    chunks = np.cumsum(_most_entries(world)) // _CHUNK_PRODUCTS
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(chunks)) + 1), world.size + 1]):
        owned = order[first_rows[first] : first_rows[end]]
        rows = world.jacobian[owned]
        owners = np.repeat(world.owner[owned] - first, np.diff(rows.indptr))
        pairs, place = _renumber(owners * m + rows.indices)
        apart = sparse.csr_array((rows.data, place, rows.indptr), shape=(len(owned), len(pairs)))
        products = (apart.T.tocsr() @ rows).tocoo()
        owner, row = (each[products.row] for each in np.divmod(pairs, m))
        upper = (row <= products.col) & (products.data != 0)
        counts = np.bincount(owner[upper], minlength=end - first)
        yield counts, row[upper] * m + products.col[upper], products.data[upper]


class QuickCuts:
    """Row k of `_stack` holds the upper triangle of I_k, at the entries (`_row`, `_column`)."""

    def __init__(self, world: World) -> None:
        self.world = world
        m = np.int64(len(world.columns))
        counts, keys, data = map(np.concatenate, zip(*_upper_triangles(world), strict=True))
        keys, place = _renumber(keys)
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        self._stack = sparse.csr_array((data, place, starts), shape=(world.size + 1, len(keys)))
        self._keys = keys
        self._row, self._column = np.divmod(keys, m)
        self._interest, self._nuisance = self._column < world.n, self._row >= world.n
        self._mixed = ~(self._interest | self._nuisance)
        i, j = self._row[self._nuisance] - world.n, self._column[self._nuisance] - world.n
        self._flat = np.concatenate([world.blocks.flat_index(i, j), world.blocks.flat_index(j, i)])
        self._halves = np.where(self._row == self._column, 0.5, 1.0)

    def cuts(self, weights: Floats) -> list[Floats]:
        lifts = self.lifts(weights)
        return self.world.column_cuts(*lifts) if self.world.measure.by_column else list(map(self._cut, lifts))

    def lifts(self, weights: Floats) -> list[Floats]:
        """The Z of each cut that is tight at the weights. For a measure `by_column` they make one matrix."""
        world, n = self.world, self.world.n
        half = (self._stack.T @ np.append(weights, 1.0)) * self._halves
        S = np.zeros((n, n))
        S[self._row[self._interest], self._column[self._interest]] = half[self._interest]
        S += S.T.copy()
        diagonal = np.diag(S).copy()
        whitener = world.blocks.inverse_root(
            world.blocks.flatten(self._flat, np.tile(half[self._nuisance], 2))
        )
        places = self._column[self._mixed] - n, self._row[self._mixed]
        mixed = sparse.coo_array((half[self._mixed], places), shape=(len(world.blocks.columns), n))
        coupling = whitener.T @ (mixed.toarray() if np.prod(mixed.shape) <= CHUNK_ENTRIES else mixed)
        root = _inverse_root(S - dense(coupling.T @ coupling), diagonal)
        directions = world.measure.tight_directions(root)
        X = np.hstack(directions)
        Z = np.vstack([X, -(whitener @ (coupling @ X))])
        return [Z] if world.measure.by_column else np.hsplit(Z, len(directions))

    def squares(self, Z: Floats) -> Floats:
        """For each owner, a number that ‖J_k Z‖² does not exceed. No entry of Z may be far above 1."""
        world = self.world
        if Z.shape[1] < 8 or len(Z) ** 2 > 4 * CHUNK_ENTRIES:
            return world.squares(Z)
        squares = self._stack @ (2 * self._halves * (Z @ Z.T).ravel()[self._keys])
        return np.asarray(np.abs(squares) + 16 * EPSILON * world.reach(Z))

    def _cut(self, Z: Floats) -> Floats:
        Z = Z / np.abs(Z).max()
        scale = self.world.measure.scale(Z[: self.world.n])
        return self.squares(Z) / scale if 1e-100 < scale < np.inf else self.world.cut(Z)


def _renumber(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys and each key's place among them, without a sort where a table is small enough."""
    if keys.max(initial=0) > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(keys.max(initial=0) + 1, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]


def _inverse_root(S: Floats, diagonal: Floats) -> Floats:
    """R with R Rᵀ = S⁻¹, after adding the least ridge that makes S positive definite."""
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    scaled = S * unit[:, None] * unit
    for ridge in (0.0, 1e-12, 1e-9, 1e-6, 1e-3):
        factor, failed = linalg.lapack.dpotrf(scaled + ridge * np.eye(len(S)))
        if not failed:
            return np.asarray(unit[:, None] * linalg.lapack.dtrtri(factor)[0])
    return np.diag(unit)
