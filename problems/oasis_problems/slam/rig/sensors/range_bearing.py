"""A sensor of direction and distance to points that it can tell apart, such as reflectors."""

import math
from dataclasses import dataclass

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.base import Sensor
from oasis_problems.slam.settings import positive, several


@dataclass(frozen=True, eq=False, kw_only=True)
class RangeBearing(Sensor):
    """Measures the azimuth to the left, the elevation and the range of a point, such as a reflector.

    Args:
        fov_deg, vertical_fov_deg: The angles that it covers, across and upright.
        noise_deg: The standard deviation of the direction, which is the same every way.
        noise_m: That of the range.
        name, range_m, attributes, calibration: As for `Pinhole`.
    """

    model = "range-bearing"
    dimension = 3
    own_error = "range_share"

    fov_deg: float = 360.0
    vertical_fov_deg: float = 30.0
    noise_deg: float = 0.2
    noise_m: float = 0.03

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            fov_deg=positive("fov_deg", self.fov_deg, 360),
            vertical_fov_deg=positive(
                "vertical_fov_deg", several("vertical_fov_deg", self.vertical_fov_deg, [1])[0], 180
            ),
            noise_deg=positive("noise_deg", self.noise_deg),
            noise_m=positive("noise_m", self.noise_m),
        )

    def predict(self, points: Floats) -> Floats:
        x, y, z = points.T
        level = np.hypot(x, z)
        return np.stack([np.arctan2(-x, z), np.arctan2(-y, level), np.hypot(level, y)], axis=1)

    def jacobian(self, points: Floats) -> Floats:
        x, y, z = points.T
        level = np.hypot(x, z)
        distance = np.hypot(level, y)
        azimuth = np.stack([-z, np.zeros_like(y), x]) / level**2
        elevation = np.stack([x * y / level, -level, z * y / level]) / distance**2
        return np.stack([azimuth.T, elevation.T, points / distance[:, None]], axis=1)

    def own_error_jacobian(self, points: Floats) -> Floats:
        return np.outer(np.linalg.norm(points, axis=1), [0.0, 0.0, 1.0])

    def noise(self, points: Floats) -> Floats:
        level = np.hypot(points[:, 0], points[:, 2])
        sigma = np.tile([math.radians(self.noise_deg)] * 2 + [self.noise_m], (len(points), 1))
        sigma[:, 0] *= np.hypot(level, points[:, 1]) / level  # an arc spans more azimuth near the poles
        return sigma

    def _faces(self, points: Floats) -> Bools:
        return np.asarray(np.hypot(points[:, 0], points[:, 2]) > 1e-9)

    def _frames(self, points: Floats) -> Bools:
        angles = np.degrees(np.abs(self.predict(points)[:, :2]))
        return np.asarray((angles <= [self.fov_deg / 2, self.vertical_fov_deg / 2]).all(axis=1))
