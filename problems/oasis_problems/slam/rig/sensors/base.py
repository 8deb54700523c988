"""What every sensor offers, for points in its optical frame (z forward, x right, y down)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.calibration import Calibration, CalibrationLike
from oasis_problems.slam.settings import number

NEAREST_M = 1e-3  # a point at the sensor's centre has no direction, and would bring infinite information


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensor(ABC):
    """`points` has shape (n, 3); a measurement has `dimension` entries with independent Gaussian noise.

    `calibration` replaces the model's for this sensor: as a whole, or in the keys of a mapping.
    """

    model: ClassVar[str]
    dimension: ClassVar[int]
    own_error: ClassVar[str] = ""  # the field of a `Calibration` for an error that only this kind has

    name: str = ""
    range_m: Sequence[float] = (0.0, math.inf)
    attributes: Mapping[str, float | str] = field(default_factory=dict)
    calibration: CalibrationLike = None

    def __post_init__(self) -> None:
        Calibration.of(self.calibration)
        for key, value in self.attributes.items():
            if not isinstance(value, str):
                number(f"the attribute {key}", value, -1e30, 1e30)
        if not isinstance(self.range_m, list | tuple | np.ndarray) or len(self.range_m) != 2:
            raise InputError(f"range_m is {self.range_m!r}, but must be [nearest, farthest]")
        near, far = (number("range_m", end, 0, math.inf) for end in self.range_m)
        if near >= far:
            raise InputError(f"range_m is [{near:g}, {far:g}], but the nearest must be below the farthest")
        self._keep(name=self.name or self.model, range_m=(near, far))

    def _keep(self, **values: Any) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    @property
    def centres(self) -> Floats:
        """The points from which a landmark must be in plain sight."""
        return np.zeros((1, 3))

    def sees(self, points: Floats) -> Bools:
        """Which of the `points` are within range and in the field of view."""
        squared = np.einsum("ni,ni->n", points, points)
        near, far = max(self.range_m[0], NEAREST_M), self.range_m[1]
        seen = (squared >= near * near) & (squared <= far * far) & self._faces(points)
        rest = np.flatnonzero(seen)
        seen[rest] = self._frames(points[rest])
        return np.asarray(seen)

    def whitened(self, points: Floats) -> Floats:
        """The derivative at `points`, with each row divided by its noise."""
        return self.jacobian(points) / self.noise(points)[:, :, None]

    def own_error_jacobian(self, points: Floats) -> Floats:
        """The derivative at `points` by `own_error`, in which measurements are linear: (n, dimension)."""
        return np.zeros((len(points), self.dimension))

    @abstractmethod
    def predict(self, points: Floats) -> Floats:
        """The measurements of `points` without noise: (n, dimension)."""

    @abstractmethod
    def jacobian(self, points: Floats) -> Floats:
        """The derivative of `predict` at `points`: (n, dimension, 3)."""

    @abstractmethod
    def noise(self, points: Floats) -> Floats:
        """The standard deviations at `points`: (n, dimension)."""

    @abstractmethod
    def _faces(self, points: Floats) -> Bools:
        """Where `predict` is defined."""

    @abstractmethod
    def _frames(self, points: Floats) -> Bools:
        """Which of the points that it faces are in the field of view."""
