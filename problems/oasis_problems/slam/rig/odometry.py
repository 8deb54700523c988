"""The noise of the robot's own measure of its motion."""

import math
from dataclasses import dataclass

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.settings import positive


@dataclass(frozen=True)
class Odometry:
    """The noise of the measured motion from each pose to the next, along and about every axis.

    Args:
        noise_m, noise_deg: The standard deviations of a step's translation and rotation.
        per_metre: Whether they hold for a step of 1 m, and grow with the root of its length.
    """

    noise_m: float
    noise_deg: float
    per_metre: bool = False

    def __post_init__(self) -> None:
        positive("noise_m", self.noise_m)
        positive("noise_deg", self.noise_deg)

    def sigmas(self, world_from_body: Floats) -> Floats:
        """(poses − 1, 6) for the poses `world_from_body`, rotation first. A step counts as at least 1 cm."""
        steps = step_lengths(world_from_body)
        growth = np.sqrt(np.maximum(steps, 0.01)) if self.per_metre else np.ones(len(steps))
        return np.outer(growth, np.repeat([math.radians(self.noise_deg), self.noise_m], 3))
