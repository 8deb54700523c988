"""Whether some spanning tree has λ₂ above a level t, by dynamic programming over sets of nodes.

λ₂ > t just when L − t·1 has a single negative eigenvalue and is not singular. Eliminate a tree's nodes from
the leaves inwards, and count the negative pivots (Sylvester's law of inertia). A subtree then shrinks to one
number at its root, its *mass* m. A single node has the mass t. A subtree that hangs from a node by an edge of
weight w has the pivot w − m, and adds w m / (w − m) to the mass of that node.

A tree with λ₂ > t has a *central* edge, on each side of which all pivots are positive. (Two branches that do
not touch cannot both have a pivot of 0 or less, by interlacing. So follow such branches until none is ahead.)
With the masses m and m' at its ends, the condition that is left is w > m m' / (m + m').

A lower mass is better in each of these conditions. So for each set of nodes and each root only the least mass
matters, and those follow from the smaller sets' in n 3ⁿ⁻¹ / 2 steps, where there are nⁿ⁻² trees.

A set of nodes is the bits of an integer.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.compiling import Indices, Matrix, kernel

_TURN_STEPS = 20_000_000
_STEP_SECONDS = 1.5e-9  # The nominal time of a step,
_SET_UP_SECONDS = 5e-4  # and of all else in a turn.


class Edges(NamedTuple):
    """The edges that a tree may use, and those that it must."""

    weights: Matrix  # (nodes, nodes), and 0 where there is no edge
    required: Indices  # for each node, the set of nodes that it must be joined to


def tree_above(edges: Edges, level: float) -> Generator[float, None, list[tuple[int, int]] | None]:
    """Return the edges of a spanning tree with λ₂ above `level`, or None. Yield nominal seconds."""
    nodes = len(edges.weights)
    # masses[r, S] is the least mass of a tree on S with the root r. For an r outside S, it is the least that
    # such a tree adds to r by hanging from it.
    masses = np.full((nodes, 1 << nodes), np.inf)
    crossing = _required_crossings(edges.required)
    position = np.ones(1, np.int64)
    while position[0] < masses.shape[1] - 1:
        steps = _fill(edges, crossing, level, masses, position)
        yield _SET_UP_SECONDS + _STEP_SECONDS * steps
    central = np.zeros(3, np.int64)
    if _best_central_edge(edges, crossing, masses, central) <= 1:
        return None
    side, first, second = central.tolist()
    other_side = masses.shape[1] - 1 - side
    branches = [*_subtree(edges, crossing, masses, side, first)]
    branches += _subtree(edges, crossing, masses, other_side, second)
    return [(first, second), *branches]


def _required_crossings(required: Ints) -> Ints:
    """For each set, how many required edges leave it.

    Just one edge of a tree leaves a subtree. So with two, the set is no subtree; with one, it hangs by that.
    """
    sets = np.arange(1 << len(required))
    crossing = np.zeros(len(sets), np.int64)
    for node in np.flatnonzero(required):
        crossing += (sets >> node & 1) * np.bitwise_count(required[node] & ~sets)
    return crossing


@kernel
def _fill(edges: Edges, crossing: Indices, level: float, masses: Matrix, position: Indices) -> int:
    """Fill in the masses of the sets from `position` on, for one turn. Return the steps that were taken."""
    nodes = len(masses)
    members = position[0]
    steps = 0
    while members < masses.shape[1] - 1 and steps < _TURN_STEPS:
        for root in range(nodes):
            if not members >> root & 1:
                continue
            # The lowest of the other nodes is in one branch of the root. Try every set for that branch.
            own = masses[root]
            others = members ^ (1 << root)
            lowest = others & -others
            free = others ^ lowest
            mass = np.inf if others else level
            extra = free
            while others:
                branch = extra | lowest
                mass = min(mass, own[np.uintp(branch)] + own[np.uintp(members ^ branch)])
                steps += 1
                if not extra:
                    break
                extra = (extra - 1) & free
            own[members] = mass
            if crossing[members] > 1:
                continue
            for parent in range(nodes):
                weight = edges.weights[root, parent]
                is_outside = not members >> parent & 1
                if is_outside and weight > mass and crossing[members] == (edges.required[root] >> parent & 1):
                    masses[parent, members] = min(masses[parent, members], weight * mass / (weight - mass))
        members += 1
    position[0] = members
    return steps


@kernel
def _best_central_edge(edges: Edges, crossing: Indices, masses: Matrix, central: Indices) -> float:
    """Return the highest w (m + m') / (m m'). `central` gets the set on one side, and the edge's two ends."""
    nodes = len(masses)
    everyone = masses.shape[1] - 1
    best = 0.0
    for side in range(1, everyone, 2):  # Node 0 is on this side.
        for first in range(nodes):
            if not side >> first & 1 or masses[first, side] == np.inf:
                continue
            for second in range(nodes):
                if side >> second & 1 or crossing[side] != (edges.required[first] >> second & 1):
                    continue
                other = masses[second, everyone ^ side]
                margin = edges.weights[first, second] * (1 / masses[first, side] + 1 / other)
                if other < np.inf and margin > best:
                    best = margin
                    central[0] = side
                    central[1] = first
                    central[2] = second
    return best


def _subtree(edges: Edges, crossing: Ints, masses: Floats, members: int, root: int) -> list[tuple[int, int]]:
    """Trace back the edges of the tree on `members` that has the least mass at `root`."""
    others = members ^ (1 << root)
    if not others:
        return []
    branches = np.array([others & -others])
    for node in _nodes_of(others)[1:]:
        branches = np.append(branches, branches | (1 << node))
    branch = int(branches[(masses[root, branches] + masses[root, members ^ branches]).argmin()])

    def added_mass(child: int) -> float:
        weight = edges.weights[child, root]
        mass = masses[child, branch]
        may_hang = weight > mass and crossing[branch] == (edges.required[child] >> root & 1)
        return float(weight * mass / (weight - mass)) if may_hang else np.inf

    child = min(_nodes_of(branch), key=added_mass)
    below = _subtree(edges, crossing, masses, branch, child)
    return [(root, child), *below, *_subtree(edges, crossing, masses, members ^ branch, root)]


def _nodes_of(members: int) -> list[int]:
    return [node for node in range(members.bit_length()) if members >> node & 1]
