"""Places on the body, and the candidates that each offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, product

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, from_rpy, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.sensors import Sensor
from oasis_problems.slam.settings import several


@dataclass(frozen=True, eq=False)
class Mount:
    """A place on the robot, which offers sensors × yaws × pitches × rolls as candidates.

    Args:
        name: The start of its candidates' names.
        sensor: A sensor, or a list of them.
        xyz: Where it is in the body frame: x forward, y left and z up.
        yaw_deg, pitch_deg, roll_deg: URDF's angles, each a number or a list. Angles of 0 look forward,
            upright.
        attributes: Numbers add to the sensor's, such as the cost of a bracket. Texts replace them.
        link: A link of the robot that `simulate` is given. `xyz` and the angles are then relative to it.
    """

    name: str
    sensor: Sensor | Sequence[Sensor]
    xyz: Sequence[float] = (0.0, 0.0, 0.0)
    yaw_deg: float | Sequence[float] = 0.0
    pitch_deg: float | Sequence[float] = 0.0
    roll_deg: float | Sequence[float] = 0.0
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    link: str = ""

    @property
    def sensors(self) -> list[Sensor]:
        """Its sensors, as a list."""
        return [self.sensor] if isinstance(self.sensor, Sensor) else list(self.sensor)

    def candidates(self) -> list[Candidate]:
        """Named `mount:yaw`, then `:pitch`, `:roll` and `/sensor` where there is more than one."""
        return self._candidates(None)

    def _candidates(self, robot: Robot | None) -> list[Candidate]:
        sensors = self.sensors
        yaws = several("yaw_deg", self.yaw_deg)
        pitches = several("pitch_deg", self.pitch_deg)
        rolls = several("roll_deg", self.roll_deg)
        for key, labels in (
            ("sensor", [sensor.name for sensor in sensors]),
            ("yaw_deg", [label(yaw) for yaw in yaws]),
            ("pitch_deg", [label(pitch) for pitch in pitches]),
            ("roll_deg", [label(roll) for roll in rolls]),
        ):
            if not labels or len(set(labels)) < len(labels):
                raise InputError(f"{key} must list one or more entries, each once")
        angles = list(product(yaws, pitches, rolls))
        yaw, pitch, roll = np.radians(angles).T
        rotations = from_rpy(roll, pitch, yaw)
        poses = transform(rotations, several("xyz", self.xyz, [3])) @ BODY_FROM_OPTICAL
        if self.link:
            if robot is None:
                raise InputError(f"it is on the link {self.link!r}, but no robot is given. Add its URDF")
            poses = robot.body_from_link(self.link) @ poses
        varied = [True, len(pitches) > 1, len(rolls) > 1]
        stems = [":".join([self.name, *map(label, compress(each, varied))]) for each in angles]
        found = []
        for sensor in sensors:
            suffix = f"/{sensor.name}" if len(sensors) > 1 else ""
            attributes = self._attributes(sensor)
            found += [
                Candidate(stem + suffix, self.name, sensor, pose, attributes, self.link)
                for stem, pose in zip(stems, poses, strict=True)
            ]
        return found

    def _attributes(self, sensor: Sensor) -> dict[str, float | str]:
        merged = dict(sensor.attributes)
        for key, value in self.attributes.items():
            old = merged.get(key, "")
            merged[key] = value if isinstance(value, str) or isinstance(old, str) else old + value
        return merged


def label(angle_deg: float) -> str:
    """An angle as it stands in a name."""
    return f"{round(angle_deg, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


def candidates_of(mounts: Sequence[Mount | Candidate], robot: Robot | None = None) -> list[Candidate]:
    """What the mounts offer, in order. A candidate stands for itself."""
    limits.CANDIDATES.check(
        sum(
            len(mount.sensors) * np.size(mount.yaw_deg) * np.size(mount.pitch_deg) * np.size(mount.roll_deg)
            for mount in mounts
            if isinstance(mount, Mount)
        )
    )
    found = []
    for mount in mounts:
        try:
            found += mount._candidates(robot) if isinstance(mount, Mount) else [mount]
        except InputError as error:
            raise InputError(f"mount {mount.name!r}: {error}") from None
    if not found:
        raise InputError("there is no mount or station, so there is nothing to choose from")
    return found
