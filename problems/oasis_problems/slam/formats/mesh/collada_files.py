"""The surfaces of a COLLADA file, in metres. Its `up_axis` is not applied, as it is not in RViz."""

import io
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.mesh.polygons import triangulated

# A fault in any of these would make pycollada refuse the file, or else drop the part that it belongs to.
_SHAPELESS = {
    *("asset", "extra", "bind_material", "lines", "linestrips", "instance_camera", "instance_light"),
    *(f"library_{kind}" for kind in ("animations", "cameras", "effects", "images", "lights", "materials")),
}
_FACES = {"triangles", "tristrips", "trifans", "polylist", "polygons"}
_UNREAD = {"ph": "polygons with holes", "instance_controller": "a skinned or morphed mesh"}


def read_collada(path: Path) -> list[Floats]:
    """The corners (n, 3, 3) of each part. A part that cannot be read raises the parser's own error."""
    import collada

    root = ElementTree.parse(path).getroot()
    metres = _unit(path, root)
    for parent in list(root.iter()):
        if (name := _name(parent)) in _UNREAD:
            raise InputError(f"{path}: the file has {_UNREAD[name]}. Export it as plain triangles")
        parent[:] = filter(_bears_on_shape, parent)
    document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
    parts = []
    for geometry in document.scene.objects("geometry") if document.scene else ():
        for faces in filter(len, geometry.primitives()):
            corners = np.asarray(faces.vertex, dtype=np.float64)[faces.vertex_index.ravel()]
            sizes = getattr(faces.original, "vcounts", np.full(len(faces), 3))
            parts.append(metres * triangulated(corners, np.asarray(sizes, dtype=np.int64)))
    return parts


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _bears_on_shape(element: ElementTree.Element) -> bool:
    if _name(element) in _FACES:
        return any((indices.text or "").strip() for indices in element.iterfind(".//{*}p"))
    return _name(element) not in _SHAPELESS


def _unit(path: Path, root: ElementTree.Element) -> float:
    """Some exporters write a decimal comma, for which pycollada would take the file to be in metres."""
    unit = root.find("{*}asset/{*}unit")
    text = "1" if unit is None else unit.get("meter", "1")
    try:
        metres = float(text.replace(",", "."))
    except ValueError:
        metres = math.nan
    if not 0 < metres < math.inf:
        raise InputError(f"{path}: its unit is {text[:40]!r} metres, which is no length")
    return metres
