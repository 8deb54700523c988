"""The outlines of a floor plan's walls, as a mesh and as places along them.

A slanted wall is a staircase of cells. Its steps would give a lidar faces that are not there, so they are
straightened. No outline moves by as much as a cell, and upright rectangles keep their corners.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.building.floor_plan import FloorPlan, cell_values
from oasis_problems.slam.rig.shapes import Mesh

_RUNS = limits.Limit(2_000_000, "straight pieces of wall", "Remove the specks from the map, or crop it.")
_STRAIGHT_CELLS = 0.5  # A staircase that stays this close to a line is that line.
_ROOM_M = 0.3  # A wall faces the room if this much is free in front of it. Scans leave specks inside walls.
_HEADINGS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # each a left turn from the one before


class _Runs(NamedTuple):
    """The straight pieces of the boundary between corners of cells, with the wall on their left."""

    start: Ints
    end: Ints
    heading: Ints


def outlines(plan: FloorPlan) -> list[Floats]:
    """Closed polygons in the world, whose last corner is their first, with the wall on their left."""
    runs = _runs(plan.occupied)
    return [plan.to_world(_straightened(runs, loop) - 0.5) for loop in _loops(runs, plan.occupied.shape)]


def wall_mesh(plan: FloorPlan, height_m: float) -> Mesh | None:
    """The faces of the walls, from the floor up to `height_m`. A plan may have none."""
    if not (polygons := outlines(plan)):
        return None
    starts = np.concatenate([polygon[:-1] for polygon in polygons])
    ends = np.concatenate([polygon[1:] for polygon in polygons])
    corners = np.zeros((len(starts), 6, 3))
    corners[:, :, :2] = np.stack([starts, ends, ends, starts, ends, starts], axis=1)
    corners[:, [2, 4, 5], 2] = height_m
    return Mesh(np.eye(4), corners.reshape(-1, 3, 3))


def along_walls(plan: FloorPlan, step_m: float, offset_m: float) -> tuple[Floats, Floats]:
    """Places about `step_m` apart that are `offset_m` in front of a wall, and the wall's normals there.

    Only walls that face free space count, and none whose whole outline is shorter than half a step.
    """
    places, normals = [np.zeros((0, 2))], [np.zeros((0, 2))]
    for polygon in outlines(plan):
        sides = np.diff(polygon, axis=0)
        lengths = np.linalg.norm(sides, axis=1)
        ends = np.cumsum(lengths)
        count = round(ends[-1] / step_m)
        limits.CANDIDATES.check(count, "step_m")
        distances = (np.arange(count) + 0.5) * ends[-1] / max(count, 1)
        side = np.searchsorted(ends, distances)
        along = sides[side] / lengths[side, None]
        places.append(polygon[side + 1] - along * (ends[side] - distances)[:, None])
        normals.append(along[:, ::-1] * [1, -1])
    on_wall, normal = np.concatenate(places), np.concatenate(normals)
    ahead = np.linspace(plan.resolution_m, max(offset_m, _ROOM_M, plan.resolution_m), 8)[:, None, None]
    faces_room = cell_values(plan.free, plan.to_grid(on_wall + ahead * normal)).all(axis=0)
    return (on_wall + offset_m * normal)[faces_room], normal[faces_room]


def _runs(occupied: Bools) -> _Runs:
    padded = np.pad(occupied, 1)
    above, below = padded[1:, 1:-1], padded[:-1, 1:-1]
    left, right = padded[1:-1, :-1].T, padded[1:-1, 1:].T
    starts, ends, headings = [], [], []
    for heading, (wall, other) in enumerate([(above, below), (left, right), (below, above), (right, left)]):
        line, place = np.nonzero(np.diff(wall & ~other, axis=1, prepend=False, append=False))
        corners = np.column_stack([line, place] if heading % 2 else [place, line])
        low, high = corners[::2], corners[1::2]
        starts.append(low if heading < 2 else high)
        ends.append(high if heading < 2 else low)
        headings.append(np.full(len(low), heading))
    _RUNS.check(sum(map(len, headings)))
    return _Runs(np.concatenate(starts), np.concatenate(ends), np.concatenate(headings))


def _loops(runs: _Runs, shape: tuple[int, ...]) -> Iterator[list[int]]:
    """The runs of each outline, in order. Where cells touch at a corner it turns right, which joins them."""

    def keys(corners: Ints, headings: Ints) -> list[int]:
        return list(((corners @ [1, shape[1] + 1]) * 4 + headings % 4).tolist())

    leaving = {key: run for run, key in enumerate(keys(runs.start, runs.heading))}
    turns = zip(keys(runs.end, runs.heading - 1), keys(runs.end, runs.heading + 1), strict=True)
    following = {run: leaving[right if right in leaving else left] for run, (right, left) in enumerate(turns)}
    for first in range(len(runs.heading)):
        loop, run = [], first
        while run in following:
            loop.append(run)
            run = following.pop(run)
        if loop:
            yield loop


def _straightened(runs: _Runs, loop: list[int]) -> Floats:
    """The outline through the middle of each step, which is a run of one cell between two of one heading."""
    start, end, heading = (field[loop] for field in runs)
    is_step = (np.abs(end - start).sum(axis=1) == 1) & (np.roll(heading, 1) == np.roll(heading, -1))
    keeps_corner = ~is_step & ~np.roll(is_step, 1)
    points = np.where(is_step[:, None], start + _HEADINGS[heading] / 2, start)[is_step | keeps_corner]
    closed = np.concatenate([points, points[:1]]).astype(np.float64)
    return _simplified(closed) if is_step.any() else closed


def _simplified(closed: Floats) -> Floats:
    """Douglas and Peucker's method, from the first corner and the one that is farthest from it."""
    last = len(closed) - 1
    farthest = int(np.linalg.norm(closed - closed[0], axis=1).argmax())
    kept = {0, farthest, last}
    spans = [(0, farthest), (farthest, last)]
    while spans:
        first, end = spans.pop()
        if end - first < 2:
            continue
        chord, offsets = closed[end] - closed[first], closed[first + 1 : end] - closed[first]
        shares = np.clip(offsets @ chord / max(chord @ chord, 1e-12), 0, 1)
        misses = np.linalg.norm(offsets - shares[:, None] * chord, axis=1)
        if misses.max() > _STRAIGHT_CELLS:
            worst = first + 1 + int(misses.argmax())
            kept.add(worst)
            spans += [(first, worst), (worst, end)]
    return closed[sorted(kept)]
