"""The nuisance variables' own factor, beside the factor of all variables.

The fill-reducing order mixes the two kinds, so the factor of the whole does not contain that of the nuisance
block. But that one decides which nuisance variables are dropped, lifts a direction, and divides the
determinant.
"""

from collections.abc import Callable

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints, Sparse
from oasis_opt.factorisation.supernodal import numeric, solves
from oasis_opt.factorisation.supernodal.panel_cholesky import PanelCholesky
from oasis_opt.factorisation.supernodal.symbolic import analyse
from oasis_opt.kernels.vectors import aligned_columns


class NuisanceFactor:
    """`pairs` holds each address of the whole's buffer that is in use, with its two columns."""

    def __init__(
        self, graph: Sparse, firsts: Ints, is_nuisance: Bools, pairs: Ints, checkpoint: Callable[[], None]
    ) -> None:
        self.columns = np.flatnonzero(is_nuisance)
        groups = np.flatnonzero(is_nuisance[firsts[:-1]])
        sizes = np.diff(firsts)[groups]
        local = np.cumsum(is_nuisance) - 1
        symbolic = analyse(graph[groups][:, groups], sizes, checkpoint)
        self.cholesky = PanelCholesky(symbolic, checkpoint)
        self._groups = np.append(0, np.cumsum(sizes))
        self._on_diagonal = symbolic.diagonal_addresses[symbolic.step_of]
        self._strides = symbolic.panels.stride[symbolic.node_of[symbolic.step_of]]
        self._column_at = self.columns[symbolic.variable_at]

        addresses, left, right = pairs.T.astype(np.int64)
        inside = is_nuisance[left] & is_nuisance[right]
        self.whole_addresses = addresses[inside]
        self.own_addresses = symbolic.addresses(local[left[inside]], local[right[inside]])
        # The couplings are the entries of a nuisance variable's row, apart from the diagonal.
        of_left, of_right = (is_nuisance[side] & (left != right) for side in (left, right))
        self._coupling_addresses = np.concatenate([addresses[of_left], addresses[of_right]])
        self._coupling_rows = np.concatenate([left[of_left], right[of_right]])
        self._coupling_columns = np.concatenate([right[of_left], left[of_right]])
        self._couplings = np.zeros(len(self._coupling_addresses))
        self._sides = aligned_columns(len(is_nuisance))
        self._ones = np.ones(len(is_nuisance))
        self.kept = np.ones(len(self.columns), bool)

    def factorise(self, whole: Floats) -> bool:
        """Factor the nuisance block of the matrix in `whole`. Return True if a rank was unclear."""
        cholesky = self.cholesky
        order = self.cholesky.symbolic.variable_at
        cholesky.buffer.fill(0.0)
        cholesky.buffer[self.own_addresses] = whole[self.whole_addresses]
        np.take(whole, self._coupling_addresses, out=self._couplings)
        marks = np.empty(len(self.columns))
        unclear = numeric.drop_dependent(
            self._groups, self._on_diagonal, self._strides, cholesky.buffer, marks
        )
        cholesky.inverse[:] = marks[order]
        outcome = cholesky.factorise(cholesky.buffer[self._on_diagonal[order]], may_drop=True)
        self.kept[order] = cholesky.inverse > 0
        return unclear or outcome == numeric.UNCLEAR

    def fit(self, z: Floats) -> None:
        """Add to the kept nuisance rows of z, which must be 0, the values that make ‖J z‖ least."""
        self._sides.fill(0.0)
        solves.subtract_couplings(
            self._coupling_rows, self._coupling_columns, self._couplings, z, self._sides
        )
        self.cholesky.solve(self._column_at, self._ones, self._sides, self._sides)
        z[self.columns] += self._sides[self.columns]
