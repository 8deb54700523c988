"""A mesh file as a shape: STL, OBJ, PLY, COLLADA or glTF."""

import io
import json
import logging
import re
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.formats.kinds import first_bytes, letters
from oasis_problems.slam.formats.libraries import missing_extra, refusing
from oasis_problems.slam.formats.mesh.collada_files import read_collada
from oasis_problems.slam.formats.mesh.wavefront import read_obj
from oasis_problems.slam.geometry import FARTHEST_M, from_rpy, transform
from oasis_problems.slam.rig.shapes import Mesh
from oasis_problems.slam.settings import number, several

TRIANGLES = limits.Limit(5_000_000, "triangles in one mesh", "Simplify the mesh, or use boxes.")
_GLTF = ("glb", "gltf")
_FORMATS = ("stl", "obj", "ply", "off", "dae", *_GLTF)
_GLB_HEADER_BYTES = 20  # These hold the file's header and that of its first chunk, which is the JSON.
_TRIANGLE_FAN = 6  # This is glTF's code for that kind of primitive.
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
    """A shape that hides landmarks, for a robot's body or a world's obstacles.

    Args:
        path: A mesh file.
        xyz: Where the file's origin is put, after the scale and the angles.
        scale: The file's metres per unit: one number, or three.
        yaw_deg, pitch_deg, roll_deg: As for `Box`.
    """
    angles = {"roll_deg": roll_deg, "pitch_deg": pitch_deg, "yaw_deg": yaw_deg}
    rotation = from_rpy(*np.radians([number(key, value) for key, value in angles.items()]))
    factors = several("scale", scale, [1, 3])
    if not all(factors):
        raise InputError("scale cannot be 0")
    return Mesh(transform(rotation, several("xyz", xyz, [3])), read_triangles(Path(path)) * factors)


def up_axis_notes(paths: Sequence[Path], setting: str) -> list[str]:
    """A warning for the first glTF file, if there is one. `setting` is where the user can turn it.

    The format says that y is up. Newer releases of RViz turn such a mesh upright, and Gazebo does not.
    """
    return [
        f"{path}: a glTF mesh usually has y up, but is taken in its own axes. "
        f"If it lies on its side, give it a roll of 90° in {setting}."
        for path in paths
        if path.suffix.lower().lstrip(".") in _GLTF
    ][:1]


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
        elif kind == "obj":
            corners = read_obj(path)
        else:
            with refusing(f"{path}: the mesh is damaged or cut off"):
                parts = read_collada(path) if kind == "dae" else _parts(path, kind)
            corners = np.concatenate([np.zeros((0, 3, 3)), *parts])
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


def _parts(path: Path, kind: str) -> list[Floats]:
    import trimesh

    source: Any = path
    if kind in _GLTF:
        _require_plain_gltf(path)
    elif kind != "ply" or re.search(r"format\s+ascii", letters(first_bytes(path))):
        _require_whole(path, kind, text := read_text(path))
        source = io.BytesIO(text.encode())  # trimesh knows no byte-order mark, and not every line end.
    logging.getLogger("trimesh").setLevel(logging.ERROR)  # it warns of textures, which we do not use
    scene: Any = trimesh.load_scene(source, file_type=kind, process=False, skip_materials=True)
    parts = []
    for node in scene.graph.nodes_geometry:
        pose, name = scene.graph[node]
        if isinstance(mesh := scene.geometry[name], trimesh.Trimesh) and len(mesh.faces):
            vertices = np.asarray(mesh.vertices) @ pose[:3, :3].T + pose[:3, 3]
            parts.append(vertices[np.asarray(mesh.faces)])
    return parts


def _require_whole(path: Path, kind: str, text: str) -> None:
    """trimesh reads a text file as far as it goes, whatever its header has promised."""
    if kind == "stl":
        whole = "vertex" not in text.lower().rpartition("endsolid")[2].partition("\n")[2]
    else:
        if kind == "ply":
            header, _, body = text.partition("end_header")
            counts = re.findall(r"(?m)^[ \t]*element\s+\S+\s+(\d+)", header)
        else:
            start = re.search(r"OFF\s*(\d+)\s+(\d+).*", text := re.sub("#.*", "", text))
            counts, body = (list(start.groups()), text[start.end() :]) if start else ([], "")
        whole = sum(1 for line in body.split("\n") if line.strip()) >= sum(map(int, counts))
    if not whole:
        raise InputError(f"{path}: the file is cut off before its last face")


def _require_plain_gltf(path: Path) -> None:
    """trimesh reads compressed corners as zeros and normalised ones as whole numbers, and leaves out fans."""
    with path.open("rb") as file:
        start = file.read(_GLB_HEADER_BYTES)
        is_binary = start.startswith(b"glTF")
        text = file.read(int.from_bytes(start[12:16], "little")) if is_binary else start + file.read()
    content = json.loads(text.decode("utf-8-sig", "replace"))
    unread = [name for name in content.get("extensionsRequired", ()) if re.search("draco|meshopt", name)]
    for part in (part for mesh in content.get("meshes", ()) for part in mesh.get("primitives", ())):
        place = part.get("attributes", {}).get("POSITION")
        if place is not None and content["accessors"][place].get("normalized"):
            unread.append("quantised positions")
        if part.get("mode") == _TRIANGLE_FAN:
            unread.append("triangle fans")
    if unread:
        raise InputError(f"{path}: the mesh uses {unread[0]}. Export it as plain, uncompressed triangles")
