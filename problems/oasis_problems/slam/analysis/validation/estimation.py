"""One trial: draw the noise, build the factor graph, and run GTSAM's Levenberg-Marquardt."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.quoted_errors import CALIBRATION, NOISE, source_name
from oasis_problems.slam.analysis.validation.factors import Readings, add_readings
from oasis_problems.slam.analysis.validation.inertial import InertialRun
from oasis_problems.slam.analysis.validation.keys import FIRST_POSE
from oasis_problems.slam.analysis.validation.patches import add_patches
from oasis_problems.slam.analysis.validation.refinement import (
    add_errors,
    add_refined,
    difference,
    measurements,
)
from oasis_problems.slam.analysis.validation.stations import StationRun
from oasis_problems.slam.geometry import invert, out_of, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Lidar
from oasis_problems.slam.scene.patches import Patches
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import PATCH

MOST_ITERATIONS = 100
_SETTLED = 1e-3  # a step that gains less log-likelihood than this ends the search
_FIXED_SIGMA = 1e-9  # a hard constraint would force QR on the whole problem
_KNOWN_SIGMA = 1e-6  # of a known map or plane; a smaller one would cost the other directions their digits
_SURPRISE = 6.0  # standard deviations of χ² above its mean, past which an optimum is a wrong one
_FEW_LANDMARKS = 200
# Each source of noise has a stream of its own.
_ANCHOR = 1
_ODOMETRY = 2
_FIRST_CANDIDATE = 3
_IMU = 1 << 30


@dataclass(frozen=True, eq=False)
class Estimate:
    """The path that one trial found, about the same origin as `Experiment.path`."""

    converged: bool
    world_from_body: Floats


class _Silence:
    """Stands in for the generator of a source that is switched off."""

    def normal(self, mean: float, sigma: Any, size: Any = None) -> Floats:
        return np.full(np.shape(sigma) if size is None else size, float(mean))


class Experiment:
    """A rig in a scene. Each candidate has its own stream of noise, so rigs that share it share that too.

    The sources in `silent`, by their names in the error budget, have no error. The estimator is not told.
    """

    def __init__(
        self, candidates: Sequence[Candidate], scene: Scene, weights: Floats, *, silent: Collection[str] = ()
    ) -> None:
        origin = scene.world_from_body[scene.anchored, :3, 3]  # map coordinates would cost digits
        self.scene = scene
        self.silent = silent
        self.path = transform(scene.world_from_body[:, :3, :3], scene.world_from_body[:, :3, 3] - origin)
        track, tracked = scene.tracks()
        self.landmarks = scene.landmarks[tracked] - origin
        self.normals = (scene.patches or Patches.none(len(scene.landmarks))).normals[tracked]
        self.is_patch = np.zeros(len(tracked), dtype=bool)
        self.is_patch[track[scene.sightings.feature == PATCH]] = True
        # A landmark that is seen once says nothing about any pose, unless the map is known.
        times_seen = np.bincount(track[weights[scene.sightings.candidate] > 0], minlength=len(tracked))
        self.useful = times_seen > (0 if scene.known_map else 1)
        self.stations: dict[int, StationRun] = {}
        self.inertial = InertialRun(scene) if scene.imu else None
        self.exact: dict[int, Readings] = {}
        self.error_sigmas: dict[int, Floats] = {}  # of the candidates with calibration errors
        self.refined: set[int] = set()
        calibrations = scene.calibrations(candidates)
        for k in np.flatnonzero(weights).tolist():
            candidate = candidates[k]
            if candidate.is_station:
                poses = scene.station_sightings.pose[scene.station_sightings.by_candidate(k)]
                self.stations[k] = StationRun(candidate, poses, self.path, origin, weights[k])
                continue
            own = scene.sightings.by_candidate(k)
            truth, _ = scene.in_sensor(candidate, scene.sightings[own])
            averaged = math.sqrt(weights[k])  # replicates are averaged, and so are their calibration errors
            exact = candidate.sensor.predict(truth)
            sigma = candidate.sensor.noise(truth) / averaged
            self.exact[k] = Readings(candidate, scene.sightings.pose[own], track[own], truth, exact, sigma)
            if (calibration := calibrations[k]) and self.useful[track[own]].any():
                self.error_sigmas[k] = np.array(calibration.sigmas(candidate.sensor.own_error)) / averaged
                if calibration.refined and self.error_sigmas[k].any():
                    self.refined.add(k)

    def _errors_of(self, source: str, rng: np.random.Generator) -> Any:
        return _Silence() if source in self.silent else rng

    def graph(self, seed: Sequence[int]) -> tuple[Any, Any, float]:
        """The noisy factors, the first guess, and the χ² that the right optimum hardly ever passes."""
        graph = gtsam.NonlinearFactorGraph()
        anchor = self._add_anchor(graph, self._errors_of("anchor", np.random.default_rng([*seed, _ANCHOR])))
        # The search starts at the truth, moved as a whole to where the anchor was measured.
        moved = anchor @ invert(self.path[self.scene.anchored])
        if self.scene.known_map or self.stations:  # Those hold the path where it is.
            moved = np.eye(4)
        centres = out_of(moved, self.landmarks)
        guess = gtsam.Values()
        for i, pose in enumerate(moved @ self.path):
            guess.insert(FIRST_POSE + i, gtsam.Pose3(pose))
        for j in np.flatnonzero(self.useful).tolist():
            if self.is_patch[j]:
                guess.insert(j, 0.0)
            else:
                guess.insertPoint3(j, centres[j])
        rows = 0 if self.scene.anchor.pose == "none" else 6
        rows += self._add_plane(graph) + self._add_known_map(graph)
        rows += self._add_odometry(
            graph, self._errors_of("odometry", np.random.default_rng([*seed, _ODOMETRY]))
        )
        if self.inertial:
            rng = self._errors_of("imu", np.random.default_rng([*seed, _IMU]))
            rows += self.inertial.add(graph, guess, moved[:3, :3], rng)
        for k, run in self.stations.items():
            rng = np.random.default_rng([*seed, _FIRST_CANDIDATE + k])
            rows += run.add(graph, self._errors_of(source_name(run.station, NOISE), rng))
        if self.stations:  # They may leave the orientations unseen, which then use up no rows.
            rows += 3 * len(self.path)
        misfit = 0.0
        for k in self.exact:
            added, unmodelled = self._add_sensor(graph, guess, k, [*seed, _FIRST_CANDIDATE + k])
            rows += added
            misfit += unmodelled
        freedom = max(rows - guess.dim(), 0)
        by_noise = freedom + _SURPRISE * (math.sqrt(2 * freedom) + 3)
        return graph, guess, (math.sqrt(by_noise) + math.sqrt(misfit)) ** 2

    def _add_anchor(self, graph: Any, rng: np.random.Generator) -> Floats:
        """Return the pose at which the anchor was measured."""
        scene = self.scene
        anchor = gtsam.Pose3(self.path[scene.anchored])
        sigma = _FIXED_SIGMA
        if scene.anchor.pose == "none":
            return np.asarray(anchor.matrix())
        if scene.anchor.weighted:
            sigma = scene.anchor.weight**-0.5
            free = scene.free_motions[scene.anchored]
            anchor = anchor.retract(free @ rng.normal(0, sigma, free.shape[1]))
        graph.addPriorPose3(FIRST_POSE + scene.anchored, anchor, gtsam.noiseModel.Isotropic.Sigma(6, sigma))
        return np.asarray(anchor.matrix())

    def _add_known_map(self, graph: Any) -> int:
        """Hold the landmarks at the truth. Return the rows added."""
        if not self.scene.known_map:
            return 0
        point, patch = (gtsam.noiseModel.Isotropic.Sigma(size, _KNOWN_SIGMA) for size in (3, 1))
        for j in np.flatnonzero(self.useful).tolist():
            if self.is_patch[j]:
                graph.addPriorDouble(j, 0.0, patch)
            else:
                graph.addPriorPoint3(j, self.landmarks[j], point)
        return int(np.where(self.is_patch, 1, 3)[self.useful].sum())

    def _add_plane(self, graph: Any) -> int:
        """Hold a planar robot's height, roll and pitch at the truth. Return the rows added."""
        if not self.scene.planar:
            return 0
        for i, (pose, free) in enumerate(zip(self.path, self.scene.free_motions, strict=True)):
            known = gtsam.noiseModel.Gaussian.SqrtInformation(
                (np.eye(6) - free @ free.T) / _KNOWN_SIGMA, False
            )
            graph.addPriorPose3(FIRST_POSE + i, gtsam.Pose3(pose), known)
        return 3 * len(self.path)

    def _add_sensor(self, graph: Any, guess: Any, k: int, seed: Sequence[int]) -> tuple[int, float]:
        """Return the rows added, and the χ² at the truth of the errors that the factors know nothing of."""
        exact = self.exact[k]
        candidate = exact.candidate
        rng = np.random.default_rng(seed)
        useful = self.useful[exact.landmark]
        noise = self._errors_of(source_name(candidate, NOISE), rng).normal(0, exact.sigma)
        errors = np.zeros(7)
        shift = np.zeros(noise.shape)
        if k in self.error_sigmas:
            errors = self._errors_of(source_name(candidate, CALIBRATION), rng).normal(0, self.error_sigmas[k])
            in_body = out_of(candidate.body_from_sensor, exact.truth)
            shift = difference(candidate, measurements(candidate, errors, in_body), exact.measured)
        readings = replace(exact, measured=exact.measured + shift + noise).only(useful)
        rows = len(readings.pose) * candidate.sensor.dimension
        refined = self.error_sigmas[k] if k in self.refined else None
        if isinstance(candidate.sensor, Lidar):
            moved = guess.atPose3(FIRST_POSE).matrix() @ invert(
                self.path[0]
            )  # The map moves with the anchor.
            add_patches(
                graph, k, readings, out_of(moved, self.landmarks), self.normals @ moved[:3, :3].T, refined
            )
            if refined is not None:
                rows += add_errors(graph, guess, k, refined, errors)
        elif refined is not None:
            rows += add_refined(graph, guess, k, readings, refined, errors)
        else:
            add_readings(graph, readings)
        return rows, 0.0 if k in self.refined else float(np.square(shift / exact.sigma)[useful].sum())

    def _add_odometry(self, graph: Any, rng: np.random.Generator) -> int:
        if self.scene.odometry is None:
            return 0
        sigmas = self.scene.odometry.sigmas(self.path)
        for i, (step, sigma) in enumerate(zip(invert(self.path[:-1]) @ self.path[1:], sigmas, strict=True)):
            measured = gtsam.Pose3(step).retract(rng.normal(0, sigma))
            noise = gtsam.noiseModel.Diagonal.Sigmas(sigma)
            graph.add(gtsam.BetweenFactorPose3(FIRST_POSE + i, FIRST_POSE + i + 1, measured, noise))
        return sigmas.size

    def estimate(self, seed: Sequence[int]) -> Estimate:
        graph, guess, most_chi_squared = self.graph(seed)
        try:
            optimiser = gtsam.LevenbergMarquardtOptimizer(graph, guess, self._settings())
            found = gtsam.utilities.extractPose3(optimiser.optimize())  # a rotation by rows, then x, y, z
        except RuntimeError:
            return Estimate(converged=False, world_from_body=self.path)
        found = found[: len(self.path)]  # refined mounts are poses too
        converged = 2 * optimiser.error() <= most_chi_squared and optimiser.iterations() < MOST_ITERATIONS
        return Estimate(converged, transform(found[:, :9].reshape(-1, 3, 3), found[:, 9:]))

    def _settings(self) -> Any:
        settings = gtsam.LevenbergMarquardtParams()
        settings.setMaxIterations(MOST_ITERATIONS)
        settings.setAbsoluteErrorTol(_SETTLED)
        settings.setRelativeErrorTol(1e-12)
        settings.setlambdaInitial(1e-7)
        landmarks = np.flatnonzero(self.useful).tolist()
        poses = len(self.path)
        only_landmarks = not (self.scene.odometry or self.inertial or self.refined or self.scene.known_map)
        if only_landmarks and len(landmarks) <= min(2 * poses, _FEW_LANDMARKS):
            order = gtsam.Ordering()  # the poses go first, which leaves one small dense block
            for key in [*range(FIRST_POSE, FIRST_POSE + poses), *landmarks]:
                order.push_back(key)
            settings.setOrdering(order)
        return settings
