"""How far a sensor's calibration is from the truth, and whether the estimator corrects it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from oasis_opt import InputError
from oasis_problems.slam.settings import SMALLEST, number, table

# Past these an error is no longer small, and the linearised model says nothing about it.
_MOST = {"noise_deg": 30.0, "noise_m": 10.0, "disparity_px": 100.0, "range_share": 0.5}


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Standard deviations of each sensor's constant errors, of which 0 means exact.

    Args:
        noise_deg, noise_m: The error of the sensor's pose, about and along each of its axes.
        disparity_px: An offset in a stereo pair's disparity.
        range_share: The relative error of a measured depth or range.
        refined: Whether the estimator estimates these errors. Otherwise it trusts the calibration.
    """

    noise_deg: float = 0.1
    noise_m: float = 0.002
    disparity_px: float = 0.2
    range_share: float = 0.005
    refined: bool = False

    def __post_init__(self) -> None:
        for key, most in _MOST.items():
            value = number(f"calibration.{key}", getattr(self, key), 0, most)
            object.__setattr__(self, key, value if value >= SMALLEST else 0.0)
        if not isinstance(self.refined, bool):
            raise InputError(f"calibration.refined is {self.refined!r}, but must be true or false")

    @classmethod
    def of(cls, given: Any, base: "Calibration | None" = None) -> "Calibration | None":
        """The calibration that is `given`: as itself, or as a mapping of what differs from `base`."""
        if given is None or isinstance(given, Calibration):
            return given or base
        known = [entry.name for entry in fields(cls)]
        return replace(
            base or cls(), **table("calibration", given, known, "noise_deg = 0.1, noise_m = 0.002")
        )

    def sigmas(self, own_error: str) -> list[float]:
        """Three rotations, three translations, and the field named `own_error`, or 0 if that is empty."""
        own = getattr(self, own_error) if own_error else 0.0
        return [math.radians(self.noise_deg)] * 3 + [self.noise_m] * 3 + [own]


CalibrationLike = Calibration | Mapping[str, Any] | None
