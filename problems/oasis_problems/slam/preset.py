"""The `room` preset: the experiment of the OASIS paper."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from oasis_opt import Model
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.baselines import ROW, SQUARE
from oasis_problems.slam.geometry import from_rpy, transform
from oasis_problems.slam.rig.calibration import CalibrationLike
from oasis_problems.slam.rig.imu import ImuLike
from oasis_problems.slam.rig.mounts import Mount
from oasis_problems.slam.rig.sensors import Pinhole
from oasis_problems.slam.rig.tracking import TrackingLike
from oasis_problems.slam.scene.anchor import Anchor
from oasis_problems.slam.scene.landmark_source import FRESH_DRAWS, LandmarkSource, draw_name, fresh_count
from oasis_problems.slam.scene.patches import Landmarks
from oasis_problems.slam.scene.rig_model import SEGMENT_M
from oasis_problems.slam.scene.world import World
from oasis_problems.slam.settings import number, one_of, whole
from oasis_problems.slam.simulation import simulate

MOTIONS = ("circular", "forward", "lateral", "random")
_HALF_WIDTH_M = 10.0
_CEILING_M = 9.0
_HEIGHT_M = 5.0
_ROAMING_M = (
    3.0  # straight runs end here, and the random walk turns back: near a wall a camera sees too little
)


def room(
    *,
    seed: int = 0,
    motion: str = "random",
    rig: str = "square",
    poses: int = 50,
    landmarks: int = 100,
    fov_deg: float | None = None,
    noise_px: float = 1.0,
    yaw_step_deg: float = 30.0,
    scenarios: int = 1,
    anchor: Anchor | Mapping[str, Any] | None = None,
    calibration: CalibrationLike = None,
    imu: ImuLike = None,
    matching: str = "all",
    tracking: TrackingLike = None,
    map: str = "unknown",
    planar: bool = False,
    segment_m: float = SEGMENT_M,
    rate_hz: float = 2.0,
    draws: int = 1,
    fresh_draws: int = FRESH_DRAWS,
) -> Model:
    """A room of 20 × 20 × 9 m with landmarks on its walls, and a pool of pinholes of 100 × 100 px.

    Args:
        seed: For the landmarks and the random walk.
        motion: "circular", "forward", "lateral" or "random".
        rig: "square" or "linear".
        poses, landmarks: How many of each.
        fov_deg: The angle across the image. By default the focal length is 100 px, which gives 53.1°.
        noise_px: The standard deviation of a pixel coordinate.
        yaw_step_deg: The angle between the yaws of a mount on the square.
        scenarios: How many rooms, each with its own landmarks and random walk.
        anchor, calibration, imu, matching, tracking, map, segment_m: As for `simulate`.
        planar, rate_hz: As for `World`.
        draws: Makes each path a scenario this many times, with other landmarks.
        fresh_draws: On how many further draws `oasis solve` scores its answer.
    """
    one_of("motion", motion, MOTIONS)
    one_of("rig", rig, ("square", "linear"))
    seed = whole("seed", seed, 0)
    anchor = None if anchor is None else Anchor.of(anchor)
    limits.POSES.check(poses := whole("poses", poses, 2), "poses")
    limits.LANDMARKS.check(landmarks := whole("landmarks", landmarks, 1), "landmarks")
    limits.SCENARIOS.check(scenarios := whole("scenarios", scenarios, 1), "scenarios")
    limits.SCENARIOS.check(scenarios * (draws := whole("draws", draws, 1)), "draws")
    fresh_draws = fresh_count(fresh_draws)
    step = number("yaw_step_deg", yaw_step_deg, 1e-12, 360)
    focal = 100.0 if fov_deg is None else None
    camera = Pinhole(size=(100, 100), focal_px=focal, fov_deg=fov_deg, noise_px=noise_px)
    if rig == "square":
        limits.CANDIDATES.check(size := (4 * 270 + 4 * 180) / step, "yaw_step_deg")
        mounts = [Mount(name, camera, (*xy, 0.0), _yaws(xy, step)) for name, xy in SQUARE.items()]
    else:
        size = len(ROW)
        mounts = [Mount(name, camera, (*xy, 0.0)) for name, xy in ROW.items()]
    limits.SIGHT_LINES.check(size * poses * landmarks * scenarios * draws, "room")
    worlds = []
    for place in range(scenarios):
        path = _path(motion, poses, np.random.default_rng([seed, place]).spawn(2)[1])
        points = partial(_on_walls, landmarks, place)
        source = LandmarkSource("made up", "on the walls of the room", seed, points, "landmarks")
        for draw in range(draws):
            name = draw_name(f"room {place}", draw, draws)
            worlds.append(
                World(
                    path, points(seed, draw).points, name=name, planar=planar, rate_hz=rate_hz, source=source
                )
            )
    return simulate(
        mounts,
        worlds,
        anchor=anchor,
        calibration=calibration,
        imu=imu,
        matching=matching,
        tracking=tracking,
        map=map,
        segment_m=segment_m,
        fresh_draws=fresh_draws,
    )


def _yaws(xy: tuple[float, float], step: float) -> list[float]:
    """The multiples of `step` in (−180, 180] that do not point into the square."""
    most = int(180 / step + 1e-9)
    yaws = np.round(np.arange(-most, most + 1) * step, 6)
    outwards = np.stack([np.cos(np.radians(yaws)), np.sin(np.radians(yaws))], axis=1) * np.sign(xy)
    inwards = (outwards[:, np.flatnonzero(xy)] < -1e-12).all(axis=1)
    return [float(yaw) for yaw in yaws[~inwards & (yaws > -180)]]


def _on_walls(count: int, place: int, seed: int, draw: int = 0) -> Landmarks:
    rng = np.random.default_rng([seed, place, draw] if draw else [seed, place]).spawn(1)[0]
    along, height = rng.uniform([-_HALF_WIDTH_M, 0], [_HALF_WIDTH_M, _CEILING_M], (count, 2)).T
    on_first = np.stack([np.full(count, _HALF_WIDTH_M), along, height], axis=1)
    return Landmarks(np.einsum("nij,nj->ni", from_rpy(0, 0, np.arange(count) % 4 * np.pi / 2), on_first))


def _path(motion: str, count: int, rng: np.random.Generator) -> Floats:
    if motion == "random":
        x, y, heading = _walk(count, rng).T
    elif motion == "circular":
        angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
        x, y, heading = 5 * np.cos(angle), 5 * np.sin(angle), angle + np.pi
    else:
        # Without some turning, cameras that share no view could not tell the scale.
        along = np.linspace(-1, 1, count)
        heading = np.radians(5) * np.sin(np.linspace(0, 4 * np.pi, count))
        x, y = np.outer([1, 0] if motion == "forward" else [0, 1], _ROAMING_M * along)
    return transform(from_rpy(0, 0, heading), np.stack([x, y, np.full(count, _HEIGHT_M)], axis=1))


def _walk(count: int, rng: np.random.Generator) -> Floats:
    """(x, y, heading) by steps of 0.3 m and turns within ±20°, which lead back once it has strayed."""
    most = np.radians(20)
    x, y, heading = 0.0, 0.0, rng.uniform(-np.pi, np.pi)
    states = []
    for turn in rng.uniform(-most, most, count):
        states.append((x, y, heading))
        home = (np.arctan2(-y, -x) - heading + np.pi) % (2 * np.pi) - np.pi
        strayed = np.hypot(x, y) > _ROAMING_M and abs(home) > np.pi / 4
        heading += np.sign(home) * (0.75 * most + abs(turn) / 4) if strayed else turn
        x, y = x + 0.3 * np.cos(heading), y + 0.3 * np.sin(heading)
    return np.array(states)
