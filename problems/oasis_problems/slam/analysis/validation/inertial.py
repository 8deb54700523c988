"""An IMU's noisy readings along a scene's curve, preintegrated by GTSAM into its own factors."""

from itertools import pairwise
from typing import Any

import gtsam
import numpy as np
from scipy.spatial.transform import Rotation

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.validation.keys import FIRST_BIAS, FIRST_POSE, FIRST_VELOCITY
from oasis_problems.slam.scene.scene import Scene

_RATE_HZ = 200.0
_SAMPLES = (20, 4000)  # the fewest and the most in one step, so that a long stop does not take for ever


class InertialRun:
    """The exact readings of each step, to which every trial adds its own noise and biases."""

    def __init__(self, scene: Scene) -> None:
        assert scene.imu is not None and scene.curve is not None and scene.times_s is not None
        self._imu = scene.imu
        curve = scene.curve
        self._velocities = curve.velocity(scene.times_s)
        self._steps: list[tuple[float, Floats]] = []
        for start, end in pairwise(scene.times_s.tolist()):
            count = int(np.clip(round((end - start) * _RATE_HZ), *_SAMPLES))
            times = np.linspace(start, end, count + 1)
            period = (end - start) / count
            # Each reading is the mean over its period, in the frame in which that period begins.
            rotation = curve.rotation(times)
            rates = Rotation.from_matrix(rotation[:-1].swapaxes(1, 2) @ rotation[1:]).as_rotvec() / period
            force = np.diff(curve.velocity(times), axis=0) / period - scene.gravity
            self._steps.append((period, np.hstack([np.einsum("nji,nj->ni", rotation[:-1], force), rates])))
        self._settings = settings = gtsam.PreintegrationCombinedParams(scene.gravity)
        settings.setAccelerometerCovariance(self._imu.accel_noise**2 * np.eye(3))
        settings.setGyroscopeCovariance(self._imu.gyro_noise**2 * np.eye(3))
        settings.setBiasAccCovariance(self._imu.accel_walk**2 * np.eye(3))
        settings.setBiasOmegaCovariance(self._imu.gyro_walk**2 * np.eye(3))
        settings.setIntegrationCovariance(np.zeros((3, 3)))

    def add(self, graph: Any, guess: Any, turn: Floats, rng: np.random.Generator) -> int:
        """Add the factors, and the true states with the velocities turned by `turn`. Gives the rows added."""
        imu = self._imu  # GTSAM puts the accelerometer first.
        first = np.repeat([imu.accel_bias, imu.gyro_bias], 3)
        noise = np.repeat([imu.accel_noise, imu.gyro_noise], 3)
        walk = np.repeat([imu.accel_walk, imu.gyro_walk], 3)
        graph.addPriorConstantBias(FIRST_BIAS, _bias(np.zeros(6)), gtsam.noiseModel.Diagonal.Sigmas(first))
        biases = [rng.normal(0, first)]
        for i, (period, exact) in enumerate(self._steps):
            changes = rng.normal(0, walk * period**0.5, exact.shape)
            drifted = biases[-1] + np.cumsum(changes, axis=0)
            readings = exact + drifted - changes + rng.normal(0, noise / period**0.5, exact.shape)
            summed = gtsam.PreintegratedCombinedMeasurements(self._settings, _bias(biases[-1]))
            for reading in readings:
                summed.integrateMeasurement(reading[:3], reading[3:], period)
            states = (key + j for j in (i, i + 1) for key in (FIRST_POSE, FIRST_VELOCITY))
            factor = gtsam.CombinedImuFactor(*states, FIRST_BIAS + i, FIRST_BIAS + i + 1, summed)
            # The factor's own noise is diagonal where no covariance is above 1e-9, as with a precise IMU.
            correlated = gtsam.noiseModel.Gaussian.Covariance(summed.residualCovariance(), False)
            graph.add(factor.cloneWithNewNoiseModel(correlated))
            biases.append(drifted[-1])
        for i, (velocity, bias) in enumerate(zip(self._velocities @ turn.T, biases, strict=True)):
            guess.insert(FIRST_VELOCITY + i, velocity)
            guess.insert(FIRST_BIAS + i, _bias(bias))
        return 6 + 15 * len(self._steps)


def _bias(values: Floats) -> Any:
    return gtsam.imuBias.ConstantBias(values[:3], values[3:])
