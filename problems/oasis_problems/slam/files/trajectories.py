"""Trajectories in the TUM, KITTI and EuRoC formats, told apart by their content."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted, listing, unknown
from oasis_opt.files.tables import Table, read_table
from oasis_problems.slam.files import columns as header
from oasis_problems.slam.files.motion import doubt_axes, never_turns
from oasis_problems.slam.geometry import (
    body_from_axes,
    from_quaternion,
    invert,
    is_rotation,
    nearest_rotation,
    transform,
)

_FORMATS = {
    "tum": "time x y z qx qy qz qw",
    "euroc": "time x y z qw qx qy qz",
    "kitti": "r11 r12 r13 x r21 r22 r23 y r31 r32 r33 z",
}
_NANOSECONDS = 1e14  # no stamp in seconds is this large


@dataclass(frozen=True)
class _Layout:
    """`pose` lists the columns of x y z qx qy qz qw, or of a 3 × 4 matrix by rows."""

    time: int | None
    pose: Sequence[int]


def read_trajectory(
    path: str | PathLike[str],
    axes: str,
    *,
    columns: str | Sequence[str] | None = None,
    notes: list[str] | None = None,
) -> Floats:
    """Every pose of the file in time order, as world_from_body (n, 4, 4) of the ROS body frame.

    `axes` says where the file's x, y and z point on the robot: ros, optical, or letters such as `urf`.
    `columns` (tum, kitti, euroc, or the names in order) stands in for a header. Warnings join `notes`.
    """
    file_from_body, notes = invert(body_from_axes(axes)), [] if notes is None else notes
    table = read_table(path)
    notes += table.notes
    if columns is not None:
        table = _renamed(table, columns)
    header.require_one_body(table)
    stated = _by_names(table)
    layout = stated or _by_content(table, notes)
    table = header.tracked(table, layout.pose, "pose", notes)
    if not stated:
        _check_quaternion_place(table, layout)
    poses = _poses(table, layout, notes)
    if layout.time is not None:
        poses = _in_time_order(table, layout.time, poses, notes)
    if len(poses) < 2:
        raise InputError(f"{path}: only 1 pose, but a trajectory needs 2 or more")
    poses = poses @ file_from_body
    if never_turns(poses):
        notes.append(
            f"{path}: the path bends, but every pose has the same orientation. "
            "If the file holds only positions, it cannot say where the sensors look."
        )
    elif doubt := doubt_axes(poses):
        advice = "Check where the file's x, y and z point on the robot"
        if not stated and len(layout.pose) == 7:
            order = "last" if layout.pose[6] > layout.pose[3] else "first"
            advice += f", and that qw comes {order}; `columns` states another order"
        notes.append(f"{path}: with axes = {axes!r}, {doubt}. {advice}.")
    return poses


def _renamed(table: Table, columns: str | Sequence[str]) -> Table:
    if isinstance(columns, str) and len(columns.split()) < 2 and columns.lower() not in _FORMATS:
        raise unknown("trajectory format", columns, _FORMATS)
    names = _FORMATS.get(columns.lower(), columns).split() if isinstance(columns, str) else list(columns)
    if len(names) > table.width:
        raise InputError(f"{table.where(0)}: {table.width} numbers, but columns names {len(names)}")
    if isinstance(columns, str) and table.width > len(names) and _has_index(table):
        table = table.without(0)
    return replace(table, names=(*names, *[""] * (table.width - len(names))))


def _by_names(table: Table) -> _Layout | None:
    if {"image_id", "camera_id"} <= set(table.keys):
        raise InputError(
            f"{table.path}: COLMAP's images.txt holds camera_from_world, in no order of time. "
            "Invert the poses, sort them, and save them in the TUM format"
        )
    time, position = header.time_column(table), header.position_columns(table)
    if matrix := header.matrix_columns(table):
        return _Layout(time, matrix)
    if position and (quaternion := header.quaternion_columns(table)):
        return _Layout(time, position + quaternion)
    if header.names_a_coordinate(table):
        raise InputError(
            f"{table.path}: the columns are named {listing(table.keys)}, but a pose needs x, y, z and either "
            "qx, qy, qz, qw or r11 ... r33. Rename them, or list their names in order under `columns`"
        )
    return None


def _has_index(table: Table) -> bool:
    """Whether the first column numbers the rows, perhaps of a larger table, ahead of a column of times."""
    if table.counts_rows():
        return True
    return table.width in (9, 14, 18) and all(text.isdigit() and len(text) < 9 for text in table.text(0))


def _by_content(table: Table, notes: list[str]) -> _Layout:
    width = table.width
    for start in (width - 12, width - 16):
        if (
            0 <= start <= 2
            and is_rotation(_sample(table, start, 12).reshape(-1, 3, 4)[:, :, :3]).mean() > 0.5
        ):
            return _Layout(start - 1 if start else None, _matrix_order(table, start))
    time = int(width > 8 and _has_index(table))
    rest = width - time
    if rest >= 8:
        nanoseconds = table.is_numeric(time) and _sample(table, time, 1).max() > _NANOSECONDS
        shifted = time and _is_unit(_sample(table, 4, 4)) and not _is_unit(_sample(table, 5, 4))
        first = header.scalar_first(table)
        if first is None and rest == 8 and nanoseconds:
            raise InputError(
                f"{table.path}: 8 columns with nanosecond stamps and no header, so qw may come "
                'last or first. State columns = "tum" (qx qy qz qw) or columns = "euroc" (qw qx qy qz)'
            )
        if (rest in (8, 17) or nanoseconds or first is not None) and not shifted:
            if first is None and rest > 8 and not (rest == 17 and nanoseconds):
                notes.append(
                    f"{table.path}: the {rest} columns have no names, and were taken to begin as EuRoC's do "
                    f"({_FORMATS['euroc']}). `columns` confirms that order or states another."
                )
            first = rest > 8 if first is None else first
            quaternion = (5, 6, 7, 4) if first else (4, 5, 6, 7)
            return _Layout(time, [time + column for column in (1, 2, 3, *quaternion)])
    if width == 12:
        return _Layout(None, range(12))
    raise InputError(
        f"{table.where(0)}: {width} numbers, but a TUM pose has 8 ({_FORMATS['tum']}), a KITTI pose 12 "
        "and a EuRoC state 17. For any other layout, name the columns in a header or under `columns`"
    )


def _matrix_order(table: Table, start: int) -> list[int]:
    """The columns of the top three rows. A 4 × 4 matrix shows by its zeros if it is stored by columns."""
    places = start + np.arange(16).reshape(4, 4)
    if table.width - start == 16:
        table = header.tracked(table, range(start, start + 3), "pose", [])
        row, column = (np.abs(table.numbers(edge)).max() > 1e-3 for edge in (places[3, :3], places[:3, 3]))
        if row and column:
            raise InputError(
                f"{table.path}: 16 numbers, but not a 4 × 4 pose, which ends in 0 0 0 1. "
                "Name the columns in a header or under `columns`"
            )
        places = places.T if row else places
    return [int(place) for place in places[:3].flat]


def _sample(table: Table, start: int, count: int) -> Floats:
    top = replace(table, cells=table.cells[:100], lines=table.lines[:100])
    return top.numbers(range(start, start + count))


def _is_unit(quaternions: Floats) -> bool:
    return bool(np.allclose(np.linalg.norm(np.clip(quaternions, -2, 2), axis=1), 1, atol=0.02))


def _check_quaternion_place(table: Table, layout: _Layout) -> None:
    """Refuses a layout that was guessed, where four other columns are plainly the quaternion."""
    if len(layout.pose) != 7 or _is_unit(_sample(table, start := min(layout.pose[3:]), 4)):
        return
    for other in range(min(layout.pose), min(start + 3, table.width - 3)):
        if all(map(table.is_numeric, range(other, other + 4))) and _is_unit(_sample(table, other, 4)):
            raise InputError(
                f"{table.path}: columns {other + 1} to {other + 4} look like the quaternion, but TUM and "
                f"EuRoC have it in {start + 1} to {start + 4}. Add a header, or state `columns`"
            )


def _poses(table: Table, layout: _Layout, notes: list[str]) -> Floats:
    numbers = header.coordinates(table, layout.pose)
    if len(layout.pose) == 12:
        matrices = numbers.reshape(-1, 3, 4)
        if not (good := is_rotation(matrices[:, :, :3])).all():
            raise InputError(
                f"{table.where(int(good.argmin()))}: not a rotation and a translation. "
                f"A KITTI pose is a 3 × 4 matrix by rows ({_FORMATS['kitti']})"
            )
        return transform(nearest_rotation(matrices[:, :, :3]), matrices[:, :, 3])
    lengths = np.linalg.norm(numbers[:, 3:], axis=1)
    if lengths.min() < 1e-6:
        raise InputError(f"{table.where(int(lengths.argmin()))}: the quaternion is zero. Remove the row")
    if lengths.max() > 1.1 * lengths.min():
        notes.append(
            f"{table.path}: the quaternions have lengths from {lengths.min():.3g} to {lengths.max():.3g}, "
            "and were normalised. If that is unexpected, check the order of the columns."
        )
    return transform(from_quaternion(numbers[:, 3:]), numbers[:, :3])


def _in_time_order(table: Table, column: int, poses: Floats, notes: list[str]) -> Floats:
    if table.is_numeric(column):
        stamps = table.numbers([column])[:, 0]
        # A time that has its own fraction is another clock, such as the one that recorded a bag.
        if (fraction := header.fraction_column(table)) is not None and not (stamps % 1).any():
            stamps = stamps - stamps.min() + 1e-9 * table.numbers([fraction])[:, 0]
    elif all(text[:4].isdigit() and text[4:5] == "-" for text in table.text(column)):
        stamps = np.unique(table.text(column), return_inverse=True)[1].astype(np.float64)  # ISO dates
    else:
        notes.append(f"{table.path}: the times are not numbers, so the poses keep the order of the file.")
        return poses
    order = np.argsort(stamps, kind="stable")
    if (stamps[1:] < stamps[:-1]).any():
        notes.append(f"{table.path}: the rows were not in time order, and were sorted.")
    stamps, poses = stamps[order], poses[order]
    again = stamps[1:] == stamps[:-1]
    copies = again & (poses[1:] == poses[:-1]).all(axis=(1, 2))
    if (again & ~copies).sum() > (~copies).sum() / 3:
        again = copies  # a spreadsheet has rounded the stamps, and the poses are all real
        notes.append(f"{table.path}: many poses share a time stamp. They keep the order of the file.")
    if again.any():
        notes.append(f"{table.path}: left out {counted(again.sum(), 'row')} with a repeated time stamp.")
    return np.asarray(poses[np.append(True, ~again)])
