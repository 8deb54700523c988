"""From a g2o file to a model whose candidates are the loop closures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath

import numpy as np

from oasis_opt import InputError, Model
from oasis_opt.toolkit import counted, limits, unknown
from oasis_problems.g2o import id_ranges
from oasis_problems.graph.domain import GraphDomain
from oasis_problems.graph.formats.reading import read_graph
from oasis_problems.graph.information.scenarios import laplacian
from oasis_problems.graph.poses.pose_graph import PoseGraph

# What the rotation's part of an edge's error is, per radian. A quaternion's vector part is half the angle.
_PER_RADIAN = {"angle": 1.0, "quaternion": 0.5}
_POSES = ("file", "optimised")
_ACROSS_GAPS = ("odometry", "candidate")
_LANDMARKS = ("keep", "drop")


def read_g2o(
    path: str | PathLike[str],
    *,
    across_gaps: str = "odometry",
    ignore: str | Sequence[str] = (),
    landmarks: str = "keep",
    poses: str = "file",
    rotation_error: str = "angle",
) -> Model:
    """The loop closures of a planar or spatial pose graph as candidates, with its odometry as the prior.

    Candidates are in the file's order and are named `i-j`.

    Args:
        path: A g2o file.
        across_gaps: Whether an edge over a gap in the ids is "odometry" or a "candidate".
        ignore: Tags whose lines are left out.
        landmarks: Whether to "keep" the vertices that no odometry passes through as poses, or "drop" them.
        poses: Where the graph is linearised and drawn: at the vertices of the "file", or where the whole
            graph is "optimised".
        rotation_error: What the information of a spatial edge is about: the "angle", as GTSAM reads it, or
            the vector part of the "quaternion", as g2o does.
    """
    for key, value, known in (
        ("across_gaps", across_gaps, _ACROSS_GAPS),
        ("landmarks", landmarks, _LANDMARKS),
        ("poses", poses, _POSES),
        ("rotation_error", rotation_error, _PER_RADIAN),
    ):
        if not isinstance(value, str) or value not in known:
            raise unknown(f"value of {key}", value, known)
    notes: list[str] = []
    tags = _tags(ignore)
    graph = read_graph(fspath(path), tags, notes, drop_landmarks=landmarks == "drop")
    graph = replace(graph, gaps_break_odometry=across_gaps == "candidate", rotation_error=rotation_error)
    if not len(graph.closures):
        raise InputError(
            f"{graph.path}: every edge joins consecutive poses, so there is no loop closure to choose"
        )
    limits.CANDIDATES.check(len(graph.closures), graph.path)
    if graph.dimension == 3:
        scale = np.repeat([1.0, _PER_RADIAN[rotation_error]], 3)
        graph = replace(graph, information=graph.information * scale * scale[:, None])
    if poses == "optimised":
        from oasis_problems.graph.estimation.optimisation import at_optimum

        graph = at_optimum(graph, notes)
    first, second = graph.ends[graph.closures].T
    attributes = {"weight": graph.precision[graph.closures], "span": np.abs(first - second)}
    return Model(
        [laplacian(graph)],
        _names(graph),
        attributes,
        domain=GraphDomain(graph, tags),
        notes=[*notes, *_odometry_notes(graph)],
    )


def _tags(ignore: object) -> frozenset[str]:
    words = ignore.split(",") if isinstance(ignore, str) else ignore
    if not isinstance(words, list | tuple | set) or not all(isinstance(word, str) for word in words):
        raise InputError(f"ignore is {ignore!r}, but must list tags, such as VERTEX_XY,EDGE_SE2_XY")
    return frozenset(word.strip().upper() for word in words)


def _names(graph: PoseGraph) -> list[str]:
    """`i-j` as the file has them, and `i-j#2` for the second edge from i to j."""
    seen: Counter[str] = Counter()
    names = []
    for i, j in graph.edges.ids[graph.closures].tolist():
        name = f"{i}-{j}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names


def _odometry_notes(graph: PoseGraph) -> list[str]:
    """Where the split into odometry and loop closures may not be the one that the user has in mind."""
    notes = []
    low, high = np.sort(graph.edges.ids[graph.is_odometry], axis=1).T
    if len(jumps := np.flatnonzero(high - low > 1)):
        notes.append(
            f"{graph.path}: the ids have gaps. An edge across a gap, such as "
            f"{low[jumps[0]]}-{high[jumps[0]]}, counts as odometry and is always kept "
            f"({counted(len(jumps), 'such edge')}). "
            "To choose among those too, add --set across_gaps=candidate."
        )
    pieces = graph.parts(graph.is_odometry)
    if len(breaks := np.flatnonzero(np.diff(pieces))):
        before, after = graph.ids[breaks[0] : breaks[0] + 2]
        notes.append(
            f"{graph.path}: the odometry is in {len(breaks) + 1:,} pieces, with the first break between "
            f"poses {before} and {after}. Only loop closures can join them."
        )
    if len(graph.likely_landmarks):
        notes.append(
            f"{graph.path}: no odometry passes through the vertices "
            f"{id_ranges(graph.ids, graph.likely_landmarks)}. They count as poses, but may be landmarks, "
            "such as tags. To leave them out with their edges, add --set landmarks=drop."
        )
    return notes
