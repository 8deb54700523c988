"""One candidate's noisy measurements as GTSAM factors.

GTSAM's own factors are used wherever it has them, so that its models and derivatives check ours.
Its Python interface takes most kinds of factor one at a time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.analysis.validation.keys import FIRST_POSE
from oasis_problems.slam.geometry import from_rpy, into, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Depth, Fisheye, Pinhole, RangeBearing, Stereo, WideAngle

# The range from this far behind a camera is this plus the depth, to a micrometre at 14 m off the axis.
_FAR_M = 1e8
_WIDEST_NATIVE = math.radians(80)  # GTSAM's wide lenses are undefined from 90° on


@dataclass(frozen=True)
class Readings:
    """Per sighting: its pose and landmark, the true point in the sensor's frame, and what was measured."""

    candidate: Candidate
    pose: Ints
    landmark: Ints
    truth: Floats
    measured: Floats
    sigma: Floats

    def only(self, which: Bools) -> "Readings":
        return replace(self, **{key: rows[which] for key, rows in vars(self).items() if key != "candidate"})

    def __iter__(self) -> Iterator[tuple[int, int, Floats, Floats]]:
        """The two keys, the measurement and its standard deviations."""
        poses = (self.pose.astype(np.int64) + FIRST_POSE).tolist()
        return zip(poses, self.landmark.tolist(), self.measured, self.sigma, strict=True)

    def estimates(self, values: Any) -> tuple[Floats, Floats]:
        """The pose and the landmark of each sighting, as GTSAM's `values` have them."""
        poses, of_pose = np.unique(self.pose, return_inverse=True)
        landmarks, of_landmark = np.unique(self.landmark, return_inverse=True)
        body = np.array([values.atPose3(FIRST_POSE + i).matrix() for i in poses.tolist()])[of_pose]
        return body, np.array([values.atPoint3(j) for j in landmarks.tolist()])[of_landmark]


def add_readings(graph: Any, readings: Readings) -> None:
    sensor = readings.candidate.sensor
    mount = gtsam.Pose3(readings.candidate.body_from_sensor)
    if not len(readings.pose):
        return
    if isinstance(sensor, Pinhole) and any(sensor.distortion[4:]):
        _custom(graph, readings)
    elif type(sensor) is Pinhole:
        _lens(graph, readings, sensor, mount)
    elif type(sensor) is Fisheye or (type(sensor) is WideAngle and sensor.projection == "omni"):
        ahead = readings.truth[:, 2] > math.cos(_WIDEST_NATIVE) * np.linalg.norm(readings.truth, axis=1)
        _lens(graph, readings.only(ahead), sensor, mount)
        _custom(graph, readings.only(~ahead))
    elif type(sensor) is Stereo:
        _stereo(graph, readings, sensor, mount)
    elif type(sensor) is Depth:
        _lens(graph, replace(readings, measured=readings.measured[:, :2]), sensor, mount)
        _ranges(graph, readings, mount.compose(gtsam.Pose3(transform(np.eye(3), (0, 0, -_FAR_M)))), _FAR_M)
    elif type(sensor) is RangeBearing:
        _bearings(graph, readings)
        _ranges(graph, readings, mount, 0.0)
    else:
        _custom(graph, readings)


def _lens(graph: Any, readings: Readings, camera: Pinhole | Fisheye | Depth, mount: Any) -> None:
    if not len(readings.pose):
        return
    noise = gtsam.noiseModel.Isotropic.Sigma(2, readings.sigma[0, 0])
    matrix = (*camera.focal, 0.0, *camera.centre)
    bend = (*camera.distortion, 0.0, 0.0, 0.0, 0.0)[:4]
    if isinstance(camera, Fisheye):
        kind = gtsam.GenericProjectionFactorCal3Fisheye
        calibration = gtsam.Cal3Fisheye(*matrix, *bend)
    elif isinstance(camera, WideAngle):
        kind = gtsam.GenericProjectionFactorCal3Unified
        calibration = gtsam.Cal3Unified(*matrix, *bend, *camera.shape)
    elif any(bend):
        kind = gtsam.GenericProjectionFactorCal3DS2
        calibration = gtsam.Cal3DS2(*matrix, *bend)
    else:
        kind = gtsam.GenericProjectionFactorCal3_S2
        calibration = gtsam.Cal3_S2(*matrix)
    for pose, landmark, pixel, _ in readings:
        graph.add(kind(pixel, noise, pose, landmark, calibration, mount))


