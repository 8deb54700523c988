"""Where each entry of the factor is kept.

A variable's *step* is its position in the order of elimination. A *supernode* is a run of steps whose rows of
the factor U are kept as one dense panel. The panel's first columns are its own steps, and the others are its
*front*: the later steps that any of its rows touches. Both parts are padded to multiples of eight, and so is
the number of rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation.supernodal.ordering import minimum_degree_order, nanoseconds, supernodes
from oasis_opt.factorisation.supernodal.panels import Panels
from oasis_opt.kernels.compiling import Indices, kernel
from oasis_opt.kernels.dense import round_up
from oasis_opt.kernels.vectors import LANES
from oasis_opt.kernels.views import view


@dataclass(frozen=True, eq=False)
class Symbolic:
    """`variable_at` lists the variables by step, and `node_of` gives each step's supernode."""

    variable_at: Ints
    first: Ints
    front_start: Ints
    front: Ints

    @cached_property
    def step_of(self) -> Ints:
        return np.argsort(self.variable_at)

    @cached_property
    def node_of(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @cached_property
    def node_seconds(self) -> Floats:
        """The predicted time of each supernode in one evaluation of E."""
        return np.asarray(1e-9 * nanoseconds(np.diff(self.first), np.diff(self.front_start)))

    @property
    def size(self) -> int:
        """The length of a buffer that holds all panels."""
        rows = _padded(np.diff(self.first))
        return int(rows @ (rows + _padded(np.diff(self.front_start))))

    @property
    def longest_front(self) -> int:
        return int(_padded(np.diff(self.front_start).max(initial=0)))

    @cached_property
    def diagonal_addresses(self) -> Ints:
        """By step."""
        return np.asarray(self.panels.row_address + np.arange(len(self.node_of)) - self.first[self.node_of])

    @cached_property
    def panels(self) -> Panels:
        rows = _padded(np.diff(self.first))
        node = self.node_of
        stride = rows + _padded(np.diff(self.front_start))
        origin = np.cumsum(rows * stride) - rows * stride
        row_address = origin[node] + (np.arange(len(node)) - self.first[node]) * stride[node]
        # The entries of a front that lie in one supernode share a map, which runs from the first of them on.
        holder = np.repeat(np.arange(len(rows)), np.diff(self.front_start))
        begins = np.diff(holder * len(rows) + node[self.front], prepend=-1) != 0
        lengths = np.where(begins, self.front_start[holder + 1] - np.arange(len(holder)), 0)
        starts = np.cumsum(lengths) - lengths - (np.arange(len(holder)) - self.front_start[holder])
        map_start = starts[np.flatnonzero(begins)[np.cumsum(begins) - 1]]
        maps = np.zeros(lengths.sum() + LANES, np.int32)
        panels = Panels(
            first=self.first,
            origin=origin,
            stride=stride,
            front_start=self.front_start,
            front=self.front,
            row_address=row_address,
            map_start=map_start,
            maps=maps,
        )
        _fill_maps(panels, node)
        return panels

    def addresses(self, left: Ints, right: Ints) -> Ints:
        """The address of each pair of variables, which must be in the pattern."""
        low, high = np.sort([self.step_of[left], self.step_of[right]], axis=0)
        node = self.node_of[low]
        count = len(self.node_of)
        holder = np.repeat(np.arange(len(self.first) - 1), np.diff(self.front_start))
        in_front = np.searchsorted(holder * count + self.front, node * count + high) - self.front_start[node]
        own = high < self.first[node + 1]
        column = np.where(own, high - self.first[node], _padded(np.diff(self.first))[node] + in_front)
        return np.asarray(self.panels.row_address[low] + column)


def analyse(graph: Sparse, sizes: Ints, checkpoint: Callable[[], None]) -> Symbolic:
    """For groups of consecutive variables with these sizes, which meet as the symmetric `graph` says."""
    order = minimum_degree_order(graph)
    later = sparse.triu(graph[order][:, order], 1, format="csr")
    members, fronts = supernodes(later, sizes[order].tolist(), checkpoint)
    rank = np.array([group for node in members for group in node], dtype=np.int64)
    ordered = sizes[order][rank]
    first_step = np.empty(len(rank), np.int64)
    first_step[rank] = np.cumsum(ordered) - ordered
    listed = np.array([group for front in fronts for group in front], dtype=np.int64)
    holder = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
    listed = listed[np.lexsort((first_step[listed], holder))]
    front_sizes = np.bincount(holder, sizes[order][listed], len(fronts)).astype(np.int64)
    return Symbolic(
        variable_at=_ranges((np.cumsum(sizes) - sizes)[order][rank], ordered),
        first=np.append(first_step[[node[0] for node in members]], ordered.sum()),
        front_start=np.append(0, np.cumsum(front_sizes)),
        front=_ranges(first_step[listed], sizes[order][listed]).astype(np.int32),
    )


def _padded(sizes: Ints) -> Ints:
    return np.asarray((sizes + LANES - 1) // LANES * LANES, dtype=np.int64)


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges with these starts and lengths, one after another."""
    return np.asarray(np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths))


@kernel
def _fill_maps(panels: Panels, node_of: Indices) -> None:
    """Fill in `panels.maps`: the columns that a front's steps have in each later panel that holds some."""
    first, _, _, front_start, front, _, map_start, maps = view(panels)
    for node in range(len(first) - 1):
        begin = front_start[node]
        steps = front[begin : front_start[node + 1]]
        target = -1
        for i in range(len(steps)):
            if node_of[steps[i]] == target:
                continue
            target = node_of[steps[i]]
            width = first[target + 1] - first[target]
            target_front = front[front_start[target] :]
            columns = maps[map_start[begin + i] :]
            place = 0
            for j in range(i, len(steps)):
                if steps[j] < first[target + 1]:
                    columns[j] = steps[j] - first[target]
                else:
                    while target_front[place] < steps[j]:
                        place += 1
                    columns[j] = round_up(width) + place
