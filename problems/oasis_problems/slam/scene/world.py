"""A path among landmarks and obstacles, as a user states it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, limits
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.slam.building.route import Route
from oasis_problems.slam.geometry import FARTHEST_M, rigid
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.scene.curve import Curve
from oasis_problems.slam.scene.landmark_source import LandmarkSource
from oasis_problems.slam.scene.patches import Patches
from oasis_problems.slam.scene.vertical import axis_name
from oasis_problems.slam.settings import number, positive

_STEP_S = (1e-4, 1e5)  # poses that are closer or further apart in time have a clock in another unit


@dataclass(frozen=True, eq=False)
class World:
    """One scenario: a path, its landmarks, and what hides them.

    Args:
        world_from_body: The body's poses (n, 4, 4), in time order.
        landmarks: Their positions (m, 3).
        obstacles: Shapes in the world's frame that hide landmarks.
        name: What results call it.
        times_s, rate_hz: The time of each pose, or the poses per second. An IMU needs one of them.
        up: The world's axis against gravity, such as "-y". An IMU takes "z" unless it is given.
        floor_m: How far a floor lies under the body's origin. It hides what is below it.
        curve: The motion that an IMU feels. The default is a spline through the poses.
        normals: Those of the surfaces that a lidar sees (m, 3). Without them they are estimated.
        planar: Whether the body's height, roll and pitch are known.
        weight: How much it counts beside the other scenarios.
        source: Where the landmarks came from, for reports and fresh draws.
        route: The whole run in its building, for reports.
    """

    world_from_body: Any
    landmarks: Any
    obstacles: Sequence[Shape] = ()
    name: str = ""
    _: KW_ONLY
    times_s: Any = None
    rate_hz: float | None = None
    up: str | None = None
    floor_m: float | None = None
    curve: Curve | None = None
    normals: Any = None
    planar: bool = False
    weight: float = 1.0
    source: LandmarkSource | None = None
    route: Route | None = None

    def __post_init__(self) -> None:
        poses = rigid(self.world_from_body, "world_from_body")
        points = finite(self.landmarks, "landmarks")
        if points.size and (points.ndim != 2 or points.shape[1] != 3):
            raise InputError(f"landmarks has shape {points.shape}, but must have 3 columns")
        limits.POSES.check(len(poses), self.name)
        limits.LANDMARKS.check(points.size // 3, self.name)
        if len(poses) < 2:
            raise InputError(
                f"{self.name or 'world_from_body'}: {counted(len(poses), 'pose')}, but 2 are needed"
            )
        if max(np.abs(poses).max(), np.abs(points).max(initial=0)) > FARTHEST_M:
            raise InputError(f"{self.name or 'the world'}: a coordinate is beyond {FARTHEST_M:g} m")
        object.__setattr__(self, "world_from_body", poses)
        object.__setattr__(self, "landmarks", points.reshape(-1, 3))
        object.__setattr__(self, "obstacles", list(self.obstacles))
        object.__setattr__(self, "times_s", clock(len(poses), self.times_s, self.rate_hz))
        if self.up is not None:
            object.__setattr__(self, "up", axis_name(self.up))
        if self.floor_m is not None:
            number("floor_m", self.floor_m, 0)
        positive("weight", self.weight)
        if not isinstance(self.planar, bool):
            raise InputError(f"planar is {self.planar!r}, but must be true or false")
        if self.normals is not None:
            patches = self.normals if isinstance(self.normals, Patches) else Patches.stated(self.normals)
            if len(patches.normals) != len(self.landmarks):
                raise InputError(
                    f"there are {len(self.landmarks)} landmarks, but {len(patches.normals)} normals"
                )
            object.__setattr__(self, "normals", patches)


def clock(poses: int, times_s: Any, rate_hz: float | None) -> Floats | None:
    """The time of each pose. A stated rate counts before time stamps."""
    if rate_hz is not None:
        return np.arange(poses) / number("rate_hz", rate_hz, 1 / _STEP_S[1], 1 / _STEP_S[0])
    if times_s is not None and (times_s := finite(times_s, "times_s")).shape != (poses,):
        raise InputError(f"times_s has shape {times_s.shape}, but there are {poses} poses")
    return None if times_s is None else np.asarray(times_s)


def check_clock(times_s: Floats | None, name: str) -> Floats:
    """The times of keyframes between which an IMU is to be integrated."""
    if times_s is None:
        raise InputError(
            f"{name} has no time stamps, which an IMU needs. State rate_hz, its poses per second"
        )
    steps = np.diff(times_s)
    if len(odd := np.flatnonzero((steps < _STEP_S[0] / 2) | (steps > 2 * _STEP_S[1]))):
        raise InputError(
            f"{name}: keyframe {odd[0] + 1} comes {steps[odd[0]]:.3g} s after the one before, and no IMU can "
            "be integrated over that. Give times in seconds, or state rate_hz"
        )
    return times_s
