"""What all cameras share, and the two rectified ones: the stereo pair and the depth camera."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.base import Sensor
from oasis_problems.slam.settings import number, positive, several, whole


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera(Sensor):
    """Give `focal_px` (one number, or x and y) or `fov_deg` (across the width).

    `centre_px` defaults to size / 2.
    """

    distortion_counts: ClassVar[tuple[int, ...]] = (0,)

    size: Sequence[int]
    focal_px: float | Sequence[float] | None = None
    fov_deg: float | None = None
    centre_px: Sequence[float] | None = None
    distortion: Sequence[float] = ()
    noise_px: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(size=tuple(whole("size", side, 1) for side in several("size", self.size, [2])))
        if self.focal_px is None and self.fov_deg is None:
            raise InputError("a camera needs focal_px or fov_deg")
        focal = several("focal_px", self._focal_length(), [1, 2])
        centre = np.divide(self.size, 2) if self.centre_px is None else self.centre_px
        distortion = several("distortion", self.distortion)
        if self.distortion_counts == (0,) and any(distortion):
            raise InputError(f"a {self.model} camera is rectified, so it takes no distortion")
        self._keep(
            focal_px=(positive("focal_px", focal[0]), positive("focal_px", focal[-1])),
            centre_px=several("centre_px", centre, [2]),
            distortion=several("distortion", distortion, self.distortion_counts) if any(distortion) else (),
            noise_px=positive("noise_px", self.noise_px),
        )

    def _focal_length(self) -> Any:
        if self.fov_deg is None:
            return self.focal_px
        if self.focal_px is not None:
            raise InputError("give focal_px or fov_deg, not both")
        fov = number("fov_deg", self.fov_deg, 1e-3, 179.9)
        self._keep(fov_deg=None)
        return self.size[0] / 2 / math.tan(math.radians(fov) / 2)

    @cached_property
    def focal(self) -> Floats:
        """The focal lengths of x and y, as an array."""
        return np.array(self.focal_px, dtype=np.float64)

    @cached_property
    def centre(self) -> Floats:
        """The principal point, as an array."""
        return np.array(self.centre_px, dtype=np.float64)

    def noise(self, points: Floats) -> Floats:
        return np.full((len(points), self.dimension), self.noise_px)

    def _faces(self, points: Floats) -> Bools:
        return points[:, 2] > 1e-9

    def _frames(self, points: Floats) -> Bools:
        u, v = self._pixels(points).T
        return np.asarray((u >= 0) & (u < self.size[0]) & (v >= 0) & (v < self.size[1]))

    def _pixels(self, points: Floats) -> Floats:
        return points[:, :2] / points[:, 2:] * self.focal + self.centre

    def _pixel_jacobian(self, points: Floats) -> Floats:
        return self.focal[:, None] * plane_jacobian(points)


def plane_jacobian(points: Floats) -> Floats:
    """The derivative of (x / z, y / z)."""
    result = np.zeros((len(points), 2, 3))
    result[:, 0, 0] = result[:, 1, 1] = 1 / points[:, 2]
    result[:, :, 2] = -points[:, :2] / points[:, 2:] ** 2
    return result


@dataclass(frozen=True, eq=False, kw_only=True)
class Stereo(Camera):
    """A rectified pair that measures (u left, u right, v) of what both see, in the left camera's frame.

    Args:
        baseline_m: How far the right camera is from the left one.
        distortion: There must be none.
        size, focal_px, fov_deg, centre_px, noise_px, name, range_m, attributes, calibration: As for
            `Pinhole`.
    """

    model = "stereo"
    dimension = 3
    own_error = "disparity_px"

    baseline_m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(baseline_m=positive("baseline_m", self.baseline_m))

    @property
    def centres(self) -> Floats:
        return np.array([[0.0, 0.0, 0.0], [self.baseline_m, 0.0, 0.0]])

    def predict(self, points: Floats) -> Floats:
        left, right = (self._pixels(points - centre) for centre in self.centres)
        return np.stack([left[:, 0], right[:, 0], left[:, 1]], axis=1)

    def jacobian(self, points: Floats) -> Floats:
        left, right = (self._pixel_jacobian(points - centre) for centre in self.centres)
        return np.stack([left[:, 0], right[:, 0], left[:, 1]], axis=1)

    def own_error_jacobian(self, points: Floats) -> Floats:
        return np.tile([0.0, -1.0, 0.0], (len(points), 1))  # a larger disparity moves the right image left

    def _frames(self, points: Floats) -> Bools:
        return super()._frames(points) & super()._frames(points - self.centres[1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Depth(Camera):
    """A camera that measures (u, v) and the depth z.

    Args:
        noise_m, noise_growth: The standard deviation of z is `noise_m` + `noise_growth` z².
        distortion: There must be none, since the image is rectified.
        size, focal_px, fov_deg, centre_px, noise_px, name, range_m, attributes, calibration: As for
            `Pinhole`.
    """

    model = "depth"
    dimension = 3
    own_error = "range_share"

    noise_m: float = 0.005
    noise_growth: float = 0.002

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            noise_m=positive("noise_m", self.noise_m),
            noise_growth=number("noise_growth", self.noise_growth, 0),
        )

    def predict(self, points: Floats) -> Floats:
        return np.column_stack([self._pixels(points), points[:, 2]])

    def jacobian(self, points: Floats) -> Floats:
        forward = np.broadcast_to([0.0, 0.0, 1.0], (len(points), 1, 3))
        return np.concatenate([self._pixel_jacobian(points), forward], axis=1)

    def own_error_jacobian(self, points: Floats) -> Floats:
        return points * [0.0, 0.0, 1.0]

    def noise(self, points: Floats) -> Floats:
        sigma = super().noise(points)
        sigma[:, 2] = self.noise_m + self.noise_growth * points[:, 2] ** 2
        return sigma
