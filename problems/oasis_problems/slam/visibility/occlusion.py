"""Which lines of sight pass through a shape."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.geometry import into
from oasis_problems.slam.rig.shapes import SKIN_M, Box, Cylinder, Mesh, Shape, Sphere, pose_of

_TINY = 1e-100  # stands in for 0 in a divisor


def blocked(shapes: Sequence[Shape], starts: Floats, ends: Floats) -> Bools:
    """Which segments have a point inside one of the shapes, or cross a sheet of a mesh."""
    hit = np.zeros(len(starts), dtype=bool)
    if not len(shapes) or not len(starts):
        return hit
    low, high = np.minimum(starts, ends).T.copy(), np.maximum(starts, ends).T.copy()
    for shape in shapes:
        pose = pose_of(shape)
        middle, half = _bounds(shape)
        rotation = pose[:3, :3]
        near = ~hit
        extent: Any = np.abs(rotation) @ half
        for axis, centre in enumerate(pose[:3, 3] + rotation @ middle):
            near &= (low[axis] < centre + extent[axis]) & (high[axis] > centre - extent[axis])
        rest = np.flatnonzero(near)
        origin = (starts[rest] - pose[:3, 3]) @ rotation
        along = (ends[rest] - starts[rest]) @ rotation
        if isinstance(shape, Mesh):
            from oasis_problems.slam.visibility.mesh_rays import crosses

            hit[rest] = crosses(shape, origin, along)
        else:
            enter, leave = _inside(shape, half, origin, along)
            hit[rest] = np.maximum(enter, 0) < np.minimum(leave, 1)
    return hit


def seen_from(shape: Shape, positions: Floats) -> Shape:
    """The shape as an obstacle to a run. A closed mesh around the whole run is a room, and no solid."""
    if not isinstance(shape, Mesh):
        return shape
    from oasis_problems.slam.visibility.mesh_rays import parts_around

    return replace(shape, rooms=parts_around(shape, into(shape.pose, positions)))


def _bounds(shape: Shape) -> tuple[Floats, Floats]:
    """The centre and the half sizes of a box around the shape, in its own frame."""
    if isinstance(shape, Mesh):
        from oasis_problems.slam.visibility.mesh_rays import bounds

        return bounds(shape)
    if isinstance(shape, Box):
        return np.zeros(3), np.divide(shape.size, 2) - SKIN_M
    height = shape.length / 2 if isinstance(shape, Cylinder) else shape.radius
    return np.zeros(3), np.array([shape.radius, shape.radius, height]) - SKIN_M


def _inside(
    shape: Box | Cylinder | Sphere, half: Floats, origin: Floats, along: Floats
) -> tuple[Floats, Floats]:
    """The range of t that puts origin + t along between all pairs of faces, and within the radius."""
    along[np.abs(along) < _TINY] = _TINY
    middle = (-origin / along).T
    width = (half / np.abs(along)).T
    enter, leave = np.maximum.reduce(middle - width), np.minimum.reduce(middle + width)
    if isinstance(shape, Box):
        return enter, leave
    round_axes = 2 if isinstance(shape, Cylinder) else 3
    origin = origin[:, :round_axes]
    along = along[:, :round_axes]
    squared = np.einsum("ni,ni->n", along, along)
    nearest = -np.einsum("ni,ni->n", origin, along) / squared
    miss = origin + nearest[:, None] * along
    chord = np.sqrt(np.maximum(half[0] ** 2 - np.einsum("ni,ni->n", miss, miss), 0) / squared)
    return np.maximum(enter, nearest - chord), np.minimum(leave, nearest + chord)
