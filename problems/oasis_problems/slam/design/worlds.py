"""The worlds of one `[[scenario]]`: windows of its run, and the landmarks around each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError
from oasis_problems.slam.curve import Curve
from oasis_problems.slam.design import schema
from oasis_problems.slam.design.bodies import shapes_of
from oasis_problems.slam.design.inputs import Inputs, at
from oasis_problems.slam.design.keyframes import keyframes
from oasis_problems.slam.design.surroundings import scatter, thin, within
from oasis_problems.slam.files import colmap
from oasis_problems.slam.files.kinds import kind_of
from oasis_problems.slam.files.landmarks import read_landmarks
from oasis_problems.slam.files.recording import Recording
from oasis_problems.slam.files.trajectories import in_metres, of_body, read_recording
from oasis_problems.slam.geometry import invert
from oasis_problems.slam.information import Pool
from oasis_problems.slam.landmark_source import LandmarkSource, draw_name
from oasis_problems.slam.robot import Robot
from oasis_problems.slam.scene import Candidate
from oasis_problems.slam.settings import number, whole
from oasis_problems.slam.shapes import Shape
from oasis_problems.slam.simulation import World, check_clock, clock
from oasis_problems.slam.vertical import axis_name, depth_under_level_path, under_floor
from oasis_problems.slam.visibility import reach


def worlds_of(
    section: schema.ScenarioSection,
    candidates: Sequence[Candidate],
    robot: Robot | None,
    shared: Sequence[Shape],
    seed: int | None,
    files: Inputs,
    *,
    timed: bool = False,
) -> list[tuple[World, LandmarkSource]]:
    """One world for each window of the run and each draw of its landmarks, with the source of those.

    `shared` are the obstacles of all scenarios. A `timed` world also has the motion between its keyframes,
    for an IMU.
    """
    path, source = files.find(section.trajectory), section.landmarks
    for key in source.stated("file", "seed"):
        if (key in ("most", "scale")) != bool(source.file):
            raise InputError(f"landmarks.{key} is for {'generated landmarks' if source.file else 'a file'}")
    recorded = _recording(path, section, robot, files.notes)
    run, ranges = recorded.poses, [candidate.sensor.range_m[1] for candidate in candidates]
    spacing = min(ranges) / 20 if section.spacing_m is None else section.spacing_m
    windows = keyframes(
        run,
        spacing,
        section.keyframes,
        section.windows,
        splits=recorded.splits,
        spacing_deg=section.spacing_deg,
    )
    times = clock(len(run), recorded.times_s, section.rate_hz)
    up = None if section.up is None else axis_name(section.up)
    floor_m = None if section.floor_m is None else number("floor_m", section.floor_m, 0)
    cloud = _cloud(section, recorded, files) if source.file else None
    seed = source.seed if seed is None else seed
    obstacles = [*shared, *shapes_of("obstacle", section.obstacle, files)]
    if recorded.geodetic and (obstacles or source.file):
        files.notes.append(
            f"{path}: the map and obstacles must be in metres east, north and up of its first pose."
        )
    maps = [] if cloud is None else [_in_reach(cloud, run[each], candidates, floor_m, up) for each in windows]
    counts, draws = [len(near) for near in maps], whole("draws", section.draws, 1)
    if draws > 1 and counts and max(counts) <= source.most:
        draws = 1
        files.notes.append(f"{source.file}: draws has no effect, since every point in range is used.")
    limits.SCENARIOS.check(draws * len(windows), "draws")
    worlds = []
    for place, window in enumerate(windows):
        name = section.name or path.name
        name += f", poses {window[0]}-{window[-1]}" if window[-1] - window[0] + 1 < len(run) else ""
        if cloud is None:
            settings = {"floor_m": floor_m, "up": up, **source.stated("seed", "file")}
            points = partial(_generated, run[window], max(ranges), settings, place)
            origin = LandmarkSource("made up", _how_generated(settings), seed, points)
        else:
            points = partial(_thinned, maps[place], source.most)
            origin = LandmarkSource("read", f"from {source.file}")
            if counts[place] > source.most:
                origin = LandmarkSource("thinned", f"at random from {source.file}", seed, points)
        stamps = None if times is None else times[window]
        curve = _curve(run, times, window, name) if timed else None
        for draw in range(draws):
            with at("landmarks"):
                drawn, called = points(seed, draw), draw_name(name, draw, draws)
            world = World(
                run[window], drawn, obstacles, called, times_s=stamps, up=up, floor_m=floor_m, curve=curve
            )
            worlds.append((world, origin))
    if cloud is None and floor_m is None:
        files.notes.extend(_doubt_of_floor([world for world, _ in worlds], section.name or path.name))
    if counts and not max(counts):
        raise InputError(
            f"no landmark of {source.file} is within the sensors' range of the keyframes"
            f"{'' if floor_m is None else ' and above the floor'}. "
            "The map and the trajectory must be in one frame, in metres"
        )
    if max(counts, default=0) > source.most:
        files.notes.append(
            f"{source.file}: up to {max(counts):,} points are in range of one scenario, and were thinned to "
            f"{source.most:,} with seed {seed}. landmarks.most and landmarks.seed change that."
        )
    return worlds


def _in_reach(
    cloud: Floats, poses: Floats, candidates: Sequence[Candidate], floor_m: float | None, up: str | None
) -> Floats:
    near = within(cloud, poses, reach(Pool.of(candidates)))
    return near[~under_floor(near, poses, floor_m, up)]


def _generated(
    poses: Floats, range_m: float, settings: Mapping[str, Any], window: int, seed: int, draw: int = 0
) -> Floats:
    return scatter(poses, range_m, seed=[seed, window, draw] if draw else [seed, window], **settings)


def _thinned(points: Floats, most: int, seed: int, draw: int = 0) -> Floats:
    return thin(points, most, [seed, draw] if draw else seed)


def _how_generated(settings: Mapping[str, Any]) -> str:
    """In words, with the defaults of `scatter` for what the file leaves out."""
    used = {key: parameter.default for key, parameter in signature(scatter).parameters.items()} | {**settings}
    distances, angles = (" to ".join(f"{end:g}" for end in used[k]) for k in ("distance_m", "elevation_deg"))
    return (
        f"at random, {used['per_metre']:g} for each metre of path, {distances} m from it, "
        f"at elevations of {angles}°"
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
    path: Path, section: schema.ScenarioSection, robot: Robot | None, notes: list[str]
) -> Recording:
    """The motion of the body frame. Where a bag records another link, the URDF leads from it to the body."""
    axes, link = section.axes, robot.link if robot else ""
    recorded = read_recording(
        path,
        axes,
        notes,
        columns=section.columns or None,
        topic=section.topic or None,
        frames=section.frames or None,
        link=link,
    )
    recorded = in_metres(path, recorded, section.scale, notes)
    if robot and recorded.frame and link not in (recorded.frame, recorded.frame.rpartition("/")[2]):
        own = [name for name in (recorded.frame, recorded.frame.rpartition("/")[2]) if name in robot.poses]
        if own:
            recorded, axes = replace(recorded, poses=recorded.poses @ invert(robot.poses[own[0]])), "ros"
        else:
            notes.append(
                f"{path}: the poses are those of {recorded.frame}, which is no link of the robot. "
                f"It is taken to be at {link}; robot.link names another."
            )
    return of_body(path, recorded, axes, notes, split=section.split)


def _cloud(section: schema.ScenarioSection, recorded: Recording, files: Inputs) -> Floats:
    """The points of a reconstruction have the unit of its cameras. Any other map has its own."""
    path, scale = files.find(section.landmarks.file), section.landmarks.scale
    if scale is None and section.scale not in (None, 1):
        if recorded.unit_m is None or kind_of(colmap.part_of(path, "points3D")) == "colmap points":
            scale = section.scale
        else:
            files.notes.append(
                f"{path}: `scale` is the trajectory's. State the map's own as landmarks.scale."
            )
    return read_landmarks(path, scale=scale, notes=files.notes)
