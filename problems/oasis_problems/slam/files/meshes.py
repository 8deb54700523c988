"""A mesh file as a shape: STL, OBJ, PLY, COLLADA or glTF."""

import io
import logging
import re
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, listing
from oasis_opt.files.text import read_text
from oasis_problems.slam.files.kinds import first_bytes, letters
from oasis_problems.slam.files.libraries import missing_extra, refusing
from oasis_problems.slam.geometry import from_rpy, transform
from oasis_problems.slam.settings import number, several
from oasis_problems.slam.shapes import Mesh
from oasis_problems.slam.simulation import FARTHEST_M

TRIANGLES = limits.Limit(5_000_000, "triangles in one mesh", "Simplify the mesh, or use boxes.")
_FORMATS = ("stl", "obj", "ply", "off", "dae", "glb", "gltf")
_TEXT_STL = r"(?i)\s*solid.*\s+(?:facet|endsolid)"  # a binary file may begin with `solid` too
_STL_HEADER_BYTES = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def read_mesh(
    path: str | PathLike[str],
    *,
    xyz: Sequence[float] = (0.0, 0.0, 0.0),
    scale: float | Sequence[float] = 1.0,
    yaw_deg: float = 0.0,
    pitch_deg: float = 0.0,
    roll_deg: float = 0.0,
) -> Mesh:
    """A shape for `body` or `obstacles`. The file's origin is put at `xyz`, after `scale` and the angles."""
    angles = {"roll_deg": roll_deg, "pitch_deg": pitch_deg, "yaw_deg": yaw_deg}
    rotation = from_rpy(*np.radians([number(key, value) for key, value in angles.items()]))
    factors = several("scale", scale, [1, 3])
    if not all(factors):
        raise InputError("scale cannot be 0")
    return Mesh(transform(rotation, several("xyz", xyz, [3])), read_triangles(Path(path)) * factors)


def read_triangles(path: Path) -> Floats:
    """The corners (n, 3, 3) of every part, in the file's own axes. Only COLLADA states a unit to convert."""
    kind = path.suffix.lower().lstrip(".")
    if not path.is_file() or first_bytes(path).startswith(b"version https://git-lfs"):
        read_text(path)  # which says why it cannot be read
    if kind not in _FORMATS:
        raise InputError(f"{path}: a mesh must be one of {listing(_FORMATS)}. Convert it")
    if kind == "dae" and not find_spec("collada"):
        raise missing_extra(f"{path}: a COLLADA mesh", "pycollada")
    limits.TEXT_BYTES.check(path.stat().st_size, str(path))
    with np.errstate(all="ignore"):
        if kind == "stl" and not re.match(_TEXT_STL, letters(first_bytes(path))):
            corners = _binary_stl(path)
        else:
            # trimesh would take a byte-order mark for a part of the first line.
            source = io.BytesIO(read_text(path).encode()) if kind in ("stl", "obj", "off") else path
            with refusing(f"{path}: the mesh is damaged or cut off"):
                corners = np.concatenate([np.zeros((0, 3, 3)), *_parts(source, kind)])
    if not len(corners):
        raise InputError(f"{path}: the file holds no triangles")
    TRIANGLES.check(len(corners), str(path))
    if not (np.abs(corners) < FARTHEST_M).all():
        raise InputError(f"{path}: a corner of the mesh is not a finite point")
    return corners


def _binary_stl(path: Path) -> Floats:
    """The usual collision mesh is one array, which is read in less time than trimesh takes to import."""
    count = int.from_bytes(first_bytes(path)[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    held = (path.stat().st_size - _STL_HEADER_BYTES) // _STL_TRIANGLE.itemsize
    if held != count:
        raise InputError(
            f"{path}: the file is cut off or damaged: it does not hold the triangles that it counts"
        )
    TRIANGLES.check(count, str(path))
    return np.fromfile(path, _STL_TRIANGLE, count, offset=_STL_HEADER_BYTES)["corners"].astype(np.float64)


def _parts(source: Any, kind: str) -> list[Floats]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)  # it warns of textures, which we do not use
    scene: Any = trimesh.load_scene(source, file_type=kind, process=False, skip_materials=True)
    parts = []
    for node in scene.graph.nodes_geometry:
        pose, name = scene.graph[node]
        if isinstance(mesh := scene.geometry[name], trimesh.Trimesh) and len(mesh.faces):
            unit = (
                trimesh.units.unit_conversion(mesh.units, "meters") if kind == "dae" and mesh.units else 1.0
            )
            vertices = (np.asarray(mesh.vertices) @ pose[:3, :3].T + pose[:3, 3]) * unit
            parts.append(vertices[np.asarray(mesh.faces)])
    return parts
