"""A pose graph's information as scenarios: the Laplacian, and the whole linearised graph."""

import numpy as np
from scipy import sparse

from oasis_opt import InputError, Scenario
from oasis_opt.toolkit.arrays import Floats, Ints, Sparse
from oasis_problems.graph.poses.edge_information import square_roots
from oasis_problems.graph.poses.geometry import adjoint, inverse
from oasis_problems.graph.poses.pose_graph import PoseGraph


def laplacian(graph: PoseGraph, *, grounded: bool = False) -> Scenario:
    """One variable for each pose, and the row √precision · (x_j − x_i) for each edge."""
    root = np.sqrt(graph.precision)[:, None, None]
    return _scenario(graph, -root, root, graph.anchors[: int(grounded)])


def linearised(graph: PoseGraph) -> Scenario:
    """The Fisher information of the poses that are not known, with the graph's poses taken as the truth."""
    require_position(graph)
    first, second = graph.world_from_pose[graph.ends.T]
    whiten = square_roots(graph.information)
    return _scenario(graph, -whiten @ adjoint(inverse(second) @ first), whiten, graph.anchors)


def position_columns(graph: PoseGraph) -> Sparse:
    """The columns of the identity that pick the translations from the variables of `linearised`."""
    width = graph.information.shape[1]
    variables = np.arange(width * (graph.size - len(graph.anchors)))
    picked = variables[variables % width < graph.dimension]
    return sparse.csr_array(sparse.eye_array(len(variables), format="csc")[:, picked])


def has_position(graph: PoseGraph) -> bool:
    """Whether a position error is defined."""
    return not graph.indefinite.any() and len(graph.anchors) < graph.size


def is_held_firmly(graph: PoseGraph, weights: Floats) -> bool:
    """Whether edges that inform on every axis tie each pose to a known one. The error is then finite."""
    strengths = np.linalg.eigvalsh(graph.information)
    is_firm = strengths[:, 0] > 1e-12 * strengths[:, -1]
    return graph.is_anchored(is_firm & (graph.edge_weights(weights) > 0))


def require_position(graph: PoseGraph) -> None:
    if graph.indefinite.any():
        raise InputError(
            f"{graph.path}, line {graph.edges.lines[graph.indefinite][0]}: the information matrix is not "
            "positive semidefinite, so the poses can be neither estimated nor given an error. Correct the "
            "file, or choose by connectivity or trees, which use only the rotation's block."
        )
    if not has_position(graph):
        raise InputError(f"{graph.path}: every pose is on a FIX line, so there is no position to estimate")


def edge_rows(ends: Ints, poses: int, by_first: Floats, by_second: Floats) -> Sparse:
    """The Jacobian with these two square blocks for each edge.

    Zeros within a block are stored, so that the sparse factor sees a pose's columns as one group.
    """
    edges, width, _ = by_first.shape
    blocks = np.stack([by_first, by_second], axis=1).reshape(-1, width, width)
    shape = (edges * width, poses * width)
    return sparse.csr_array(sparse.bsr_array((blocks, ends.ravel(), 2 * np.arange(edges + 1)), shape=shape))


def _scenario(graph: PoseGraph, by_first: Floats, by_second: Floats, known: Ints) -> Scenario:
    width = by_first.shape[1]
    free = np.flatnonzero(np.repeat(~np.isin(np.arange(graph.size), known), width))
    jacobian = edge_rows(graph.ends, graph.size, by_first, by_second)[:, free]
    return Scenario(jacobian, np.repeat(graph.owners, width), np.arange(len(free)))
