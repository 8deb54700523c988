"""A lidar, which matches surfaces and not points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.base import Sensor
from oasis_problems.slam.settings import number, positive, several

_GRAZING = math.cos(math.radians(80))  # a beam that is further from the normal gives no return
_PLANE_DEG = 0.6  # a planar scanner's half width in drawings; the points that it hits are in its very plane


@dataclass(frozen=True, eq=False, kw_only=True)
class Lidar(Sensor):
    """Sees a landmark as a flat patch, and measures how far a point of its scan lies from that patch.

    `predict` and its derivatives are those of the whole point. A sighting's one row is their part along the
    patch's normal.

    Args:
        fov_deg: The angle that it sweeps.
        vertical_fov_deg: A width, or the elevations [low, high]. With 0 it is a planar scanner.
        noise_m: The standard deviation along the normal.
        name, range_m, attributes, calibration: As for `Pinhole`.
    """

    model = "lidar"
    dimension = 1
    own_error = "range_share"

    fov_deg: float = 360.0
    vertical_fov_deg: float | Sequence[float] = 30.0
    noise_m: float = 0.03

    def __post_init__(self) -> None:
        super().__post_init__()
        given = several("vertical_fov_deg", self.vertical_fov_deg, [1, 2])
        if len(given) == 1:
            half = number("vertical_fov_deg", given[0], 0, 180) / 2
            given = (0.0 - half, half)
        low, high = (number("vertical_fov_deg", end, -90, 90) for end in given)
        if low >= high and (low, high) != (0, 0):
            raise InputError(
                f"vertical_fov_deg is [{low:g}, {high:g}], but the low end must be below the high"
            )
        self._keep(
            fov_deg=positive("fov_deg", self.fov_deg, 360),
            vertical_fov_deg=(low, high),
            noise_m=positive("noise_m", self.noise_m),
        )

    @property
    def elevations_deg(self) -> tuple[float, ...]:
        """The lowest and the highest elevation."""
        return several("vertical_fov_deg", self.vertical_fov_deg)

    @property
    def is_planar(self) -> bool:
        """Whether it scans one plane."""
        return not any(self.elevations_deg)

    def hits(self, centres: Floats, normals: Floats) -> Floats:
        """The measured point of each patch: its centre, or the nearest one in a planar scanner's plane.

        Args:
            centres, normals: Those of the patches, as arrays (n, 3) in the sensor's frame.
        """
        if not self.is_planar:
            return centres
        downhill = np.array([0.0, 1.0, 0.0]) - normals * normals[:, 1:2]  # along the patch; y points down
        return np.asarray(centres - downhill * centres[:, 1:2] / np.maximum(downhill[:, 1:2], 1e-12))

    def gets_return(self, points: Floats, normals: Floats, two_sided: Bools) -> Bools:
        """Whether the beam to each point meets its patch steeply enough, and from a side that shows.

        Args:
            points, normals: The measured points and their patches' normals, in the sensor's frame.
            two_sided: Whether each patch shows from both sides.
        """
        facing = -np.einsum("ni,ni->n", points, normals)
        facing = np.where(two_sided, np.abs(facing), facing)
        return np.asarray(facing > _GRAZING * np.linalg.norm(points, axis=1))

    def predict(self, points: Floats) -> Floats:
        return points

    def jacobian(self, points: Floats) -> Floats:
        return np.tile(np.eye(3), (len(points), 1, 1))

    def own_error_jacobian(self, points: Floats) -> Floats:
        return points

    def noise(self, points: Floats) -> Floats:
        return np.full((len(points), 3), self.noise_m)

    def _faces(self, points: Floats) -> Bools:
        return np.ones(len(points), dtype=bool)

    def _frames(self, points: Floats) -> Bools:
        x, y, z = points.T
        azimuth = np.degrees(np.arctan2(-x, z))
        elevation = np.degrees(np.arctan2(-y, np.hypot(x, z)))
        low, high = (-_PLANE_DEG, _PLANE_DEG) if self.is_planar else self.elevations_deg
        return np.asarray((np.abs(azimuth) <= self.fov_deg / 2) & (elevation >= low) & (elevation <= high))
