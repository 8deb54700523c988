"""A g2o file as a pose graph, and a pose graph as a g2o file."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.errors import InputError, counted, listing
from oasis_problems.graph.dead_reckoning import completed
from oasis_problems.graph.geometry import from_numbers, identities, to_numbers
from oasis_problems.graph.information import checked_information
from oasis_problems.graph.pose_graph import PoseGraph
from oasis_problems.graph.records import EDGE_TAGS, FIX, VERTEX_TAGS, Records, read_contents

_POSE_NUMBERS = {2: 3, 3: 7}
_UNIT_LENGTH = 0.05  # Rounding to two decimals moves a quaternion's length by far less than this.


def read_graph(path: str, ignore: Collection[str], notes: list[str]) -> PoseGraph:
    """The graph in the file. `notes` gains a sentence for each thing that was left out or assumed."""
    contents = read_contents(path, ignore, notes)
    d, vertices = contents.dimension, _distinct(path, contents.vertices)
    edges = _without_self_loops(path, contents.edges, notes)
    ids, ends = np.unique(edges.ids, return_inverse=True)
    if len(stray := np.flatnonzero(~np.isin(contents.fixed.ids[:, 0], np.append(ids, vertices.ids)))):
        line, pose = contents.fixed.lines[stray[0]], contents.fixed.ids[stray[0], 0]
        raise InputError(f"{path}, line {line}: FIX names pose {pose}, which is not in the graph")
    joined = np.isin(vertices.ids[:, 0], ids)
    if not joined.all():
        alone = [str(pose) for pose in vertices.ids[~joined, 0]]
        notes.append(f"{path}: left out {counted(len(alone), 'pose')} with no edge: {listing(alone, 6)}.")
    graph = PoseGraph(
        path,
        ids,
        identities(len(ids), d),
        "the file's vertices",
        np.flatnonzero(np.isin(ids, contents.fixed.ids)),
        edges,
        ends.reshape(-1, 2),
        _poses(path, edges, d),
        *checked_information(path, edges.lines, edges.numbers[:, _POSE_NUMBERS[d] :], notes),
    )
    return _placed(graph, vertices.take(joined))


def _distinct(path: str, vertices: Records) -> Records:
    """Each vertex once, in the order of the ids."""
    _, first, which = np.unique(vertices.ids[:, 0], return_index=True, return_inverse=True)
    if len(other := np.flatnonzero((vertices.numbers != vertices.numbers[first[which]]).any(axis=1))):
        row = other[0]
        raise InputError(
            f"{path}, line {vertices.lines[row]}: vertex {vertices.ids[row, 0]} already has another pose, on "
            f"line {vertices.lines[first[which[row]]]}. If graphs were joined, give each its own ids."
        )
    return vertices.take(first)


def _without_self_loops(path: str, edges: Records, notes: list[str]) -> Records:
    loops = edges.ids[:, 0] == edges.ids[:, 1]
    if loops.all():
        raise InputError(f"{path}: every edge joins a pose to itself, so this is no pose graph")
    if loops.any():
        notes.append(
            f"{path}, line {edges.lines[loops][0]}: an edge from a pose to itself says nothing. "
            f"Left out {counted(int(loops.sum()), 'such edge')}."
        )
    return edges.take(~loops)


def _poses(path: str, records: Records, dimension: int) -> Floats:
    numbers = records.numbers[:, : _POSE_NUMBERS[dimension]]
    lengths = np.linalg.norm(numbers[:, 3:], axis=1)
    if dimension == 3 and len(bad := np.flatnonzero(np.abs(lengths - 1) > _UNIT_LENGTH)):
        raise InputError(
            f"{path}, line {records.lines[bad[0]]}: the quaternion has length {lengths[bad[0]]:.3g}, not 1. "
            "A pose is x y z qx qy qz qw."
        )
    return from_numbers(numbers)


def _placed(graph: PoseGraph, vertices: Records) -> PoseGraph:
    """The graph with its poses at the vertices, and by dead reckoning where it has none."""
    # Some writers have no estimate, and put every vertex at the origin.
    if len(vertices) > 1 and (vertices.numbers == vertices.numbers[0]).all():
        vertices = vertices.take(np.arange(0))
    known, poses = np.isin(graph.ids, vertices.ids), graph.world_from_pose.copy()
    poses[known] = _poses(graph.path, vertices, graph.dimension)
    graph = replace(graph, world_from_pose=poses)
    if known.all():
        return graph
    placed_by = "the file's vertices and dead reckoning" if known.any() else "dead reckoning"
    return replace(completed(graph, known), placed_by=placed_by)


def thinned_text(graph: PoseGraph, weights: Floats) -> str:
    """Every pose, and the odometry and the kept loop closures with the numbers and the order of the file."""
    kept: Ints = np.repeat(np.arange(len(graph.ends)), graph.edge_weights(weights).astype(np.int64))
    lines = [
        *_lines(VERTEX_TAGS[graph.dimension], graph.ids[:, None], to_numbers(graph.world_from_pose)),
        *_lines(EDGE_TAGS[graph.dimension], graph.edges.ids[kept], graph.edges.numbers[kept]),
        # These come last, since GTSAM's planar reader silently loses the edges that follow one.
        *(f"{FIX} {pose}" for pose in graph.ids[graph.fixed]),
    ]
    return "\n".join(lines) + "\n"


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
        if i == j:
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
