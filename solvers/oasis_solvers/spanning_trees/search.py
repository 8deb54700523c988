"""The search among spanning trees: ask for a tree above the threshold, until there is none.

The dynamic program knows no side constraints, and cannot pass over a tree that is already listed. If it
returns such a tree, the other trees are split into boxes that leave it out, as in Lawler's k-best method.
"""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Instance, Run
from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.solving.graph import Laplacian, barely_connected
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.spanning_trees.masses import Edges, tree_above

# Each step of the elimination is exact for weights and masses that differ by a few roundings.
_ROUNDING = 1e-11


def among_spanning_trees(instance: Instance) -> Laplacian | None:
    """Return the Laplacian, if the aim is λ₂ and every connected selection makes a tree with the prior."""
    laplacian = barely_connected(instance)
    if laplacian is None:
        return None
    graph = laplacian.graph
    edges = instance.constraints.count_range[1] + len(graph.prior_ends)
    is_small = graph.nodes <= TUNING.graphs.most_tree_nodes
    return laplacian if is_small and edges == graph.nodes - 1 else None


class SpanningTreeSearch:
    """A *box* is the candidates that its trees must have, and those that they may."""

    def __init__(self, run: Run, laplacian: Laplacian) -> None:
        self._run = run
        self._laplacian = laplacian
        self._graph = laplacian.graph
        self.bound = np.inf

    def turns(self) -> Iterator[float]:
        """Side constraints can take many boxes. There, passes with a falling level give bounds on the way."""
        run = self._run
        has_side_rows = run.instance.constraints.region.side_row_count > 0
        while (
            has_side_rows and 0 < run.threshold * (1 + TUNING.graphs.last_pass_gap) < run.open_bound < np.inf
        ):
            yield from self._sweep(np.sqrt(run.threshold * run.open_bound))
        yield from self._sweep(0.0)

    def _sweep(self, floor: float) -> Iterator[float]:
        """Submit every feasible tree above both `floor` and the run's threshold, and prove that."""
        run = self._run
        joins_pieces = self._graph.piece_ends[:, 0] != self._graph.piece_ends[:, 1]
        boxes = [(run.instance.lower > 0, (run.instance.upper > 0) & joins_pieces)]
        while boxes:
            run.checkpoint()
            required, allowed = boxes.pop()
            edges, candidates = self._edges(required, allowed)
            # While a list has room its threshold is 0, and any connected tree is wanted.
            level = max(floor, run.threshold) or self._lowest_level()
            pairs = yield from tree_above(edges, level)
            if pairs is None:
                continue
            tree = np.zeros(run.instance.size + 1)  # The last entry takes the prior's edges.
            tree[[candidates[pair] for pair in pairs]] = 1.0
            selection = tree[:-1]
            if run.instance.constraints.feasible(selection):
                value = run.submit(selection, cuts=False)
                if value * (1 + _ROUNDING) < run.threshold > level:  # It cannot be returned again.
                    boxes.append((required, allowed))
                    continue
            boxes += self._without(selection, required, allowed)
        self.bound = max(floor, run.threshold) * (1 + _ROUNDING)
        run.prove(self.bound)

    def _edges(self, required: Bools, allowed: Bools) -> tuple[Edges, Ints]:
        """Return the box's edges, and the candidate for each pair of nodes, which is -1 for the prior."""
        graph = self._graph
        usable = np.zeros(len(required), bool)
        usable[self._run.addable(required.astype(np.float64))] = True
        usable = np.flatnonzero((usable & allowed) | required)
        weights = np.zeros((graph.nodes, graph.nodes))
        candidates = np.full((graph.nodes, graph.nodes), -1)
        # Of parallel edges the required one, or else the heaviest, is written last.
        for edge in usable[np.lexsort((self._laplacian.weights[usable], required[usable]))]:
            first, second = graph.ends[edge]
            weights[first, second] = weights[second, first] = self._laplacian.weights[edge]
            candidates[first, second] = candidates[second, first] = edge
        for (first, second), weight in zip(graph.prior_ends, self._laplacian.prior_weights, strict=True):
            weights[first, second] = weights[second, first] = weight
            candidates[first, second] = candidates[second, first] = -1
        neighbours = np.zeros(graph.nodes, np.int64)
        for first, second in np.vstack([graph.ends[required], graph.prior_ends]):
            neighbours[first] |= 1 << second
            neighbours[second] |= 1 << first
        return Edges(weights, neighbours), candidates

    def _lowest_level(self) -> float:
        """A level below λ₂ of every spanning tree, which is at least 4 / n² of its lightest edge (Mohar)."""
        weights = np.append(self._laplacian.weights, self._laplacian.prior_weights)
        return float(weights[weights > 0].min() / self._graph.nodes**2)

    def _without(self, selection: Floats, required: Bools, allowed: Bools) -> list[tuple[Bools, Bools]]:
        """Return boxes that hold every other feasible tree of this box. Each drops one pick of this tree."""
        region = self._run.instance.constraints.region
        picks = (selection > 0) & ~required
        # If the tree overruns a budget or a group, then one of its picks in that row has to go.
        excess = region.rows @ selection - region.row_upper
        for row in np.argsort(-excess)[: np.count_nonzero(excess > 0)]:
            coefficients = region.rows[[row]].toarray()[0]
            if coefficients.min() >= 0:
                picks &= coefficients > 0
                break
        boxes = []
        kept = required.copy()
        for pick in np.flatnonzero(picks):
            rest = allowed.copy()
            rest[pick] = False
            boxes.append((kept.copy(), rest))
            kept[pick] = True
        return boxes
