"""Why a selection has value 0, and what else a user should be told, in the words of a pose graph."""

import numpy as np

from oasis_opt import Instance
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.g2o import id_ranges
from oasis_problems.graph.information.scenarios import is_held_firmly
from oasis_problems.graph.poses.pose_graph import PoseGraph

_NEGLIGIBLE_GAIN = 0.05  # Loop closures that add less than this share to the odometry are hardly a choice.
_FAR = 0.1  # Poses that are off by this share of the graph's radius have noticeably wrong lever arms.
_READINGS = {"angle": "the angle, like GTSAM", "quaternion": "the quaternion, like g2o"}


def explain_zero(graph: PoseGraph, weights: Floats) -> str:
    used = graph.edge_weights(weights) > 0
    weighs = graph.precision > 0
    whole = graph.parts(np.ones(len(used), bool))
    if whole.any():
        return (
            f"The graph is in {whole.max() + 1:,} parts even with every loop closure: no edge joins "
            f"{_cut_off(graph, whole)} to the rest. Solve each part by itself, or add an edge between them."
        )
    if (kept := graph.parts(used)).any():
        needed = int(graph.parts(graph.is_odometry).max())
        return (
            f"These loop closures leave the graph in {kept.max() + 1:,} parts: nothing joins "
            f"{_cut_off(graph, kept)} to the rest. The odometry is broken, and joining its pieces takes at "
            f"least {counted(needed, 'loop closure')}."
        )
    if (weighed := graph.parts(used & weighs)).any():
        return (
            f"Only edges that do not determine the rotation join {_cut_off(graph, weighed)} to the rest. "
            "Check their information matrices."
        )
    if is_held_firmly(graph, weights):
        return (
            "The graph is connected and its edges are sound, but double precision cannot give this value: "
            "the path is too long between loop closures, or the edges' information differs by many orders "
            "of magnitude. On a long path, choose by connectivity or trees."
        )
    return (
        "The graph is connected, but its information is singular, or too nearly so for double precision. "
        "Look for edges whose information is 0 along an axis, or many orders of magnitude from the others'."
    )


def _cut_off(graph: PoseGraph, parts: Ints) -> str:
    """The poses of the smallest part, as ranges of ids."""
    sizes = np.bincount(parts)
    poses = np.flatnonzero(parts == len(sizes) - 1 - sizes[::-1].argmin())
    return f"pose{'s' * (len(poses) > 1)} {id_ranges(graph.ids, poses)}"


def rotation_reading(graph: PoseGraph) -> str:
    """A spatial file does not say what its rotational information is about, and the error depends on it."""
    other = "quaternion" if graph.rotation_error == "angle" else "angle"
    return (
        f"Rotational information: read as on {_READINGS[graph.rotation_error]}. "
        f"--set rotation_error={other} reads it as on {_READINGS[other]}"
    )


def linearisation_warnings(graph: PoseGraph) -> list[str]:
    """A warning if the poses at which `position` is taken are far from where the edges put them."""
    from oasis_opt.toolkit.report import length
    from oasis_problems.graph.estimation.chordal import better_poses

    if (better := better_poses(graph)) is None:
        return []
    places = better[:, :-1, -1]
    moved = float(np.linalg.norm(places - graph.world_from_pose[:, :-1, -1]))
    if moved <= _FAR * np.linalg.norm(places - places.mean(axis=0)):
        return []
    return [
        f"The graph is linearised at {graph.placed_by}, about {length(moved / graph.size**0.5)} from where "
        "its edges put the poses. With --set poses=optimised it is linearised at its optimum."
    ]


def odometry_warnings(instance: Instance, value: float) -> list[str]:
    """A warning if the odometry alone is nearly as good as the whole graph. `value` is a selection's.

    The odometry bears most of the strain in any pose graph, so its share of the value says nothing.
    """
    from oasis_opt.toolkit.scoring import scenario_values

    if instance.composition:  # How much is negligible depends on the criterion.
        return []

    def at(weights: Floats) -> float:
        return float(scenario_values(instance.scenarios, instance.criterion, weights)[0])

    # D is a root of the number of trees, and it is that number which a loop closure multiplies.
    root = len(instance.scenarios[0].interest) if instance.criterion.kind == "D" else 1
    enough = at(np.zeros(instance.size)) * (1 + _NEGLIGIBLE_GAIN) ** (1 / root)
    if value >= enough or at(instance.constraints.at_most.astype(float)) >= enough:
        return []
    return [
        "The value is limited by the odometry: all loop closures together add less than "
        f"{_NEGLIGIBLE_GAIN:.0%} to it, so the choice matters little. "
        "Check that their information is realistic."
    ]
