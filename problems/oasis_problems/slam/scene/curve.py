"""A smooth motion through timed poses, which gives the velocities that an IMU integrates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Floats, Ints

_CLOSEST_KNOTS_S = 0.2  # between closer poses, a recorder's noise would pass for acceleration


@dataclass(frozen=True, eq=False)
class Curve:
    """Cubic splines through `world_from_body` at `times_s`. Positions count from the first pose."""

    times_s: Floats
    world_from_body: Floats

    @classmethod
    def through(cls, times_s: Floats, world_from_body: Floats, keyframes: Ints) -> "Curve":
        """Through the keyframes of a run, and through as many poses between them as are not too close."""
        knots = [keyframes]
        for first, last in zip(keyframes[:-1].tolist(), keyframes[1:].tolist(), strict=True):
            pieces = min(int((times_s[last] - times_s[first]) / _CLOSEST_KNOTS_S), last - first)
            wanted = np.linspace(times_s[first], times_s[last], pieces + 1)[1:-1]
            places = np.interp(wanted, times_s[first : last + 1], np.arange(first, last + 1))
            knots.append(np.rint(places).astype(np.int64))
        kept = np.unique(np.concatenate(knots))
        return cls(times_s[kept], world_from_body[kept])

    def rotation(self, times_s: Floats) -> Floats:
        return np.asarray(self._rotation(times_s.ravel()).as_matrix().reshape(*times_s.shape, 3, 3))

    def position(self, times_s: Floats) -> Floats:
        return np.asarray(self._position(times_s))

    def velocity(self, times_s: Floats) -> Floats:
        return np.asarray(self._position(times_s, 1))

    @cached_property
    def _position(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.times_s, self.world_from_body[:, :3, 3] - self.world_from_body[0, :3, 3])

    @cached_property
    def _rotation(self) -> Any:
        from scipy.spatial.transform import Rotation, RotationSpline

        return RotationSpline(self.times_s, Rotation.from_matrix(self.world_from_body[:, :3, :3]))
