"""Where a round robot fits on a floor plan. Distances are to the edges of the cells that are not free."""

import math

import numpy as np
from scipy import ndimage

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.building.floor_plan import FloorPlan, cell_values

_MARGIN_M = 1e-3  # A cell's centre has this much to spare, so that it still fits once it is printed and read.


class Room:
    """The places that are at least `clearance_m` from all that is not free. Points are in the plan's grid."""

    def __init__(self, plan: FloorPlan, clearance_m: float) -> None:
        self.plan = plan
        self.clearance_m = clearance_m
        self._radius = clearance_m / plan.resolution_m
        self.passable = _passable(plan.free, (clearance_m + _MARGIN_M) / plan.resolution_m)
        """Whether the robot fits at each cell's centre."""

    def fits_at(self, points: Floats) -> Bools:
        """Whether the robot fits at each of a few points."""
        reach = np.arange(-math.ceil(self._radius) - 1, math.ceil(self._radius) + 2)
        around = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
        cells = np.rint(points)[:, None] + around
        gaps = np.linalg.norm(np.maximum(np.abs(cells - points[:, None]) - 0.5, 0), axis=2)
        is_near = gaps < max(self._radius - 1e-9, 1e-9)
        return np.asarray(~(is_near & ~cell_values(self.plan.free, cells)).any(axis=1))

    def fits_along(self, start: Floats, end: Floats) -> bool:
        """Whether the robot surely fits all along a segment of any length.

        Between four neighbouring centres, the distance from any cell is least at one of those centres.
        """
        shares = [np.array([0.0, 1.0])]
        for first, last in zip(start, end, strict=True):
            if first != last:
                lines = np.arange(math.ceil(min(first, last)), math.floor(max(first, last)) + 1)
                shares.append((lines - first) / (last - first))
        crossings = np.unique(np.concatenate(shares))
        points = start + np.outer((crossings[1:] + crossings[:-1]) / 2, end - start)
        columns, rows = np.stack([np.floor(points + 1e-9), np.ceil(points - 1e-9)]).transpose(2, 0, 1)
        centres = np.stack(np.broadcast_arrays(columns[:, None], rows[None]), axis=-1)
        return bool(cell_values(self.passable, centres).all())


def _passable(free: Bools, radius: float) -> Bools:
    """The centres that are `radius` cells from every cell that is not free, and from the edge of the map."""
    if 2 * radius > min(free.shape):
        return np.zeros_like(free)
    passable = free.copy()
    half_height, clear = -1, free
    for offset in range(math.ceil(radius + 0.5)):
        # In the columns this far to either side, the cells up to some height above and below are too near.
        wanted = math.ceil(math.sqrt(radius**2 - max(offset - 0.5, 0) ** 2) + 0.5) - 1
        if wanted != half_height:
            half_height = wanted
            clear = ndimage.minimum_filter1d(free, 2 * half_height + 1, axis=0, mode="constant", cval=0)
        width = free.shape[1] - offset
        passable[:, :width] &= clear[:, offset:]
        passable[:, offset:] &= clear[:, :width]
        passable[:, :offset] = passable[:, width:] = False
    return passable
