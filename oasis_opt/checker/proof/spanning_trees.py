"""The spanning trees of a small graph whose λ₂ may be above a bound t.

Eliminating a tree's nodes from L − t·1, leaves first, turns each branch into a *load* on the node above it.
A node's own load is t, and a branch of load m passes 1 / (1/m − 1/w) through an edge of weight w, if
m < w. λ₂ > t needs an edge with m < w throughout both of its sides, and w (1/m + 1/m') > 1 for their loads.
(By interlacing, branches that fail m < w cannot lie apart from each other, so they all point to one edge. By
Sylvester's law, the last 2 × 2 pivot must then have a negative determinant.) Lower loads are never worse, so
it is enough to know the least load for each set of nodes and each root.
"""

from collections.abc import Iterator

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import compiled
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.values.criteria import Eigenvalue
from oasis_opt.checker.values.world import World, dense

_MOST_NODES = 20
_LOWERED = 1 - 1e-10  # The bound is lowered for rounding, which only lets more trees through.
_SHIFT_ROUNDING = 1e-14
_SETS_PER_STEP = 1 << 13  # between looks at the clock


def spanning_trees(world: World, rows: Floats, root: Box, bound: float) -> "SpanningTrees | None":
    """The search, if the value is λ₂ and the box has just enough picks to make a tree with the prior."""
    measure = world.measure
    nodes = world.n + 1  # The last is the one that the instance has fixed at 0.
    if not isinstance(measure, Eigenvalue) or measure.N.shape[1] != 1 or len(world.columns) > world.n:
        return None
    if nodes > _MOST_NODES or world.bias is not None or not bound > 0:
        return None
    shift = measure.N[:, 0] * np.sqrt(nodes) * np.sign(measure.N[0, 0])
    if np.abs(shift - 1).max() > _SHIFT_ROUNDING:
        return None
    jacobian = dense(world.jacobian)
    incidence = np.column_stack([jacobian, -jacobian.sum(axis=1)])
    is_used = incidence.any(axis=1)
    incidence, owners = incidence[is_used], world.owner[is_used]
    if (np.count_nonzero(jacobian[is_used], axis=1) > 2).any() or (
        np.count_nonzero(incidence, axis=1) != 2
    ).any():
        return None
    if np.bincount(owners, minlength=world.size + 1)[:-1].max() > 1:
        return None
    if root.most + np.count_nonzero(owners == world.size) != nodes - 1:
        return None
    return SpanningTrees(incidence, owners, rows, root, bound * _LOWERED)


class SpanningTrees:
    """`incidence` has a row √w (e_i − e_j) for each edge. `rows` are the constraints, as `Box` takes them."""

    def __init__(self, incidence: Floats, owners: Ints, rows: Floats, root: Box, bound: float) -> None:
        self._nodes = incidence.shape[1]
        self._ends = np.nonzero(incidence)[1].reshape(-1, 2)
        self._weights = incidence.max(axis=1) ** 2
        self._owners = owners
        self._rows = rows
        self._bound = bound
        self._steps = self._search(root)
        self.finished = False

    def advance(self) -> Floats | None:
        """Do one step, and return the selection that it has met, if any. No other can beat the bound."""
        return next(self._steps, None)

    def _search(self, root: Box) -> Iterator[Floats | None]:
        boxes = [root]
        while boxes:
            box = boxes.pop().narrowed(self._rows)
            if box is None:
                continue
            table = _Table(self._nodes, *self._edges(box))
            for first in range(1, 1 << self._nodes, _SETS_PER_STEP):
                table.fill(self._bound, first)
                yield None
            edges = table.tree()
            if edges is not None:
                counts = np.bincount(self._owners[edges], minlength=len(box.lower) + 1)
                selection = counts[:-1].astype(np.float64)
                yield selection
                boxes += self._others(box, selection)
        self.finished = True

    def _edges(self, box: Box) -> tuple[Ints, Floats, Ints]:
        """The best edge for each pair of nodes or -1, its weight, and the ends of the required edges."""
        is_in = np.append(box.lower, 1)[self._owners] > 0
        may_be_in = np.flatnonzero(np.append(box.upper, 1)[self._owners] > 0)
        best = np.full((self._nodes, self._nodes), -1)
        for edge in sorted(may_be_in, key=lambda edge: (is_in[edge], self._weights[edge])):
            i, j = self._ends[edge]
            best[i, j] = best[j, i] = edge
        return best, np.where(best >= 0, self._weights[best], 0.0), self._ends[is_in]

    def _others(self, box: Box, selection: Floats) -> Iterator[Box]:
        """Boxes that hold every other tree of this box that can be feasible."""
        picks = np.flatnonzero(selection > box.lower)
        for row in self._rows[self._rows @ np.append(selection, 1.0) < 0]:
            if row[:-1].max() <= 0:  # No pick can mend this row, so one of those in it has to go.
                picks = picks[row[picks] < 0]
                break
        for pick in picks:
            without, box = box.halves(int(pick), 0)
            yield without


