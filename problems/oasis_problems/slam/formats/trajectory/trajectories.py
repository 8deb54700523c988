"""A recorded run from a file of any known format, as the motion of the robot's body in metres."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted
from oasis_opt.files.tables import read_table
from oasis_problems.slam.files import colmap, motion
from oasis_problems.slam.files.bags import read_bag
from oasis_problems.slam.files.g2o import read_vertices
from oasis_problems.slam.files.kinds import kind_of
from oasis_problems.slam.files.nerf import OPENGL_AXES, read_transforms
from oasis_problems.slam.files.pcd import pcd_table
from oasis_problems.slam.files.pose_layouts import with_columns
from oasis_problems.slam.files.pose_tables import read_poses
from oasis_problems.slam.files.recording import Recording
from oasis_problems.slam.geometry import body_from_axes, invert, step_lengths
from oasis_problems.slam.settings import positive

_KEYS_OF = {"table": "columns", "pcd": "columns", "bag": "topic frames", "colmap images": "topic"}
_MAPS = {"ply": "a PLY cloud", "las": "a LAS cloud", "colmap points": "COLMAP's points"}


def read_trajectory(
    path: str | PathLike[str],
    axes: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    topic: str | None = None,
    frames: Sequence[str] | None = None,
    scale: float | None = None,
    notes: list[str] | None = None,
) -> Floats:
    """Every pose of the file in time order, as world_from_body (n, 4, 4) of the ROS body frame.

    `axes` says where the file's x, y and z point on the robot: ros, optical, or letters such as `urf`.
    `columns` (tum, kitti, euroc, or the names in order) stands in for a header. `topic`, or two `frames` of
    /tf, choose among the paths in a bag. `scale` is the metres per unit of the file. Warnings join `notes`;
    they name the poses at which the run jumps, which `keyframes` takes as `splits`.
    """
    notes = [] if notes is None else notes
    recorded = read_recording(Path(path), axes, notes, columns=columns, topic=topic, frames=frames)
    return of_body(Path(path), in_metres(Path(path), recorded, scale, notes), axes, notes).poses


def read_recording(
    path: Path,
    axes: str | None,
    notes: list[str],
    *,
    columns: str | Sequence[str] | None = None,
    topic: str | None = None,
    frames: Sequence[str] | None = None,
    link: str = "",
) -> Recording:
    """The poses as the file has them. In /tf, `link` is the frame to follow unless `frames` say otherwise."""
    body_from_frame = body_from_axes(axes or "ros")
    path = colmap.part_of(path, "images")
    kind = kind_of(path)
    if kind in _MAPS:
        raise InputError(f"{path}: {_MAPS[kind]}, with no poses. A map is given as `landmarks`")
    for key, value in {"columns": columns, "topic": topic, "frames": frames}.items():
        if value is not None and key not in _KEYS_OF.get(kind, "") and path.exists():
            meant = "table" if key == "columns" else "ROS bag"
            raise InputError(f"{path}: `{key}` is for a {meant}, and this is none. Leave it out")
    if kind == "bag":
        recorded = read_bag(path, topic, frames, link, notes)
    elif kind == "colmap images":
        recorded = colmap.read_images(path, topic, notes)
    elif kind == "json":
        recorded = read_transforms(path, notes)
    elif kind == "g2o":
        recorded = read_vertices(path, notes)
    else:
        table = pcd_table(path, notes) if kind == "pcd" else read_table(path)
        notes += table.notes
        table = table if columns is None else with_columns(table, columns)
        recorded = read_poses(table, body_from_frame, notes)
    if len(recorded.poses) < 2:
        raise InputError(
            f"{path}: only {counted(len(recorded.poses), 'pose')}, but a trajectory needs 2 or more"
        )
    # The axes of transforms.json have been turned into optical ones, which is what its own letters mean.
    renamed = kind == "json" and (axes or "").lower() == OPENGL_AXES
    return replace(recorded, poses=recorded.poses @ np.diag([1.0, -1, -1, 1])) if renamed else recorded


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
    poses, times = recorded.poses @ invert(body_from_axes(axes)), recorded.times_s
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
