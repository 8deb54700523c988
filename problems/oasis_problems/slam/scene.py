"""The data of a SLAM model: candidates on a body, and who sees what in each scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, counted, unknown
from oasis_problems.slam.calibration import Calibration
from oasis_problems.slam.curve import Curve
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.imu import GRAVITY_M_S2, Imu
from oasis_problems.slam.sensors import Sensor
from oasis_problems.slam.settings import number, one_of, positive
from oasis_problems.slam.shapes import Shape
from oasis_problems.slam.vertical import upwards

WITHIN_SENSOR = "within-sensor"
MATCHINGS = ("all", WITHIN_SENSOR)


@dataclass(frozen=True, eq=False)
class Candidate:
    """`body_from_sensor` leads from the sensor's optical frame to the body's (x forward, y left, z up)."""

    name: str
    mount: str
    sensor: Sensor
    body_from_sensor: Floats
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    link: str = ""  # the robot's link that carries it, if not the body's


@dataclass(frozen=True)
class Anchor:
    """The pose that ties the trajectory to the world. A finite weight adds weight · I₆; else it is fixed."""

    pose: str = "first"
    weight: float = math.inf

    def __post_init__(self) -> None:
        one_of("anchor.pose", self.pose, ("first", "last"))
        infinite = str(self.weight).lower() in ("inf", "infinity", "infinite")
        weight = math.inf if infinite else number("anchor.weight", self.weight, 1e-18, 1e18)
        object.__setattr__(self, "weight", weight)

    @property
    def fixed(self) -> bool:
        return self.weight == math.inf

    @classmethod
    def of(cls, given: Any) -> "Anchor":
        """An anchor from itself, its pose, a mapping of its fields, or None for the default."""
        if isinstance(given, Anchor):
            return given
        if not isinstance(given, Mapping):
            return cls() if given is None else cls(given)
        for key in given.keys() - {"pose", "weight"}:
            raise unknown("setting", f"anchor.{key}", ["anchor.pose", "anchor.weight"])
        return cls(**given)


@dataclass(frozen=True)
class Odometry:
    """The noise of the measured motion from each pose to the next, along and about every axis.

    With `per_metre` the figures hold for a step of 1 m, and grow with the root of its length.
    """

    noise_m: float
    noise_deg: float
    per_metre: bool = False

    def __post_init__(self) -> None:
        positive("noise_m", self.noise_m)
        positive("noise_deg", self.noise_deg)

    def sigmas(self, world_from_body: Floats) -> Floats:
        """(poses − 1, 6), rotation first. A step counts as at least 1 cm, so that none is exact."""
        steps = step_lengths(world_from_body)
        growth = np.sqrt(np.maximum(steps, 0.01)) if self.per_metre else np.ones(len(steps))
        return np.outer(growth, np.repeat([math.radians(self.noise_deg), self.noise_m], 3))


@dataclass(frozen=True, eq=False)
class Sightings:
    """At `pose[m]`, `candidate[m]` sees `landmark[m]`. Sorted by candidate, then pose, then landmark."""

    candidate: Ints
    pose: Ints
    landmark: Ints

    def __len__(self) -> int:
        return len(self.candidate)

    def __getitem__(self, which: Any) -> "Sightings":
        return Sightings(self.candidate[which], self.pose[which], self.landmark[which])

    def of(self, weights: Floats) -> "Sightings":
        """Those of the candidates in use."""
        return self[(np.asarray(weights) > 0)[self.candidate]]


@dataclass(frozen=True, eq=False)
class Scene:
    """One scenario's truth. Its variables are 6 per free pose (rotation first), then 3 per track.

    On a long run an IMU adds 9 per pose. A refined calibration adds up to 7 per candidate. `curve` is the
    motion that the IMU feels. The other fields are those of `simulate` and of its `World`.

    Coordinates are those of the source, and may be in the millions: subtract before you multiply.
    """

    name: str
    world_from_body: Floats
    landmarks: Floats
    sightings: Sightings
    anchor: Anchor = Anchor()
    odometry: Odometry | None = None
    obstacles: Sequence[Shape] = ()
    calibration: Calibration | None = None
    matching: str = "all"
    imu: Imu | None = None
    times_s: Floats | None = None
    curve: Curve | None = None
    up: str | None = None
    floor_m: float | None = None

    def __post_init__(self) -> None:
        one_of("matching", self.matching, MATCHINGS)
        if (poses := len(self.world_from_body)) < 2:
            raise InputError(f"{self.name}: {counted(poses, 'pose')}, but a trajectory needs 2")

    @property
    def anchored(self) -> int:
        """The index of the anchor's pose."""
        return 0 if self.anchor.pose == "first" else len(self.world_from_body) - 1

    @cached_property
    def free_poses(self) -> Ints:
        """The poses that are variables, in the order of their columns."""
        poses = np.arange(len(self.world_from_body))
        return np.delete(poses, self.anchored) if self.anchor.fixed else poses

    @property
    def positions(self) -> tuple[Ints, int]:
        """The variables that are positions, and the count of poses, fixed ones too."""
        return np.flatnonzero(np.arange(6 * len(self.free_poses)) % 6 >= 3), len(self.world_from_body)

    @property
    def gravity(self) -> Floats:
        return -GRAVITY_M_S2 * upwards(self.world_from_body, self.up or "z")

    def tracks(self) -> tuple[Ints, Ints]:
        """The points that are estimated: the one of each sighting, and the landmark that each stands for.

        They are the landmarks themselves, unless each candidate has its own copies.
        """
        seen, count = self.sightings, len(self.landmarks)
        if self.matching != WITHIN_SENSOR:
            return seen.landmark, np.arange(count)
        pairs, track = np.unique(seen.candidate.astype(np.int64) * count + seen.landmark, return_inverse=True)
        return track.astype(np.int32), pairs % max(count, 1)

    def calibrations(self, candidates: Sequence[Candidate]) -> list[Calibration | None]:
        """The calibration error of each candidate, or None where it is taken to be exact."""
        sensors = dict.fromkeys(candidate.sensor for candidate in candidates)
        own = {sensor: Calibration.of(sensor.calibration, self.calibration) for sensor in sensors}
        return [own[candidate.sensor] for candidate in candidates]

    def of(self, chosen: Ints) -> "Scene":
        """The scene of these candidates alone, which are in ascending order and are numbered anew."""
        seen = self.sightings[np.isin(self.sightings.candidate, chosen)]
        renumbered = np.searchsorted(chosen, seen.candidate).astype(np.int32)
        return replace(self, sightings=replace(seen, candidate=renumbered))
