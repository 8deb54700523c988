"""How far the optimum of a thinned graph lies from that of the whole graph."""

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.graph.estimation.optimisation import Fit, optimise
from oasis_problems.graph.poses.geometry import nearest_rotations
from oasis_problems.graph.poses.pose_graph import PoseGraph


def distances(graph: PoseGraph, weights: Floats, whole: Fit) -> dict[str, float | int]:
    """Both fits use the file's own measurements, and hold the same poses fixed."""
    thinned = optimise(graph, graph.edge_weights(weights))
    ours, theirs = (fit.world_from_pose[:, :-1, -1] for fit in (thinned, whole))
    centred = ours - ours.mean(axis=0)
    target = theirs - theirs.mean(axis=0)
    rotation = nearest_rotations((target.T @ centred)[None])[0]
    return {
        "measured_rmse_m": _rms(ours - theirs),
        "aligned_rmse_m": _rms(centred @ rotation.T - target),
        "max_distance_m": float(np.linalg.norm(ours - theirs, axis=1).max()),
        "runs": 2,
        "not_converged": 2 - thinned.converged - whole.converged,
    }


def _rms(differences: Floats) -> float:
    return float(np.linalg.norm(differences) / np.sqrt(len(differences)))
