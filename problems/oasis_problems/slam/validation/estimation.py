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
from oasis_problems.slam.validation.factors import Readings, add_readings
from oasis_problems.slam.validation.inertial import InertialRun
from oasis_problems.slam.validation.keys import FIRST_POSE
from oasis_problems.slam.validation.refinement import add_refined, difference, measurements

MOST_ITERATIONS = 100
_SETTLED = 1e-3  # a step that gains less log-likelihood than this ends the search
_FIXED_SIGMA = 1e-9  # a hard constraint would force QR on the whole problem
_SURPRISE = 6.0  # standard deviations of χ² above its mean, past which an optimum is a wrong one
_FEW_LANDMARKS = 200
_ANCHOR, _ODOMETRY, _FIRST_CANDIDATE, _IMU = 1, 2, 3, 1 << 30  # streams of noise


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
        self.scene, (track, tracked) = scene, scene.tracks()
        self.path = transform(scene.world_from_body[:, :3, :3], scene.world_from_body[:, :3, 3] - origin)
        self.landmarks = scene.landmarks[tracked] - origin
        seen = replace(scene.sightings, landmark=track).of(weights)
        # A landmark that is seen once says nothing about any pose.
        self.useful = np.bincount(seen.landmark, minlength=len(self.landmarks)) > 1
        self.inertial = InertialRun(scene) if scene.imu else None
        self.exact: dict[int, Readings] = {}
        self.error_sigmas: dict[int, Floats] = {}  # of the candidates with calibration errors
        self.refined: set[int] = set()
        calibrations = scene.calibrations(candidates)
        for k in np.flatnonzero(weights).tolist():
            own, candidate = seen[seen.candidate == k], candidates[k]
            truth = into(candidate.body_from_sensor, into(self.path[own.pose], self.landmarks[own.landmark]))
            averaged = math.sqrt(weights[k])  # replicates are averaged, and so are their calibration errors
            exact, sigma = candidate.sensor.predict(truth), candidate.sensor.noise(truth) / averaged
            self.exact[k] = Readings(candidate, own.pose, own.landmark, truth, exact, sigma)
            if (calibration := calibrations[k]) and self.useful[own.landmark].any():
                self.error_sigmas[k] = np.array(calibration.sigmas(candidate.sensor.own_error)) / averaged
                if calibration.refined and self.error_sigmas[k].any():
                    self.refined.add(k)

    def graph(self, seed: Sequence[int]) -> tuple[Any, Any, float]:
        """The noisy factors, the first guess, and the χ² that the right optimum hardly ever passes."""
        graph, scene = gtsam.NonlinearFactorGraph(), self.scene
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
        rows = 6 + self._add_odometry(graph, np.random.default_rng([*seed, _ODOMETRY]))
        if self.inertial:
            rows += self.inertial.add(graph, guess, moved[:3, :3], np.random.default_rng([*seed, _IMU]))
        misfit = 0.0
        for k in self.exact:
            added, unmodelled = self._add_sensor(graph, guess, k, [*seed, _FIRST_CANDIDATE + k])
            rows, misfit = rows + added, misfit + unmodelled
        freedom = max(rows - guess.dim(), 0)
        by_noise = freedom + _SURPRISE * (math.sqrt(2 * freedom) + 3)
        return graph, guess, (math.sqrt(by_noise) + math.sqrt(misfit)) ** 2

    def _add_sensor(self, graph: Any, guess: Any, k: int, seed: Sequence[int]) -> tuple[int, float]:
        """Gives the rows added, and the χ² at the truth of the errors that the factors know nothing of."""
        exact, rng = self.exact[k], np.random.default_rng(seed)
        useful, noise = self.useful[exact.landmark], rng.normal(0, exact.sigma)
        errors, shift = np.zeros(7), np.zeros(noise.shape)
        if k in self.error_sigmas:
            errors = rng.normal(0, self.error_sigmas[k])
            in_body = into(self.path[exact.pose], self.landmarks[exact.landmark])
            shift = difference(
                exact.candidate, measurements(exact.candidate, errors, in_body), exact.measured
            )
        readings = replace(exact, measured=exact.measured + shift + noise).only(useful)
        if k in self.refined:
            prior_rows = add_refined(graph, guess, k, readings, self.error_sigmas[k], errors)
            return readings.measured.size + prior_rows, 0.0
        add_readings(graph, readings)
        return readings.measured.size, float(np.square(shift / exact.sigma)[useful].sum())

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
        graph, guess, most_chi_squared = self.graph(seed)
        try:
            optimiser = gtsam.LevenbergMarquardtOptimizer(graph, guess, self._settings())
            found = gtsam.utilities.extractPose3(optimiser.optimize())  # a rotation by rows, then x, y, z
        except RuntimeError:
            return Estimate(False)
        plausible = 2 * optimiser.error() <= most_chi_squared
        found = found[: len(self.path)]  # refined mounts are poses too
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
        only_landmarks = not (self.scene.odometry or self.inertial or self.refined)
        if only_landmarks and len(landmarks) <= min(2 * poses, _FEW_LANDMARKS):
            order = gtsam.Ordering()  # the poses go first, which leaves one small dense block
            for key in [*range(FIRST_POSE, FIRST_POSE + poses), *landmarks]:
                order.push_back(key)
            settings.setOrdering(order)
        return settings
