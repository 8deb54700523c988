"""A sensor at one place on the body or in the world, and a pool of those as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.rig.sensors import Lidar, Sensor


@dataclass(frozen=True, eq=False)
class Candidate:
    """`body_from_sensor` leads from the sensor's optical frame to the body's (x forward, y left, z up).

    A station's sensor is at `world_from_sensor` instead, and its `body_from_sensor` is the pose of its
    target.
    """

    name: str
    mount: str
    sensor: Sensor
    body_from_sensor: Floats
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    link: str = ""  # the robot's link that carries it, if not the body's
    station: str = ""
    world_from_sensor: Floats | None = None

    @property
    def is_station(self) -> bool:
        return self.world_from_sensor is not None


@dataclass(frozen=True, eq=False)
class Pool:
    """The candidates as arrays. Candidate k carries `sensors[kind[k]]`."""

    sensors: tuple[Sensor, ...]
    kind: Ints
    body_from_sensor: Floats
    on_board: Bools  # false for a station

    @classmethod
    def of(cls, candidates: Sequence[Candidate]) -> "Pool":
        kinds: dict[Sensor, int] = {}
        kind = np.array([kinds.setdefault(candidate.sensor, len(kinds)) for candidate in candidates])
        return cls(
            tuple(kinds),
            kind,
            np.array([candidate.body_from_sensor for candidate in candidates]),
            np.array([not candidate.is_station for candidate in candidates]),
        )

    @property
    def has_lidar(self) -> bool:
        return any(isinstance(sensor, Lidar) for sensor in self.sensors)

    @property
    def dimension(self) -> Ints:
        """The rows that one measurement of each candidate brings."""
        return np.array([sensor.dimension for sensor in self.sensors], dtype=np.int8)[self.kind]
