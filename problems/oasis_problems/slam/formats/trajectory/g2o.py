"""The vertices of a pose graph in g2o's format, as a trajectory."""

from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_problems import g2o
from oasis_problems.slam.formats.trajectory.recording import Recording
from oasis_problems.slam.geometry import FARTHEST_M, from_quaternion, from_rpy, transform

_POSES = (*g2o.VERTEX_TAGS.values(), g2o.TORO_VERTEX)
_USUAL_STARTS = ("VERTEX", "EDGE", g2o.FIX, *g2o.ATTACHMENTS)
_POINTS = ("VERTEX_XY", "VERTEX_POINTXY", "VERTEX_XYZ", "VERTEX_TRACKXYZ", "VERTEX_POINTXYZ")


def read_vertices(path: Path, notes: list[str]) -> Recording:
    """In the order of their ids. The edges only tell the robot's poses from landmarks, which are left out."""
    file = g2o.read_lines(str(path))
    tag = _pose_tag(file)
    if strange := [
        lines[0][0] for other, lines in file.by_tag.items() if not other.startswith(_USUAL_STARTS)
    ]:
        notes.append(f"{path}, line {strange[0]}: neither a vertex nor an edge, so it was left out.")
    vertices = _on_the_path(file, g2o.distinct_vertices(file, tag), notes)
    splits = tuple((np.flatnonzero(np.diff(g2o.robots_of(vertices.ids[:, 0]))) + 1).tolist())
    if splits:
        notes.append(
            f"{path}: the ids are GTSAM's keys of {len(splits) + 1} robots, and the second begins at pose "
            f"{splits[0]}. The run is split between them."
        )
    too_far = np.abs(vertices.numbers).max(axis=1) > FARTHEST_M
    if too_far.any():
        raise InputError(f"{path}, line {vertices.lines[too_far][0]}: too large for a coordinate")
    if tag == g2o.VERTEX_TAGS[3]:
        return Recording(_spatial_poses(path, vertices), splits=splits)
    x, y, yaw = vertices.numbers.T
    poses = transform(from_rpy(0.0, 0.0, yaw), np.column_stack([x, y, np.zeros(len(x))]))
    return Recording(poses, splits=splits, axes="ros")


def _pose_tag(file: g2o.G2oFile) -> str:
    for tag, ((number, words), *_) in file.by_tag.items():
        is_vertex = any("VERTEX" in word.upper() for word in (tag, *words[:1]))
        if is_vertex and tag not in (*_POSES, *_POINTS):
            raise InputError(
                f"{file.path}, line {number}: {tag[:30]!r} is no known pose: {' or '.join(_POSES)}"
            )
    tags = [tag for tag in _POSES if tag in file.by_tag]
    if len(tags) != 1:
        fault = f"mixes {' and '.join(tags)}" if tags else "has no VERTEX_SE2 or VERTEX_SE3:QUAT lines"
        raise InputError(f"{file.path}: the graph {fault}, so it gives no trajectory")
    return tags[0]


def _on_the_path(file: g2o.G2oFile, vertices: g2o.Records, notes: list[str]) -> g2o.Records:
    ids = vertices.ids[:, 0]
    pairs = np.concatenate([g2o.edge_ids(file, tag) for tag in g2o.EDGE_TAGS.values()])
    ends = np.searchsorted(ids, pairs[np.isin(pairs, ids).all(axis=1)])
    is_landmark = g2o.off_the_path(ids, ends)
    if is_landmark.any():
        notes.append(
            f"{file.path}: no odometry passes through the vertices "
            f"{g2o.id_ranges(ids, np.flatnonzero(is_landmark))}, so they were taken for landmarks, such as "
            "tags, and left out of the path."
        )
    return vertices.take(~is_landmark)


def _spatial_poses(path: Path, vertices: g2o.Records) -> Floats:
    positions = vertices.numbers[:, :3]
    quaternions = vertices.numbers[:, 3:]
    is_zero = np.linalg.norm(quaternions, axis=1) < 1e-6
    if is_zero.any():
        raise InputError(f"{path}, line {vertices.lines[is_zero][0]}: the quaternion is zero")
    return transform(from_quaternion(quaternions), positions)
