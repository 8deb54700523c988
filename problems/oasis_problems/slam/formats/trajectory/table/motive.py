"""A rigid body in the CSV export of OptiTrack's Motive, as a table with one line of names.

The first line holds pairs of a key and a value. Below it each column has a type, a name, an id, a quantity
(Rotation, Position, ...) and an axis, each on a line of its own. Markers and bones have columns too.
"""

import re
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing, unknown
from oasis_opt.toolkit.files import Table, read_text, split_line

_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}
_POSE = [*(("rotation", axis) for axis in "xyzw"), *(("position", axis) for axis in "xyz")]
_HEADER_LINES = 12  # at most

_Row = list[str]


def read_motive(path: Path, body: str | None, notes: list[str]) -> Table:
    """The time, the quaternion and the position of the rigid body of that name, or of the only one."""
    text = read_text(path, notes).replace("\xa0", " ")
    limits.TABLE_ROWS.check(text.count("\n"), str(path))
    start = re.search(r'Format Version"? *([,;\t|])', text)
    if start is None:
        raise InputError(f"{path}: Motive's export has commas between its cells. Export it again")
    separator = start[1]
    limits.TABLE_CELLS.check(text.count(separator), str(path))
    first_line = text.count("\n", 0, start.start())
    lines = text.split("\n")[first_line:]
    top = [[cell.strip() for cell in split_line(line, separator)] for line in lines[:_HEADER_LINES]]
    last = next((place for place, row in enumerate(top) if row[0].lower() == "frame"), None)
    if last is None:
        raise InputError(f"{path}: Motive's header has no line that begins with Frame. Is the file cut off?")
    unit = _unit(path, dict(zip(top[0][::2], top[0][1::2], strict=False)))
    columns = [1, *_pose_columns(path, [row for row in top[1 : last + 1] if any(row)], body)]
    rows = {}
    for number, line in enumerate(lines[last + 1 :], first_line + last + 2):
        if line.strip(f' \t"{separator}'):
            cells = split_line(line, separator)
            # A body that was lost has empty cells, which a spreadsheet leaves off the end of the row.
            rows[number] = [cells[column] if column < len(cells) else "" for column in columns]
    if not rows:
        raise InputError(f"{path}: no rows of data below Motive's header")
    names = ("time_s", "qx", "qy", "qz", "qw", *(f"{axis} [{unit}]" for axis in "xyz"))
    return Table(
        str(path), names, np.array(list(rows.values()), dtype=object), np.array(list(rows)), separator
    )


def _unit(path: Path, about: dict[str, str]) -> str:
    rotation = about.get("Rotation Type", "Quaternion")
    unit = about.get("Length Units", "")
    if rotation.lower() != "quaternion":
        raise InputError(f"{path}: the Rotation Type is {rotation[:20]}. Export the take with quaternions")
    if unit.lower() not in _UNITS:
        raise InputError(f"{path}: {unknown('Length Units', unit[:20], map(str.title, _UNITS))}")
    return _UNITS[unit.lower()]


def _pose_columns(path: Path, header: list[_Row], body: str | None) -> list[int]:
    labelled = {row[1].lower(): row for row in header[:-2] if len(row) > 1}
    bodies: dict[str, dict[tuple[str, str], int]] = {}
    described = zip(labelled.get("type", ()), labelled.get("name", ()), *header[-2:], strict=False)
    for column, (kind, name, *meaning) in enumerate(described):
        if kind.lower() == "rigid body":
            bodies.setdefault(name, {})[meaning[0].lower(), meaning[-1].lower()] = column
    bodies = {name: columns for name, columns in bodies.items() if columns.keys() >= set(_POSE)}
    if not bodies:
        raise InputError(f"{path}: no rigid body has both a rotation and a position. Export rigid bodies too")
    if body is None and len(bodies) > 1:
        offer = listing([f'topic = "{name}"' for name in bodies])
        raise InputError(f"{path}: the take has several rigid bodies. Choose one with {offer}")
    if body is not None and body not in bodies:
        raise InputError(f"{path}: {unknown('rigid body', body, bodies)}")
    columns = bodies[body or next(iter(bodies))]
    return [columns[meaning] for meaning in _POSE]
