"""The factors of a sensor whose calibration is estimated along with the poses.

GTSAM has such factors for plain lenses. Every other sensor's own model is called back from its optimiser.
"""

from contextlib import suppress
from typing import Any

import gtsam
import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.validation.factors import Readings
from oasis_problems.slam.analysis.validation.keys import FIRST_ERRORS, FIRST_MOUNT
from oasis_problems.slam.geometry import into
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Pinhole, RangeBearing


def true_mount(candidate: Candidate, errors: Floats) -> Floats:
    """body_from_sensor, where `errors` begin with a rotation and a translation at the sensor."""
    moved = gtsam.Pose3(gtsam.Rot3.Expmap(errors[:3]), errors[3:6])
    return np.asarray(candidate.body_from_sensor @ moved.matrix())


def measurements(candidate: Candidate, errors: Floats, in_body: Floats) -> Floats:
    """What a sensor with these seven errors measures of the points, without noise."""
    sensor = candidate.sensor
    points = into(true_mount(candidate, errors), in_body)
    return np.asarray(sensor.predict(points) + errors[6] * sensor.own_error_jacobian(points))


def difference(candidate: Candidate, one: Floats, other: Floats) -> Floats:
    """Of two sets of measurements. An azimuth goes the short way round."""
    result = one - other
    if isinstance(candidate.sensor, RangeBearing):
        result[:, 0] = (result[:, 0] + np.pi) % (2 * np.pi) - np.pi
    return result


def add_refined(graph: Any, guess: Any, k: int, readings: Readings, sigmas: Floats, errors: Floats) -> int:
    """Add the factors of candidate k, and its true `errors` as the guess. Return the rows of their prior."""
    camera = readings.candidate.sensor
    if type(camera) is Pinhole and not any(camera.distortion[4:]) and sigmas[:6].all():
        with suppress(ImportError):  # Some builds of GTSAM leave this module out.
            from gtsam_unstable import ProjectionFactorPPPCal3DS2

            stated = gtsam.Pose3(readings.candidate.body_from_sensor)
            graph.addPriorPose3(FIRST_MOUNT + k, stated, gtsam.noiseModel.Diagonal.Sigmas(sigmas[:6]))
            guess.insert(FIRST_MOUNT + k, gtsam.Pose3(true_mount(readings.candidate, errors)))
            lens = gtsam.Cal3DS2(*camera.focal, 0.0, *camera.centre, *(*camera.distortion, 0, 0, 0, 0)[:4])
            for pose, track, pixel, sigma in readings:
                noise = gtsam.noiseModel.Isotropic.Sigma(2, sigma[0])
                graph.add(ProjectionFactorPPPCal3DS2(pixel, noise, pose, FIRST_MOUNT + k, track, lens))
            return 6
    key = FIRST_ERRORS + k
    rows = add_errors(graph, guess, k, sigmas, errors)
    batch = _Batch(readings, key, sigmas)
    for place, (pose, track, _, sigma) in enumerate(readings):

        def error(_: Any, values: Any, jacobians: Any, place: int = place) -> Floats:
            return batch.error(place, values, jacobians)

        graph.add(gtsam.CustomFactor(gtsam.noiseModel.Diagonal.Sigmas(sigma), [pose, track, key], error))
    return rows


def add_errors(graph: Any, guess: Any, k: int, sigmas: Floats, errors: Floats) -> int:
    """Add the errors of candidate k as one variable, with their prior. Return the rows of that."""
    graph.addPriorVector(FIRST_ERRORS + k, np.zeros(7), gtsam.noiseModel.Unit.Create(7))
    guess.insert(FIRST_ERRORS + k, errors / np.where(sigmas > 0, sigmas, 1))
    return 7


class _Batch:
    """Residuals and derivatives of all the readings, computed at once whenever the estimate has moved."""

    def __init__(self, readings: Readings, key: int, sigmas: Floats) -> None:
        self._readings = readings
        self._key = key
        self._sigmas = sigmas
        self._state: tuple[Any, ...] = (None,)

    def error(self, place: int, values: Any, jacobians: Any) -> Floats:
        # Every step of the optimiser moves all the variables, so these few tell whether it has taken one.
        here = values.atVector(self._key).tobytes()
        if here != (state := self._state)[0]:
            state = self._state = (here, *self._linearise(values))
        if jacobians is not None:
            jacobians[0] = state[2][place]
            jacobians[1] = state[3][place]
            jacobians[2] = state[4][place]
        return np.asarray(state[1][place])

    def _linearise(self, values: Any) -> tuple[Floats, ...]:
        readings = self._readings
        candidate = self._readings.candidate
        sensor = candidate.sensor
        errors = values.atVector(self._key) * self._sigmas
        body, points = readings.estimates(values)
        mount = true_mount(candidate, errors)
        in_body = into(body, points)
        in_sensor = into(mount, in_body)
        by_seen = sensor.jacobian(in_sensor)
        if sensor.own_error == "range_share":
            by_seen[:, -1] *= 1 + errors[6]
        by_point = by_seen @ mount[:3, :3].T
        by_errors = [
            np.cross(by_seen, in_sensor[:, None]) @ gtsam.Rot3.ExpmapDerivative(errors[:3]),
            -by_point @ candidate.body_from_sensor[:3, :3],
            sensor.own_error_jacobian(in_sensor)[:, :, None],
        ]
        return (
            difference(candidate, measurements(candidate, errors, in_body), readings.measured),
            np.concatenate([np.cross(by_point, in_body[:, None]), -by_point], axis=2),
            by_point @ body[:, :3, :3].swapaxes(1, 2),
            np.concatenate(by_errors, axis=2) * self._sigmas,
        )
