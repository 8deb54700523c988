"""Groups of neighbouring columns that mostly appear together, and the graph of the groups that meet in a row.

The factor treats each pair of groups as a dense block. Any grouping is right, and a good one makes the graph
small.
"""

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Bools, Ints, Sparse
from oasis_opt.compiling import Indices, Indices32, kernel
from oasis_opt.factorisation.images import OwnedRows

LARGEST_GROUP = 16
# Two neighbours are in one group if each has more than this share of its rows with the other.
_TOGETHER = 0.7


def column_groups(rows: OwnedRows, is_nuisance: Bools) -> Ints:
    """The first column of each group, and then the number of columns. No group mixes in nuisance."""
    alone, with_next = np.zeros((2, rows.variables), np.int64)
    _count_neighbours(rows.csr.indptr, rows.csr.indices, rows.twins, alone, with_next)
    joined = (with_next[:-1] > _TOGETHER * np.maximum(alone[:-1], alone[1:])) & (
        is_nuisance[:-1] == is_nuisance[1:]
    )
    begins, columns = np.append(True, ~joined), np.arange(rows.variables)
    within_run = columns - np.maximum.accumulate(np.where(begins, columns, 0))
    return np.append(np.flatnonzero(within_run % LARGEST_GROUP == 0), rows.variables)


def group_graph(rows: OwnedRows, firsts: Ints) -> Sparse:
    """A symmetric CSR array with an entry for each two groups that some row touches, and on the diagonal."""
    count, group_of = len(firsts) - 1, np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    arguments = rows.csr.indptr, rows.csr.indices, rows.twins, group_of
    starts, groups = np.zeros(len(rows.twins) + 1, np.int32), np.empty(len(rows.csr.indices), np.int32)
    height = _list_groups(*arguments, starts, groups)
    used = starts[height]
    touched = sparse.csr_array(
        (np.ones(used, bool), groups[:used], starts[: height + 1]), shape=(height, count)
    )
    return sparse.csr_array(touched.T @ touched + sparse.eye_array(count, dtype=bool))


@kernel
def _count_neighbours(
    indptr: Indices32, indices: Indices32, twins: Indices32, alone: Indices, with_next: Indices
) -> None:
    for row in range(len(twins)):
        for entry in range(indptr[row], indptr[row] if twins[row] else indptr[row + 1]):
            column = indices[entry]
            alone[column] += 1
            with_next[column] += entry + 1 < indptr[row + 1] and indices[entry + 1] == column + 1


@kernel
def _list_groups(
    indptr: Indices32,
    indices: Indices32,
    twins: Indices32,
    group_of: Indices,
    starts: Indices32,
    groups: Indices32,
) -> int:
    """The groups of each row as a CSR pattern, with one of two twin rows. Gives its height."""
    height = used = 0
    for row in range(len(twins)):
        if not twins[row]:
            last = -1
            for entry in range(indptr[row], indptr[row + 1]):
                if group_of[indices[entry]] != last:
                    last = group_of[indices[entry]]
                    groups[used], used = last, used + 1
            height += 1
            starts[height] = used
    return height
