"""The order in which groups of variables are eliminated, and their merging into supernodes."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.kernels.vectors import LANES

WIDEST = 32  # A supernode has at most this many steps.
# These nanoseconds guide the merging, and the choice of factor:
_MULTIPLY = 0.06  # For a multiplication inside a tile.
_MOVE = 0.7  # For moving one entry to another panel.
_SOLVE = 6.0  # For an entry of the factor, in all the solves of an evaluation.
_OVERHEAD = 600.0  # For a panel.


def minimum_degree_order(graph: Sparse) -> Ints:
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
        self.members = [group]
        self.width = width
        self.front = front
        self.length = length
        self.below: list[_Node] = []

    def take_in(self, other: "_Node", length: int) -> bool:
        """Merge the other node into this one if that saves time, given the merged front's length."""
        apart = nanoseconds(self.width, self.length) + nanoseconds(other.width, other.length)
        if self.width + other.width > WIDEST or nanoseconds(self.width + other.width, length) > apart:
            return False
        self.members = other.members + self.members
        self.width += other.width
        self.length = length
        self.below += other.below
        return True


def supernodes(
    later: Sparse, sizes: list[int], checkpoint: Callable[[], None]
) -> tuple[list[list[int]], list[set[int]]]:
    """The groups of each supernode and its front, children first. `later` is the graph's upper triangle.

    Eliminating a group joins its later neighbours to each other. The first of them is its parent, whose front
    therefore takes in the rest. A panel that keeps a few zeros is quicker than several small ones, so
    children are merged into their parent, or with each other, wherever that is predicted to pay.
    """
    children: list[list[_Node]] = [[] for _ in sizes]
    roots: list[_Node] = []
    starts = later.indptr.tolist()
    neighbours = later.indices.tolist()
    size_of = sizes.__getitem__
    for group, own in enumerate(children):
        if group % 1024 == 1023:
            checkpoint()
        front = set(neighbours[starts[group] : starts[group + 1]]).union(*(child.front for child in own))
        front = front - {group}
        node = _Node(group, sizes[group], front, sum(map(size_of, front)))
        longest_first = sorted(own, key=lambda child: -child.length)
        apart = [child for child in longest_first if not node.take_in(child, node.length)]
        last = None
        for child in apart:
            if last and last.take_in(child, last.length + sum(map(size_of, child.front - last.front))):
                last.front = last.front | child.front
            else:
                node.below.append(child)
                last = child
        if front:
            children[min(front)].append(node)
        elif not (roots and roots[-1].take_in(node, 0)):
            roots.append(node)
    parents_first = []
    while roots:
        parents_first.append(roots.pop())
        roots += parents_first[-1].below
    nodes = parents_first[::-1]
    return [node.members for node in nodes], [node.front for node in nodes]


def nanoseconds(width: "int | Ints", length: "int | Ints") -> "float | Floats":
    """The nanoseconds for a supernode of this many steps, with a front of this length."""
    rows = (width + LANES - 1) // LANES * LANES
    moved = length * length / 2
    return (
        _OVERHEAD
        + (_MULTIPLY * width + _MOVE) * moved
        + (3 * _MULTIPLY * width / 2 + _SOLVE) * rows * (rows / 2 + length)
    )
