"""The checks of a user's waypoints, and a tour of the free space for a user who gives none."""

from collections import Counter
from typing import Any

import numpy as np
from scipy import ndimage

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.building.clearance import Room
from oasis_problems.slam.building.floor_plan import cell_values
from oasis_problems.slam.settings import several

_WAYPOINTS = limits.Limit(1000, "waypoints", "For a path that is known in such detail, give a trajectory.")
_AREA_PER_STOP_M2 = 25.0
_ELBOW_ROOM_M = 0.3  # A stop moves a little way to have this much more than the clearance around it.
_FEWEST_STOPS, _MOST_STOPS = 4, 12
_MOST_SAMPLES = 20_000  # of the free cells, among which the stops are sought


def checked_waypoints(given: Any) -> Floats:
    """The waypoints as an array (n, 2)."""
    if not isinstance(given, list | tuple | np.ndarray) or len(given) < 2 or np.isscalar(given[0]):
        raise InputError("waypoints must list two or more places, as in [[0, 0], [4, -6]]")
    _WAYPOINTS.check(len(given))
    places = np.array([several(f"waypoint {number}", place, [2]) for number, place in enumerate(given, 1)])
    if not np.ptp(places, axis=0).any():
        raise InputError("all the waypoints are at one place, so there is no route")
    return places


def entry_cells(room: Room, waypoints: Floats) -> list[Ints]:
    """For each waypoint, a passable cell beside it. All of them are connected, or a waypoint is refused."""
    parts = _parts(room)
    cells = [_entry(room, point) for point in room.plan.to_grid(waypoints)]
    labels = [0 if cell is None else int(parts[cell[1], cell[0]]) for cell in cells]
    main = Counter(filter(None, labels)).most_common(1)[0][0] if any(labels) else _largest(parts)
    for number, (place, label) in enumerate(zip(waypoints, labels, strict=True), 1):
        if label != main:
            fault = (
                f"cannot be reached from waypoint {labels.index(main) + 1}" if label else _fault(room, place)
            )
            x, y = room.plan.to_world(_nearest(parts == main, room.plan.to_grid(place))).round(3) + 0.0
            raise InputError(
                f"waypoint {number}, at [{place[0]:.10g}, {place[1]:.10g}], {fault}. With a clearance of "
                f"{room.clearance_m:g} m, the nearest place that would do is [{x:.10g}, {y:.10g}]"
            )
    return [cell for cell in cells if cell is not None]


def _parts(room: Room) -> Ints:
    """The number, from 1, of the connected part that each passable cell belongs to."""
    parts, count = ndimage.label(room.passable)
    if not count:
        raise InputError(
            f"{room.plan.name}: no free place is {room.clearance_m:g} m from every wall and unknown cell. "
            "Lower clearance_m, or check the map's resolution, negate and thresholds"
        )
    return np.asarray(parts)


def _largest(parts: Ints) -> int:
    rows = parts[:: 1 + parts.size // 4_000_000]  # A large map is judged by some of its rows.
    return int(np.bincount(rows.ravel(), minlength=2)[1:].argmax()) + 1


def _entry(room: Room, point: Floats) -> Ints | None:
    """The nearest centre of a passable cell to which the robot can drive straight from the point."""
    if not cell_values(room.plan.free, point) or not room.fits_at(point[None])[0]:
        return None
    around = np.rint(point).astype(np.int64) + np.argwhere(np.ones((5, 5))) - 2
    around = around[cell_values(room.passable, around)]
    for cell in around[np.argsort(np.linalg.norm(around - point, axis=1), kind="stable")]:
        if room.fits_at(np.linspace(point, cell, 30)).all():
            return np.asarray(cell)
    return None


def _fault(room: Room, place: Floats) -> str:
    plan, point = room.plan, room.plan.to_grid(place)
    if ((point < -0.5) | (point >= np.array(plan.free.shape[::-1]) - 0.5)).any():
        return f"is off the map {plan.name}"
    if cell_values(plan.occupied, point):
        return "is in a wall or an obstacle"
    if not cell_values(plan.free, point):
        return "is where the map is unknown"
    return "is too close to a wall, an obstacle or an unknown cell"


def _nearest(cells: Bools, point: Floats) -> Ints:
    best, least = np.zeros(2, dtype=np.int64), np.inf
    rows = np.flatnonzero(cells.any(axis=1))
    for row in rows[np.argsort(np.abs(rows - point[1]), kind="stable")]:
        if abs(row - point[1]) >= least:
            break
        columns = np.flatnonzero(cells[row])
        column = columns[np.abs(columns - point[0]).argmin()]
        if (distance := np.hypot(column - point[0], row - point[1])) < least:
            best, least = np.array([column, row]), distance
    return best


def tour(room: Room) -> Floats:
    """Waypoints of a closed tour through the middles of equal regions of the largest free space."""
    parts = _parts(room)
    reachable = parts == _largest(parts)
    count = np.count_nonzero(reachable)
    stride = int(np.sqrt(count / _MOST_SAMPLES)) + 1
    cells = stride * np.argwhere(reachable[::stride, ::stride])[:, ::-1]
    if len(cells) < _FEWEST_STOPS:
        raise InputError(f"{room.plan.name}: the free space is too small for a tour. Lower clearance_m")
    stops = int(np.clip(count * room.plan.resolution_m**2 / _AREA_PER_STOP_M2, _FEWEST_STOPS, _MOST_STOPS))
    centres = _cluster_centres(cells, stops)
    is_roomy = cell_values(Room(room.plan, room.clearance_m + _ELBOW_ROOM_M).passable, cells)
    detours = np.where(is_roomy, 0.0, 3 * _ELBOW_ROOM_M / room.plan.resolution_m)
    nearest = np.unique((np.linalg.norm(cells - centres[:, None], axis=2) + detours).argmin(axis=1))
    places = room.plan.to_world(cells[nearest]).round(3) + 0.0
    return _short_round(places)


def _cluster_centres(cells: Ints, count: int) -> Floats:
    """Lloyd's k-means, from cells that are each the farthest from those before."""
    centres = cells[:1].astype(np.float64)
    while len(centres) < count:
        distances = np.linalg.norm(cells - centres[:, None], axis=2).min(axis=0)
        centres = np.vstack([centres, cells[distances.argmax()]])
    for _ in range(10):
        owner = np.linalg.norm(cells - centres[:, None], axis=2).argmin(axis=0)
        centres = np.array([cells[owner == each].mean(axis=0) for each in np.unique(owner)])
    return centres


def _short_round(places: Floats) -> Floats:
    """The places in the order of a short round trip, by Croes's 2-opt, with the first again at the end."""
    order = np.vstack([places, places[:1]])
    improved = True
    while improved:
        improved = False
        for first in range(1, len(places) - 1):
            for last in range(first + 1, len(places)):
                before, a, b, after = order[[first - 1, first, last, last + 1]]
                old, new = (
                    np.linalg.norm([before - x, y - after], axis=1).sum() for x, y in ((a, b), (b, a))
                )
                if new < old - 1e-9:
                    order[first : last + 1] = order[first : last + 1][::-1].copy()
                    improved = True
    return order
