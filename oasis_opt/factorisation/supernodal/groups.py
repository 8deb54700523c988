"""Groups of neighbouring columns that mostly appear together, and the graph of the groups that meet in a row.

The factor treats each pair of groups as a dense block. Any grouping is right, and a good one makes the graph
small.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Bools, Ints, Sparse
from oasis_opt.factorisation.images import Rows
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.kernels.compiling import Indices, Indices32, kernel
from oasis_opt.kernels.views import view

LARGEST_GROUP = 16
# Two neighbours are in one group if each has more than this share of its rows with the other.
_TOGETHER = 0.7


class Groups(NamedTuple):
    is_nuisance: Bools  # By column.
    firsts: Ints  # The first column of each group, and then the number of columns.
    graph: Sparse

    @classmethod
    def of(cls, rows: OwnedRows, interest: Ints) -> "Groups":
        is_nuisance = np.ones(rows.variables, bool)
        is_nuisance[interest] = False
        firsts = column_groups(rows, is_nuisance)
        return cls(is_nuisance, firsts, group_graph(rows, firsts))

    def narrow_order(self, columns: Ints) -> Ints:
        """These columns in their groups' reverse Cuthill-McKee order, which keeps an envelope narrow."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        rank = np.argsort(reverse_cuthill_mckee(sparse.csr_array(self.graph), symmetric_mode=True))
        return np.asarray(
            columns[np.argsort(rank[np.searchsorted(self.firsts, columns, "right") - 1], kind="stable")]
        )


def column_groups(rows: OwnedRows, is_nuisance: Bools) -> Ints:
    """The first column of each group, and then the number of columns. No group mixes in nuisance."""
    alone, with_next = np.zeros((2, rows.variables), np.int64)
    _count_neighbours(rows.csr, alone, with_next)
    is_together = with_next[:-1] > _TOGETHER * np.maximum(alone[:-1], alone[1:])
    begins = np.append(True, ~is_together | (is_nuisance[:-1] != is_nuisance[1:]))
    columns = np.arange(rows.variables)
    within_run = columns - np.maximum.accumulate(np.where(begins, columns, 0))
    return np.append(np.flatnonzero(within_run % LARGEST_GROUP == 0), rows.variables)


def group_graph(rows: OwnedRows, firsts: Ints) -> Sparse:
    """A symmetric CSR array with an entry for each two groups that some row touches, and on the diagonal."""
    count = len(firsts) - 1
    group_of = np.repeat(np.arange(count), np.diff(firsts))
    starts = np.zeros(len(rows.csr.indptr), np.int32)
    groups = np.empty(len(rows.csr.indices), np.int32)
    height = _list_groups(rows.csr, group_of, starts, groups)
    used = starts[height]
    touched = sparse.csr_array(
        (np.ones(used, bool), groups[:used], starts[: height + 1]), shape=(height, count)
    )
    return sparse.csr_array(touched.T @ touched + sparse.eye_array(count, dtype=bool))


@kernel
def _count_neighbours(rows: Rows, alone: Indices, with_next: Indices) -> None:
    """Count the rows that have each column, and those that have the next one too. Twins count once."""
    indptr, indices, _, _, twins, _ = view(rows)
    for row in range(len(twins)):
        if twins[row]:
            continue
        columns = indices[indptr[row] : indptr[row + 1]]
        for k in range(len(columns)):
            alone[columns[k]] += 1
            if k + 1 < len(columns) and columns[k + 1] == columns[k] + 1:
                with_next[columns[k]] += 1


@kernel
def _list_groups(rows: Rows, group_of: Indices, starts: Indices32, groups: Indices32) -> int:
    """Write the groups of each row as a CSR pattern, with one row for two twins. Return its height."""
    indptr, indices, _, _, twins, _ = view(rows)
    height = 0
    used = 0
    for row in range(len(twins)):
        if twins[row]:
            continue
        last = -1
        for column in indices[indptr[row] : indptr[row + 1]]:
            if group_of[column] != last:
                last = group_of[column]
                groups[used] = last
                used += 1
        height += 1
        starts[height] = used
    return height
