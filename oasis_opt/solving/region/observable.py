"""Picks that observe everything, found greedily by rank and with no evaluation.

Where most selections have the value 0, no value shows the way to a better one. The rank does. In a graph the
picks of full rank are a spanning forest, which Kruskal's algorithm finds at any size.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, sparse

from oasis_opt.arrays import Bools, Floats, Sparse
from oasis_opt.kernels.compiling import IndexTable, Indices, Vector, kernel
from oasis_opt.solving.graph import Graph, graph_to_connect
from oasis_opt.solving.region.completion import Columns, Completion
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.region import Region
from oasis_opt.standard.scenario import PRIOR, Scenario

_INDEPENDENT = 1e-7  # A row of length 1 adds to the rank if this much of it is outside the span so far.
_MOST_ENTRIES = 20_000_000  # of a dense array


def observable_selections(
    instance: Instance, completion: Completion, preference: Floats, checkpoint: Callable[[], None]
) -> Iterator[Floats]:
    """Yield feasible selections of as high a rank as greedy picks reach, by one method after another."""
    region = instance.constraints.region
    # The share of the budgets that each candidate takes. Where they are tight, only cheap picks will do.
    budgets = np.flatnonzero((region.row_upper > 0) & (region.row_upper < np.inf))
    costs = np.maximum((1 / region.row_upper[budgets]) @ region.rows[budgets], 0.0)
    graph = graph_to_connect(instance)
    for thrifty in (False, True) if costs.any() else (False,):
        if graph:
            picks = spanning_forest(graph, region, -costs if thrifty else preference)
        elif _is_affordable(instance):
            picks = _by_rank(instance, completion, costs if thrifty else np.zeros(instance.size), checkpoint)
        else:
            return
        completed = completion.complete(picks, preference)
        if completed is not None:
            yield completed


def spanning_forest(graph: Graph, region: Region, preference: Floats) -> Floats:
    """Return the required picks, with the most preferred edges that join pieces and overrun no side row."""
    picks = region.lower.astype(np.float64)
    order = np.lexsort((-preference, picks == 0))
    room = region.row_upper - region.rows @ picks
    _kruskal(graph.piece_ends, order[region.upper[order] > 0], Columns.of(region), room, picks)
    return picks


@kernel
def _kruskal(ends: IndexTable, order: Indices, columns: Columns, room: Vector, picks: Vector) -> None:
    """Pick each edge that joins two trees, if the side rows have `room`. Edges in `picks` need none."""
    parents = np.arange(ends.max() + 1)
    roots = np.empty(2, np.int64)
    for edge in order:
        for side in range(2):
            node = ends[edge, side]
            while parents[node] != node:
                parents[node] = parents[parents[node]]
                node = parents[node]
            roots[side] = node
        joins = roots[0] != roots[1]
        if joins and picks[edge] == 0:
            for entry in range(columns.starts[edge], columns.starts[edge + 1]):
                if columns.coefficients[entry] > max(room[columns.rows[entry]], 0.0):
                    joins = False
            if joins:
                picks[edge] = 1.0
                for entry in range(columns.starts[edge], columns.starts[edge + 1]):
                    room[columns.rows[entry]] -= columns.coefficients[entry]
        if joins:
            parents[roots[0]] = roots[1]


def _is_affordable(instance: Instance) -> bool:
    multiplications = 0.0
    for scenario in instance.scenarios:
        columns = scenario.jacobian.shape[1]
        rows = np.bincount(scenario.owner + 1, minlength=2)
        probes = min(rows[1:].max(), columns)
        if max(instance.size * rows[1:].max() * probes, max(rows[0], columns) * columns) > _MOST_ENTRIES:
            return False
        steps = min(instance.constraints.region.most, columns)
        each_step = probes * (scenario.jacobian.nnz + 10 * len(scenario.owner) * probes + 4 * columns**2)
        multiplications += steps * each_step + rows[0] * columns**2
    return bool(multiplications <= TUNING.session.rank_start_multiplications)


def _by_rank(
    instance: Instance, completion: Completion, costs: Floats, checkpoint: Callable[[], None]
) -> Floats:
    """Add the candidate that raises the rank of S most for its cost, while a completion is left.

    The rank of S is that of all the picked rows, less that of their nuisance columns.
    """
    picks = instance.lower.astype(np.float64)
    wholes = [_Span(scenario, scenario.jacobian, picks) for scenario in instance.scenarios]
    nuisances = [
        _Span(scenario, scenario.jacobian[:, np.flatnonzero(scenario.blocks >= 0)], picks)
        for scenario in instance.scenarios
        if len(scenario.interest) < scenario.jacobian.shape[1]
    ]
    has_side_rows = instance.constraints.region.side_row_count > 0
    refused = np.zeros(instance.size, bool)
    while True:
        checkpoint()
        ranks, novelties = np.sum([span.gains() for span in wholes], axis=0)
        for span in nuisances:
            ranks -= span.gains()[0]
        allowed = completion.addable(picks)
        allowed = allowed[(novelties[allowed] > 0) & ~refused[allowed]]
        # Among equals, the rows that lie furthest from the span keep the selection well conditioned.
        for candidate in allowed[
            np.lexsort((-novelties[allowed], -ranks[allowed] / (costs[allowed] + 1e-9)))
        ]:
            picks[candidate] += 1
            if not has_side_rows or completion.complete(picks) is not None:
                break
            checkpoint()
            picks[candidate] -= 1
            refused[candidate] = True
        else:
            return picks
        for span in (*wholes, *nuisances):
            span.add(span.owner == candidate)


class _Span:
    """The span of the picked rows of a matrix, and how far each candidate's rows lie outside it.

    A few random *probes* are kept orthogonal to the span. The rank of a candidate's rows times the probes is
    then, almost surely, the rank that it would add.
    """

    def __init__(self, scenario: Scenario, matrix: Sparse, picks: Floats) -> None:
        self.owner = scenario.owner
        self._rows = _unit_rows(_unit_rows(matrix.T).T)
        self._candidates = len(picks)
        self._owned = np.flatnonzero(self.owner != PRIOR)
        # Each row's place among those of its candidate.
        self._places = (np.arange(len(self.owner)) - np.searchsorted(self.owner, self.owner))[self._owned]
        self._most_rows = int(self._places.max(initial=0)) + 1
        columns = matrix.shape[1]
        self._basis = np.zeros((columns, columns))  # Its first `_rank` rows are orthonormal.
        self._rank = 0
        self._probes = np.random.default_rng(0).normal(size=(columns, min(self._most_rows, columns)))
        self.add(scenario.row_weights(picks) > 0)

    def gains(self) -> Floats:
        """Return two rows: the rank that each candidate would add, and the size of what it would add."""
        images = np.zeros((self._candidates, self._most_rows, self._probes.shape[1]))
        images[self.owner[self._owned], self._places] = (self._rows @ self._probes)[self._owned]
        sizes = np.abs(images[:, 0]) if self._most_rows == 1 else np.linalg.svd(images, compute_uv=False)
        is_new = sizes > _INDEPENDENT
        return np.array([is_new.sum(axis=1), (sizes * is_new).sum(axis=1)])

    def add(self, picked: Bools) -> None:
        rows = self._rows[np.flatnonzero(picked)].toarray()
        if not len(rows):
            return
        known = self._basis[: self._rank]
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            rows -= (rows @ known.T) @ known
        _, sizes, directions = linalg.svd(rows, full_matrices=False, lapack_driver="gesvd")
        new = directions[sizes > _INDEPENDENT / 100][: len(self._basis) - self._rank]
        self._basis[self._rank : self._rank + len(new)] = new
        self._rank += len(new)
        self._probes -= new.T @ (new @ self._probes)


def _unit_rows(matrix: Sparse) -> Sparse:
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    return sparse.csr_array(sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0)) @ matrix)
