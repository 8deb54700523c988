"""Checks a rig's predicted error against GTSAM's estimates from noisy measurements."""

from oasis_problems.slam.validation.trials import validate

__all__ = ["validate"]
