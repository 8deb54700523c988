"""The design file that `oasis init` drafts from a user's run, robot and camera, with each guess marked."""

import io
import json
import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.building.route import CLEARANCE_M, Route, planned
from oasis_problems.slam.design.guesses import depth_below_origin, likeliest_axes, mount_places
from oasis_problems.slam.formats import colmap
from oasis_problems.slam.formats.calibration.camchain import read_entries
from oasis_problems.slam.formats.calibration.kalibr import read_intrinsics
from oasis_problems.slam.formats.kinds import kind_of
from oasis_problems.slam.formats.occupancy_map import read_floor_plan
from oasis_problems.slam.formats.robot.urdf import MissingMeshes, read_urdf
from oasis_problems.slam.formats.trajectory import motion
from oasis_problems.slam.formats.trajectory.bag import paths as bags
from oasis_problems.slam.formats.trajectory.trajectories import in_metres, read_recording
from oasis_problems.slam.geometry import body_from_axes, invert, step_lengths
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.sensors import make_sensor
from oasis_problems.slam.rig.shapes import Box, Shape, triangles
from oasis_problems.slam.scene.vertical import is_level

_INDOORS_M = 30.0  # a run that spans less than this is taken to be in a room
_LEVEL = 0.02  # a ground robot rises and falls by less than this share of its run's span
_STAND_IN = Box((0.0, 0.0, 0.0), (0.4, 0.3, 0.2))
_YAWS = {"front": 0, "left": 90, "rear": 180, "right": -90}
_COMMENT_COLUMN = 36
_ON_WALLS = 10  # landmarks to a square metre, which gives a camera in a hall about as many as real ones track


def draft(files: Mapping[str, Path], folder: Path) -> dict[str, str | bytes]:
    """The design, and a picture of its floor plan, by their names in `folder`, from which paths start.

    `files` holds a `trajectory`, a `floor_plan` or both, and perhaps a `urdf` and a `camera`.
    """
    robot, robot_lines = _robot(files["urdf"], folder) if "urdf" in files else (None, [])
    shapes = robot.shapes if robot else []
    run, run_lines = None, ["", "[[scenario]]"]
    if "trajectory" in files:
        run, run_lines = _run(files["trajectory"], robot, folder)
    pictures = {}
    if "floor_plan" in files:
        indoors = True
        pictures["plan.png"], world_lines = _building(files["floor_plan"], run, shapes or [_STAND_IN], folder)
    else:
        assert run is not None
        spans = np.ptp(run[:, :3, 3], axis=0)
        indoors = bool(spans.max() < _INDOORS_M)
        level = is_level(run) or spans.min() < _LEVEL * spans.max()
        world_lines = list(_landmarks(indoors, bool(level), shapes or [_STAND_IN]))
    lines = [
        "# Drafted by `oasis init` from your files. Check each line that says GUESS, then:",
        "#\n#     oasis solve design.toml --out run\n#",
        "# Lengths are in metres and angles in degrees. The body frame has x forward, y left and z up.",
        _key("version", 1) + "\n",
        _key("choose", 3, "GUESS: how many sensors. Or give each a cost, and state a budget"),
        _key("criterion", "position", "the least position error"),
        _key("one_per", ["mount"], "at most one sensor on each mount"),
        "# odometry = { noise_m = 0.05, noise_deg = 1 }    # from one keyframe to the next",
        "# GUESS: how far each sensor's calibration is off, and that your estimator does not correct it.",
        "calibration = { noise_deg = 0.1, noise_m = 0.002, refined = false }",
        _key("tracking", {}, "features are missed and lost, as in a real front end"),
        '# imu = { kalibr = "imu.yaml" }'.ljust(_COMMENT_COLUMN) + "# if the robot has one",
        '# matching = "within-sensor"'.ljust(_COMMENT_COLUMN) + "# if the sensors have no common trigger",
        *robot_lines,
        *_sensor(files.get("camera"), indoors, folder),
        *_mounts(shapes),
        *run_lines,
        *world_lines,
    ]
    return {"design.toml": "\n".join(lines) + "\n", **pictures}


def _key(key: str, value: Any, comment: str = "") -> str:
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {_printable(comment)}" if comment else line


