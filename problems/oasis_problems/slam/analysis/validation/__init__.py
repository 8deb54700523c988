"""Checks a rig's predicted error against GTSAM's estimates from noisy measurements.

trials        many trials, pooled into a measured error
estimation    one trial
measures      the errors of its path
factors       a sensor's measurements as GTSAM's factors
refinement    the same where its calibration is estimated
patches       a lidar's factors
stations      a station's factors
inertial      an IMU's factors
keys          GTSAM's keys
"""

from oasis_problems.slam.analysis.validation.trials import validate

__all__ = ["validate"]