def _stereo(graph: Any, readings: Readings, pair: Stereo, mount: Any) -> None:
    noise = gtsam.noiseModel.Isotropic.Sigma(3, readings.sigma[0, 0])
    calibration = gtsam.Cal3_S2Stereo(*pair.focal, 0.0, *pair.centre, pair.baseline_m)
    for pose, landmark, pixels, _ in readings:
        point = gtsam.StereoPoint2(*pixels)
        graph.add(gtsam.GenericStereoFactor3D(point, noise, pose, landmark, calibration, mount))


def _ranges(graph: Any, readings: Readings, origin: Any, offset: float) -> None:
    for pose, landmark, measured, sigma in readings:
        noise = gtsam.noiseModel.Isotropic.Sigma(1, sigma[2])
        graph.add(gtsam.RangeFactorWithTransform3D(pose, landmark, measured[2] + offset, noise, origin))


def _bearings(graph: Any, readings: Readings) -> None:
    """GTSAM's bearing factor knows no mount. A unit camera that looks along the bearing does the same."""
    azimuth, elevation = readings.measured[:, :2].T
    aim = transform(from_rpy(elevation, -azimuth, 0.0))  # in the optical frame: up about x, then left about y
    noise = gtsam.noiseModel.Isotropic.Sigma(2, readings.sigma[0, 1])
    unit = gtsam.Cal3_S2()
    for (pose, landmark, _, _), camera in zip(
        readings, readings.candidate.body_from_sensor @ aim, strict=True
    ):
        factor = gtsam.GenericProjectionFactorCal3_S2(
            np.zeros(2), noise, pose, landmark, unit, gtsam.Pose3(camera)
        )
        graph.add(factor)


def _custom(graph: Any, readings: Readings) -> None:
    """For what GTSAM has no factor for: the sensor's own model, called back from its optimiser."""
    batch = _Batch(readings)
    for place, (pose, landmark, _, sigma) in enumerate(readings):

        def error(_: Any, values: Any, jacobians: Any, place: int = place) -> Floats:
            return batch.error(place, values, jacobians)

        graph.add(gtsam.CustomFactor(gtsam.noiseModel.Diagonal.Sigmas(sigma), [pose, landmark], error))


class _Batch:
    """Residuals and derivatives of all the readings, computed at once whenever the estimate has moved."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._keys = [(pose, landmark) for pose, landmark, _, _ in readings]
        self._state: tuple[Floats, ...] = (np.full((len(self._keys), 6), np.nan),)

    def error(self, place: int, values: Any, jacobians: Any) -> Floats:
        pose, landmark = self._keys[place]
        here = [*values.atPose3(pose).translation().tolist(), *values.atPoint3(landmark).tolist()]
        if here != (state := self._state)[0][place].tolist():
            state = self._state = self._linearise(values)
        if jacobians is not None:
            jacobians[0] = state[2][place]
            jacobians[1] = state[3][place]
        return np.asarray(state[1][place])

    def _linearise(self, values: Any) -> tuple[Floats, ...]:
        readings = self._readings
        mount = self._readings.candidate.body_from_sensor
        body, points = readings.estimates(values)
        in_body = into(body, points)
        in_sensor = into(mount, in_body)
        by_point = readings.candidate.sensor.jacobian(in_sensor) @ mount[:3, :3].T
        return (
            np.concatenate([body[:, :3, 3], points], axis=1),
            readings.candidate.sensor.predict(in_sensor) - readings.measured,
            np.concatenate([np.cross(by_point, in_body[:, None]), -by_point], axis=2),
            by_point @ body[:, :3, :3].swapaxes(1, 2),
        )
