"""Why a selection has value 0, and what else a user should be told, in the words of a pose graph."""

import numpy as np

from oasis_opt import Instance
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import counted, listing
from oasis_problems.graph.pose_graph import PoseGraph

_NEGLIGIBLE_GAIN = 0.05  # Loop closures that add less than this share to the odometry are hardly a choice.
_FAR = 0.1  # Poses that are off by this share of the graph's radius have noticeably wrong lever arms.


def explain_zero(graph: PoseGraph, weights: Floats) -> str:
    used, weighs = graph.edge_weights(weights) > 0, graph.precision > 0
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
    return (
        "The graph is connected, but its information is singular, or too nearly so for double precision. "
        "Look for edges whose information is 0 along an axis, or many orders of magnitude from the others'."
    )


def _cut_off(graph: PoseGraph, parts: Ints) -> str:
    """The poses of the smallest part, as ranges of ids."""
    sizes = np.bincount(parts)
    poses = np.flatnonzero(parts == len(sizes) - 1 - sizes[::-1].argmin())
    runs = np.split(graph.ids[poses], np.flatnonzero(np.diff(poses) > 1) + 1)
    ranges = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"pose{'s' * (len(poses) > 1)} {listing(ranges, 4)}"


def linearisation_warnings(graph: PoseGraph) -> list[str]:
    """A warning if the poses at which `position` is taken are far from where the edges put them."""
    from oasis_opt.reports.wording import length
    from oasis_problems.graph.chordal import better_poses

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
    from oasis_opt.evaluation.scores import scenario_values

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
