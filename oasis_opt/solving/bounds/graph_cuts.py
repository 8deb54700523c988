"""For λ₂ of a graph with barely enough edges: each cut of the graph gives a cut of ours.

Take a set of s of the n nodes. Its indicator vector shows that λ₂ is at most n / (s (n − s)) times the weight
of the edges that leave the set. A barely connected selection has sets that few edges leave, and one that is
not connected has a set that none leaves. In a search, the cut of such a set also prunes every partial
selection that can no longer connect it well enough.
"""

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.graph import Laplacian, barely_connected

_ROUNDING = 1e-12


def offer(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    laplacian = barely_connected(evaluator.instance)
    return [] if laplacian is None else [GraphCuts(laplacian)]


class GraphCuts:
    """It tries the sets that hang from each edge of a spanning tree, which include those of all bridges."""

    name = "the cuts of the graph"
    screens = False

    def __init__(self, laplacian: Laplacian) -> None:
        graph = laplacian.graph
        self._nodes = graph.nodes
        self._candidates = len(graph.ends)
        # The prior's edges follow the candidates.
        self._ends = np.vstack([graph.ends, graph.prior_ends])
        self._weights = np.append(laplacian.weights, laplacian.prior_weights)
        self.seconds = 5e-7 * graph.nodes

    def prepare(self) -> bool:
        return True

    def bounds(self, batch: Batch) -> Floats:
        return np.array([self._bound(selection, batch) for selection in batch.selections])

    def _bound(self, selection: Floats, batch: Batch) -> float:
        weights = self._weights.copy()
        weights[: self._candidates] *= selection
        used = np.flatnonzero(weights)
        sets = self._sets(self._ends[used].tolist())
        sizes = sets.sum(axis=1)
        factors = (1 + _ROUNDING) * self._nodes / (sizes * (self._nodes - sizes))
        first, second = self._ends[used].T
        heights = factors * ((sets[:, first] != sets[:, second]) @ weights[used])
        best = int(heights.argmin())
        if heights[best] <= batch.threshold:
            inside = sets[best][self._ends]
            by_edge = factors[best] * self._weights * (inside[:, 0] != inside[:, 1])
            batch.cuts.append(np.append(by_edge[: self._candidates], by_edge[self._candidates :].sum())[None])
        return float(heights[best])

    def _sets(self, edges: list[list[int]]) -> Bools:
        """Return sets of nodes as rows: the subtrees of a breadth-first forest, but for a whole graph."""
        neighbours: list[list[int]] = [[] for _ in range(self._nodes)]
        for first, second in edges:
            neighbours[first].append(second)
            neighbours[second].append(first)
        # Row v marks v and its ancestors, so column v is the subtree of v.
        ancestors = np.eye(self._nodes, dtype=bool)
        waiting = set(range(self._nodes))
        while waiting:
            queue = [min(waiting)]
            waiting.remove(queue[0])
            for node in queue:
                for child in neighbours[node]:
                    if child in waiting:
                        waiting.remove(child)
                        queue.append(child)
                        ancestors[child] |= ancestors[node]
        return np.asarray(ancestors.T[~ancestors.all(axis=0)])
