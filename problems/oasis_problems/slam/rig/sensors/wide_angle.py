"""Kalibr's other wide-angle lenses: unified, double sphere, extended unified and field-of-view."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.lenses import Pinhole
from oasis_problems.slam.settings import LARGEST, SMALLEST, number, one_of, several

# The parameters of each projection, in Kalibr's order.
SHAPES = {"omni": ("xi",), "ds": ("xi", "alpha"), "eucm": ("alpha", "beta"), "fov": ("w",)}
_RANGES = {"xi": (-0.999, LARGEST), "alpha": (0, 1), "beta": (SMALLEST, LARGEST), "w": (-3, 3)}


@dataclass(frozen=True, eq=False, kw_only=True)
class WideAngle(Pinhole):
    """A fisheye from a calibration. It images (x, y, z) where a pinhole would image (x, y, d(x, y, z)).

    It sees as far from the axis as the projection is one-to-one, or the cone of `fov_deg` if that is less.
    """

    model = "fisheye"

    projection: str
    shape: Sequence[float]

    def __post_init__(self) -> None:
        keys = SHAPES[one_of("projection", self.projection, SHAPES)]
        values = zip(keys, several("shape", self.shape, [len(keys)]), strict=True)
        self._keep(shape=tuple(number(key, value, *_RANGES[key]) for key, value in values))
        super().__post_init__()

    def _focal_length(self) -> Any:
        whole = 180.0 if self.projection == "fov" else 360.0  # Kalibr's fov is a distortion of a pinhole
        self._keep(fov_deg=whole if self.fov_deg is None else number("fov_deg", self.fov_deg, 1e-3, 360))
        return self.focal_px

    def _lift(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The points (x, y, d); ∂d/∂r over r, the distance from the axis; and ∂d/∂z."""
        r2 = np.maximum(points[:, 0] ** 2 + points[:, 1] ** 2, 1e-200)
        z = points[:, 2]
        depth = _arc if self.projection == "fov" else _spheres
        d, across, along = depth(r2, z, **dict(zip(SHAPES[self.projection], self.shape, strict=True)))
        return np.column_stack([points[:, :2], d]), across, along

    def _pixels(self, points: Floats) -> Floats:
        return super()._pixels(self._lift(points)[0])

    def jacobian(self, points: Floats) -> Floats:
        lifted, across, along = self._lift(points)
        result = super().jacobian(lifted)
        result[:, :, :2] += result[:, :, 2:] * (across[:, None] * points[:, :2])[:, None]
        result[:, :, 2] *= along[:, None]
        return result

    def _faces(self, points: Floats) -> Bools:
        """The radius r / d grows with the angle from the axis exactly where ∂d/∂z is positive."""
        lifted, _, along = self._lift(points)
        edge = math.cos(math.radians(self.fov_deg or 360) / 2) * np.linalg.norm(points, axis=1)
        return np.asarray(super()._faces(lifted) & (along > 0) & (points[:, 2] > edge))


def _spheres(
    r2: Floats, z: Floats, xi: float = 0, alpha: float = 0, beta: float = 1
) -> tuple[Floats, Floats, Floats]:
    """d = α √(β r² + k²) + (1 - α) k with k = z + ξ |p|, of which omni, ds and eucm are special cases."""
    first = np.sqrt(r2 + z * z)
    k = z + xi * first
    second = np.sqrt(beta * r2 + k * k)
    by_k = alpha * k / second + 1 - alpha
    across = alpha * beta / second + by_k * xi / first
    return alpha * second + (1 - alpha) * k, across, by_k * (1 + xi * z / first)


def _arc(r2: Floats, z: Floats, w: float) -> tuple[Floats, Floats, Floats]:
    """r / d = atan(2 tan(w / 2) r / z) / w, which tends to the pinhole as w goes to 0."""
    w = max(abs(w), 1e-8)
    r = np.sqrt(r2)
    stretch = 2 * math.tan(w / 2)
    d = w * r / np.arctan2(stretch * r, z)
    along = stretch / w * d * d / (stretch**2 * r2 + z * z)
    return d, (d - z * along) / r2, along  # d = r ∂d/∂r + z ∂d/∂z, as d is homogeneous
