"""Landmarks from a table, a PLY file or COLMAP's points3D.txt, told apart by their content."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.files.tables import Table, read_table
from oasis_problems.slam.files import columns as header
from oasis_problems.slam.files.ply import read_ply
from oasis_problems.slam.simulation import FARTHEST_M

# An id, a position, a colour, an error, and a track of pairs.
_COLMAP_ROW = r"(?m)^\d+( \S+){3}( \d{1,3}){3} \S+( \d+ \d+){%d,} ?\r?$"
_OTHER_FORMATS = {
    ".bin": "a binary model. Convert it with `colmap model_converter --output_type TXT`",
    ".obj": "an OBJ mesh. Convert it to PLY",
    ".off": "an OFF mesh. Convert it to PLY",
    ".pcd": "a PCD cloud. Convert it to PLY",
    ".las": "a LAS cloud. Convert it to PLY or CSV",
    ".laz": "a LAZ cloud. Convert it to PLY or CSV",
}


def read_landmarks(path: str | PathLike[str], *, notes: list[str] | None = None) -> Floats:
    """Every point of the file, as an array (n, 3). Warnings join `notes`."""
    path, notes = Path(path), [] if notes is None else notes
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: {_OTHER_FORMATS[path.suffix.lower()]}")
    start = _start(path)
    if re.match(r"\s*ply\s", start):
        points = read_ply(path, notes)
    else:
        fewest_pairs = 0 if path.stem.lower() == "points3d" else 1  # converters leave the tracks empty
        colmap = "POINT3D_ID" in start or bool(re.search(_COLMAP_ROW % fewest_pairs, start))
        table = read_table(path, first_columns=4 if colmap else None)
        notes += table.notes
        columns = _columns(table, colmap, notes)
        points = header.coordinates(header.tracked(table, columns, "point", notes), columns)
    usable = (np.abs(points) <= FARTHEST_M).all(axis=1)
    if not usable.all():
        notes.append(f"{path}: left out {counted((~usable).sum(), 'point')} with no finite position.")
    if not usable.any():
        raise InputError(f"{path}: the file holds no points")
    return points[usable]


def _start(path: Path) -> str:
    """The first letters, whatever their encoding. A file that cannot be read is reported by its reader."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return file.read(4096).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return ""


def _columns(table: Table, colmap: bool, notes: list[str]) -> list[int]:
    if found := header.position_columns(table):
        return found
    if colmap and table.width == 4:
        return [1, 2, 3]
    if header.names_a_coordinate(table):
        raise InputError(
            f"{table.path}: the columns are named {listing(table.keys)}, but x, y and z in metres are needed"
        )
    if table.width < 3:
        raise InputError(f"{table.where(0)}: {counted(table.width, 'number')}, but a landmark has 3 (x y z)")
    if table.width == 3:
        return [0, 1, 2]
    if not table.is_numeric(0) or table.counts_rows():
        return [1, 2, 3]
    first = table.numbers([0])[:, 0]
    if (first % 1 == 0).all():
        raise InputError(
            f"{table.where(0)}: {table.width} columns with no header, and the first may be an id or x. "
            "Add a header line that names x, y and z"
        )
    notes.append(f"{table.path}: the first 3 of {table.width} columns were taken as x, y and z.")
    return [0, 1, 2]
