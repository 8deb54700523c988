"""The poses that fit a graph's own measurements best, by GTSAM from a chordal start."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.errors import InputError
from oasis_problems.graph.geometry import from_numbers, identities, nearest_rotations, to_numbers
from oasis_problems.graph.information import square_roots
from oasis_problems.graph.pose_graph import PoseGraph
from oasis_problems.graph.scenarios import edge_rows, require_position

_MOST_STEPS = 100
_SETTLED = 1e-9  # The fit ends when a step lowers the cost by less than this share of it.
_LEAST_WEIGHT = 1e-6  # In the start, no edge weighs less than this share of the mean, so that it is regular.


@dataclass(frozen=True, eq=False)
class Fit:
    world_from_pose: Floats
    converged: bool


def at_optimum(graph: PoseGraph, notes: list[str]) -> PoseGraph:
    """The graph with its poses where all of its edges put them."""
    everything = np.ones(len(graph.ends))
    if not graph.is_anchored(everything > 0):
        raise InputError(f"{graph.path}: the graph is in several parts, so its poses cannot be optimised")
    fit = optimise(graph, everything)
    if not fit.converged:
        notes.append(f"{graph.path}: the optimisation of the whole graph did not converge.")
    return replace(graph, world_from_pose=fit.world_from_pose, placed_by="the whole graph's optimum")


def optimise(graph: PoseGraph, edge_weights: Floats) -> Fit:
    """Levenberg-Marquardt on the edges in use, which must join every pose to a known one."""
    require_position(graph)
    gtsam, used = _gtsam(), np.flatnonzero(edge_weights)
    factors = _factors(gtsam, graph, used, edge_weights[used])
    # A file's vertices may be the optimum already, or dead reckoning from which a descent goes astray.
    starts = [_values(gtsam, poses) for poses in (graph.world_from_pose, chordal_start(graph, used))]
    settings = gtsam.LevenbergMarquardtParams()
    settings.setMaxIterations(_MOST_STEPS)
    settings.setRelativeErrorTol(_SETTLED)
    settings.setAbsoluteErrorTol(0.0)
    settings.setlambdaInitial(_SETTLED)  # Damping holds back the slow bends of a long chain.
    optimiser = gtsam.LevenbergMarquardtOptimizer(factors, min(starts, key=factors.error), settings)
    found = optimiser.optimize()
    if graph.dimension == 2:
        poses = from_numbers(gtsam.utilities.extractPose2(found))
    else:
        rows, poses = gtsam.utilities.extractPose3(found), identities(graph.size, 3)
        poses[:, :3, :3], poses[:, :3, 3] = rows[:, :9].reshape(-1, 3, 3), rows[:, 9:]
    return Fit(poses, optimiser.iterations() < _MOST_STEPS and bool(np.isfinite(optimiser.error())))


def chordal_start(graph: PoseGraph, used: Ints) -> Floats:
    """Rotations by linear least squares on their matrices, and then the positions that fit those.

    This needs no first guess (Martinec and Pajdla, 2007).
    """
    d, ends, measured = graph.dimension, graph.ends[used], graph.measured[used]
    poses, known = graph.world_from_pose.copy(), np.isin(np.arange(graph.size), graph.anchors)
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


def _least_squares(rows: Sparse, right: Floats, given: Floats, known: Any) -> Floats:
    """The x that minimises ‖rows x − right‖, with its `known` rows as `given`."""
    free, x = rows[:, ~known], given.copy()
    target = right - rows[:, known] @ given[known]
    normal = splu(sparse.csc_array(free.T @ free), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    x[~known] = normal.solve(free.T @ target)
    return x


def _factors(gtsam: Any, graph: PoseGraph, used: Ints, copies: Floats) -> Any:
    planar = graph.dimension == 2
    between = gtsam.BetweenFactorPose2 if planar else gtsam.BetweenFactorPose3
    hold = gtsam.NonlinearEqualityPose2 if planar else gtsam.NonlinearEqualityPose3
    order = [0, 1, 2] if planar else [3, 4, 5, 0, 1, 2]  # In space, GTSAM puts the rotation first.
    roots = square_roots(graph.information[used] * copies[:, None, None])[:, :, order]
    factors = gtsam.NonlinearFactorGraph()
    edges = zip(graph.ends[used].tolist(), _gtsam_poses(gtsam, graph.measured[used]), roots, strict=True)
    for (i, j), measured, root in edges:
        factors.add(between(i, j, measured, gtsam.noiseModel.Gaussian.SqrtInformation(root, False)))
    anchors = _gtsam_poses(gtsam, graph.world_from_pose[graph.anchors])
    for key, pose in zip(graph.anchors.tolist(), anchors, strict=True):
        factors.add(hold(key, pose, 1.0))
    return factors


def _values(gtsam: Any, poses: Floats) -> Any:
    values = gtsam.Values()
    for key, pose in enumerate(_gtsam_poses(gtsam, poses)):
        values.insert(key, pose)
    return values


def _gtsam_poses(gtsam: Any, poses: Floats) -> list[Any]:
    if poses.shape[1] == 3:
        return [gtsam.Pose2(*numbers) for numbers in to_numbers(poses).tolist()]
    return [gtsam.Pose3(pose) for pose in poses]


def _gtsam() -> Any:
    try:
        import gtsam
    except ImportError as error:
        raise InputError(
            f"optimising a pose graph needs GTSAM, which cannot be imported ({error}). "
            "Install it with `pip install gtsam`"
        ) from None
    return gtsam
