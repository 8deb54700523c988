"""One trial: draw the noise, build the factor graph, and run GTSAM's Levenberg-Marquardt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from oasis_opt.arrays import Floats
from oasis_problems.slam.geometry import into, invert, transform
from oasis_problems.slam.scene import Candidate, Scene
from oasis_problems.slam.validation.factors import FIRST_POSE, Readings, add_readings

MOST_ITERATIONS = 100
_SETTLED = 1e-3  # a step that gains less log-likelihood than this ends the search
_FIXED_SIGMA = 1e-9  # a hard constraint would force QR on the whole problem
_SURPRISE = 6.0  # standard deviations of χ² above its mean, past which an optimum is a wrong one
_FEW_LANDMARKS = 200
_ANCHOR, _ODOMETRY, _FIRST_CANDIDATE = 1, 2, 3  # streams of noise


@dataclass(frozen=True)
class Estimate:
    """Mean squared position errors: as estimated, and with the anchored pose put back on its truth."""

    converged: bool
    squared_error: float = math.nan
    anchored_squared_error: float = math.nan


class Experiment:
    """A rig in a scene. Each candidate has its own stream of noise, so rigs that share it share that too."""

    def __init__(self, candidates: Sequence[Candidate], scene: Scene, weights: Floats) -> None:
        origin = scene.world_from_body[scene.anchored, :3, 3]  # map coordinates would cost digits
        self.scene = scene
        self.path = transform(scene.world_from_body[:, :3, :3], scene.world_from_body[:, :3, 3] - origin)
        self.landmarks = scene.landmarks - origin
        seen = scene.sightings.of(weights)
        # A landmark that is seen once says nothing about any pose.
        self.useful = np.bincount(seen.landmark, minlength=len(self.landmarks)) > 1
        self.exact: dict[int, Readings] = {}
        for k in np.flatnonzero(weights).tolist():
            own, candidate = seen[seen.candidate == k], candidates[k]
            truth = into(candidate.body_from_sensor, into(self.path[own.pose], self.landmarks[own.landmark]))
            sigma = candidate.sensor.noise(truth) / math.sqrt(weights[k])  # replicates are averaged
            exact = candidate.sensor.predict(truth)
            self.exact[k] = Readings(candidate, own.pose, own.landmark, truth, exact, sigma)

    def graph(self, seed: Sequence[int]) -> tuple[Any, Any, int]:
        """The noisy factors, the first guess, and the degrees of freedom of χ² at the optimum."""
        graph, scene = gtsam.NonlinearFactorGraph(), self.scene
        rows = 6 + self._add_odometry(graph, np.random.default_rng([*seed, _ODOMETRY]))
        for k, exact in self.exact.items():
            noise = np.random.default_rng([*seed, _FIRST_CANDIDATE + k]).normal(0, exact.sigma)
            readings = replace(exact, measured=exact.measured + noise).only(self.useful[exact.landmark])
            add_readings(graph, readings)
            rows += readings.measured.size
        anchor, sigma = gtsam.Pose3(self.path[scene.anchored]), _FIXED_SIGMA
        if not scene.anchor.fixed:
            sigma = scene.anchor.weight**-0.5
            anchor = anchor.retract(np.random.default_rng([*seed, _ANCHOR]).normal(0, sigma, 6))
        graph.addPriorPose3(FIRST_POSE + scene.anchored, anchor, gtsam.noiseModel.Isotropic.Sigma(6, sigma))
        # The search starts at the truth, moved as a whole to where the anchor was measured.
        guess, moved = gtsam.Values(), anchor.matrix() @ invert(self.path[scene.anchored])
        for i, pose in enumerate(moved @ self.path):
            guess.insert(FIRST_POSE + i, gtsam.Pose3(pose))
        for j in np.flatnonzero(self.useful).tolist():
            guess.insertPoint3(j, moved[:3, :3] @ self.landmarks[j] + moved[:3, 3])
        return graph, guess, rows - guess.dim()

    def _add_odometry(self, graph: Any, rng: np.random.Generator) -> int:
        if self.scene.odometry is None:
            return 0
        sigmas = self.scene.odometry.sigmas(self.path)
        for i, (step, sigma) in enumerate(zip(invert(self.path[:-1]) @ self.path[1:], sigmas, strict=True)):
            measured, noise = gtsam.Pose3(step).retract(rng.normal(0, sigma)), gtsam.noiseModel.Diagonal
            graph.add(
                gtsam.BetweenFactorPose3(FIRST_POSE + i, FIRST_POSE + i + 1, measured, noise.Sigmas(sigma))
            )
        return sigmas.size

    def estimate(self, seed: Sequence[int]) -> Estimate:
        graph, guess, freedom = self.graph(seed)
        try:
            optimiser = gtsam.LevenbergMarquardtOptimizer(graph, guess, self._settings())
            found = gtsam.utilities.extractPose3(optimiser.optimize())  # a rotation by rows, then x, y, z
        except RuntimeError:
            return Estimate(False)
        plausible = 2 * optimiser.error() <= freedom + _SURPRISE * (math.sqrt(2 * max(freedom, 0)) + 3)
        path, anchored = transform(found[:, :9].reshape(-1, 3, 3), found[:, 9:]), self.scene.anchored
        put_back = self.path[anchored] @ invert(path[anchored]) @ path
        squares = (np.square((each - self.path)[:, :3, 3]).sum(axis=1).mean() for each in (path, put_back))
        return Estimate(plausible and optimiser.iterations() < MOST_ITERATIONS, *map(float, squares))

    def _settings(self) -> Any:
        settings = gtsam.LevenbergMarquardtParams()
        settings.setMaxIterations(MOST_ITERATIONS)
        settings.setAbsoluteErrorTol(_SETTLED)
        settings.setRelativeErrorTol(1e-12)
        settings.setlambdaInitial(1e-7)
        landmarks, poses = np.flatnonzero(self.useful).tolist(), len(self.path)
        if self.scene.odometry is None and len(landmarks) <= min(2 * poses, _FEW_LANDMARKS):
            order = gtsam.Ordering()  # the poses go first, which leaves one small dense block
            for key in [*range(FIRST_POSE, FIRST_POSE + poses), *landmarks]:
                order.push_back(key)
            settings.setOrdering(order)
        return settings