def _printable(text: str) -> str:
    """A name from a file must not end its comment and begin a key."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _remark(text: str) -> str:
    return textwrap.fill(
        _printable(text),
        110,
        initial_indent="# ",
        subsequent_indent="# ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _from(folder: Path, path: Path) -> str:
    """Relative where the two are near each other, so that they can be moved together."""
    home = folder.resolve()
    target = path.parent.resolve() / path.name
    if not str(target).isprintable() or (os.sep == "/" and "\\" in str(target)):
        raise InputError(f"{str(target)!r}: a design file cannot name this path. Rename it")
    near = target.is_relative_to(home.parent.parent) and home.parent.parent != Path(home.anchor)
    return Path(
        os.path.relpath(target, home) if near or target.is_relative_to(home.parent) else target
    ).as_posix()


def _robot(path: Path, folder: Path) -> tuple[Robot, list[str]]:
    """With the geometry that it has whole, or else without the links whose meshes are missing."""
    faults: dict[str, MissingMeshes] = {}
    whole: dict[str, Robot] = {}
    for geometry in ("collision", "visual"):
        try:
            whole[geometry] = read_urdf(path, geometry=geometry)
        except MissingMeshes as error:
            faults[geometry] = error
        if geometry in whole and whole[geometry].shapes:
            break
    else:
        geometry = next(iter(faults), "collision")
    missing = list(faults[geometry].links) if geometry in faults else []
    robot = read_urdf(path, geometry=geometry, ignore=missing) if missing else whole[geometry]
    lines = [
        "\n[robot]",
        _key("urdf", _from(folder, path)),
        _key("link", robot.link, "GUESS: the body frame, with x forward and z up"),
        _key(
            "geometry",
            geometry,
            f"what hides landmarks: collision or visual. It has {len(robot.shapes)} shapes",
        ),
    ]
    if missing:
        lines += [
            _remark(f"GUESS: these links hide nothing until their meshes are found. {faults[geometry]}")
        ]
        lines += [_key("ignore", missing)]
    return robot, lines


def _sensor(path: Path | None, indoors: bool, folder: Path) -> Iterator[str]:
    yield "\n# The sensors on offer. Add a table for each: pinhole, fisheye, stereo, depth, lidar and others."
    yield "[sensor.camera]"
    if path is None:
        yield _key("size", [640, 480], "GUESS: an ordinary camera. --camera takes a calibration")
        yield _key("fov_deg", 90, "GUESS")
    else:
        names = list(read_entries(path))
        settings = read_intrinsics(path, names[0])[0]
        try:
            model = make_sensor(settings.pop("model"), settings).model
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        about = f"a {model} of {' × '.join(f'{side:g}' for side in settings['size'])} pixels"
        if len(names) > 1:
            about += f". GUESS: the first of {listing(names)}"
        yield _key("kalibr", f"{_from(folder, path)}:{names[0]}", about)
    yield _key("noise_px", 1.0, "GUESS")
    yield _key(
        "range_m", [0.2, 15] if indoors else [0.3, 40], "GUESS: how near and how far it tracks features"
    )


def _mounts(shapes: list[Shape]) -> Iterator[str]:
    if shapes:
        yield "\n# GUESS: a mount on each side of the body, and one above it. Keep those that you can build."
    else:
        yield "\n# GUESS: the robot's size, around the origin of the poses. Measure it, or give its URDF."
        yield "\n".join(["[[body]]", _key("xyz", list(_STAND_IN.xyz)), _key("size", list(_STAND_IN.size))])
        yield "\n# GUESS: a mount on each side of that box, and one above it. Keep those that you can build."
    yield "# Yaw turns left, and a positive pitch_deg looks down."
    for place, (side, xyz) in enumerate(mount_places(shapes or [_STAND_IN]).items()):
        turns = [_YAWS[side] + turn for turn in (-30, 0, 30)] if side in _YAWS else range(-90, 181, 90)
        yield "\n" * bool(place) + "[[mount]]"
        yield _key("name", side)
        yield _key("sensor", "camera")
        yield _key("xyz", (xyz.round(3) + 0.0).tolist())
        yield _key("yaw_deg", [180 - (180 - yaw) % 360 for yaw in turns])


def _run(path: Path, robot: Robot | None, folder: Path) -> tuple[Floats, list[str]]:
    """The body's poses along the run's longest stretch, in metres, and the lines that say how to read it."""
    notes: list[str] = []
    choice, lines = _choice(path, robot)
    recorded = read_recording(path, None, notes, **choice)
    doubt = motion.doubt_unit(recorded.poses, recorded.times_s)
    scale = doubt[1] if doubt and recorded.unit_m == 1 and not recorded.geodetic else None
    if doubt and scale:
        lines.append(_key("scale", scale, f"GUESS: the metres per unit. Without it, {doubt[0]}"))
    elif recorded.unit_m is None:
        lines.append(
            "# scale = 1.0".ljust(_COMMENT_COLUMN) + "# the metres per unit, which images cannot tell"
        )
    recorded = in_metres(path, recorded, scale, notes)
    axes = likeliest_axes(recorded.poses)
    # A format's convention holds unless the motion plainly speaks against it.
    if recorded.axes == "optical" or (recorded.axes and not motion.doubt_axes(recorded.poses)):
        axes = recorded.axes
    lines.append(_key("axes", axes, "GUESS: where the poses' x, y and z point on the robot"))
    size = f"{len(recorded.poses):,} poses over {step_lengths(recorded.poses).sum():,.1f} m"
    start = ["", _remark(f"The run: {size}. Add more runs as further tables."), *map(_remark, notes)]
    longest = max(np.split(recorded.poses, recorded.splits), key=len) @ invert(body_from_axes(axes))
    return longest, [*start, "[[scenario]]", _key("trajectory", _from(folder, path)), *lines]


def _choice(path: Path, robot: Robot | None) -> tuple[dict[str, Any], list[str]]:
    """The likeliest path of a file that holds several, as keywords and as lines that offer the others."""
    path = colmap.part_of(path, "images")
    if kind_of(path) == "colmap images" and (cameras := colmap.cameras_in(path)):
        return {"topic": cameras[0]}, [_key("topic", cameras[0], f"GUESS: the first of {listing(cameras)}")]
    if kind_of(path) != "bag":
        return {}, []
    best, *others = bags.choices_in(path, robot.link if robot else "")
    lines = [f"{best.setting:<{_COMMENT_COLUMN - 2}}  # {'GUESS: ' * bool(others)}{best.about}"]
    lines += [f"# {other.setting:<{_COMMENT_COLUMN - 4}}  # {other.about}" for other in others]
    return {"topic": best.topic, "frames": best.frames}, list(map(_printable, lines))


def _building(path: Path, run: Floats | None, shapes: list[Shape], folder: Path) -> tuple[bytes, list[str]]:
    """A picture of the floor plan with the recorded run or a tour, and the lines that state them."""
    from oasis_problems.slam.report.figures.plan import route_figure

    notes: list[str] = []
    plan = read_floor_plan(path, notes)
    lines = [
        *map(_remark, notes),
        _key("floor_plan", _from(folder, path), "plan.png shows it, with its axes"),
    ]
    waypoints = None
    if run is None:
        radius = max(np.linalg.norm(triangles(shape)[..., :2], axis=-1).max() for shape in shapes)
        clearance_m = max(CLEARANCE_M, round(float(radius) + 0.05, 2))
        run, waypoints = planned(plan, None, clearance_m)
        lines += [
            "# GUESS: a tour of the free space. Put the places that your robot will visit in its stead.",
            _key("waypoints", waypoints.tolist()),
            _key("clearance_m", clearance_m, "GUESS: how far the body's origin stays from the walls"),
            _key("speed_mps", 1.0, "GUESS. It matters only to an IMU"),
            _key(
                "floor_m",
                round(depth_below_origin(shapes), 3),
                "GUESS: how far the floor is under the body's origin",
            ),
        ]
    lines += [
        _key("wall_height_m", 2.5, "GUESS"),
        "# GUESS: how many features the walls offer. Bare walls have fewer, and full shelves more.",
        f"landmarks = {{ per_square_metre = {_ON_WALLS} }}",
        _key("keyframes", 12, "in each window of the route. More take longer to prove"),
        _key("windows", 3),
        _key("spacing_m", 0.6),
    ]
    picture = io.BytesIO()
    route_figure(Route(run, None, waypoints, plan)).savefig(
        picture, format="png", dpi=130, metadata={"Software": None}
    )
    return picture.getvalue(), lines


def _landmarks(indoors: bool, level: bool, shapes: list[Shape]) -> Iterator[str]:
    place = "in a room" if indoors else "outdoors"
    yield f"# GUESS: landmarks all around the path, as {place}{', and none below the robot' * level}."
    yield '# A map is better: landmarks = "map.pcd", or a PLY, LAS, COLMAP or CSV file.'
    near = "per_metre = 60, distance_m = [1.5, 6]" if indoors else "per_metre = 30, distance_m = [3, 15]"
    yield f"landmarks = {{ {near}, elevation_deg = [{0 if level else -20}, 40] }}"
    yield "# A camera then matches 150 or more in an image. More keyframes take longer to prove."
    yield _key("keyframes", 16, "in each stretch of the run")
    yield _key("windows", 2, "stretches, if the run is too long for one")
    floor_m = round(depth_below_origin(shapes), 3)
    about = "how far the floor is under the body's origin"
    yield _key("floor_m", floor_m, f"GUESS: {about}") if level else f"# floor_m = {floor_m}  # {about}"
