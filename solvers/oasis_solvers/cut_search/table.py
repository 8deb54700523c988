"""The table that the search kernel reads, and which cuts are worth their place in it."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.factorisation.simd import aligned_zeros
from oasis_solvers.cut_search import kernel as tree
from oasis_solvers.cut_search.clusters import Clusters

_MOST_CUTS = 16_000
_MOST_ENTRIES = 60_000_000
_STEPS = 10_000_000  # a few hundredths of a second between checkpoints


def fits(room: Ints, covers: int) -> bool:
    """Whether there is memory for the side rows and a few cuts, over candidates with this room."""
    rows = int(np.minimum(room, tree.DEPTH + 1).sum()) + (tree.DEPTH + 1) * len(room)
    return rows * (covers + 3 * tree.BLOCK) <= 4 * _MOST_ENTRIES


class Table:
    """The side rows, then the cuts, those that kill the most nodes first."""

    def __init__(self, clusters: Clusters, covers: Floats, cuts: Floats) -> None:
        self._clusters, self._fixed = clusters, len(covers)
        ends = np.cumsum(np.minimum(clusters.capacity, tree.DEPTH + 1))
        self._first_row, self._height = np.append(0, ends[:-1]), int(ends[-1])
        self._most = self._fixed + int(np.clip(_MOST_ENTRIES // self._height, 64, _MOST_CUTS))
        self._fill(np.vstack([covers, cuts])[: self._most], 0)

    def _fill(self, rows: Floats, extra: int) -> None:
        blocks = -(-(min(len(rows) * 3 // 2 + 256, self._most) + extra) // tree.BLOCK)
        width = (blocks | 1) * tree.BLOCK  # an odd count keeps the rows off the same cache sets
        self._table = aligned_zeros(self._height * width).reshape(self._height, width)
        self._rows = np.empty((width, rows.shape[1]))
        self._margins, self._hits = aligned_zeros(width) + np.inf, np.zeros(width)
        self._used, self._moved = 0, True
        self._append(rows)

    def _append(self, rows: Floats) -> None:
        columns = np.arange(self._used, self._used + len(rows))
        self._rows[columns] = rows
        clusters = self._clusters
        tree.tabulate(
            self._rows[self._used : self._used + len(rows)],
            columns,
            clusters.children,
            clusters.capacity,
            self._first_row,
            self._table,
        )
        self._used += len(rows)

    def add(self, cuts: Floats) -> None:
        if self._used + len(cuts) > len(self._hits):
            self.tidy(len(cuts))
        self._append(cuts)

    def useful_cuts(self) -> Floats:
        hits = self._hits[self._fixed + 1 : self._used]
        order = len(hits) - 1 - np.argsort(-hits[::-1], kind="stable")
        return np.asarray(self._rows[self._fixed + np.append(0, 1 + order)])

    def tidy(self, extra: int = 0) -> None:
        """Reorder the cuts by their hits, and when the table is nearly full drop the idlest."""
        kept = self.useful_cuts()[: (self._most - self._fixed) * 3 // 4]
        self._fill(np.vstack([self._rows[: self._fixed], kept]), extra)

    def advance(self, level: float, groups: Ints, stack: Ints, position: Ints, found: Floats) -> int:
        if self._moved:
            position[tree.LAST_BLOCK], self._moved = 0, False
        self._margins[: self._used] = self._rows[: self._used, -1]
        self._margins[self._fixed : self._used] -= level
        clusters = self._clusters
        shape = (clusters.children, clusters.capacity, clusters.radius, self._first_row)
        return tree.advance(
            self._table, self._margins, self._hits, self._used, *shape, groups, stack, position, _STEPS, found
        )
