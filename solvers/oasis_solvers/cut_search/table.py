"""The table that the search kernel reads, which cuts are worth their place in it, and the search's state."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.vectors import aligned_zeros
from oasis_solvers.cut_search import block_kernel, kernel
from oasis_solvers.cut_search.block_kernel import Covers
from oasis_solvers.cut_search.clusters import Clusters
from oasis_solvers.cut_search.kernel import BLOCK, DEPTH

_MOST_CUTS = 16_000
_MOST_ENTRIES = 60_000_000
_STEPS = 10_000_000  # The kernel pauses after this many, which take a few hundredths of a second.


def fits(room: Ints, side_rows: int) -> bool:
    """Whether there is memory for the side rows and a few cuts, over candidates with this room."""
    rows = int(np.minimum(room, DEPTH + 1).sum()) + (DEPTH + 1) * len(room)
    return rows * (side_rows + 3 * BLOCK) <= 4 * _MOST_ENTRIES


def first_rows_of(clusters: Clusters) -> tuple[Ints, int]:
    """Where each cluster's rows start in a table, and the number of all rows."""
    ends = np.cumsum(np.minimum(clusters.capacity, DEPTH + 1))
    return np.append(0, ends[:-1]), int(ends[-1])


class Table:
    """One pass over the ways to place this many `picks`.

    Its columns are the side rows, and then the cuts, those that prune the most nodes first. With `covers`, a
    node that they all leave is tested by those too.
    """

    def __init__(
        self, clusters: Clusters, side_rows: Floats, cuts: Floats, picks: int, covers: Covers | None = None
    ) -> None:
        first_rows, self._height = first_rows_of(clusters)
        self._covers = covers
        self._hierarchy = kernel.Hierarchy(clusters.children, clusters.capacity, clusters.radius, first_rows)
        self._largest = np.empty((len(first_rows), DEPTH))

        candidates = (len(first_rows) + 1) // 2
        groups = min(picks, candidates) + 1
        self._node = kernel.Node(
            clusters=np.zeros(groups, np.int64),
            picks=np.full(groups, picks, np.int64),
            rows=np.zeros(2 * groups, np.int64),
            factors=np.zeros(2 * groups),
        )
        self._splits = kernel.Splits(*np.zeros((len(kernel.Splits._fields), candidates), np.int64))
        self._position = kernel.Position(splits=0, groups=1, is_settled=False, last_block=0)

        self._side_count = len(side_rows)
        self._most = self._side_count + int(np.clip(_MOST_ENTRIES // self._height, 64, _MOST_CUTS))
        self._fill(np.vstack([side_rows, cuts])[: self._most], spare=0)

    def _fill(self, rows: Floats, spare: int) -> None:
        blocks = -(-(min(len(rows) * 3 // 2 + 256, self._most) + spare) // BLOCK)
        width = (blocks | 1) * BLOCK  # An odd count keeps the rows off the same cache sets.
        self._table = aligned_zeros(self._height * width).reshape(self._height, width)
        self._rows = np.empty((width, rows.shape[1]))
        self._margins = aligned_zeros(width)
        self._margins[:] = np.inf
        self._hits = np.zeros(width)
        self._used = 0
        self._position = self._position._replace(last_block=0)
        self._append(rows)

    def _append(self, rows: Floats) -> None:
        added = self._rows[self._used : self._used + len(rows)]
        added[:] = rows
        kernel.tabulate(added, self._used, self._hierarchy, self._table, self._largest)
        self._used += len(rows)

    def add(self, cuts: Floats) -> None:
        if self._used + len(cuts) > len(self._hits):
            self.tidy(spare=len(cuts))
        self._append(cuts)

    def useful_cuts(self) -> Floats:
        """Return the first cut, and then the others by their hits. Of equals, the newest comes first."""
        hits = self._hits[self._side_count + 1 : self._used]
        order = len(hits) - 1 - np.argsort(-hits[::-1], kind="stable")
        return np.asarray(self._rows[self._side_count + np.append(0, 1 + order)])

    def tidy(self, spare: int = 0) -> None:
        """Reorder the cuts by their hits, and when the table is nearly full drop the idlest."""
        kept = self.useful_cuts()[: (self._most - self._side_count) * 3 // 4]
        self._fill(np.vstack([self._rows[: self._side_count], kept]), spare)

    def advance(self, level: float, found: Floats) -> tuple[int, int]:
        """Go on with the pass. Return the kernel's outcome, and how many rows of `found` it has filled."""
        self._margins[: self._used] = self._rows[: self._used, -1]
        self._margins[self._side_count : self._used] -= level
        columns = kernel.Columns(self._table, self._margins, self._hits, self._used)
        state = self._hierarchy, self._node, self._splits, self._position
        if self._covers is None:
            outcome, count, self._position = kernel.advance(columns, *state, _STEPS, found)
        else:
            tests = block_kernel.Tests(columns, self._covers, level)
            outcome, count, self._position = block_kernel.advance(tests, *state, _STEPS, found)
        return outcome, count
