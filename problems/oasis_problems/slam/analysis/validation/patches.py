"""A lidar's measurements as point-to-plane factors, which GTSAM calls back.

The residual is n · (R p + t − l) − d, for the measured point p and the unknown offset d of the patch at l.
"""

from typing import Any

import gtsam
import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.validation.factors import Readings
from oasis_problems.slam.analysis.validation.keys import FIRST_ERRORS
from oasis_problems.slam.analysis.validation.refinement import true_mount
from oasis_problems.slam.rig.candidate import Candidate


def add_patches(
    graph: Any, k: int, readings: Readings, centres: Floats, normals: Floats, refined: Floats | None
) -> None:
    """Add the factors of candidate k. `centres` and `normals` are those of every track, in the world.

    `refined` holds the deviations of its calibration errors, where those are estimated too.
    """
    for pose, track, point, sigma in readings:
        keys = [pose, track] if refined is None else [pose, track, FIRST_ERRORS + k]
        residual = _PointToPlane(readings.candidate, keys, point, centres[track], normals[track], refined)
        graph.add(gtsam.CustomFactor(gtsam.noiseModel.Isotropic.Sigma(1, sigma[0]), keys, residual))


class _PointToPlane:
    def __init__(
        self,
        lidar: Candidate,
        keys: list[int],
        point: Floats,
        centre: Floats,
        normal: Floats,
        sigmas: Floats | None,
    ) -> None:
        self._lidar = lidar
        self._keys = keys
        self._point = point
        self._centre = centre
        self._normal = normal
        self._sigmas = sigmas

    def __call__(self, _: Any, values: Any, jacobians: Any) -> Floats:
        pose = values.atPose3(self._keys[0]).matrix()
        mount = self._lidar.body_from_sensor
        point = self._point
        stretch = 1.0  # of the measured ranges; the residual is in their unit, as the noise is
        if self._sigmas is not None:
            errors = values.atVector(self._keys[2]) * self._sigmas
            mount = true_mount(self._lidar, errors)
            stretch += errors[6]
            point = point / stretch
        in_body = mount[:3, :3] @ point + mount[:3, 3]
        normal = self._normal @ pose[:3, :3]  # in the body frame
        distance = (
            normal @ in_body + self._normal @ (pose[:3, 3] - self._centre) - values.atDouble(self._keys[1])
        )
        if jacobians is not None:
            jacobians[0] = stretch * np.array([[*_cross(in_body, normal), *normal]])
            jacobians[1] = np.array([[-stretch]])
            if self._sigmas is not None:
                own = normal @ mount[:3, :3]
                by_rotation = stretch * _cross(point, own) @ gtsam.Rot3.ExpmapDerivative(errors[:3])
                by_translation = stretch * normal @ self._lidar.body_from_sensor[:3, :3]
                jacobians[2] = (
                    np.array([[*by_rotation, *by_translation, distance - own @ point]]) * self._sigmas
                )
        return np.array([stretch * distance])


def _cross(a: Floats, b: Floats) -> Floats:
    """NumPy's own takes ten times as long on one pair."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
