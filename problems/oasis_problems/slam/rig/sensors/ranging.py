"""A sensor of distance alone, such as a UWB radio."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.base import Sensor
from oasis_problems.slam.settings import positive


@dataclass(frozen=True, eq=False, kw_only=True)
class Range(Sensor):
    """Measures the distance to a point, in any direction, as a UWB radio does.

    Args:
        noise_m: Its standard deviation.
        name, range_m, attributes, calibration: As for `Pinhole`.
    """

    model = "range"
    dimension = 1
    own_error = "range_share"

    noise_m: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(noise_m=positive("noise_m", self.noise_m))

    def predict(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(points, axis=1, keepdims=True))

    def jacobian(self, points: Floats) -> Floats:
        return np.asarray((points / self.predict(points))[:, None])

    def own_error_jacobian(self, points: Floats) -> Floats:
        return self.predict(points)

    def noise(self, points: Floats) -> Floats:
        return np.full((len(points), 1), self.noise_m)

    def _faces(self, points: Floats) -> Bools:
        return np.ones(len(points), dtype=bool)

    def _frames(self, points: Floats) -> Bools:
        return np.ones(len(points), dtype=bool)
