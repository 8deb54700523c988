"""Places in the world from which a sensor observes the robot, and the candidates that each offers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.slam.geometry import FARTHEST_M, from_rpy, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.mounts import Mount
from oasis_problems.slam.rig.sensors import Lidar, Sensor
from oasis_problems.slam.settings import several


@dataclass(frozen=True, eq=False)
class Station:
    """Offers a sensor that is fixed in the world, at a known pose, and observes the robot.

    Args:
        name: The start of its candidates' names.
        xyz: One place in the world, or a list of them.
        sensor, yaw_deg, pitch_deg, roll_deg, attributes: As for `Mount`, with the world in the body's place.
        target: The tag or marker that it observes, in the body frame.
        facing_deg: Adds a yaw: one number, or one for each place.
    """

    name: str
    sensor: Sensor | Sequence[Sensor]
    xyz: Any
    yaw_deg: float | Sequence[float] = 0.0
    pitch_deg: float | Sequence[float] = 0.0
    roll_deg: float | Sequence[float] = 0.0
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    target: Sequence[float] = (0.0, 0.0, 0.0)
    facing_deg: float | Sequence[float] = 0.0

    def candidates(self) -> list[Candidate]:
        """Named `station:place`, from 0; then `:yaw`, `:pitch`, `:roll` and `/sensor` where they vary."""
        places = self._places()
        facings = several("facing_deg", self.facing_deg, {1, len(places)})
        poses = transform(from_rpy(0, 0, np.radians(facings)), places)
        body_from_target = transform(np.eye(3), several("target", self.target, [3]))
        mount = Mount(
            "", self.sensor, (0, 0, 0), self.yaw_deg, self.pitch_deg, self.roll_deg, self.attributes
        )
        if any(isinstance(sensor, Lidar) for sensor in mount.sensors):
            raise InputError("a lidar sees surfaces, and no tag. For a station, use range or range-bearing")
        offered = mount.candidates()
        limits.CANDIDATES.check(len(places) * len(offered))
        one_yaw = np.size(self.yaw_deg) == 1
        suffixes = [re.sub(r"^:[^:/]*", "", each.name) if one_yaw else each.name for each in offered]
        return [
            replace(
                each,
                name=f"{self.name}:{place}{suffix}",
                mount=f"{self.name}:{place}",
                body_from_sensor=body_from_target,
                station=self.name,
                world_from_sensor=pose @ each.body_from_sensor,
            )
            for place, pose in enumerate(poses)
            for each, suffix in zip(offered, suffixes, strict=True)
        ]

    def _places(self) -> Floats:
        places = np.atleast_2d(finite(self.xyz, "xyz"))
        if places.ndim != 2 or places.shape[1] != 3 or not len(places) or np.abs(places).max() > FARTHEST_M:
            raise InputError("xyz must be one place [x, y, z] in metres, or a list of them")
        return places


def with_stations(places: Sequence[Mount | Station | Candidate]) -> list[Mount | Candidate]:
    """The list with each station's candidates in its place."""
    found: list[Mount | Candidate] = []
    for each in places:
        if not isinstance(each, Station):
            found.append(each)
            continue
        try:
            found += each.candidates()
        except InputError as error:
            raise InputError(f"station {each.name!r}: {error}") from None
    return found
