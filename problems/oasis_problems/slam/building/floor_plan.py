"""A floor plan: a grid of cells that are free, occupied or neither, and its place in the world."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools, Floats, Ints

CELLS = limits.Limit(64_000_000, "cells in one floor plan", "Crop the map, or save it with larger cells.")


@dataclass(frozen=True, eq=False, repr=False)
class FloorPlan:
    """The arrays are indexed [row, column], with row 0 at the bottom. The floor is z = 0.

    A point in the *grid* is (column, row) in units of cells, and a cell's centre has whole coordinates.
    """

    name: str
    free: Bools
    occupied: Bools
    resolution_m: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The x and y of the grid's lower left corner, and the yaw of its rows in radians."""

    @cached_property
    def world_from_grid(self) -> Floats:
        """The rotation, 2 × 2."""
        cos, sin = np.cos(self.origin[2]), np.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])

    def to_world(self, points: Floats | Ints) -> Floats:
        return np.asarray((points + 0.5) * self.resolution_m @ self.world_from_grid.T + self.origin[:2])

    def to_grid(self, places: Floats) -> Floats:
        return np.asarray((places - self.origin[:2]) @ self.world_from_grid / self.resolution_m - 0.5)


def cell_values(cells: Bools, points: Floats | Ints) -> Bools:
    """The entry of `cells` under each point of the grid, and False off the map."""
    size = np.array(cells.shape[::-1])
    nearest = np.floor(np.clip(points, -1, size) + 0.5).astype(np.int64)
    inside = ((nearest >= 0) & (nearest < size)).all(axis=-1)
    column, row = np.moveaxis(np.clip(nearest, 0, size - 1), -1, 0)
    return np.asarray(inside & cells[row, column])
