"""Where the poses are in a table: by stated columns, by its header, or by its content."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table, read_text, split_line
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.geometry import is_rotation

FORMATS = {
    "tum": "time x y z qx qy qz qw",
    "euroc": "time x y z qw qx qy qz",
    "kitti": "r11 r12 r13 x r21 r22 r23 y r31 r32 r33 z",
}
_NANOSECONDS = 1e14  # no stamp in seconds is this large


@dataclass(frozen=True)
class Layout:
    """Columns of a 3 × 4 `matrix` by rows, or of a `position` and an orientation.

    That is a `quaternion` (w last), `angles` or a `rotation_vector`.
    The position's `world` is `xyz`, `enu`, `ned` or `geodetic`, and its height may be missing.
    """

    time: int | None
    position: list[int] = field(default_factory=list)
    quaternion: list[int] = field(default_factory=list)
    angles: list[int | None] = field(default_factory=list)  # roll, pitch, yaw
    matrix: list[int] = field(default_factory=list)
    rotation_vector: list[int] = field(default_factory=list)
    world: str = "xyz"

    @property
    def columns(self) -> list[int]:
        every = (*self.position, *self.quaternion, *self.angles, *self.matrix, *self.rotation_vector)
        return [column for column in every if column is not None]


def with_columns(table: Table, columns: str | Sequence[str]) -> Table:
    """The table under the stated names, which begin at the first column of the file."""
    names = _names(columns)
    own = header.position_columns(table) if len(names) == table.width and header.is_plain(table) else None
    stated = replace(table, names=tuple(names))
    # A column that the header marks as an index is no part of a table that has its names without it.
    if len(names) != table.width or own not in (None, header.position_columns(stated)):
        table = _with_index(table)
    if len(names) > table.width:
        raise InputError(f"{table.where(0)}: {table.width} numbers, but columns names {len(names)}")
    return replace(table, names=(*names, *[""] * (table.width - len(names))))


def _names(columns: str | Sequence[str]) -> list[str]:
    if not isinstance(columns, str):
        return _names(columns[0]) if len(columns) == 1 else list(map(str, columns))
    text = FORMATS.get(columns.strip().lower(), columns.strip())
    text = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    if re.search("[,;]", text):
        return [name.strip() for name in re.split("[,;]", text)]
    names = re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", text)  # a unit stays with its name
    if len(names) < 2:
        raise unknown("trajectory format", columns, FORMATS)
    return names


def _with_index(table: Table) -> Table:
    """The table with the column of row numbers again, if `read_table` has dropped one."""
    if not table.names or not table.separator or not Path(table.path).is_file():
        return table
    line = read_text(table.path).split("\n", table.lines[0])[table.lines[0] - 1]
    written = [cell for cell in split_line(line, table.separator) if cell.strip(" ,;")]
    if len(written) <= sum(map(bool, map(str.strip, table.cells[0]))) or not written[0].strip().isdigit():
        return table
    index = np.arange(len(table)).astype(str).astype(object)
    return replace(table, cells=np.column_stack([index, table.cells]))


def by_names(table: Table) -> Layout | None:
    """None where the table has no header, or only a title."""
    if {"image_id", "camera_id"} <= set(table.keys):
        raise InputError(
            f"{table.path}: these are COLMAP's columns, which hold camera_from_world, but not in its order. "
            "Give the model's own images.txt or images.bin"
        )
    time = header.time_column(table)
    if matrix := header.matrix_columns(table):
        return Layout(time, matrix=matrix)
    position, world = header.place_columns(table)
    if position and (quaternion := header.quaternion_columns(table)):
        return Layout(time, position, quaternion, world=world)
    if position and (angles := header.angle_columns(table)):
        return Layout(time, position, angles=angles, world=world)
    if position and (vector := header.rotation_vector_columns(table)):
        return Layout(time, position, rotation_vector=vector, world=world)
    if header.names_a_coordinate(table):
        names = listing([key or "_" for key in header.keys_of(table)])
        raise InputError(
            f"{table.path}: the columns are named {names}, but a pose "
            "needs a place (x, y, z or lat, lon, alt) and an orientation (qx, qy, qz, qw; roll, pitch, yaw; "
            "a heading; rx, ry, rz; or r11 ... r33). If the file has both, list their names in order under "
            "`columns`"
        )
    return None


def _has_index(table: Table) -> bool:
    """Whether the first column numbers the rows, perhaps of a larger table, ahead of a column of times."""
    if table.counts_rows():
        return True
    return table.width in (9, 14, 18) and all(text.isdigit() and len(text) < 9 for text in table.text(0))


def by_content(table: Table, notes: list[str]) -> Layout:
    width = table.width
    for start in (width - 12, width - 16):
        if (
            0 <= start <= 2
            and is_rotation(_sample(table, start, 12).reshape(-1, 3, 4)[:, :, :3]).mean() > 0.5
        ):
            return Layout(start - 1 if start else None, matrix=_matrix_order(table, start))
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
                    f"({FORMATS['euroc']}). `columns` confirms that order or states another."
                )
            first = rest > 8 if first is None else first
            quaternion = (5, 6, 7, 4) if first else (4, 5, 6, 7)
            return Layout(time, [time + 1, time + 2, time + 3], [time + column for column in quaternion])
    if width == 12:
        return Layout(None, matrix=list(range(12)))
    raise InputError(
        f"{table.where(0)}: {width} numbers, but a TUM pose has 8 ({FORMATS['tum']}), a KITTI pose 12 "
        "and a EuRoC state 17. For any other layout, name the columns in a header or under `columns`"
    )


def _matrix_order(table: Table, start: int) -> list[int]:
    """The columns of the top three rows. A 4 × 4 matrix shows by its zeros if it is stored by columns."""
    places = start + np.arange(16).reshape(4, 4)
    if table.width - start == 16:
        table = header.tracked(table, range(start, start + 16), "pose", [])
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


def check_quaternion_place(table: Table, layout: Layout) -> None:
    """Refuses a layout whose quaternion is none, where four other columns plainly are one."""
    start = min(layout.quaternion, default=0)
    if sorted(layout.quaternion) != list(range(start, start + 4)) or _is_unit(_sample(table, start, 4)):
        return
    for other in range(max(start - 4, 0), min(start + 3, table.width - 3)):
        if all(map(table.is_numeric, range(other, other + 4))) and _is_unit(_sample(table, other, 4)):
            raise InputError(
                f"{table.path}: columns {other + 1} to {other + 4} look like the quaternion, but it was "
                f"expected in {start + 1} to {start + 4}. Name every column, in a header or under `columns`"
            )
