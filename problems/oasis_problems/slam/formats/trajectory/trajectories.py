"""A recorded run from a file of any known format, as the motion of the robot's body in metres."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table, read_table
from oasis_problems.slam.formats import colmap
from oasis_problems.slam.formats.cloud.pcd import pcd_table
from oasis_problems.slam.formats.kinds import kind_of
from oasis_problems.slam.formats.trajectory import motion
from oasis_problems.slam.formats.trajectory.bag.parts import matching
from oasis_problems.slam.formats.trajectory.bag.paths import read_bag
from oasis_problems.slam.formats.trajectory.g2o import read_vertices
from oasis_problems.slam.formats.trajectory.nerf import OPENGL_AXES, OPENGL_FROM_OPTICAL, read_transforms
from oasis_problems.slam.formats.trajectory.recording import Recording
from oasis_problems.slam.formats.trajectory.table.layouts import with_columns
from oasis_problems.slam.formats.trajectory.table.motive import read_motive
from oasis_problems.slam.formats.trajectory.table.poses import read_poses
from oasis_problems.slam.formats.trajectory.table.px4 import is_px4, read_px4
from oasis_problems.slam.geometry import body_from_axes, invert, step_lengths
from oasis_problems.slam.settings import positive

_KEYS_OF = {  # the keys that each kind of file takes
    "table": ("columns",),
    "pcd": ("columns",),
    "motive": ("columns", "topic"),
    "bag": ("topic", "frames"),
    "colmap images": ("topic",),
}
_MAPS = {"ply": "a PLY cloud", "las": "a LAS cloud", "colmap points": "COLMAP's points"}


def read_trajectory(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    axes: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    topic: str | None = None,
    frames: Sequence[str] | None = None,
    scale: float | None = None,
    notes: list[str] | None = None,
) -> Floats:
    """Every pose of the file in time order, as world_from_body (n, 4, 4) of the ROS body frame.

    Args:
        path: A file of poses or a bag. It may list the files of a bag that was split, or match them as
            `run_*.bag` does.
        axes: Where the file's x, y and z point on the robot: "ros", "optical", or letters such as "urf".
        columns: Stands in for a header: "tum", "kitti", "euroc", or the names in order.
        topic, frames: Choose among the paths in a bag: by a topic, or by two frames of /tf.
        scale: The file's metres per unit.
        notes: A list to which warnings are added. They name the poses at which the run jumps, which
            `keyframes` takes as `splits`.
    """
    notes = [] if notes is None else notes
    paths = [Path(each) for each in ([path] if isinstance(path, str | PathLike) else path)]
    if not paths:
        raise InputError("no trajectory is given")
    first, *later_parts = paths
    recorded = read_recording(
        first, axes, notes, columns=columns, topic=topic, frames=frames, later_parts=later_parts
    )
    if recorded.world_from_colmap is not None and not np.allclose(recorded.world_from_colmap, np.eye(4)):
        notes.append(f"{first}: the poses are not in the frame of COLMAP's points, but applied_transform's.")
    return of_body(first, in_metres(first, recorded, scale, notes), axes, notes).poses


def read_recording(
    path: Path,
    axes: str | None,
    notes: list[str],
    *,
    columns: str | Sequence[str] | None = None,
    topic: str | None = None,
    frames: Sequence[str] | None = None,
    link: str = "",
    later_parts: Sequence[Path] = (),
) -> Recording:
    """The poses as the file has them. In /tf, `link` is the frame to follow unless `frames` say otherwise.

    `later_parts` are the files of a bag that go on from `path`.
    """
    body_from_frame = body_from_axes(axes or "ros")
    parts = [part for each in (path, *later_parts) for part in matching(each)]
    path = colmap.part_of(parts[0], "images")
    kind = kind_of(path)
    _check_kind(path, kind, {"columns": columns, "topic": topic, "frames": frames})
    for part in parts if len(parts) > 1 else ():
        if kind_of(part) != "bag":
            fault = "only the files of a ROS bag are joined into one run" if part.exists() else "no such file"
            raise InputError(f"{part}: {fault}. Give each other run a scenario of its own")
    if kind == "bag":
        recorded = read_bag(parts, topic, frames, link, notes)
    elif kind == "colmap images":
        recorded = colmap.read_images(path, topic, notes)
    elif kind == "json":
        recorded = read_transforms(path, notes)
        if (axes or "").lower() == OPENGL_AXES:  # The user describes the file's own axes, not optical ones.
            recorded = replace(recorded, poses=recorded.poses @ OPENGL_FROM_OPTICAL)
    elif kind == "g2o":
        recorded = read_vertices(path, notes)
    elif kind == "motive" and columns is None:
        recorded = read_poses(read_motive(path, topic, notes), body_from_frame, notes)
    else:
        table = pcd_table(path, notes) if kind == "pcd" else read_table(path)
        recorded = _of_table(table, columns, body_from_frame, notes)
    if len(recorded.poses) < 2:
        raise InputError(
            f"{path}: only {counted(len(recorded.poses), 'pose')}, but a trajectory needs 2 or more"
        )
    return recorded


def _check_kind(path: Path, kind: str, keys: Mapping[str, object]) -> None:
    if kind in _MAPS:
        raise InputError(f"{path}: {_MAPS[kind]}, with no poses. A map is given as `landmarks`")
    for key, value in keys.items():
        if value is not None and key not in _KEYS_OF.get(kind, ()) and path.exists():
            meant = "table" if key == "columns" else "ROS bag"
            raise InputError(f"{path}: `{key}` is for a {meant}, and this is none. Leave it out")


def _of_table(
    table: Table, columns: str | Sequence[str] | None, body_from_frame: Floats, notes: list[str]
) -> Recording:
    table = table.with_units() if columns is None else with_columns(table, columns)
    notes += table.notes
    if columns is None and is_px4(table):
        return read_px4(table, notes)
    return read_poses(table, body_from_frame, notes)


def in_metres(path: Path, recorded: Recording, scale: float | None, notes: list[str]) -> Recording:
    """With `scale` applied. A stated scale of 1 settles every doubt about the unit."""
    if scale is None and not recorded.geodetic and motion.looks_geodetic(recorded.poses, recorded.times_s):
        x, y = recorded.poses[0, :2, 3]
        raise InputError(
            f"{path}: x and y hardly move from ({x:.5f}, {y:.5f}), so they look like latitude and longitude, "
            'not metres. Name them in a header, or as in columns = "time lat lon alt qx qy qz qw". '
            "If they are metres, state scale = 1"
        )
    if scale is not None and positive("scale", scale) != recorded.unit_m:
        if recorded.geodetic or recorded.unit_m not in (1, None):
            raise InputError(f"{path}: the header gives the unit, so leave out scale")
        poses = recorded.poses.copy()
        poses[:, :3, 3] *= scale
        recorded = replace(recorded, poses=poses)
    if scale is None and recorded.unit_m is None:
        notes.append(
            f"{path}: a reconstruction from images has no scale of its own. Taken as metres, the path is "
            f"{step_lengths(recorded.poses).sum():,.4g} m long. State `scale`, the metres per unit."
        )
    elif scale != 1 and (doubt := motion.doubt_unit(recorded.poses, recorded.times_s)):
        notes.append(
            f"{path}: {doubt[0]}. Check the unit: `scale` gives the metres per unit of the file, as in "
            "scale = 0.001 for millimetres."
        )
    return recorded


def of_body(
    path: Path, recorded: Recording, axes: str | None, notes: list[str], *, split: bool = True
) -> Recording:
    """The motion of the body frame, split where it jumps."""
    axes = axes or recorded.axes
    if not axes:
        raise InputError(
            f"axes is missing. It says where the x, y and z of the poses in {path} point on the robot: "
            "ros, optical, or letters as in urf"
        )
    poses = recorded.poses @ invert(body_from_axes(axes))
    times = recorded.times_s
    jumps = [pose for pose in motion.jumps(poses, times).tolist() if split and pose not in recorded.splits]
    if jumps:
        first = jumps[0]
        took = "" if times is None else f" in {times[first] - times[first - 1]:.3g} s"
        more = f", and {counted(len(jumps) - 1, 'time')} more" * (len(jumps) > 1)
        notes.append(
            f"{path}: the path jumps {step_lengths(poses)[first - 1]:,.3g} m{took} at pose {first}{more}, as "
            "when tracking restarts. The run is split there; split = false keeps it whole."
        )
    splits = tuple(sorted({*recorded.splits, *jumps}))
    longest = max(np.split(poses, splits), key=len)
    if motion.alternates(longest):
        notes.append(f"{path}: the poses go back and forth between two paths. Keep only the robot's own.")
    elif motion.never_turns(longest):
        notes.append(
            f"{path}: the path bends, but every pose has the same orientation. "
            "If the file holds only positions, it cannot say where the sensors look."
        )
    elif doubt := motion.doubt_axes(longest):
        advice = f"Check where the file's x, y and z point on the robot{recorded.guessed}"
        notes.append(f"{path}: with axes = {axes!r}, {doubt}. {advice}.")
    return replace(recorded, poses=poses, splits=splits, axes="ros")
