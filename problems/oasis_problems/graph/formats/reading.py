"""A g2o file as a pose graph."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.g2o import Records, id_ranges, off_the_path
from oasis_problems.graph.formats.contents import Contents, read_contents
from oasis_problems.graph.poses.dead_reckoning import completed
from oasis_problems.graph.poses.edge_information import checked_information
from oasis_problems.graph.poses.geometry import from_numbers, identities
from oasis_problems.graph.poses.pose_graph import PoseGraph

_POSE_NUMBERS = {2: 3, 3: 7}
_UNIT_LENGTH = 0.05  # Rounding to two decimals moves a quaternion's length by far less than this.


def read_graph(path: str, ignore: Collection[str], notes: list[str], *, drop_landmarks: bool) -> PoseGraph:
    """The graph in the file. `notes` gains a sentence for each thing that was left out or assumed."""
    contents = read_contents(path, ignore, notes)
    edges = _without_self_loops(path, contents.edges, notes)
    _check_vertices(path, contents, edges, notes)
    every_id = np.unique(edges.ids)
    if drop_landmarks:
        edges = _without_landmarks(path, edges, notes)
    ids, ends = np.unique(edges.ids, return_inverse=True)
    d = contents.dimension
    triangles = edges.numbers[:, _POSE_NUMBERS[d] :]
    measured = _poses(path, edges, d)
    information, precision, indefinite = checked_information(path, edges.lines, triangles, notes)
    graph = PoseGraph(
        path=path,
        ids=ids,
        world_from_pose=identities(len(ids), d),
        placed_by="the file's vertices",
        fixed=np.flatnonzero(np.isin(ids, contents.fixed.ids)),
        edges=edges,
        ends=ends.reshape(-1, 2),
        measured=measured,
        information=information,
        precision=precision,
        indefinite=indefinite,
        priors=contents.priors,
        dropped=frozenset(np.setdiff1d(every_id, ids).tolist()),
    )
    return _placed(graph, contents.vertices.take(np.isin(contents.vertices.ids[:, 0], ids)))


def _check_vertices(path: str, contents: Contents, edges: Records, notes: list[str]) -> None:
    """Each FIX line must name a pose. A vertex with no edge gets a note."""
    vertices = contents.vertices.ids[:, 0]
    fixed = contents.fixed
    stray = np.flatnonzero(~np.isin(fixed.ids[:, 0], np.append(edges.ids, vertices)))
    if len(stray):
        line = fixed.lines[stray[0]]
        pose = fixed.ids[stray[0], 0]
        raise InputError(f"{path}, line {line}: FIX names pose {pose}, which is not in the graph")
    if alone := [str(pose) for pose in np.setdiff1d(vertices, edges.ids)]:
        notes.append(f"{path}: left out {counted(len(alone), 'pose')} with no edge: {listing(alone, 6)}.")


def _without_landmarks(path: str, edges: Records, notes: list[str]) -> Records:
    ids, ends = np.unique(edges.ids, return_inverse=True)
    ends = ends.reshape(-1, 2)
    is_landmark = off_the_path(ids, ends)
    sightings = is_landmark[ends[:, 0]] | is_landmark[ends[:, 1]]
    if sightings.any():
        notes.append(
            f"{path}: left out the vertices {id_ranges(ids, np.flatnonzero(is_landmark))}, which no odometry "
            f"passes through, and their {counted(int(sightings.sum()), 'edge')}."
        )
    return edges.take(~sightings)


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
    known = np.isin(graph.ids, vertices.ids)
    poses = graph.world_from_pose.copy()
    poses[known] = _poses(graph.path, vertices, graph.dimension)
    graph = replace(graph, world_from_pose=poses)
    if known.all():
        return graph
    placed_by = "the file's vertices and dead reckoning" if known.any() else "dead reckoning"
    return replace(completed(graph, known), placed_by=placed_by)
