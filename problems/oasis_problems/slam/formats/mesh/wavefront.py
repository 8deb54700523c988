"""The faces of a Wavefront OBJ file.

trimesh counts a negative index from the end of the file instead of from its own line, and passes over lines
that are indented. Either gives another shape without a word.
"""

from array import array
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.formats.mesh.polygons import triangulated


def read_obj(path: Path) -> Floats:
    """The corners (n, 3, 3) of its triangles."""
    points = array("d")
    corners = array("q")
    sizes = array("q")
    begun = ""  # A backslash continues a statement on the next line.
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = begun + line.partition("#")[0].rstrip()
        begun = ""
        tag, *words = line.split() or [""]
        if tag not in ("v", "f", "surf"):
            continue
        if tag == "surf":
            raise InputError(f"{path}, line {number}: a free-form surface is not read. Export polygons")
        if line.endswith("\\"):
            begun = line[:-1] + " "
            continue
        try:
            if len(words) < 3:
                raise ValueError
            if tag == "v":
                points.extend(map(float, words[:3]))
                continue
            for word in words:
                index = int(word.partition("/")[0])
                corners.append(index - 1 if index >= 0 else index + len(points) // 3)
            sizes.append(len(words))
        except (ValueError, OverflowError):
            wanted = "a vertex needs x, y and z" if tag == "v" else "a face needs three or more vertices"
            raise InputError(f"{path}, line {number}: {wanted}. Is the file cut off?") from None
    vertices = np.reshape(points, (-1, 3))
    indices = np.array(corners, dtype=np.int64)
    if ((indices < 0) | (indices >= len(vertices))).any():
        raise InputError(f"{path}: the mesh is damaged or cut off: a face names a vertex that is not there")
    return triangulated(vertices[indices], np.array(sizes, dtype=np.int64))
