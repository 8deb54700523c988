"""Recognising a graph in an instance, whatever source it came from.

A *node* is a group of variables that always occur together, such as one pose. A candidate is an *edge* if its
rows measure one node relative to another. One that touches a single node leads to the *ground*, which stands
for whatever is known, such as an anchored pose. The prior's edges join the nodes into *pieces*, and a
selection that leaves those unconnected has the value 0.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import PRIOR, Scenario

_MOST_ROWS = 15  # An edge has no more rows than a pose with its velocity and biases has variables.
_FEWEST_POSES = 4  # Fewer groups of variables look like a graph by chance.
_ROUNDING = 1e-14  # The entries of a normalised vector of ones differ by less than this share.


@dataclass(frozen=True, eq=False)
class Graph:
    """The ground is the last node. A candidate with no row is a loop there."""

    nodes: int
    node_of: Ints  # for each variable
    ends: Ints  # (candidates, 2)
    prior_ends: Ints  # (rows of the prior, 2)

    @cached_property
    def piece_of(self) -> Ints:
        """For each node, its piece."""
        return _components(self.nodes, self.prior_ends)

    @cached_property
    def pieces(self) -> int:
        return int(self.piece_of.max()) + 1

    @cached_property
    def piece_ends(self) -> Ints:
        """For each candidate, the two pieces that it joins."""
        return np.ascontiguousarray(self.piece_of[self.ends], np.int64)

    def is_connected_by(self, selection: Floats | Ints) -> bool:
        return self.pieces == 1 or not _components(self.pieces, self.piece_ends[selection > 0]).any()


@dataclass(frozen=True, eq=False)
class Laplacian:
    """A graph whose criterion is λ₂ of its weighted Laplacian: the algebraic connectivity."""

    graph: Graph
    weights: Floats  # for each candidate
    prior_weights: Floats  # for each row of the prior


_GRAPHS: WeakKeyDictionary[Scenario, Graph | None] = WeakKeyDictionary()
_TO_CONNECT: WeakKeyDictionary[Instance, Graph | None] = WeakKeyDictionary()


def graph_to_connect(instance: Instance) -> Graph | None:
    """Return the instance's graph, if it is one whose pieces the picks have to connect, and can."""
    if instance not in _TO_CONNECT:
        _TO_CONNECT[instance] = _to_connect(instance)
    return _TO_CONNECT[instance]


def _to_connect(instance: Instance) -> Graph | None:
    graph, *others = (_graph_of(scenario, instance.size) for scenario in instance.scenarios)
    if graph is None or graph.pieces == 1 or not graph.is_connected_by(instance.upper):
        return None
    if any(other is None or not np.array_equal(other.piece_ends, graph.piece_ends) for other in others):
        return None
    if instance.criterion.kind == "L":  # A node that K does not ask about may be left out.
        asked = instance.scenarios[0].interest[instance.criterion.matrices[0].nonzero()[0]]
        if len(np.unique(graph.node_of[asked])) < graph.nodes - 1:
            return None
    return graph


def barely_connected(instance: Instance) -> Laplacian | None:
    """Return the Laplacian, if the aim is λ₂ of a small graph with barely enough picks to connect it."""
    criterion = instance.criterion
    scenario = instance.scenarios[0]
    nodes = scenario.jacobian.shape[1] + 1
    if criterion.kind != "E" or len(instance.scenarios) > 1 or not criterion.matrices:
        return None
    if nodes > TUNING.graphs.most_nodes or criterion.matrices[0].shape[1] != 1:
        return None
    # E must leave out just the shift of all nodes.
    shift = criterion.matrices[0].toarray()[:, 0] * np.sqrt(nodes)
    if min(np.abs(shift - 1).max(), np.abs(shift + 1).max()) > _ROUNDING:
        return None
    graph = graph_to_connect(instance)
    if graph is None or graph.nodes != nodes:
        return None
    needed = graph.pieces - 1
    spare = instance.constraints.count_range[1] - needed
    if not 0 <= spare <= TUNING.graphs.spare_edge_fraction * needed:
        return None
    # Each row is √weight · (x_i − x_j), where the ground's x is 0.
    jacobian = scenario.jacobian
    by_row = np.square(abs(jacobian).max(axis=1).toarray()).ravel()
    by_owner = np.bincount(scenario.owner + 1, by_row, minlength=instance.size + 1)
    # A candidate's rows must all join the same two nodes: none may lead to the ground beside another.
    to_ground = np.append(graph.ends[:, 1] == nodes - 1, True)[scenario.owner]
    if not to_ground[np.diff(jacobian.indptr) == 1].all():
        return None
    return Laplacian(graph, by_owner[1:].astype(np.float64), by_row[scenario.owner == PRIOR])


def _graph_of(scenario: Scenario, candidates: int) -> Graph | None:
    if scenario not in _GRAPHS:
        _GRAPHS[scenario] = _recognised(scenario, candidates)
    return _GRAPHS[scenario]


def _recognised(scenario: Scenario, candidates: int) -> Graph | None:
    jacobian = scenario.jacobian
    rows_each = np.bincount(scenario.owner + 1, minlength=candidates + 1)[1:]
    if len(scenario.interest) < jacobian.shape[1] or rows_each.max() > _MOST_ROWS or not jacobian.nnz:
        return None
    if np.diff(jacobian.indptr).max() > 2 * _MOST_ROWS:
        return None
    # Each row of the prior is an edge of its own, and those follow the candidates.
    prior_rows = int(np.count_nonzero(scenario.owner == PRIOR))
    edge_of_row = np.append(candidates + np.arange(prior_rows), scenario.owner[prior_rows:])
    node_of = _nodes(jacobian)
    widths = np.bincount(node_of)
    if not _are_relative(jacobian, widths, rows_each):
        return None

    ground = len(widths)
    edges = np.repeat(edge_of_row, np.diff(jacobian.indptr))  # for each entry
    touched = node_of[jacobian.indices]
    lowest = np.full(candidates + prior_rows, ground)
    highest = np.full(candidates + prior_rows, -1)
    np.minimum.at(lowest, edges, touched)
    np.maximum.at(highest, edges, touched)
    if ((touched != lowest[edges]) & (touched != highest[edges])).any():
        return None
    ends = np.column_stack([lowest, np.where(highest > lowest, highest, ground)])
    return Graph(ground + 1, node_of, ends[:candidates], ends[candidates:])


def _are_relative(jacobian: Sparse, widths: Ints, rows_each: Ints) -> bool:
    """Whether an edge fixes one of its nodes given the other, and no more.

    Otherwise a part that is not joined to the ground may still be observed, as in a regression on 1 and x.
    """
    width = widths[0]
    if (widths != width).any():
        return False
    if width == 1:  # Each row with two entries must be a difference.
        return not jacobian.sum(axis=1)[np.diff(jacobian.indptr) == 2].any()
    return len(widths) >= _FEWEST_POSES and bool(np.isin(rows_each, (0, width)).all())


def _nodes(jacobian: Sparse) -> Ints:
    """Number the nodes: runs of neighbouring columns that have entries in the same rows."""
    pattern = sparse.csr_array((np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), jacobian.shape)
    fingerprints = np.random.default_rng(0).random(jacobian.shape[0]) @ pattern
    return np.append(0, np.cumsum(fingerprints[1:] != fingerprints[:-1]))


def _components(nodes: int, ends: Ints) -> Ints:
    adjacency = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    return np.asarray(connected_components(adjacency, directed=False)[1])
