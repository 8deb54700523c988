"""Single cameras whose lenses may distort: the pinhole and the equidistant fisheye."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.sensors.cameras import Camera, plane_jacobian
from oasis_problems.slam.settings import number


def _fold(above: Sequence[float], below: Sequence[float] = ()) -> float:
    """The least r² at which r N / D stops growing: past it, a lens model folds back.

    N = 1 + k₁r² + k₂r⁴ + ... has the coefficients `above`, and D likewise those `below`.
    """
    n, d = (Polynomial([1.0, *(k if abs(k) > 1e-30 else 0.0 for k in each)]) for each in (above, below))
    slope = n * d + Polynomial([0, 2]) * (n.deriv() * d - n * d.deriv())  # times D²
    roots = np.concatenate([np.roots(each.coef[::-1]) for each in (slope, d)])
    return float(roots.real[(np.abs(roots.imag) < 1e-12) & (roots.real > 0)].min(initial=math.inf))


@dataclass(frozen=True, eq=False, kw_only=True)
class Pinhole(Camera):
    """A camera that measures (u, v). Give `focal_px` or `fov_deg`.

    Its methods, like those of every sensor, take points (n, 3) in the optical frame: z forward, x right and y
    down.

    Args:
        size: The width and the height in pixels.
        focal_px: One focal length, or those of x and y.
        fov_deg: The angle across the width, before distortion.
        centre_px: The principal point. The default is `size` / 2.
        distortion: Radial-tangential, in OpenCV's order: k1, k2, p1, p2 and maybe k3. With k4, k5 and k6
            after those it is OpenCV's rational model.
        noise_px: The standard deviation of u and of v.
        name: What candidates and results call it. The default is its kind.
        range_m: The nearest and the farthest distance at which it sees.
        attributes: Numbers and texts for budgets and groups, such as its cost.
        calibration: Replaces the model's for this sensor: as a whole, or in the keys of a mapping.
    """

    model = "pinhole"
    dimension = 2
    distortion_counts = (0, 4, 5, 8)

    def predict(self, points: Floats) -> Floats:
        return self._pixels(points)

    def jacobian(self, points: Floats) -> Floats:
        if not self.distortion:
            return self._pixel_jacobian(points)
        return self.focal[:, None] * (self._bend(points) @ plane_jacobian(points))

    def _pixels(self, points: Floats) -> Floats:
        if not self.distortion:
            return super()._pixels(points)
        p1, p2 = self.distortion[2:4]
        x, y = (points[:, :2] / points[:, 2:]).T
        r2 = x * x + y * y
        gain = self._radial(r2)[0]
        u = gain * x + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        v = gain * y + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
        return np.asarray(np.stack([u, v], axis=1) * self.focal + self.centre)

    def _radial(self, r2: Floats) -> tuple[Floats, Floats]:
        """The factor on the radius, and twice its derivative by r²."""
        k1, k2, _, _, k3 = (*self.distortion, 0.0)[:5]
        gain, slope = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), 2 * k1 + r2 * (4 * k2 + r2 * 6 * k3)
        if len(self.distortion) < 8:
            return gain, slope
        k4, k5, k6 = self.distortion[5:]
        below, below_slope = 1 + r2 * (k4 + r2 * (k5 + r2 * k6)), 2 * k4 + r2 * (4 * k5 + r2 * 6 * k6)
        return gain / below, (slope - gain / below * below_slope) / below

    def _bend(self, points: Floats) -> Floats:
        """The derivative of the distortion: (n, 2, 2)."""
        p1, p2 = self.distortion[2:4]
        x, y = (points[:, :2] / points[:, 2:]).T
        r2 = x * x + y * y
        gain, slope = self._radial(r2)
        mixed = slope * x * y + 2 * p1 * x + 2 * p2 * y
        along_x = gain + slope * x * x + 2 * p1 * y + 6 * p2 * x
        along_y = gain + slope * y * y + 2 * p2 * x + 6 * p1 * y
        return np.stack([along_x, mixed, mixed, along_y], axis=1).reshape(-1, 2, 2)

    @cached_property
    def _widest(self) -> float:
        """The largest r² that the distortion is trusted for; tangential terms fold back at 1 / 6|p|."""
        k1, k2, p1, p2, k3 = (*self.distortion, 0.0)[:5]
        return min(_fold([k1, k2, k3], self.distortion[5:]), 1 / max(36 * (p1 * p1 + p2 * p2), 1e-6))

    def _faces(self, points: Floats) -> Bools:
        ahead = super()._faces(points)
        if self.distortion:
            ahead &= points[:, 0] ** 2 + points[:, 1] ** 2 < self._widest * points[:, 2] ** 2
        return ahead


@dataclass(frozen=True, eq=False, kw_only=True)
class Fisheye(Camera):
    """A camera that measures (u, v) at the radius f θ (1 + k1 θ² + ... + k4 θ⁸), at θ from its axis.

    Args:
        fov_deg: The cone that the lens sees, 180 by default. It spans the width unless `focal_px` is given.
        distortion: k1 to k4.
        size, focal_px, centre_px, noise_px, name, range_m, attributes, calibration: As for `Pinhole`.
    """

    model = "fisheye"
    dimension = 2
    distortion_counts = (0, 4)

    def _focal_length(self) -> Any:
        fov = 180.0 if self.fov_deg is None else number("fov_deg", self.fov_deg, 1e-3, 350)
        self._keep(fov_deg=fov)
        return self.size[0] / math.radians(fov) if self.focal_px is None else self.focal_px

    def _polar(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The direction in the image; the distorted angle over the distance from the axis; its slope in θ."""
        across = np.hypot(points[:, 0], points[:, 1])
        on_axis = across < 1e-100
        across[on_axis] = 1e-100
        direction = np.where(on_axis[:, None], [1.0, 0.0], points[:, :2] / across[:, None])
        theta = np.arctan2(across, points[:, 2])
        terms = np.array([1.0, *self.distortion])
        gain = np.polyval(terms[::-1], theta**2)
        slope = np.polyval((terms * np.arange(1, 2 * len(terms), 2))[::-1], theta**2)
        return direction, np.asarray(theta * gain / across), np.asarray(slope)

    def predict(self, points: Floats) -> Floats:
        return self._pixels(points)

    def _pixels(self, points: Floats) -> Floats:
        return self._polar(points)[1][:, None] * points[:, :2] * self.focal + self.centre

    def jacobian(self, points: Floats) -> Floats:
        direction, scale, slope = self._polar(points)
        rate = slope / np.einsum("ni,ni->n", points, points)
        radial = direction[:, :, None] * direction[:, None, :]
        result = np.empty((len(points), 2, 3))
        result[:, :, :2] = scale[:, None, None] * (np.eye(2) - radial)
        result[:, :, :2] += (rate * points[:, 2])[:, None, None] * radial
        result[:, :, 2] = -rate[:, None] * points[:, :2]
        return self.focal[:, None] * result

    @cached_property
    def _widest(self) -> float:
        return min(math.radians(self.fov_deg or 180) / 2, math.sqrt(_fold(self.distortion)))

    def _faces(self, points: Floats) -> Bools:
        distance = np.sqrt(np.einsum("ni,ni->n", points, points))
        return np.asarray(points[:, 2] > math.cos(self._widest) * distance)
