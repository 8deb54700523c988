"""Which columns of a table hold positions and orientations, by the names that tools give them."""

import re
from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.files.tables import Table
from oasis_problems.slam.simulation import FARTHEST_M

# Names are matched in lower case, without their units and without anything but letters and digits.
_POSITION = (
    "(?:|t|p|prsr|pw|pwb|pos|trans|point|world|map|utm|coord|.*position|.*translation){0}m?|{0}(?:pos|coord)"
)
_QUATERNION = "(?:q|r|qrs|qwb|quat|ori|rot|.*quaternion|.*orientation|.*rotation){0}|{0}(?:q|quat)"
# Names that also say which frames they join, as in p_WS_W_x or qw_world_device, keep their underscores.
_FRAMED_POSITION = "(?:p|t|pos)_[a-z_]*{0}|(?:p|t|pos)_?{0}_[a-z_]+|{0}_(?:mm|cm|km|ft)"
_FRAMED_QUATERNION = "q_[a-z_]*{0}|(?:q|quat|rot)_?{0}_[a-z_]+"
_TIME = "t|ts|secs?|seconds|(?:time|.*stamp)(?:s|sec|secs|ms|us|ns)?"
_COMPASS = {"x": "east(?:ing)?", "y": "north(?:ing)?", "z": "up|height|alt(?:itude)?|elevation"}
_METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}


def named(table: Table, pattern: str) -> list[int]:
    spellings = ((key, re.sub(r"[^a-z0-9]", "", key)) for key in table.keys)
    return [j for j, words in enumerate(spellings) if any(re.fullmatch(pattern, word) for word in words)]


def _each(table: Table, patterns: Sequence[str], what: str) -> list[int] | None:
    """One column for each pattern, or None where some have none."""
    found = [named(table, pattern) for pattern in patterns]
    if not all(found):
        return None
    for columns in found:
        if len(columns) > 1:
            rivals = " and ".join(repr(table.keys[column]) for column in columns[:2])
            raise InputError(f"{table.path}: both {rivals} could hold the {what}. Rename or remove one")
    return [columns[0] for columns in found]


def position_columns(table: Table) -> list[int] | None:
    plain = [_POSITION.format(axis) for axis in "xyz"]
    either = [f"{pattern}|{word}" for pattern, word in zip(plain, _COMPASS.values(), strict=True)]
    framed = [_FRAMED_POSITION.format(axis) for axis in "xyz"]
    return next(filter(None, (_each(table, names, "position") for names in (plain, either, framed))), None)


def quaternion_columns(table: Table) -> list[int] | None:
    """In the order x, y, z, w."""
    plain, framed = ([form.format(axis) for axis in "xyzw"] for form in (_QUATERNION, _FRAMED_QUATERNION))
    choices = (plain, [*plain[:3], "w"], framed)
    return next(filter(None, (_each(table, names, "quaternion") for names in choices)), None)


def matrix_columns(table: Table) -> list[int] | None:
    """A 3 × 4 matrix by rows, from names such as r11 ... r33 with x, y, z, or m00 ... m23."""
    for first in (0, 1):
        rows = range(first, first + 3)
        rotation = _each(table, [f"[rmtp]{i}{j}" for i in rows for j in rows], "rotation")
        shift = rotation and (
            _each(table, [f"[rmtp]{i}{first + 3}" for i in rows], "position")
            or position_columns(table)
            or _each(table, ["t1", "t2", "t3"], "position")
            or _each(table, ["t0", "t1", "t2"], "position")
        )
        if rotation and shift:
            return [column for i in range(3) for column in (*rotation[3 * i : 3 * i + 3], shift[i])]
    return None


def time_column(table: Table) -> int | None:
    return next(iter(named(table, _TIME)), None)


def fraction_column(table: Table) -> int | None:
    """The column of nanoseconds that goes with one of whole seconds, as in a ROS stamp."""
    time = time_column(table)
    return None if time is None else next(iter(named(table, "(?:.*stamp)?(?:nano|n)secs?")), None)


def names_a_coordinate(table: Table) -> bool:
    """Whether the header is more than a title, so that going by the order of the columns would ignore it."""
    patterns = [
        form.format("[xyzw]") for form in (_POSITION, _QUATERNION, _FRAMED_POSITION, _FRAMED_QUATERNION)
    ]
    others = ["q[0-4]", "roll|pitch|yaw|heading", "lat(?:itude)?|lon(?:gitude)?", *_COMPASS.values()]
    return len(named(table, "|".join([*patterns, *others]))) >= 2


def coordinates(table: Table, columns: Sequence[int]) -> Floats:
    """The numbers of `columns`. A length whose name ends in a unit is turned into metres."""
    numbers = table.numbers(columns)
    if len(wrong := np.argwhere(np.abs(numbers) > FARTHEST_M)):
        raise InputError(f"{table.where(wrong[0, 0], columns[wrong[0, 1]])}: too large for a coordinate")
    for place, column in enumerate(columns):
        if table.names and (unit := re.search(r"[\[(_ ]([a-zA-Z]+)[\]) ]*$", table.names[column])):
            numbers[:, place] *= _METRES.get(unit[1].lower(), 1.0)
    return numbers
