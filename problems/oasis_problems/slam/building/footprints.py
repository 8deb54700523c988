"""Boxes and meshes as cells of a floor plan, for a route that has to go around them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.building.floor_plan import CELLS, FloorPlan
from oasis_problems.slam.rig.shapes import Mesh, Shape, triangles

_STEP_M = 0.05  # The robot drives over what is lower than this, such as the floor of a mesh.
_FINEST_M = 0.02  # The cells of a plan that has only obstacles are this large,
_MOST_ACROSS = 2500  # or larger, so that there are no more than this many along a side.


def open_floor(shapes: Sequence[Shape], waypoints: Floats, clearance_m: float) -> FloorPlan:
    """A free floor that reaches far enough to drive around the shapes."""
    places = np.concatenate([waypoints, *(triangles(shape)[..., :2].reshape(-1, 2) for shape in shapes)])
    resolution = max(_FINEST_M, float(np.ptp(places, axis=0).max() + 4 * clearance_m) / _MOST_ACROSS)
    margin = 2 * clearance_m + 10 * resolution
    low = places.min(axis=0) - margin
    columns, rows = np.ceil((places.max(axis=0) + margin - low) / resolution).astype(int)
    CELLS.check(rows * columns)
    free = np.ones((rows, columns), dtype=bool)
    return FloorPlan("the obstacles", free, ~free, resolution, (float(low[0]), float(low[1]), 0.0))


def with_footprints(plan: FloorPlan, shapes: Sequence[Shape], height_m: float) -> FloorPlan:
    """The plan in which every cell is occupied that a shape touches below `height_m`."""
    if not shapes:
        return plan
    picture = Image.new("1", plan.free.shape[::-1])
    pen = ImageDraw.Draw(picture)
    for shape in shapes:
        corners = triangles(shape)
        if not isinstance(shape, Mesh) and corners[..., 2].min() < _STEP_M < corners[..., 2].max():
            _fill_section(pen, plan, corners)
        in_reach = (corners[..., 2].max(axis=1) > _STEP_M) & (corners[..., 2].min(axis=1) < height_m)
        for triangle in corners[in_reach]:
            _fill(pen, plan, _clipped(_clipped(triangle, _STEP_M, 1), height_m, -1))
    # A drawn line misses the cells whose corners it only grazes.
    covered = ndimage.binary_dilation(np.asarray(picture), np.ones((3, 3), dtype=bool))
    return replace(plan, free=plan.free & ~covered, occupied=plan.occupied | covered)


def _fill_section(pen: ImageDraw.ImageDraw, plan: FloorPlan, corners: Floats) -> None:
    """Fill the section of a convex solid at the lowest height that counts, where it has no face."""
    above = np.concatenate([_clipped(triangle, _STEP_M, 1) for triangle in corners])
    rim = above[np.isclose(above[:, 2], _STEP_M)]
    x, y = (rim - rim.mean(axis=0))[:, :2].T
    _fill(pen, plan, rim[np.argsort(np.arctan2(y, x))])


def _fill(pen: ImageDraw.ImageDraw, plan: FloorPlan, polygon: Floats) -> None:
    if len(polygon) > 1:
        cells = np.rint(plan.to_grid(polygon[:, :2])).clip(-(2**24), 2**24)
        pen.polygon([(int(column), int(row)) for column, row in cells], fill=1, outline=1)


def _clipped(polygon: Floats, height_m: float, side: int) -> Floats:
    """The part of a flat polygon above a height (`side` 1) or below it (-1), by Sutherland and Hodgman."""
    depths = side * (polygon[:, 2] - height_m)
    if (depths >= 0).all():
        return polygon
    kept = []
    for this in range(len(polygon)):
        following = (this + 1) % len(polygon)
        if depths[this] >= 0:
            kept.append(polygon[this])
        if depths[this] * depths[following] < 0:
            share = depths[this] / (depths[this] - depths[following])
            kept.append(polygon[this] + share * (polygon[following] - polygon[this]))
    return np.reshape(kept, (-1, 3))
