"""Which columns of a table hold positions and orientations, by the names that tools give them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.files import Table, name_key
from oasis_problems.slam.geometry import FARTHEST_M

# Names are matched in lower case, without their units and without anything but letters and digits.
_POSITION = (
    "(?:|t|p|prsr|pw|pwb|pos|trans|point|world|map|utm|coord|.*position|.*translation){0}m?|{0}(?:pos|coord)"
)
_QUATERNION = "(?:q|r|qrs|qwb|quat|ori|rot|.*quaternion|.*orientation|.*rotation){0}|{0}(?:q|quat)"
# Names that also say which frames they join, as in p_WS_W_x or qw_world_device, keep their underscores.
_FRAMED_POSITION = "(?:.*pose|field){0}|(?:p|t|pos)_[a-z_]*{0}|(?:p|t|pos)_?{0}_[a-z_]+|{0}_(?:mm|cm|km|ft)"
_FRAMED_QUATERNION = "q_[a-z_]*{0}|(?:q|quat|rot)_?{0}_[a-z_]+"
# Entries of a vector, as in position[0] or ParaView's Points:0.
_NUMBERED_POSITION = "(?:.*position|pos|points?|.*xyz){0}"
_TIME = "t|ts|secs?|seconds|(?:t|time|gpstime|.*stamp)(?:s|sec|secs|ms|us|ns)?"
_COMPASS = {"x": "east(?:ing)?", "y": "north(?:ing)?", "z": "up|height|alt(?:itude)?|elevation"}
_DOWN = "(?:down|depth)m?"
# Any name that could be a height: one that ends in z is, unless it is of a rate or a rotation.
_SOME_HEIGHT = f"{_DOWN}|up|.*(?:(?<!he)alt|height|elev).*"
_SOME_HEIGHT += "|(?!.*(?:acc|gyr|ang|lin|rot|ori|hz|q|v|w)).*z(?:m|mm|cm)?"
_SOME_TILT = "(?!.*(?:rate|vel|speed|dot|acc|std|sigma|var|err|cont))(?:.*(?:roll|pitch).*|phi(?:deg|rad)?)"
_ANGLE = (
    "(?:|.*pose|field|euler|att|attitude|ins|gps|gnss|true)(?:{0})(?:angle)?(?:deg|degs|degrees|rad|radians)?"
)
_ROTATION_VECTOR = "(?:r|rv|rotvec|rotationvector|axisangle){0}(?:deg|degrees|rad|radians)?"
_GEODETIC = (
    _ANGLE.format("lat|latitude"),
    _ANGLE.format("lon|lng|long|longitude"),
    "(?:|field|ins|gps|gnss|ellipsoid(?:al)?)(?:alt|altitude|height|ele|elevation|h|z)(?:msl)?(?:m|mm|cm|ft)?",
)
# The words for a yaw, by what they say of its sense.
_YAWS = {
    "enu": "yawenu",
    "compass": "compass|compassheading|azimuth|yawned",
    "yaw": "yaw|psi",
    "heading": "heading|hdg",
    "course": "course|bearing",
    "planar": "theta|th",
}
_METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}
_METRES |= {"feet": 0.3048, "millimeters": 1e-3, "millimetres": 1e-3}


def keys_of(table: Table) -> list[str]:
    """The names without their units. The 0 in q[0] is no unit."""
    return [name_key(re.sub(r"\[(\d)\]", r"\1", name)) for name in table.names or ()]


def named(table: Table, pattern: str) -> list[int]:
    spellings = ((key, re.sub(r"[^a-z0-9]", "", key)) for key in keys_of(table))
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
    choices = (plain, either, framed, [_NUMBERED_POSITION.format(place) for place in range(3)])
    return next(filter(None, (_each(table, names, "position") for names in choices)), None)


def place_columns(table: Table) -> tuple[list[int] | None, str]:
    """The columns of a pose's place, perhaps without a height, and the kind of world that they are in."""
    east, north = (f"(?:{_COMPASS[axis]})m?" for axis in "xy")
    if found := position_columns(table):
        return found, "enu" if found[0] in named(table, east) else "xyz"
    if found := _each(table, [north, east, _DOWN], "position"):
        return found, "ned"
    if found := _each(table, _GEODETIC, "position"):
        return found, "geodetic"
    # A height under a name that is not known must not be taken for level ground.
    if named(table, _SOME_HEIGHT):
        return None, ""
    flat = {
        "xyz": [f"{_POSITION}|{_FRAMED_POSITION}".format(axis) for axis in "xy"],
        "enu": [east, north],
        "geodetic": list(_GEODETIC[:2]),
    }
    return next(
        ((found, w) for w, names in flat.items() if (found := _each(table, names, "position"))), (None, "")
    )


def angle_columns(table: Table) -> list[int | None] | None:
    """Roll, pitch and yaw, of which only the yaw is needed. Beside psi, phi and theta are the other two."""
    greek = bool(named(table, _ANGLE.format("psi")))
    words = ("roll|phi", "pitch|theta") if greek else ("roll", "pitch")
    tilts = [next(iter(_each(table, [_ANGLE.format(word)], "angle") or ()), None) for word in words]
    yaws = (_each(table, [_ANGLE.format(word)], "heading") for word in _YAWS.values())
    yaw = next(filter(None, yaws), None)
    # A tilt under a name that is not known must not be taken for 0.
    others = named(table, _SOME_TILT)
    if yaw is None or (None in tilts and set(others) - set(tilts)):
        return None
    return [*tilts, yaw[0]]


