"""The faces of a mesh as triangles. A fan from one corner would cover the notch of a concave face."""

import numpy as np
from numpy.typing import NDArray

from oasis_opt.toolkit.arrays import Floats, Ints

_STRAIGHT = 1e-9  # A corner that turns back by less than this share of the face's area is straight.


def triangulated(corners: Floats, sizes: Ints) -> Floats:
    """(n, 3, 3), where `corners` lists the points of each face in turn, and `sizes` counts them."""
    starts = np.cumsum(sizes) - sizes
    found = [np.zeros((0, 3, 3))]
    for size in np.unique(sizes[sizes >= 3]).tolist():
        faces = corners[starts[sizes == size, None] + np.arange(size)]
        if size > 3:
            around = faces - faces[:, :1]
            normals = np.cross(around[:, :-1], around[:, 1:]).sum(axis=1)
            sides = np.roll(faces, -1, axis=1) - faces
            turns = np.einsum("fci,fi->fc", np.cross(np.roll(sides, 1, axis=1), sides), normals)
            concave = turns.min(axis=1) < -_STRAIGHT * np.square(normals).sum(axis=1)
            found += map(_by_ears, faces[concave], normals[concave])
            faces = faces[~concave]
        found.append(faces[:, _fan(np.arange(size))].reshape(-1, 3, 3))
    return np.concatenate(found)


def _fan(ring: Ints) -> Ints:
    return np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])


def _by_ears(face: Floats, normal: Floats) -> Floats:
    """Cut off corners whose triangle holds no other corner. A face that crosses itself ends in a fan."""
    axis = int(np.abs(normal).argmax())
    # As complex numbers in the plane that faces the normal best, the corners run anticlockwise.
    flat = face[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * face[:, (axis + 2) % 3]
    ring = np.arange(len(face))
    ears = []
    misses = 0
    while len(ring) > 3 and misses < len(ring):
        if _is_ear(flat[ring[:3]], flat[ring[3:]]):
            ears.append(ring[:3])
            ring = np.delete(ring, 1)
            misses = 0
        else:
            misses += 1
        ring = np.append(ring[1:], ring[0])
    return np.asarray(face[np.vstack([*ears, _fan(ring)])])


def _is_ear(ear: NDArray[np.complex128], others: NDArray[np.complex128]) -> bool:
    sides = (ear[[1, 2, 0]] - ear).conj()
    if (sides[0] * (ear[2] - ear[0])).imag <= 0:
        return False
    offsets = others[:, None] - ear
    # The outline of a face with a hole passes twice through the corners that join the two.
    return not (((sides * offsets).imag >= 0) & (offsets != 0)).all(axis=1).any()
