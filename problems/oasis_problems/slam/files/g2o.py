"""The vertices of a pose graph in g2o's format, as a trajectory."""

from pathlib import Path

import numpy as np

from oasis_opt.errors import InputError
from oasis_problems.slam.files import columns as header
from oasis_problems.slam.files.pose_tables import rotations_of
from oasis_problems.slam.files.recording import Recording
from oasis_problems.slam.files.records import Record, records, table_of
from oasis_problems.slam.geometry import from_rpy, transform

_PLANAR = "id x y theta"
_VERTICES = {"VERTEX_SE2": _PLANAR, "VERTEX2": _PLANAR, "VERTEX_SE3:QUAT": "id x y z qx qy qz qw"}
_LANDMARKS = ("VERTEX_XY", "VERTEX_POINTXY", "VERTEX_XYZ", "VERTEX_TRACKXYZ", "VERTEX_POINTXYZ")
_ROBOT_BITS = 56  # A key of GTSAM has a letter, often the robot's, above these bits.


def read_vertices(path: Path, notes: list[str]) -> Recording:
    """In the order of their ids. Edges and landmarks are left out."""
    found: dict[int, Record] = {}
    kinds = set()
    for number, (tag, *words) in records(path, notes):
        tag, place = tag.upper(), f"{path}, line {number}"
        if tag not in _VERTICES:
            if any("VERTEX" in word.upper() for word in (tag, *words[:1])) and tag not in _LANDMARKS:
                raise InputError(f"{place}: {tag[:30]!r} is no known pose: {' or '.join(_VERTICES)}")
            continue
        if not (words and words[0].isascii() and words[0].isdigit() and len(words[0]) <= 20):
            raise InputError(f"{place}: a vertex begins with its id, a whole number")
        if found.setdefault(int(words[0]), (number, words))[1] != words:
            raise InputError(f"{place}: vertex {words[0]} is given twice, with different poses")
        kinds.add(_VERTICES[tag])
    if len(kinds) != 1:
        fault = "mixes planar and spatial poses" if kinds else "has no VERTEX_SE2 or VERTEX_SE3:QUAT lines"
        raise InputError(f"{path}: the graph {fault}, so it gives no trajectory")
    keys = sorted(found)
    table = table_of(path, kinds.pop().split(), [found[key] for key in keys])
    splits = tuple((np.flatnonzero(np.diff([key >> _ROBOT_BITS for key in keys])) + 1).tolist())
    if splits:
        notes.append(
            f"{path}: the ids are GTSAM's keys of {len(splits) + 1} robots, and the second begins at pose "
            f"{splits[0]}. The run is split between them."
        )
    values = header.coordinates(table, [1, 2, 3])
    if table.width == len(_PLANAR.split()):
        rotations = from_rpy(0.0, 0.0, values[:, 2])
        return Recording(transform(rotations, values * np.array([1, 1, 0])), splits=splits, axes="ros")
    return Recording(transform(rotations_of(table, [4, 5, 6, 7]), values), splits=splits)
