"""The worlds of one `[[scenario]]`: windows of its run, and the landmarks around each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.building.route import Route
from oasis_problems.slam.design import routes, schema
from oasis_problems.slam.design.bodies import shapes_of
from oasis_problems.slam.design.inputs import Inputs, at
from oasis_problems.slam.design.maps import Map, Window, read_map
from oasis_problems.slam.formats.trajectory.recording import Recording
from oasis_problems.slam.formats.trajectory.trajectories import in_metres, of_body, read_recording
from oasis_problems.slam.geometry import invert
from oasis_problems.slam.rig.candidate import Candidate, Pool
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.shapes import Shape, triangles
from oasis_problems.slam.scene.curve import Curve
from oasis_problems.slam.scene.keyframes import keyframes, travelled
from oasis_problems.slam.scene.landmark_source import draw_name
from oasis_problems.slam.scene.vertical import axis_name, depth_under_level_path
from oasis_problems.slam.scene.world import World, check_clock, clock
from oasis_problems.slam.settings import number, positive, whole

_PER_SQUARE_METRE = 1.0  # landmarks on the walls of a floor plan, where the file states no others
_LOWEST_TOP_M = 1.0
_MOST_FOR_STATIONS = 400  # keyframes that cover a planned route, where their number is not stated
_SLACK = 1.25  # Keyframes are poses of the route, so their steps fall short of the spacing.


def worlds_of(
    section: schema.ScenarioSection,
    candidates: Sequence[Candidate],
    robot: Robot | None,
    shared: Sequence[Shape],
    seed: int | None,
    files: Inputs,
    *,
    timed: bool = False,
) -> list[World]:
    """One world for each window of the run and each draw of its landmarks.

    `shared` are the obstacles of all scenarios. A `timed` world also has the motion between its keyframes,
    for an IMU.
    """
    routes.check_keys(section)
    pool = Pool.of(candidates)
    recorded, whole_map, route = _run_and_map(section, pool, robot, shared, files)
    run = recorded.poses
    shortest_range = min(sensor.range_m[1] for sensor in pool.sensors)
    spacing_m = shortest_range / 20 if section.spacing_m is None else positive("spacing_m", section.spacing_m)
    count = section.keyframes
    if not section.trajectory and not pool.on_board.all() and "keyframes" not in section.stated():
        # Stations stay where they are, so no window of the route can stand for the rest of it.
        count = max(count, min(math.ceil(_SLACK * travelled(run)[-1] / spacing_m) + 2, _MOST_FOR_STATIONS))
    picks = keyframes(
        run,
        spacing_m,
        count,
        section.windows,
        splits=recorded.splits,
        spacing_deg=section.spacing_deg,
    )
    times = clock(len(run), recorded.times_s, section.rate_hz)
    up = None if section.up is None else axis_name(section.up)
    floor_m = None if section.floor_m is None else number("floor_m", section.floor_m, 0)
    if not section.trajectory:
        floor_m = floor_m or 0.0
    title = section.name or Path(next(iter(section.trajectory), section.floor_plan or "route")).name
    windows = [
        Window(whole_map, run[each], place, pool, floor_m=floor_m, up=up) for place, each in enumerate(picks)
    ]
    seed = section.landmarks.seed if seed is None else seed
    draws = _draws(section, windows, files.notes)
    worlds = []
    for window, each in zip(windows, picks, strict=True):
        name = title
        if each[-1] - each[0] + 1 < len(run):
            name += f", poses {each[0]}-{each[-1]}"
        source = window.source(seed)
        curve = _curve(run, times, each, name) if timed else None
        for draw in range(draws):
            with at("landmarks"):
                landmarks = window.draw(seed, draw)
            world = World(
                run[each],
                landmarks.points,
                whole_map.obstacles,
                draw_name(name, draw, draws),
                times_s=None if times is None else times[each],
                up=up,
                floor_m=floor_m,
                curve=curve,
                normals=landmarks.patches,
                planar=section.planar,
                weight=section.weight,
                source=source,
                route=route,
            )
            worlds.append(world)
    if whole_map.is_generated and floor_m is None:
        files.notes.extend(_doubt_of_floor(worlds, title))
    if whole_map.cloud is not None and pool.on_board.any():
        _check_reach(section, windows, seed, files.notes)
    return worlds


def _run_and_map(
    section: schema.ScenarioSection, pool: Pool, robot: Robot | None, shared: Sequence[Shape], files: Inputs
) -> tuple[Recording, Map, Route | None]:
    """The run, recorded or planned; the landmarks and obstacles; and the route, if it is in a building."""
    plan = routes.floor_plan_of(section, files)
    walls = routes.walls_of(section, plan)
    obstacles = [*shared, *shapes_of("obstacle", section.obstacle, files), *walls]
    if walls and section.landmarks.stated().keys() <= {"seed"}:
        on_walls = section.landmarks.model_copy(update={"per_square_metre": _PER_SQUARE_METRE})
        section = section.model_copy(update={"landmarks": on_walls})
    if not section.trajectory:
        whole_map = read_map(section, Recording(np.eye(4)[None]), obstacles, files, normals=pool.has_lidar)
        others = [shape for shape in whole_map.obstacles if shape not in walls]
        route = routes.planned_route(section, plan, others, _top_m(pool, robot))
        return Recording(route.world_from_body, route.times_s), whole_map, route
    path, *later_parts = map(files.find, section.trajectory)
    recorded = _recording(path, later_parts, section, robot, files.notes)
    whole_map = read_map(section, recorded, obstacles, files, normals=pool.has_lidar)
    if recorded.geodetic and (obstacles or section.landmarks.file):
        files.notes.append(
            f"{path}: the map and obstacles must be in metres east, north and up of its first pose."
        )
    collisions = routes.collisions(recorded, whole_map.obstacles, plan, section.wall_height_m)
    files.notes.extend(f"{path}: {text}" for text in collisions)
    return recorded, whole_map, Route(recorded.poses, recorded.times_s, None, plan) if plan else None


def _top_m(pool: Pool, robot: Robot | None) -> float:
    """How far the robot reaches above its origin. It drives under what is higher."""
    tops = [triangles(shape)[..., 2].max() for shape in (robot.shapes if robot else ())]
    return float(max([_LOWEST_TOP_M, *tops, *(pool.body_from_sensor[:, 2, 3] + 0.1)]))


def _draws(section: schema.ScenarioSection, windows: Sequence[Window], notes: list[str]) -> int:
    draws = whole("draws", section.draws, 1)
    if draws > 1 and not any(window.is_random for window in windows):
        notes.append(f"{section.landmarks.file}: draws has no effect, since every point in range is used.")
        return 1
    limits.SCENARIOS.check(draws * len(windows), "draws")
    return draws


def _check_reach(
    section: schema.ScenarioSection, windows: Sequence[Window], seed: int, notes: list[str]
) -> None:
    """Refuse a file of which no point is in range, and say so where too many are."""
    table = section.landmarks
    most = max(window.points_in_range for window in windows)
    if not most:
        raise InputError(
            f"no landmark of {table.file} is within the sensors' range of the keyframes"
            f"{'' if section.floor_m is None else ' and above the floor'}. "
            "The map and the trajectory must be in one frame, in metres"
        )
    if most > table.most:
        notes.append(
            f"{table.file}: up to {most:,} points are in range of one scenario, and were thinned to "
            f"{table.most:,} with seed {seed}. landmarks.most and landmarks.seed change that."
        )


def _curve(run: Floats, times: Floats | None, window: Ints, name: str) -> Curve:
    check_clock(None if times is None else times[window], name)
    assert times is not None
    return Curve.through(times, run, window)


def _doubt_of_floor(worlds: Sequence[World], name: str) -> list[str]:
    depth = max(depth_under_level_path(world.landmarks, world.world_from_body) or 0 for world in worlds)
    note = (
        f"{name}: the path is level, but generated landmarks lie as much as {depth:.1f} m under it, where a "
        "floor would hide them. State floor_m, how far the floor is under the body's origin."
    )
    return [note] if depth else []


def _recording(
    path: Path,
    later_parts: list[Path],
    section: schema.ScenarioSection,
    robot: Robot | None,
    notes: list[str],
) -> Recording:
    """The motion of the body frame. Where a bag records another link, the URDF leads from it to the body."""
    axes = section.axes
    link = robot.link if robot else ""
    recorded = read_recording(
        path,
        axes,
        notes,
        columns=section.columns or None,
        topic=section.topic or None,
        frames=section.frames or None,
        link=link,
        later_parts=later_parts,
    )
    recorded = in_metres(path, recorded, section.scale, notes)
    if robot and recorded.frame and link not in (recorded.frame, recorded.frame.rpartition("/")[2]):
        own = [name for name in (recorded.frame, recorded.frame.rpartition("/")[2]) if name in robot.poses]
        if own:
            recorded = replace(recorded, poses=recorded.poses @ invert(robot.poses[own[0]]))
            axes = "ros"
        else:
            notes.append(
                f"{path}: the poses are those of {recorded.frame}, which is no link of the robot. "
                f"It is taken to be at {link}; robot.link names another."
            )
    return of_body(path, recorded, axes, notes, split=section.split)
