"""The usual ways to thin a graph without solving anything."""

import numpy as np

from oasis_problems.graph.poses.pose_graph import PoseGraph


def standard_selections(graph: PoseGraph, count: int) -> dict[str, list[int]]:
    """`heaviest` has the most precise loop closures, and `even` spreads them along the path."""
    if count > len(graph.closures):
        return {}
    heaviest = np.argsort(-graph.precision[graph.closures], kind="stable")[:count]
    # A loop is closed when the robot reaches the later of its two poses.
    along_path = np.lexsort(np.sort(graph.ends[graph.closures], axis=1).T)
    even = along_path[(2 * np.arange(count) + 1) * len(along_path) // (2 * count)]
    return {"heaviest": sorted(heaviest.tolist()), "even": sorted(even.tolist())}
