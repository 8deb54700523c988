"""The Jacobian's rows by owner, and the sums of squares of their *images* J z, of which cuts are made."""

from functools import cached_property

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.factorisation import images
from oasis_opt.kernels.vectors import aligned_columns
from oasis_opt.standard.scenario import Scenario

_LARGE_DENSE = 200_000  # From this many entries on, BLAS pays for a Jacobian without zeros.
_DENSE_ROWS = 512  # It gets this many rows at a time.


class OwnedRows:
    """Owners are numbered as in a cut: the candidates, then the prior. Owner k has the rows `ranges[k]`."""

    def __init__(self, scenario: Scenario, candidates: int) -> None:
        jacobian = scenario.jacobian
        height, self.variables = jacobian.shape
        self.all_owners = np.arange(candidates + 1)
        self.row_owner = scenario.owner
        edges = np.searchsorted(scenario.owner, np.arange(-1, candidates + 1, dtype=np.int32))
        self.ranges = np.roll(np.column_stack([edges[:-1], edges[1:]]), -1, axis=0)
        self.csr = images.Rows(
            indptr=np.require(jacobian.indptr, np.int32, ["C", "W"]),
            indices=np.require(jacobian.indices, np.int32, ["C", "W"]),
            data=np.require(jacobian.data, np.float64, ["C", "W"]),
            ranges=self.ranges,
            twins=np.zeros(height, np.int32),
            runs=np.full(height, -1, np.int32),
        )
        if np.ptp(self.ranges, axis=1).max() > 1:
            images.find_twins(self.csr)
        self.longest = int(np.diff(self.csr.indptr).max(initial=1))
        # A large Jacobian with no zeros, as in sensor placement, is left to BLAS.
        is_dense = (
            len(self.csr.data) == height * self.variables >= _LARGE_DENSE and jacobian.has_sorted_indices
        )
        self.dense = self.csr.data.reshape(-1, self.variables) if is_dense else None

    def squares(self, z: Floats, owners: Ints) -> Floats:
        """‖J_k z‖² for each of `owners` and each column of z, whose width is a multiple of eight."""
        found = np.empty((len(owners), z.shape[1]))
        images.sum_squares(self.csr, owners, z, found)
        return found

    def total_squares(self, z: Floats, owners: Ints) -> Floats:
        """‖J_k Z‖² for each of `owners`: the sum of `squares` over the columns."""
        if self.dense is None or len(owners) < len(self.all_owners):
            return np.asarray(self.squares(z, owners).sum(axis=1))
        firsts = range(0, len(self.dense), _DENSE_ROWS)
        parts = (self.dense[first : first + _DENSE_ROWS] @ z for first in firsts)
        by_row = np.concatenate([np.einsum("ra,ra->r", part, part) for part in parts])
        return np.bincount(self.row_owner % len(owners), by_row, len(owners)).astype(np.float64)[owners]

    def products(self, z: Floats, found: Floats) -> None:
        """found[k] ← the 8 × 8 matrix (J_k z)ᵀ(J_k z), for a z of eight columns."""
        found.fill(0.0)
        images.add_products(self.csr, z, found)

    def forces(self, z: Floats, columns: int) -> Floats:
        """J_kᵀ J_k z, by owner, by each of the first of z's eight `columns`, and by variable."""
        found = np.empty((len(self.ranges), columns, self.variables))
        images.find_forces(self.csr, z, aligned_columns(self.variables), found)
        return found

    def rounding(self, z: Floats) -> Floats:
        """For each owner and each column of z, a bound on the squared length of the error in J z."""
        units, (shares, _) = self._column_shares
        return np.outer(self.longest**3 * 2.0**-106 * shares, units @ (z * z))

    def observers(self, z: Floats, of_interest: Floats, floor: float) -> Floats:
        """1 for each owner that observes the direction z, and 0 for the others.

        An owner observes it if ‖J z‖² is above `floor` times what the entries of interest give one by one.
        """
        found = np.empty(len(self.ranges))
        images.find_observers(self.csr, z, z * of_interest, floor, found)
        return found

    @property
    def strengths(self) -> Floats:
        """Two measures of each owner: its shares of the columns' sums of squares, and its own such sum.

        The first has no units, but a weak owner looks strong by it if no strong one has one of its columns.
        """
        return self._column_shares[1]

    @cached_property
    def _column_shares(self) -> tuple[Floats, Floats]:
        units = np.zeros(self.variables)
        shares = np.empty((2, len(self.ranges)))
        images.sum_column_shares(self.csr, units, shares[0], shares[1])
        return units, shares
