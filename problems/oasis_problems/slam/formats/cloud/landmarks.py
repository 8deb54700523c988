"""Landmarks from a table, a PLY, PCD or LAS cloud or COLMAP's points, told apart by their content."""

from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table, read_table
from oasis_problems.slam.formats import colmap
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.formats.cloud.las import read_las
from oasis_problems.slam.formats.cloud.pcd import read_pcd
from oasis_problems.slam.formats.cloud.ply import face_count, read_ply
from oasis_problems.slam.formats.kinds import kind_of
from oasis_problems.slam.geometry import FARTHEST_M
from oasis_problems.slam.settings import positive

_OTHER_FORMATS = {
    ".bin": "binary, but not named as COLMAP's points3D.bin. Convert it to PLY or PCD",
    ".obj": "an OBJ mesh. Convert it to PLY",
    ".off": "an OFF mesh. Convert it to PLY",
    ".stl": "an STL mesh. Convert it to PLY",
}
_MESHES = (".obj", ".off", ".stl", ".dae", ".glb", ".gltf")
_RUNS = {
    "bag": "a ROS bag",
    "g2o": "a pose graph",
    "json": "JSON",
    "motive": "Motive's poses",
    "colmap images": "COLMAP's images",
}
_WIDEST_MAP_DEG = 0.1  # 11 km


def read_landmarks(
    path: str | PathLike[str], *, scale: float | None = None, notes: list[str] | None = None
) -> Floats:
    """Every point of a map, as an array (n, 3).

    Args:
        path: A point cloud, a mesh, a reconstruction or a table.
        scale: The file's metres per unit.
        notes: A list to which warnings are added.
    """
    return read_cloud(Path(path), scale=scale, notes=[] if notes is None else notes, normals=False)[0]


def is_mesh(path: Path) -> bool:
    if kind_of(path) == "ply":
        return face_count(path) > 0
    return path.suffix.lower() in _MESHES and path.exists()


def vertices_only(path: Path, vertices: int, faces: int) -> str:
    """The warning for a mesh that is read as a cloud."""
    return (
        f"{path}: a mesh of {counted(faces, 'face')}, of which only the {vertices:,} vertices are used. "
        "To draw points on its faces, set landmarks.per_square_metre."
    )


def read_cloud(
    path: Path, *, scale: float | None, notes: list[str], normals: bool
) -> tuple[Floats, Floats | None]:
    """The points; and their normals, if `normals` asks for them and the file has some. A missing one is 0."""
    path = colmap.part_of(path, "points3D")
    kind = kind_of(path)
    suffix = path.suffix.lower()
    unit = 1.0
    if kind in _RUNS:
        raise InputError(
            f"{path}: {_RUNS[kind]}, not a map. Give a table of x, y, z, or a PLY, PCD or LAS cloud"
        )
    if kind == "ply":
        points = read_ply(path, notes, normals=normals)
        if faces := face_count(path):
            notes.append(vertices_only(path, len(points), faces))
    elif kind == "pcd":
        points = read_pcd(path, notes, normals=normals)
    elif kind == "las":
        points = read_las(path, scale, notes)
    elif kind == "colmap points" and suffix == ".bin":
        points = colmap.read_binary_points(path)
    elif suffix in _OTHER_FORMATS and path.exists():
        raise InputError(f"{path}: {_OTHER_FORMATS[suffix]}")
    else:
        points, unit = _from_table(path, notes, normals=normals)
    usable = (np.abs(points[:, :3]) <= FARTHEST_M).all(axis=1)
    if not usable.all():
        notes.append(f"{path}: left out {counted((~usable).sum(), 'point')} with no finite position.")
        points = points[usable]
    if not len(points):
        raise InputError(f"{path}: the file holds no points")
    points, directions = np.ascontiguousarray(points[:, :3]), points[:, 3:]
    directions = np.where((np.abs(directions) <= FARTHEST_M).all(axis=1, keepdims=True), directions, 0.0)
    if scale is None:
        _refuse_degrees(path, points)
    elif unit not in (1, positive("scale", scale)):
        raise InputError(f"{path}: the header gives the unit, so leave out scale")
    if scale is not None and unit == 1:
        points = points * scale
    return points, directions if directions.any() else None  # Some tools fill the normals with zeros.


def _refuse_degrees(path: Path, points: Floats) -> None:
    """A map in latitude, longitude and altitude is a needle that stands far from the origin."""
    size = np.ptp(points, axis=0)
    offset = np.abs(points[0, :2])
    needle = 0 < size[:2].min() <= size[:2].max() < min(_WIDEST_MAP_DEG, size[2] / 100)
    if needle and offset.min() <= 90 and 1 < offset.max() <= 360:
        raise InputError(
            f"{path}: x and y look like latitude and longitude, but a map must be in metres. "
            "If they are metres, state landmarks.scale = 1"
        )


def _from_table(path: Path, notes: list[str], *, normals: bool) -> tuple[Floats, float]:
    """The points in metres, perhaps with their normals after them, and the unit that the header gave."""
    of_colmap = colmap.holds_points(path)
    table = read_table(path, first_columns=4 if of_colmap else None).with_units()
    notes += table.notes
    columns = _columns(table, notes, of_colmap=of_colmap)
    table = header.tracked(table, columns, "point", notes)
    points = header.coordinates(table, columns)
    found = [header.named(table, f"n{axis}|normals?{axis}") for axis in "xyz"]
    if normals and all(found):
        wanted = [own[0] for own in found]
        cells = np.char.lower(np.char.strip(table.cells[:, wanted].astype(str), " +-"))
        table.cells[np.flatnonzero(np.isin(cells, ["", "nan"]).any(axis=1))[:, None], wanted] = "0"
        points = np.hstack([points, table.numbers(wanted)])
    return points, header.length_unit(table, columns[0])


def _columns(table: Table, notes: list[str], *, of_colmap: bool) -> list[int]:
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
