"""Landmarks from a table, a PLY, PCD or LAS cloud or COLMAP's points, told apart by their content."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.files.tables import Table, read_table
from oasis_problems.slam.files import colmap
from oasis_problems.slam.files import columns as header
from oasis_problems.slam.files.kinds import first_bytes, kind_of, letters
from oasis_problems.slam.files.las import read_las
from oasis_problems.slam.files.pcd import read_pcd
from oasis_problems.slam.files.ply import read_ply
from oasis_problems.slam.settings import positive
from oasis_problems.slam.simulation import FARTHEST_M

# An id, a position, a colour, an error, and a track of pairs.
_COLMAP_ROW = r"(?m)^\d+( \S+){3}( \d{1,3}){3} \S+( \d+ \d+){%d,} ?\r?$"
_OTHER_FORMATS = {
    ".bin": "binary, but not named as COLMAP's points3D.bin. Convert it to PLY or PCD",
    ".obj": "an OBJ mesh. Convert it to PLY",
    ".off": "an OFF mesh. Convert it to PLY",
    ".stl": "an STL mesh. Convert it to PLY",
}
_RUNS = {"bag": "a ROS bag", "g2o": "a pose graph", "json": "JSON", "colmap images": "COLMAP's images"}
_WIDEST_MAP_DEG = 0.1  # 11 km


def read_landmarks(
    path: str | PathLike[str], *, scale: float | None = None, notes: list[str] | None = None
) -> Floats:
    """Every point of the file, as an array (n, 3). `scale` is its metres per unit. Warnings join `notes`."""
    path, notes = colmap.part_of(Path(path), "points3D"), [] if notes is None else notes
    kind, suffix, unit = kind_of(path), path.suffix.lower(), 1.0
    if kind in _RUNS:
        raise InputError(
            f"{path}: {_RUNS[kind]}, not a map. Give a table of x, y, z, or a PLY, PCD or LAS cloud"
        )
    if kind in ("ply", "pcd", "las"):
        points = {"ply": read_ply, "pcd": read_pcd, "las": read_las}[kind](path, notes)
    elif kind == "colmap points" and suffix == ".bin":
        points = colmap.read_binary_points(path)
    elif suffix in _OTHER_FORMATS and path.exists():
        raise InputError(f"{path}: {_OTHER_FORMATS[suffix]}")
    else:
        points, unit = _from_table(path, kind, notes)
    usable = (np.abs(points) <= FARTHEST_M).all(axis=1)
    if not usable.all():
        notes.append(f"{path}: left out {counted((~usable).sum(), 'point')} with no finite position.")
        points = points[usable]
    if not len(points):
        raise InputError(f"{path}: the file holds no points")
    if scale is None:
        _refuse_degrees(path, points)
    elif unit not in (1, positive("scale", scale)):
        raise InputError(f"{path}: the header gives the unit, so leave out scale")
    return points * scale if scale is not None and unit == 1 else points


def _refuse_degrees(path: Path, points: Floats) -> None:
    """A map in latitude, longitude and altitude is a needle that stands far from the origin."""
    size, offset = np.ptp(points, axis=0), np.abs(points[0, :2])
    needle = 0 < size[:2].min() <= size[:2].max() < min(_WIDEST_MAP_DEG, size[2] / 100)
    if needle and offset.min() <= 90 and 1 < offset.max() <= 360:
        raise InputError(
            f"{path}: x and y look like latitude and longitude, but a map must be in metres. "
            "If they are metres, state landmarks.scale = 1"
        )


def _from_table(path: Path, kind: str, notes: list[str]) -> tuple[Floats, float]:
    """The points in metres, and the unit that the header gave them."""
    fewest_pairs = 0 if path.stem.lower() == "points3d" else 1  # converters leave the tracks empty
    try:
        start = letters(first_bytes(path)) if path.is_file() else ""
    except OSError:
        start = ""  # `read_table` says why
    of_colmap = kind == "colmap points" or bool(re.search(_COLMAP_ROW % fewest_pairs, start))
    table = read_table(path, first_columns=4 if of_colmap else None)
    notes += table.notes
    columns = _columns(table, of_colmap, notes)
    points = header.coordinates(header.tracked(table, columns, "point", notes), columns)
    return points, header.length_unit(table, columns[0])


def _columns(table: Table, of_colmap: bool, notes: list[str]) -> list[int]:
    if found := header.position_columns(table):
        return found
    if of_colmap and table.width == 4:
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
