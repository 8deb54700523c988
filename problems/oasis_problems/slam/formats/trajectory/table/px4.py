"""A flight in the tables that `ulog2csv` makes of a PX4 log, one for each topic.

Stamps are microseconds, the world is north, east and down, the body is forward, right and down, and `q[0]`
is the quaternion's w. `vehicle_odometry` has whole poses. Otherwise `vehicle_attitude` has the rotations and
`vehicle_local_position` the positions, each at its own rate.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table, read_table
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.formats.trajectory.recording import Recording, in_time_order, interpolated
from oasis_problems.slam.formats.trajectory.table.poses import read_poses, rotations_of
from oasis_problems.slam.geometry import body_from_axes, transform

_ATTITUDE, _POSITION = "vehicle_attitude", "vehicle_local_position"
_AXES = "frd"
_RENAMED = {
    "timestamp": "time_us",
    **{f"q[{place}]": f"q{axis}" for place, axis in enumerate("wxyz")},
    **{f"position[{place}]": axis for place, axis in enumerate("xyz")},
    **{axis: axis for axis in "xyz"},
    "heading": "theta_rad",  # It turns about the world's z, which points down.
    "yaw": "theta_rad",  # its name in older releases
}
_QUATERNION = ("qx", "qy", "qz", "qw")


def is_px4(table: Table) -> bool:
    names = set(_renamed(table).names or ())
    if "time_us" not in names or re.fullmatch(
        r"\d+[.,]\d*[1-9]\d*", table.text(table.keys.index("timestamp"))[-1]
    ):
        return False  # PX4's stamps are whole numbers.
    if names >= {*"xyz"}:
        return names >= {*_QUATERNION} or _POSITION in Path(table.path).name
    return names >= {*_QUATERNION} and header.position_columns(table) is None


def read_px4(table: Table, notes: list[str]) -> Recording:
    """The poses of one table, or of it and its twin. A position alone goes with a level heading."""
    table = _renamed(table)
    has_rotation = "qw" in table.keys
    has_position = "x" in table.keys
    if not (has_rotation and has_position):
        path = Path(table.path)
        ours, other = (_ATTITUDE, _POSITION) if has_rotation else (_POSITION, _ATTITUDE)
        twin = path.with_name(path.name.replace(ours, other))
        if twin != path and twin.is_file():
            notes.append(f"{path}: joined by time with {twin.name}, which has the other half of each pose.")
            pair = (table, _renamed(read_table(twin)))
            return _joined(*(pair if has_rotation else pair[::-1]), notes)
        if has_rotation or "theta_rad" not in table.keys:
            raise InputError(
                f"{path}: this table of PX4 has only the {'attitude' if has_rotation else 'position'}. Keep "
                f"the log's {other} table beside it, with the names that ulog2csv gave both, or join the two"
            )
        notes.append(f"{path}: with no {_ATTITUDE} table beside it, roll and pitch are taken to be 0.")
    return replace(read_poses(table, body_from_axes(_AXES), notes), axes=_AXES)


def _renamed(table: Table) -> Table:
    """Only the columns of the pose keep a name, since PX4 has many that look like them."""
    names = (re.sub(r" \[(?:m|us|rad|-|unit)\]$", "", name.lower()) for name in table.names or ())
    return replace(table, names=tuple(_RENAMED.get(name, "") for name in names))


def _joined(attitude: Table, position: Table, notes: list[str]) -> Recording:
    """At the stamps of the positions, over the time that both tables cover."""
    known, turns = _half(attitude, _QUATERNION, notes)
    times, places = _half(position, ("x", "y", "z"), notes)
    covered = (times >= known[0]) & (times <= known[-1])
    if covered.sum() < 2:
        raise InputError(f"{position.path} and {attitude.path} share no stretch of time")
    times = times[covered]
    rotations = interpolated(times, known, turns)[:, :3, :3]
    return Recording(transform(rotations, places[covered, :3, 3]), times - times[0], axes=_AXES)


def _half(table: Table, keys: tuple[str, ...], notes: list[str]) -> tuple[Floats, Floats]:
    """The seconds of a table's rows, and poses that hold only its rotations or only its positions."""
    if missing := [key for key in ("time_us", *keys) if key not in table.keys]:
        raise InputError(f"{table.path}: not PX4's table of that name, since it has no {missing[0]}")
    time, *columns = (table.keys.index(key) for key in ("time_us", *keys))
    table = header.tracked(table, columns, "pose", notes)
    if keys == _QUATERNION:
        poses = transform(rotations_of(table, columns))
    else:
        poses = transform(np.eye(3), header.coordinates(table, columns))
    seconds = 1e-6 * table.numbers([time])[:, 0]
    recorded = in_time_order(table.path, poses, seconds, seconds, notes)
    if recorded.splits or recorded.times_s is None:
        raise InputError(f"{table.path}: its clock starts again or stands still. Cut the log to one run")
    return np.unique(seconds), recorded.poses