class _Table:
    """`loads[r, S]` is the least load at r of a tree on the set S, whose nodes are the bits of S."""

    def __init__(self, nodes: int, edges: Ints, weights: Floats, required: Ints) -> None:
        self._edges, self._weights = edges, weights
        sets = np.arange(1 << nodes)
        # A branch is left by one edge only. So a required edge that leaves a set must be the one that it
        # hangs by. This holds i · nodes + j for that edge from i to j, -1 for none, and -2 for several.
        self._hinge = np.full(len(sets), -1)
        for i, j in np.vstack([required, required[:, ::-1]]):
            leaves = (sets >> i & 1 == 1) & (sets >> j & 1 == 0)
            self._hinge[leaves] = np.where(self._hinge[leaves] == -1, i * nodes + j, -2)
        self._loads = np.full((nodes, len(sets)), np.inf)
        # For r in S, the branch that was hung from r last. For r outside S, the node of S that hangs from r.
        self._choices = np.zeros((nodes, len(sets)), np.int32)

    def fill(self, bound: float, first: int) -> None:
        stop = min(first + _SETS_PER_STEP, len(self._hinge) - 1)
        _least_loads(self._weights, self._hinge, bound, self._loads, self._choices, first, stop)

    def tree(self) -> list[int] | None:
        """The edges of a tree that meets the condition, or None if no tree does."""
        side, i, j = _middle_edge(self._weights, self._hinge, self._loads)
        if not side:
            return None
        edges = [self._edges[i, j]]
        waiting = [(side, i), (len(self._hinge) - 1 - side, j)]
        while waiting:
            members, root = waiting.pop()
            if members != 1 << root:
                branch = int(self._choices[root, members])
                child = int(self._choices[root, branch])
                edges.append(self._edges[root, child])
                waiting += [(branch, child), (members - branch, root)]
        return edges


@compiled
def _least_loads(
    weights: Floats, hinge: Ints, bound: float, loads: Floats, choices: Ints, first: int, stop: int
) -> None:
    """For r outside S, `loads[r, S]` becomes the least load that S passes to r as one branch."""
    nodes = len(weights)
    for members in range(first, stop):
        for root in range(nodes):
            rest = members & ~(1 << root)
            if rest == members:
                continue
            row = loads[root]
            least = bound if rest == 0 else np.inf
            # Some branch holds the highest of the other nodes, so only such sets are tried.
            branch = rest
            while branch > rest - branch:
                total = row[branch] + row[members - branch]
                if total < least:
                    least = total
                    choices[root, members] = branch
                branch = (branch - 1) & rest
            row[members] = least
            for above in range(nodes):
                may_hang = hinge[members] == -1 or hinge[members] == root * nodes + above
                if may_hang and members >> above & 1 == 0 and least < weights[root, above]:
                    passed = 1 / (1 / least - 1 / weights[root, above])
                    if passed < loads[above, members]:
                        loads[above, members] = passed
                        choices[above, members] = root


@compiled
def _middle_edge(weights: Floats, hinge: Ints, loads: Floats) -> tuple[int, int, int]:
    """A set and an edge that leaves it, whose two sides make a tree that meets the condition; or zeros."""
    nodes = len(weights)
    everyone = len(hinge) - 1
    for side in range(1, everyone):
        for i in range(nodes):
            if side >> i & 1 == 0 or loads[i, side] == np.inf:
                continue
            for j in range(i + 1, nodes):
                may_join = side >> j & 1 == 0 and (hinge[side] == -1 or hinge[side] == i * nodes + j)
                other = loads[j, everyone - side]
                if may_join and other < np.inf and weights[i, j] * (1 / loads[i, side] + 1 / other) > 1:
                    return side, i, j
    return 0, 0, 0
