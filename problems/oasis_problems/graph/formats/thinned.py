"""A selection as a thinned copy of the graph's file, and such a copy as a selection."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.g2o import EDGE_TAGS, FIX, VERTEX_TAGS
from oasis_problems.graph.formats.contents import read_contents
from oasis_problems.graph.poses.geometry import to_numbers
from oasis_problems.graph.poses.pose_graph import PoseGraph


def thinned_text(graph: PoseGraph, weights: Floats) -> str:
    """Every pose, and the odometry and the kept loop closures with the numbers and the order of the file."""
    kept: Ints = np.repeat(np.arange(len(graph.ends)), graph.edge_weights(weights).astype(np.int64))
    lines = [
        *_lines(VERTEX_TAGS[graph.dimension], graph.ids[:, None], to_numbers(graph.world_from_pose)),
        *_lines(EDGE_TAGS[graph.dimension], graph.edges.ids[kept], graph.edges.numbers[kept]),
        *_priors(graph),
        # These come last, since GTSAM's planar reader silently loses the edges that follow one.
        *(f"{FIX} {pose}" for pose in graph.ids[graph.fixed]),
    ]
    return "\n".join(lines) + "\n"


def _priors(graph: PoseGraph) -> list[str]:
    """The priors as the file has them, but for those of vertices that the graph has left out."""
    ids = set(map(str, graph.ids.tolist()))
    return [line for line in graph.priors if not line.startswith("EDGE") or ids & set(line.split()[1:2])]


def _lines(tag: str, ids: NDArray[np.uint64], numbers: Floats) -> Iterator[str]:
    for poses, values in zip(ids.tolist(), numbers.tolist(), strict=True):
        yield " ".join([tag, *map(str, poses), *(repr(value).removesuffix(".0") for value in values)])


def kept_closures(graph: PoseGraph, path: str, ignore: Collection[str]) -> list[int]:
    """The candidates that are in a thinned copy of the graph's file."""
    contents = read_contents(path, ignore, [])
    edges = contents.edges
    if contents.dimension != graph.dimension:
        raise InputError(f"{path} is in {contents.dimension}D, but {graph.path} is in {graph.dimension}D")
    by_ends: dict[tuple[int, ...], list[int]] = {}
    for edge, pair in enumerate(graph.edges.ids.tolist()):
        by_ends.setdefault(tuple(pair), []).append(edge)
    taken: Bools = np.zeros(len(graph.ends), bool)
    kept = []
    for line, (i, j), numbers in zip(edges.lines, edges.ids.tolist(), edges.numbers, strict=True):
        if i == j or i in graph.dropped or j in graph.dropped:
            continue
        if not (same := by_ends.get((i, j), by_ends.get((j, i)))):
            raise InputError(f"{path}, line {line}: {graph.path} has no edge {i}-{j}")
        # Of repeated edges, take the one with the nearest numbers, and of equal ones the first that is free.
        edge = min(same, key=lambda e: (np.abs(graph.edges.numbers[e] - numbers).sum(), taken[e]))
        taken[edge] = True
        if not graph.is_odometry[edge]:
            kept.append(int(graph.owners[edge]))
    if not kept:
        raise InputError(f"{path} has none of the loop closures of {graph.path}")
    return sorted(kept)