def yaw_word(table: Table, column: int) -> str:
    """`enu` and `compass` state the sense of the angle; `yaw` and `heading` leave it open."""
    word = next(word for word, names in _YAWS.items() if column in named(table, _ANGLE.format(names)))
    return {"course": "compass", "planar": "enu"}.get(word, word)


def angle_unit(table: Table, column: int) -> str | None:
    """`deg` or `rad`, where the column's name ends in one."""
    name = table.names[column].lower() if table.names else ""
    unit = re.search(r"(deg|°|rad)(?:s|rees|ians)?[\]) ]*$", name)
    return None if unit is None else unit[1].replace("°", "deg")


def length_unit(table: Table, column: int) -> float:
    """The metres in the unit that ends the column's name, or 1."""
    unit = re.search(r"[\[(_ ]([a-zA-Z]+)[\]) ]*$", table.names[column]) if table.names else None
    return _METRES.get(unit[1].lower(), 1.0) if unit else 1.0


def is_header(table: Table) -> bool:
    """Whether every column has a name of its own, which a title seldom gives it."""
    return len(set(table.keys) - {""}) == table.width and all(map(str.isidentifier, table.keys))


def is_plain(table: Table) -> bool:
    """Whether no two columns could be the same coordinate."""
    try:
        position_columns(table)
    except InputError:
        return False
    return True


def quaternion_columns(table: Table) -> list[int] | None:
    """In the order x, y, z, w."""
    plain, framed = ([form.format(axis) for axis in "xyzw"] for form in (_QUATERNION, _FRAMED_QUATERNION))
    choices = (plain, [*plain[:3], "w"], framed)
    return next(filter(None, (_each(table, names, "quaternion") for names in choices)), None)


def rotation_vector_columns(table: Table) -> list[int] | None:
    """The axis of a turn times its angle, unless those columns may be three of a quaternion's four."""
    if named(table, _QUATERNION.format("w") + "|w"):
        return None
    return _each(table, [_ROTATION_VECTOR.format(axis) for axis in "xyz"], "rotation vector")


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


def scalar_first(table: Table) -> bool | None:
    """Whether w leads the quaternion, where a header says so only in passing: `quat (w x y z)`."""
    text = " ".join(table.names or ()).lower()
    first, last = (
        bool(
            re.search(r"(?<![a-z])" + r"[\s,]*".join(f"(?:q_?)?{axis}" for axis in order) + "(?![a-z])", text)
        )
        for order in ("wxyz", "xyzw")
    )
    return None if first == last else first


def require_one_body(table: Table) -> None:
    """A dump of /tf, or a log of several vehicles, mixes paths that would pass for one."""
    for column in named(table, ".*childframeid|.*headerframeid|vehiclename"):
        bodies = list(dict.fromkeys(name.lstrip("/") for name in table.text(column) if name))
        if 1 < len(bodies) <= len(table) / 2:  # some drivers number their frames here
            raise InputError(
                f"{table.path}: the column {table.keys[column]!r} holds {listing(bodies)}, so the rows are "
                "of several paths. Keep only the robot's poses in the world"
            )


def tracked(table: Table, columns: Sequence[int], what: str, notes: list[str]) -> Table:
    """Without the rows in which one of `columns` is NaN, or all are empty: a sensor has measured nothing."""
    has_nan = np.zeros(len(table), bool)
    is_empty = np.ones(len(table), bool)
    for column in columns:
        texts = [text.strip(" +-").lower() for text in table.cells[:, column]]
        has_nan |= [text == "nan" for text in texts]
        is_empty &= [not text for text in texts]
    lost = np.flatnonzero(has_nan | is_empty)
    return without_rows(table, lost, what, notes)


def without_rows(table: Table, lost: Ints, what: str, notes: list[str]) -> Table:
    """Without the rows that have no `what`, unless that is all of them."""
    if not 0 < len(lost) < len(table):
        return table
    notes.append(
        f"{table.where(lost[0])}: left out {counted(len(lost), 'row')} from here on, with no {what}."
    )
    return replace(table, cells=np.delete(table.cells, lost, axis=0), lines=np.delete(table.lines, lost))


def names_a_coordinate(table: Table) -> bool:
    """Whether the header is more than a title, so that going by the order of the columns would ignore it."""
    patterns = [
        form.format("[xyzw]") for form in (_POSITION, _QUATERNION, _FRAMED_POSITION, _FRAMED_QUATERNION)
    ]
    angles = _ANGLE.format("|".join(["roll|pitch", *_YAWS.values()]))
    others = ["q[0-4]", angles, *_GEODETIC[:2], *_COMPASS.values(), "(?:v|a|w|vel|acc|accel|gyro?)[xyz]"]
    return len(named(table, "|".join([*patterns, *others]))) >= 2


def coordinates(table: Table, columns: Sequence[int]) -> Floats:
    """The numbers of `columns`. A length whose name ends in a unit is turned into metres."""
    numbers = table.numbers(columns)
    if len(wrong := np.argwhere(np.abs(numbers) > FARTHEST_M)):
        raise InputError(f"{table.where(wrong[0, 0], columns[wrong[0, 1]])}: too large for a coordinate")
    return numbers * [length_unit(table, column) for column in columns]
