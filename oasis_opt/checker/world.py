"""One scenario under one criterion, and the cut that any matrix Z gives there."""

from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Sparse
from oasis_opt.checker.criteria import EPSILON, measure_of
from oasis_opt.checker.nuisance import Blocks
from oasis_opt.standard.instance import Instance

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

    def __init__(self, instance: Instance, index: int) -> None:
        scenario, criterion = instance.scenarios[index], instance.criterion
        self.n, self.size = len(scenario.interest), instance.size
        limits.CHECKED_VARIABLES.check(self.n)
        self.blocks = Blocks(scenario.jacobian, scenario.interest)
        self.columns = np.concatenate([scenario.interest, self.blocks.columns])
        self.owner = np.where(scenario.owner < 0, self.size, scenario.owner)
        jacobian = scenario.jacobian[:, self.columns]
        self.terms = int(np.diff(jacobian.indptr).max(initial=0)) + 1
        is_dense = jacobian.shape[0] * jacobian.shape[1] <= max(4 * jacobian.nnz, 20_000)
        self.jacobian: Sparse = jacobian.toarray() if is_dense else jacobian
        self.measure = measure_of(criterion, index, self.n)
        if self.measure.allows_singular:
            limits.FACTOR_ENTRIES.check(self.measure.K.shape[1] * len(self.columns), "K")

    @cached_property
    def magnitudes(self) -> Sparse:
        return abs(self.jacobian)

    @cached_property
    def _owned(self) -> Sparse:
        """(owner, row): 1 where the row is that owner's."""
        rows = np.arange(len(self.owner))
        return sparse.csr_array((np.ones(len(rows)), (self.owner, rows)), shape=(self.size + 1, len(rows)))

    @cached_property
    def _column_reach(self) -> Sparse:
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
        lengths = np.sqrt(self.per_owner(row_squares(self.jacobian, Z)))
        widened = lengths + self.terms * EPSILON * np.sqrt(self.reach(Z))
        return np.asarray((widened**2 + _UNDERFLOW) / scale)

    def column_cuts(self, Z: Floats) -> list[Floats]:
        """For a measure `by_column`: each column's cut, in one pass over the Jacobian and a little wider."""
        Z = Z / np.abs(Z).max(axis=0)
        Z = np.where(np.abs(Z) > 1e-140, Z, 0.0)
        scale = np.sum(Z[: self.n] ** 2, axis=0)
        lengths = np.sqrt(self._owned @ (self.jacobian @ Z) ** 2)
        widened = lengths + self.terms * EPSILON * np.sqrt(self._column_reach @ Z**2)
        return list(np.where(scale > _UNDERFLOW, (widened**2 + _UNDERFLOW) / scale, np.inf).T)

    def cut_of_lift(self, Z: Floats) -> Floats:
        """The same for a Z of a certificate, whose rows and columns are in the instance's order."""
        return self.cut(self.measure.columns_in_use(Z)[self.columns])
