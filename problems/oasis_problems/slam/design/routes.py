"""The floor plan of one `[[scenario]]`, the route that is planned in it, and a recorded run's collisions."""

from collections.abc import Sequence

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools
from oasis_problems.slam.building.floor_plan import FloorPlan, cell_values
from oasis_problems.slam.building.route import Route, planned, times_of
from oasis_problems.slam.building.walls import wall_mesh
from oasis_problems.slam.design.inputs import Inputs
from oasis_problems.slam.design.schema import ScenarioSection
from oasis_problems.slam.formats.occupancy_map import read_floor_plan
from oasis_problems.slam.formats.trajectory.recording import Recording
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.settings import number, positive
from oasis_problems.slam.visibility.occlusion import blocked, seen_from

_OF_A_FILE = ("axes", "columns", "topic", "frames", "scale", "split", "rate_hz")
_OF_A_ROUTE = ("waypoints", "clearance_m", "speed_mps")
_LIFT_M = 0.05  # A ground robot's origin is on the floor, and so under an obstacle and not in it.
_MOST_PROBES = 500  # poses by which a closed mesh is judged to be the room around the run
_ADVICE = "Check that the run and the building are in one frame."


def check_keys(section: ScenarioSection) -> None:
    """A scenario's run is recorded or planned, and the keys of the other kind would have no effect."""
    stated = section.stated()
    if not (section.trajectory or section.floor_plan or "waypoints" in stated):
        raise InputError("trajectory is missing. Give a recorded run, or a floor_plan to plan a route in")
    for key in stated.keys() & set(_OF_A_ROUTE if section.trajectory else _OF_A_FILE):
        kind = "a planned route, so leave it or the trajectory out" if section.trajectory else "a trajectory"
        raise InputError(f"{key} is for {kind}")
    if "wall_height_m" in stated and not section.floor_plan:
        raise InputError("wall_height_m is for a floor_plan")
    if (section.floor_plan or not section.trajectory) and section.up not in (None, "z", "+z", "Z"):
        raise InputError(f"up is {section.up!r}, but a floor plan and waypoints lie in the plane z = 0")


def floor_plan_of(section: ScenarioSection, files: Inputs) -> FloorPlan | None:
    if not section.floor_plan:
        return None
    path = files.find(section.floor_plan)
    if path not in files.floor_plans:
        files.floor_plans[path] = read_floor_plan(path, files.notes)
    return files.floor_plans[path]


def walls_of(section: ScenarioSection, plan: FloorPlan | None) -> list[Shape]:
    mesh = None if plan is None else wall_mesh(plan, positive("wall_height_m", section.wall_height_m))
    return [] if mesh is None else [mesh]


def planned_route(
    section: ScenarioSection, plan: FloorPlan | None, obstacles: Sequence[Shape], top_m: float
) -> Route:
    """The route around the walls and these obstacles. The robot reaches `top_m` above its origin."""
    from oasis_problems.slam.building.footprints import open_floor, with_footprints
    from oasis_problems.slam.building.waypoints import checked_waypoints

    floor_m = number("floor_m", section.floor_m or 0.0, 0)
    clearance_m = number("clearance_m", section.clearance_m, 0, 100)
    ground = plan or open_floor(obstacles, checked_waypoints(section.waypoints), clearance_m)
    ground = with_footprints(ground, obstacles, floor_m + top_m)
    poses, waypoints = planned(ground, section.waypoints, clearance_m)
    poses[:, 2, 3] = floor_m
    return Route(poses, times_of(poses, positive("speed_mps", section.speed_mps)), waypoints, ground)


def collisions(
    recorded: Recording, obstacles: Sequence[Shape], plan: FloorPlan | None, wall_height_m: float
) -> list[str]:
    """Warnings where a recorded run is inside an obstacle or a wall, goes through one, or leaves the map."""
    places = recorded.poses[:, :3, 3] + _LIFT_M * recorded.poses[:, :3, 2]
    probes = places[:: 1 + len(places) // _MOST_PROBES]
    solids = [seen_from(shape, probes) for shape in obstacles]
    inside = blocked(solids, places, places)
    crosses = np.append(False, blocked(solids, places[:-1], places[1:]))
    crosses[list(recorded.splits)] = False
    notes = []
    if plan is not None:
        points = plan.to_grid(places[:, :2])
        inside |= cell_values(plan.occupied, points) & (places[:, 2] < wall_height_m)
        if (unknown := ~cell_values(plan.free | plan.occupied, points)).mean() > 0.1:
            notes.append(f"{_which(unknown)} off {plan.name}, or where it is unknown. {_ADVICE}")
    what = "a wall or an obstacle" if plan else "an obstacle"
    if inside.any():
        notes.append(f"{_which(inside)} inside {what}, where a sensor sees nothing. {_ADVICE}")
    elif crosses.any():
        notes.append(f"{_which(crosses)} reached through {what}. {_ADVICE}")
    return notes


def _which(poses: Bools) -> str:
    """Such as "6 of 20 poses (7 to 12, from 0) are"."""
    firsts, ends = np.flatnonzero(np.diff(poses, prepend=False, append=False)).reshape(-1, 2).T
    spans = [
        f"{first} to {end - 1}" if end > first + 1 else f"{first}"
        for first, end in zip(firsts, ends, strict=True)
    ]
    listed = ", ".join(spans[:4]) + ", ..." * (len(spans) > 4)
    return f"{poses.sum():,} of {len(poses):,} poses ({listed}, from 0) {'is' if poses.sum() == 1 else 'are'}"
