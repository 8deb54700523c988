"""From waypoints to poses: the shortest way, pulled straight, with corners rounded where there is room."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.building.floor_plan import FloorPlan
from oasis_problems.slam.geometry import from_rpy, step_lengths, transform
from oasis_problems.slam.settings import number

if TYPE_CHECKING:
    from oasis_problems.slam.building.clearance import Room

CLEARANCE_M = 0.3
_POSES = limits.Limit(
    2_000_000, "poses on one route", "Use fewer waypoints, or ones that are closer together."
)
_STEP_M = 0.0999  # Poses are at most 0.1 m apart, also once their coordinates are rounded.
_STEP_RAD = math.radians(10)  # A sharper corner than this is a turn on the spot, in steps of this.
_TURN_RAD_PER_S = math.radians(45)  # on the spot
_WIDEST_ROUNDING_M, _NARROWEST_ROUNDING_M = 0.8, 0.04  # how far before a corner the robot begins to turn
_PULLS = 4  # an even number, so that the last one runs backwards
_SAME_PLACE_M = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Route:
    """A whole run in a building, of which scenes are windows. A recorded one has no waypoints."""

    world_from_body: Floats
    times_s: Floats | None
    waypoints: Floats | None
    floor_plan: FloorPlan | None


def planned(plan: FloorPlan, waypoints: Any, clearance_m: float) -> tuple[Floats, Floats]:
    """The poses on the floor through these waypoints, or through those of a tour; and the waypoints."""
    from oasis_problems.slam.building.clearance import Room
    from oasis_problems.slam.building.search import shortest_cells
    from oasis_problems.slam.building.waypoints import checked_waypoints, entry_cells, tour

    room = Room(plan, number("clearance_m", clearance_m, 0, 100))
    places = tour(room) if waypoints is None else checked_waypoints(waypoints)
    stops = zip(plan.to_grid(places), entry_cells(room, places), strict=True)
    legs = []
    for (start, first_cell), (end, last_cell) in pairwise(stops):
        points = np.vstack([start, shortest_cells(room.passable, first_cell, last_cell), end])
        legs.append(_rounded(room, _taut(room, points)))
    return _poses(plan.to_world(np.concatenate(legs))), places


def times_of(world_from_body: Floats, speed_mps: float) -> Floats:
    """The seconds at which a robot of this speed reaches the poses of a planned route."""
    lengths = step_lengths(world_from_body)
    headings = np.unwrap(np.arctan2(world_from_body[:, 1, 0], world_from_body[:, 0, 0]))
    seconds = np.where(
        lengths > _SAME_PLACE_M, lengths / speed_mps, np.abs(np.diff(headings)) / _TURN_RAD_PER_S
    )
    return np.append(0.0, np.cumsum(seconds))


def _taut(room: "Room", points: Floats) -> Floats:
    """The line pulled straight from either end in turn, since one pull overshoots each corner."""
    for _ in range(_PULLS):
        corners = _pulled_straight(room, points)
        cells = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1)).astype(np.int64)
        points = _subdivided(corners, cells)[::-1]
    return corners[::-1]


def _pulled_straight(room: "Room", points: Floats) -> Floats:
    """Those of the points that are needed, where each leads straight to one that is far ahead."""
    kept = [0]
    while (here := kept[-1]) < len(points) - 1:
        visible, hidden = here + 1, len(points)
        trial = hidden - 1
        while visible < trial:
            if room.fits_along(points[here], points[trial]):
                visible = trial
            else:
                hidden = trial
            trial = (visible + hidden) // 2
        kept.append(visible)
    corners = _without_repeats(points[kept])
    sides = np.diff(corners, axis=0)
    bends = np.abs(sides[:-1, 0] * sides[1:, 1] - sides[:-1, 1] * sides[1:, 0]) > 1e-9
    bends |= (sides[:-1] * sides[1:]).sum(axis=1) < 0
    return corners[np.concatenate([[True], bends, [True]])] if len(corners) > 2 else corners


def _rounded(room: "Room", corners: Floats) -> Floats:
    """The line with each inner corner replaced by the widest parabola that keeps the clearance."""
    pieces = [corners[:1]]
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        curves = _curves(before, corner, after, room.plan.resolution_m)
        pieces.append(next((curve[::4] for curve in curves if room.fits_at(curve).all()), corner[None]))
    return np.concatenate([*pieces, corners[-1:]])


def _curves(before: Floats, corner: Floats, after: Floats, resolution_m: float) -> Iterator[Floats]:
    """Quadratic Bézier curves around a corner, from wide to narrow, each with four points to a step."""
    lengths = np.linalg.norm([before - corner, after - corner], axis=1)
    back, ahead = (before - corner) / lengths[0], (after - corner) / lengths[1]
    steps = max(2, math.ceil(2 * math.acos(np.clip(-back @ ahead, -1, 1)) / _STEP_RAD))
    shares = np.linspace(0, 1, steps + 1)[:, None]
    reach = min(_WIDEST_ROUNDING_M / resolution_m, lengths.min() / 2)
    while reach * resolution_m >= _NARROWEST_ROUNDING_M:
        bends = corner + reach * ((1 - shares) ** 2 * back + shares**2 * ahead)
        yield _subdivided(bends, np.full(steps, 4))
        reach /= 2


def _poses(corners: Floats) -> Floats:
    """Poses along a line, each heading for the next, with turns on the spot at its sharp corners."""
    corners = _without_repeats(corners)
    sides = np.diff(corners, axis=0)
    pieces = np.ceil(np.linalg.norm(sides, axis=1) / _STEP_M).astype(np.int64)
    _POSES.check(pieces.sum())
    places = _subdivided(corners, pieces)
    leaving = np.unwrap(np.arctan2(sides[:, 1], sides[:, 0]))[
        np.append(np.repeat(range(len(sides)), pieces), -1)
    ]
    turns = np.diff(leaving, prepend=leaving[0])
    counts = np.where(np.abs(turns) > _STEP_RAD, np.ceil(np.abs(turns) / _STEP_RAD) + 1, 1).astype(np.int64)
    place = np.repeat(np.arange(len(places)), counts)
    steps_left = np.cumsum(counts)[place] - 1 - np.arange(len(place))
    yaw = leaving[place] - turns[place] * steps_left / np.maximum(counts[place] - 1, 1)
    level = np.zeros(len(yaw))
    return transform(from_rpy(level, level, yaw), np.column_stack([places[place], level]))


def _subdivided(corners: Floats, pieces: Any) -> Floats:
    """The line with each side cut into its number of equal pieces."""
    knots = np.append(0, np.cumsum(pieces))
    return np.column_stack([np.interp(np.arange(knots[-1] + 1), knots, axis) for axis in corners.T])


def _without_repeats(points: Floats) -> Floats:
    return np.asarray(points[np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6)])
