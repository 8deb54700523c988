"""A quick estimate of the poses from the edges alone, which needs no first guess."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from oasis_opt.toolkit.arrays import Bools, Floats, Ints, Sparse
from oasis_problems.graph.information.scenarios import edge_rows
from oasis_problems.graph.poses.geometry import inverse, nearest_rotations
from oasis_problems.graph.poses.pose_graph import PoseGraph

_LEAST_WEIGHT = 1e-6  # No edge weighs less than this share of the mean, so that the equations are regular.
_BETTER_FIT = 0.25  # An estimate replaces the graph's poses if its misfit is under this share of theirs.


def better_poses(graph: PoseGraph) -> Floats | None:
    """The chordal estimate, if it fits the loop closures far better than the graph's own poses do.

    That is so where those come from dead reckoning. The misfit is a median, which false closures hardly move.
    """
    if not graph.is_anchored(np.ones(len(graph.ends), bool)):
        return None

    def misfit(poses: Floats) -> float:
        first, second = poses[graph.ends[graph.closures].T]
        errors = (inverse(first) @ second - graph.measured[graph.closures])[:, :-1, -1]
        return float(np.median(np.linalg.norm(errors, axis=1)))

    estimate = chordal_estimate(graph, np.arange(len(graph.ends)))
    return estimate if misfit(estimate) < _BETTER_FIT * misfit(graph.world_from_pose) else None


def chordal_estimate(graph: PoseGraph, used: Ints) -> Floats:
    """Rotations by linear least squares on their matrices, and then the positions that fit those.

    The edges that are `used` must join every pose to a known one.
    """
    d = graph.dimension
    ends = graph.ends[used]
    measured = graph.measured[used]
    poses = graph.world_from_pose.copy()
    known = np.isin(np.arange(graph.size), graph.anchors)
    # R_j = R_i Z for each edge. The unknowns are the transposes, so that each column is a problem of its own.
    root = _root_weights(graph.precision[used])
    rows = edge_rows(ends, graph.size, -root * measured[:, :d, :d].swapaxes(1, 2), root * np.eye(d))
    stacked = poses[:, :d, :d].swapaxes(1, 2).reshape(-1, d)
    fitted = _least_squares(rows, np.zeros((rows.shape[0], d)), stacked, np.repeat(known, d))
    poses[:, :d, :d] = nearest_rotations(fitted.reshape(-1, d, d).swapaxes(1, 2))
    # t_j − t_i = R_i z for each edge.
    root = _root_weights(np.einsum("eii->e", graph.information[used, :d, :d]))
    steps = (root * poses[ends[:, 0], :d, :d] @ measured[:, :d, d:])[:, :, 0]
    poses[:, :d, d] = _least_squares(edge_rows(ends, graph.size, -root, root), steps, poses[:, :d, d], known)
    return poses


def _root_weights(weights: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(weights / (weights.mean() or 1.0), _LEAST_WEIGHT))[:, None, None])


def _least_squares(rows: Sparse, right: Floats, given: Floats, known: Bools) -> Floats:
    """The x that minimises ‖rows x − right‖, with its `known` rows as `given`."""
    free = rows[:, ~known]
    x = given.copy()
    target = right - rows[:, known] @ given[known]
    normal = splu(sparse.csc_array(free.T @ free), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    x[~known] = normal.solve(free.T @ target)
    return x
