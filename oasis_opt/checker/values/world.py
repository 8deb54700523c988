"""One scenario under one criterion, and the cut that any matrix Z gives there."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Sparse
from oasis_opt.checker.values.criteria import EPSILON, measure_of
from oasis_opt.checker.values.nuisance import Blocks
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import Scenario

# With more variables of interest than the first of these, or a larger nuisance block than the second, a
# scenario is checked by sparse algebra if the share of its Jacobian that has entries is below the third.
_LARGE, _LARGE_BLOCK, _SPARSE = 400, 100, 0.2
_AFFORDABLE = 3000  # Up to so many variables, dense algebra settles what sparse algebra leaves in doubt.
_MOST_UNLINKED = 1000  # With more variables of interest, dense algebra is no quicker than sparse.
_MOST_REFINED = 15_000  # With more variables, the cuts do not estimate the errors of a bias.
CHUNK_ENTRIES = 4_000_000
_UNDERFLOW = 1e-295  # more than a sum of squares can lose to it


def dense(matrix: Sparse) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def row_squares(matrix: Sparse, Z: Floats) -> Floats:
    """The squared length of each row of `matrix @ Z`."""
    step = max(1, CHUNK_ENTRIES // max(matrix.shape[0], 1))
    squares = np.zeros(matrix.shape[0])
    for start in range(0, Z.shape[1], step):
        product = matrix @ Z[:, start : start + step]
        squares += np.einsum("ij,ij->i", product, product)
    return squares


class World:
    """The Jacobian's columns are reordered: the `n` of interest first, then the nuisance blocks.

    A cut has one coefficient per candidate, and then its constant, which is the prior's share.
    """

    def __init__(self, instance: Instance, index: int, *, densely: bool = False) -> None:
        """With many variables or a large nuisance block, it `is_large` unless it is wanted `densely`."""
        scenario, criterion = instance.scenarios[index], instance.criterion
        self._instance, self._index, self.bias = instance, index, scenario.bias
        self.n, self.size = len(scenario.interest), instance.size
        self.measure = measure_of(criterion, index, self.n)
        densely |= not self.measure.suits_sparse_algebra
        self.blocks = Blocks(scenario.jacobian, scenario.interest, np.inf if densely else _LARGE_BLOCK)
        is_sparse = scenario.jacobian.nnz < _SPARSE * np.prod(scenario.jacobian.shape)
        if self.blocks.is_split and not is_sparse:
            self.blocks = Blocks(scenario.jacobian, scenario.interest)
        self.is_large = not densely and is_sparse and (self.n > _LARGE or self.blocks.is_split)
        if not self.is_large:
            limits.CHECKED_VARIABLES.check(self.n)
        self.columns = np.concatenate([scenario.interest, self.blocks.columns])
        self.owner = np.where(scenario.owner < 0, self.size, scenario.owner)
        jacobian = scenario.jacobian[:, self.columns]
        self.terms = int(np.diff(jacobian.indptr).max(initial=0)) + 1
        is_dense = jacobian.shape[0] * jacobian.shape[1] <= max(4 * jacobian.nnz, 20_000)
        self.jacobian: Sparse = jacobian.toarray() if is_dense and not self.is_large else jacobian
        if self.measure.allows_singular and not self.is_large:
            limits.FACTOR_ENTRIES.check(self.measure.K.shape[1] * len(self.columns), "K")

    @cached_property
    def densely(self) -> "World | None":
        """The same world for dense algebra, if that can be afforded."""
        affordable = len(self.columns) <= _AFFORDABLE or (self.n <= _AFFORDABLE and not self.blocks.is_split)
        return World(self._instance, self._index, densely=True) if affordable else None

    @cached_property
    def bounding(self) -> "World":
        """The world whose cuts bound this one: itself, or one that also estimates the bias's errors.

        That estimator is the best linear one, so it does no worse than one that takes the errors to be 0.
        In a very large world it is too slow, and the cuts are those of the variance alone.
        """
        if self.bias is None or len(self.columns) > _MOST_REFINED:
            return self
        given, entries = self._instance.scenarios[self._index], self.bias.tocoo()
        owners = np.full(self.bias.shape[1], -1)
        owners[entries.col] = given.owner[entries.row]
        jacobian = sparse.block_array(
            [[given.jacobian, self.bias], [None, sparse.eye_array(len(owners))]], format="csr"
        )
        estimated = Scenario(jacobian, np.r_[given.owner, owners], given.interest)
        scenarios = tuple(estimated if each is given else each for each in self._instance.scenarios)
        return World(replace(self._instance, scenarios=scenarios), self._index)

    @cached_property
    def unlinked(self) -> "World":
        """A world with the same cuts and, where that can be had, small nuisance blocks for dense algebra.

        A few columns, such as those of a refined calibration, can join all blocks into one. An L does not
        change when they are counted among the variables of interest, with rows of zeros in K.
        """
        given, criterion = self._instance.scenarios[self._index], self._instance.criterion
        if not self.blocks.is_split or criterion.kind != "L":
            return self
        nuisance = sparse.coo_array(given.jacobian[:, self.blocks.columns])
        entries, fewest = np.bincount(nuisance.col)[nuisance.col], np.full(nuisance.shape[0], nuisance.nnz)
        np.minimum.at(fewest, nuisance.row, entries)
        links = self.blocks.columns[np.unique(nuisance.col[entries > fewest[nuisance.row]])]
        interest = np.append(given.interest, links)
        if len(interest) > _MOST_UNLINKED or Blocks(given.jacobian, interest, _LARGE_BLOCK).is_split:
            return self
        K = criterion.matrices[self._index]
        padded = sparse.vstack([K, sparse.csr_array((len(links), K.shape[1]))], format="csr")
        alone = replace(criterion, matrices=(padded,), constants=(criterion.constants[self._index],))
        scenarios = (replace(given, interest=interest),)
        return World(replace(self._instance, scenarios=scenarios, criterion=alone), 0, densely=True)

    @cached_property
    def magnitudes(self) -> Sparse:
        return abs(self.jacobian)

    @cached_property
    def _owned(self) -> Sparse:
        """(owner, row): 1 where the row is that owner's."""
        rows = np.arange(len(self.owner))
        return sparse.csr_array((np.ones(len(rows)), (self.owner, rows)), shape=(self.size + 1, len(rows)))

    @cached_property
    def column_reach(self) -> Sparse:
        """This times z² is at least `reach(z)`, since (Σ aᵢ)² ≤ m Σ aᵢ² for a row of m terms."""
        return self.terms * (self._owned @ self.jacobian**2)

    def per_owner(self, per_row: Floats) -> Floats:
        return np.bincount(self.owner, per_row, minlength=self.size + 1).astype(np.float64)

    def reach(self, Z: Floats) -> Floats:
        """Per owner, ‖J Z‖² as it would be if nothing cancelled. Rounding errors grow with this."""
        return self.per_owner((self.magnitudes @ np.linalg.norm(Z, axis=1)) ** 2)

    def cut(self, Z: Floats) -> Floats:
        """The cut of Z, widened by its rounding error so that no Z, however contrived, makes it wrong."""
        largest = np.abs(Z).max(initial=0.0)
        Z = np.where(np.abs(Z) > 1e-140 * largest, Z, 0.0) / (largest or 1.0)
        scale = self.measure.scale(Z[: self.n])
        if not _UNDERFLOW < scale < np.inf:
            return np.full(self.size + 1, np.inf)
        return self.squares(Z) / scale

    def squares(self, Z: Floats) -> Floats:
        """For each owner, a number that ‖J_k Z‖² does not exceed."""
        lengths = np.sqrt(self.per_owner(row_squares(self.jacobian, Z)))
        widened = lengths + self.terms * EPSILON * np.sqrt(self.reach(Z))
        return np.asarray(widened**2 + _UNDERFLOW)

    def column_cuts(self, Z: Floats) -> list[Floats]:
        """For a measure `by_column`: each column's cut, in one pass over the Jacobian and a little wider."""
        Z = Z / np.abs(Z).max(axis=0)
        Z = np.where(np.abs(Z) > 1e-140, Z, 0.0)
        scale = self.measure.column_scales(Z[: self.n])
        lengths = np.sqrt(self._owned @ (self.jacobian @ Z) ** 2)
        widened = lengths + self.terms * EPSILON * np.sqrt(self.column_reach @ Z**2)
        return list(np.where(scale > _UNDERFLOW, (widened**2 + _UNDERFLOW) / scale, np.inf).T)

    def cut_of_lift(self, Z: Floats) -> Floats:
        """The same for a Z of a certificate, whose rows and columns are in the instance's order."""
        return self.cut(self.measure.columns_in_use(Z)[self.columns])
