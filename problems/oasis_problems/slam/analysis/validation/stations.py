"""A station's noisy measurements of the robot, as factors on one pose each, which GTSAM calls back."""

from functools import partial
from typing import Any

import gtsam
import numpy as np

from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.analysis.validation.keys import FIRST_POSE
from oasis_problems.slam.analysis.validation.refinement import difference
from oasis_problems.slam.geometry import into, out_of
from oasis_problems.slam.rig.candidate import Candidate


class StationRun:
    """What one station measures without noise. `path` is the true one, less `origin`."""

    def __init__(self, station: Candidate, poses: Ints, path: Floats, origin: Floats, picks: float) -> None:
        assert station.world_from_sensor is not None
        self.station = station
        self._poses = poses
        self._world_from_sensor = station.world_from_sensor.copy()
        self._world_from_sensor[:3, 3] -= origin
        truth = into(self._world_from_sensor, out_of(path[poses], station.body_from_sensor[:3, 3]))
        self._exact = station.sensor.predict(truth)
        self._sigma = station.sensor.noise(truth) / np.sqrt(picks)

    def add(self, graph: Any, rng: np.random.Generator) -> int:
        """Return the rows added."""
        measured = self._exact + rng.normal(0, self._sigma)
        for pose, reading, sigma in zip(self._poses.tolist(), measured, self._sigma, strict=True):
            residual = partial(self._residual, FIRST_POSE + pose, reading)
            graph.add(
                gtsam.CustomFactor(gtsam.noiseModel.Diagonal.Sigmas(sigma), [FIRST_POSE + pose], residual)
            )
        return int(measured.size)

    def _residual(self, key: int, reading: Floats, _: Any, values: Any, jacobians: Any) -> Floats:
        by_pose = np.zeros((3, 6), order="F")  # GTSAM fills these in.
        by_target = np.zeros((3, 3), order="F")
        target = values.atPose3(key).transformFrom(self.station.body_from_sensor[:3, 3], by_pose, by_target)
        rotation = self._world_from_sensor[:3, :3]
        point = (target - self._world_from_sensor[:3, 3])[None] @ rotation
        if jacobians is not None:
            jacobians[0] = self.station.sensor.jacobian(point)[0] @ rotation.T @ by_pose
        return np.asarray(difference(self.station, self.station.sensor.predict(point), reading[None])[0])
