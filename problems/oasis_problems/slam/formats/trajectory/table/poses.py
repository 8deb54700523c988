"""The poses and times in the rows of a table."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.formats.trajectory.motion import mean_heading
from oasis_problems.slam.formats.trajectory.recording import Recording, in_time_order, seconds
from oasis_problems.slam.formats.trajectory.table import geodetic
from oasis_problems.slam.formats.trajectory.table.angles import from_angles, from_rotation_vectors
from oasis_problems.slam.formats.trajectory.table.layouts import (
    FORMATS,
    Layout,
    by_content,
    by_names,
    check_quaternion_place,
)
from oasis_problems.slam.geometry import (
    from_quaternion,
    is_rotation,
    nearest_rotation,
    rotation_fault,
    transform,
)

_UNEVEN = 1.1  # rounded quaternions differ in length by less than this factor
_STEADY = 0.95  # the share of its motion that a vehicle makes straight ahead
_LONGEST_QUATERNION = 1e5  # some devices write them as 16-bit integers; beyond that it is a time stamp


def read_poses(table: Table, body_from_frame: Floats, notes: list[str]) -> Recording:
    """`body_from_frame` holds the stated axes, which tell a heading's sense where the file does not."""
    header.require_one_body(table)
    stated = by_names(table)
    layout = stated or by_content(table, notes)
    table = header.tracked(table, layout.columns, "pose", notes)
    table = geodetic.with_a_fix(table, layout.position, notes) if layout.world == "geodetic" else table
    check_quaternion_place(table, layout)
    stamps, times_s = _stamps(table, layout.time, notes)
    # The angles are checked against the motion, and the first place is the origin, so the order comes first.
    order = np.arange(len(table)) if stamps is None else np.argsort(stamps, kind="stable")
    ordered = replace(table, cells=table.cells[order], lines=table.lines[order])
    poses = np.empty((len(table), 4, 4))
    poses[order] = _poses(ordered, layout, body_from_frame, notes)
    guessed = ""
    if layout.quaternion:
        _check_lengths(ordered, layout, poses[order], notes, stated=stated is not None)
        if not stated:
            place = "last" if layout.quaternion[3] > layout.quaternion[0] else "first"
            guessed = f", and that qw comes {place}; `columns` states another order"
    if not stated and header.is_header(table):
        notes.append(
            f"{table.path}: none of the names {listing(table.keys, 4)} is known, so the columns were taken "
            "by their order. `columns` confirms that order or states another."
        )
    recorded = (
        Recording(poses) if stamps is None else in_time_order(table.path, poses, stamps, times_s, notes)
    )
    unit = header.length_unit(table, layout.matrix[3] if layout.matrix else layout.position[0])
    return replace(recorded, unit_m=unit, geodetic=layout.world == "geodetic", guessed=guessed)


def _poses(table: Table, layout: Layout, body_from_frame: Floats, notes: list[str]) -> Floats:
    if layout.matrix:
        matrices = header.coordinates(table, layout.matrix).reshape(-1, 3, 4)
        if not (good := is_rotation(matrices[:, :, :3])).all():
            row = int(good.argmin())
            raise InputError(
                f"{table.where(row)}: not a rotation and a translation: {rotation_fault(matrices[row])}. "
                f"A KITTI pose is a 3 × 4 matrix by rows ({FORMATS['kitti']})"
            )
        return transform(nearest_rotation(matrices[:, :, :3]), matrices[:, :, 3])
    on_earth = layout.world == "geodetic"
    if on_earth:
        places = geodetic.local_frames(table, layout.position)
    else:
        places = transform(np.eye(3), np.zeros((len(table), 3)))
        places[:, : len(layout.position), 3] = header.coordinates(table, layout.position)
    if not layout.angles:
        if layout.quaternion:
            rotations = rotations_of(table, layout.quaternion)
        else:
            rotations = from_rotation_vectors(table, layout.rotation_vector, notes)
        rotations = geodetic.level_from_frame(rotations, body_from_frame) if on_earth else rotations
    else:
        world = "enu" if on_earth else layout.world
        rotations = from_angles(table, layout.angles, places[:, :3, 3], world, body_from_frame, notes)
    return transform(places[:, :3, :3] @ rotations, places[:, :3, 3])


def rotations_of(table: Table, quaternion: list[int]) -> Floats:
    """From the columns of x, y, z and w."""
    numbers = header.coordinates(table, quaternion)
    lengths = np.linalg.norm(numbers, axis=1)
    if lengths.min() < 1e-6:
        raise InputError(f"{table.where(int(lengths.argmin()))}: the quaternion is zero. Remove the row")
    return from_quaternion(numbers)


def _check_lengths(table: Table, layout: Layout, poses: Floats, notes: list[str], *, stated: bool) -> None:
    """Unnamed columns pass for an uneven quaternion only if the robot then moves along its x or z."""
    lengths = np.linalg.norm(table.numbers(layout.quaternion), axis=1)
    low, high = np.quantile(lengths, [0.1, 0.9])
    uneven = high > _UNEVEN * low and mean_heading(poses)[[0, 2]].max() < _STEADY
    sizes = f"lengths from {lengths.min():.3g} to {lengths.max():.3g}"
    if not stated and (uneven or low > _LONGEST_QUATERNION):
        first = min(layout.quaternion) + 1
        raise InputError(
            f"{table.path}: columns {first} to {first + 3} have {sizes}, so they are not the quaternion of a "
            'TUM or EuRoC pose. Name the columns, as in columns = "time x y z roll pitch yaw"'
        )
    if lengths.max() > _UNEVEN * lengths.min():
        notes.append(
            f"{table.path}: the quaternions have {sizes}, "
            "and were normalised. If that is unexpected, check the order of the columns."
        )


def _stamps(table: Table, column: int | None, notes: list[str]) -> tuple[Floats | None, Floats | None]:
    """Numbers that order the rows, and the same in seconds where their unit is known."""
    if column is None:
        return None, None
    if table.is_numeric(column):
        stamps = table.numbers([column])[:, 0].clip(-1e30, 1e30)
        # A time that has its own fraction is another clock, such as the one that recorded a bag.
        if (fraction := header.fraction_column(table)) is not None and not (stamps % 1).any():
            stamps = stamps - stamps.min() + 1e-9 * table.numbers([fraction])[:, 0].clip(-1e30, 1e30)
        return stamps, seconds(stamps, table.names[column] if table.names else "")
    texts = table.text(column)
    if not all(text[:4].isdigit() and text[4:5] == "-" for text in texts):
        notes.append(f"{table.path}: the times are not numbers, so the poses keep the order of the file.")
        return None, None
    try:
        moments = map(datetime.fromisoformat, texts)
        stamps = np.array([each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments])
    except ValueError:
        return np.unique(texts, return_inverse=True)[1].astype(np.float64), None  # ISO dates sort as text
    return stamps, stamps
