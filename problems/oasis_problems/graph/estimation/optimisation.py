"""The poses that fit a graph's own measurements best, by GTSAM from a chordal start."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.graph.estimation.chordal import chordal_estimate
from oasis_problems.graph.information.scenarios import require_position
from oasis_problems.graph.poses.edge_information import square_roots
from oasis_problems.graph.poses.geometry import from_numbers, identities, to_numbers
from oasis_problems.graph.poses.pose_graph import PoseGraph

_MOST_STEPS = 100
_SETTLED = 1e-9  # The fit ends when a step lowers the cost by less than this share of it.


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
    gtsam = _gtsam()
    used = np.flatnonzero(edge_weights)
    factors = _factors(gtsam, graph, used, edge_weights[used])
    # A file's vertices may be the optimum already, or dead reckoning from which a descent goes astray.
    starts = [_values(gtsam, poses) for poses in (graph.world_from_pose, chordal_estimate(graph, used))]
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
        rows = gtsam.utilities.extractPose3(found)
        poses = identities(graph.size, 3)
        poses[:, :3, :3] = rows[:, :9].reshape(-1, 3, 3)
        poses[:, :3, 3] = rows[:, 9:]
    return Fit(poses, optimiser.iterations() < _MOST_STEPS and bool(np.isfinite(optimiser.error())))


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
