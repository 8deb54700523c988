"""The order in which variables are eliminated, and where each entry of the factor is kept.

A variable's *step* is its position in that order. A *supernode* is a run of steps whose rows of the factor U
are kept as one dense panel. The panel's first columns are its own steps, and the others are its *front*: the
later steps that any of its rows touches. Both parts are padded to multiples of eight, and so is the number of
rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.compiling import Indices, Indices32, kernel
from oasis_opt.factorisation.simd import LANES

WIDEST = 32  # A supernode has at most so many steps.
# The nanoseconds for a multiplication inside a tile, for moving one entry to another panel, for an entry of
# the factor in all the solves of an evaluation, and for a panel's overhead. They guide merging, and the
# choice of factor.
_MULTIPLY, _MOVE, _SOLVE, _OVERHEAD = 0.06, 0.7, 6.0, 600.0


class Panels(NamedTuple):
    first: Indices  # By supernode: its first step. One more entry ends the last.
    origin: Indices  # By supernode: the address of its panel.
    stride: Indices
    front_start: Indices  # By supernode: where its front begins in `front`.
    front: Indices32  # Steps, in rising order within each front.
    row_address: Indices  # By step: the address of its row.
    # Entries i ≤ j of a front are a pair of steps, which lies at row_address[front[i]] + maps[map_start[i] +
    # j].
    # Here i counts from the start of `front`, and j from the start of that one front.
    map_start: Indices
    maps: Indices32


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
        return np.asarray(1e-9 * _cost(np.diff(self.first), np.diff(self.front_start)))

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
        rows, node = _padded(np.diff(self.first)), self.node_of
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
            self.first, origin, stride, self.front_start, self.front, row_address, map_start, maps
        )
        _fill_maps(panels, node)
        return panels

    def addresses(self, left: Ints, right: Ints) -> Ints:
        """The address of each pair of variables, which must be in the pattern."""
        low, high = np.sort([self.step_of[left], self.step_of[right]], axis=0)
        node, count = self.node_of[low], len(self.node_of)
        holder = np.repeat(np.arange(len(self.first) - 1), np.diff(self.front_start))
        in_front = np.searchsorted(holder * count + self.front, node * count + high) - self.front_start[node]
        own = high < self.first[node + 1]
        column = np.where(own, high - self.first[node], _padded(np.diff(self.first))[node] + in_front)
        return np.asarray(self.panels.row_address[low] + column)


def analyse(graph: Sparse, sizes: Ints, checkpoint: Callable[[], None]) -> Symbolic:
    """For groups of consecutive variables with these sizes, which meet as the symmetric `graph` says."""
    order = _minimum_degree_order(graph)
    members, fronts = _supernodes(
        sparse.triu(graph[order][:, order], 1, format="csr"), sizes[order].tolist(), checkpoint
    )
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


def _minimum_degree_order(graph: Sparse) -> Ints:
    """QDLDL gives the approximate minimum degree order only with a factor, so it gets a matrix with one."""
    if graph.nnz == graph.shape[0]:
        return np.arange(graph.shape[0])
    import qdldl

    dominant = graph.astype(np.float64) + sparse.diags_array(np.diff(graph.indptr).astype(np.float64))
    return np.asarray(qdldl.Solver(sparse.csc_matrix(dominant)).factors()[2], dtype=np.int64)


class _Node:
    """A supernode as it is formed. `front` is a set of groups, and `length` counts their variables."""

    __slots__ = ("below", "front", "length", "members", "width")

    def __init__(self, group: int, width: int, front: set[int], length: int) -> None:
        self.members, self.width, self.front, self.length = [group], width, front, length
        self.below: list[_Node] = []

    def take_in(self, other: "_Node", length: int) -> bool:
        """Merge the other node into this one if that saves time, given the merged front's length."""
        apart = _cost(self.width, self.length) + _cost(other.width, other.length)
        if self.width + other.width > WIDEST or _cost(self.width + other.width, length) > apart:
            return False
        self.members, self.width, self.length = other.members + self.members, self.width + other.width, length
        self.below += other.below
        return True


def _supernodes(
    later: Sparse, sizes: list[int], checkpoint: Callable[[], None]
) -> tuple[list[list[int]], list[set[int]]]:
    """The groups of each supernode and its front, children first. `later` is the graph's upper triangle.

    Eliminating a group joins its later neighbours to each other. The first of them is its parent, whose front
    therefore takes in the rest. A panel that keeps a few zeros is quicker than several small ones, so
    children are merged into their parent, or with each other, wherever that is predicted to pay.
    """
    children: list[list[_Node]] = [[] for _ in sizes]
    roots: list[_Node] = []
    starts, neighbours, size_of = later.indptr.tolist(), later.indices.tolist(), sizes.__getitem__
    for group, own in enumerate(children):
        if group % 1024 == 1023:
            checkpoint()
        front = set(neighbours[starts[group] : starts[group + 1]]).union(*(child.front for child in own)) - {
            group
        }
        node = _Node(group, sizes[group], front, sum(map(size_of, front)))
        apart = [
            child for child in sorted(own, key=lambda c: -c.length) if not node.take_in(child, node.length)
        ]
        last = None
        for child in apart:
            if last and last.take_in(child, last.length + sum(map(size_of, child.front - last.front))):
                last.front = last.front | child.front
            else:
                node.below.append(last := child)
        if front:
            children[min(front)].append(node)
        elif not (roots and roots[-1].take_in(node, 0)):
            roots.append(node)
    parents_first = []
    while roots:
        parents_first.append(roots.pop())
        roots += parents_first[-1].below
    return [node.members for node in reversed(parents_first)], [
        node.front for node in reversed(parents_first)
    ]


def _cost(width: "int | Ints", length: "int | Ints") -> "float | Floats":
    """The nanoseconds for a supernode of so many steps, with a front of this length."""
    rows = (width + LANES - 1) // LANES * LANES
    moved = length * length / 2
    return (
        _OVERHEAD
        + (_MULTIPLY * width + _MOVE) * moved
        + (3 * _MULTIPLY * width / 2 + _SOLVE) * rows * (rows / 2 + length)
    )


def _padded(sizes: Ints) -> Ints:
    return np.asarray((sizes + LANES - 1) // LANES * LANES, dtype=np.int64)


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges with these starts and lengths, one after another."""
    return np.asarray(np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths))


@kernel
def _fill_maps(panels: Panels, node_of: Indices) -> None:
    first, front_start, front = panels.first, panels.front_start, panels.front
    for node in range(len(first) - 1):
        begin, end, target = front_start[node], front_start[node + 1], -1
        for i in range(begin, end):
            if node_of[front[i]] == target:
                continue
            target = node_of[front[i]]
            own, place = (first[target + 1] - first[target] + LANES - 1) // LANES * LANES, front_start[target]
            for j in range(i, end):
                column = front[j] - first[target]
                if front[j] >= first[target + 1]:
                    while front[place] < front[j]:
                        place += 1
                    column = own + place - front_start[target]
                panels.maps[panels.map_start[i] + j - begin] = column
