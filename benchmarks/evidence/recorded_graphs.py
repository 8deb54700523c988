"""Factor graphs of the recorded measurements in two runs that have motion-capture truth.

The data are T. D. Barfoot's, from the course "State estimation for aerospace vehicles" (Apache-2.0).
A sensor's view is cut into 12 parts, which are the candidates. Every noise figure is the root mean square of
the residuals at the truth in the first third of the run.
"""

from dataclasses import dataclass
from itertools import pairwise

import gtsam
import numpy as np
from scipy.io import loadmat

PARTS = 12
FIRST_POSE = 1000  # Lower keys are those of landmarks.


@dataclass(frozen=True)
class Window:
    """`owners` has the part of the view that measured each factor, or None for odometry."""

    graph: gtsam.NonlinearFactorGraph
    truth: gtsam.Values
    owners: list
    poses: list


class Woods:
    """Lost in the Woods: a wheeled robot whose laser, cut into sectors of 20°, sees tubes."""

    name, file, window_s, start_s = "Lost in the Woods", "dataset2.mat", 50.0, 60.0  # It first stands still.
    between = gtsam.BetweenFactorPose2

    def __init__(self, path):
        self._data = data = {key: np.squeeze(value) for key, value in loadmat(path).items()}
        self.times_s, self.valid, self.landmarks = data["t"], data["true_valid"] == 1, data["l"]
        self._body_from_laser = gtsam.Pose2(float(data["d"]), 0, 0)

    def pose(self, i):
        """The laser's."""
        return (
            gtsam.Pose2(*(self._data[key][i] for key in ("x_true", "y_true", "th_true")))
            * self._body_from_laser
        )

    def anchor(self, key):
        return gtsam.PriorFactorPose2(key, self.pose(key - FIRST_POSE), _known(3))

    def odometry(self, first, last):
        moved, data = gtsam.Pose2(), self._data
        for i in range(first + 1, last + 1):
            period = self.times_s[i] - self.times_s[i - 1]
            moved = moved * gtsam.Pose2.Expmap(period * np.array([data["v"][i], 0, data["om"][i]]))
        return self._body_from_laser.inverse() * moved * self._body_from_laser

    def sightings(self, i, key, noise):
        """The part of the view, and the factor, of each landmark that is seen in sample i."""
        for j in np.flatnonzero(self._data["r"][i] > 0).tolist():
            bearing, distance = self._data["b"][i, j], self._data["r"][i, j]
            sector = int(np.clip((np.degrees(bearing) + 120) // 20, 0, PARTS - 1))
            yield sector, gtsam.BearingRangeFactor2D(key, j, gtsam.Rot2(bearing), distance, noise(2))

    @staticmethod
    def positions(values):
        return gtsam.utilities.extractPose2(values)[:, :2]


class StarryNight:
    """Starry Night: a hand-held stereo camera, whose left image is cut into 4 × 3 regions, over markers."""

    name, file, window_s, start_s = "Starry Night", "dataset3.mat", 20.0, 0.0
    between = gtsam.BetweenFactorPose3

    def __init__(self, path):
        self._data = data = {key: np.squeeze(value) for key, value in loadmat(path).items()}
        self.times_s, self.landmarks = data["t"], data["rho_i_pj_i"].T
        self.valid = np.ones(len(self.times_s), bool)
        self._body_from_camera = gtsam.Pose3(gtsam.Rot3(data["C_c_v"].T), data["rho_v_c_v"])
        fu, fv, cu, cv, baseline = (float(data[key]) for key in ("fu", "fv", "cu", "cv", "b"))
        self._lens = gtsam.Cal3_S2Stereo(fu, fv, 0.0, cu, cv, baseline)

    def pose(self, i):
        return gtsam.Pose3(gtsam.Rot3.Expmap(self._data["theta_vk_i"][:, i]), self._data["r_i_vk_i"][:, i])

    def anchor(self, key):
        return gtsam.PriorFactorPose3(key, self.pose(key - FIRST_POSE), _known(6))

    def odometry(self, first, last):
        moved, data = gtsam.Pose3(), self._data
        for i in range(first, last):
            period = self.times_s[i + 1] - self.times_s[i]
            turn = gtsam.Rot3.Expmap(period * data["w_vk_vk_i"][:, i])
            moved = moved * gtsam.Pose3(turn, period * data["v_vk_vk_i"][:, i])
        return moved

    def sightings(self, i, key, noise):
        for j in np.flatnonzero(self._data["y_k_j"][0, i] >= 0).tolist():
            left_u, left_v, right_u, right_v = self._data["y_k_j"][:, i, j]
            region = 4 * min(int(left_v // 160), 2) + min(int(left_u // 160), 3)
            pixels = gtsam.StereoPoint2(left_u, right_u, (left_v + right_v) / 2)
            yield (
                region,
                gtsam.GenericStereoFactor3D(pixels, noise(3), key, j, self._lens, self._body_from_camera),
            )

    @staticmethod
    def positions(values):
        return gtsam.utilities.extractPose3(values)[:, 9:]


def windows(run, rate_hz):
    """Consecutive windows of the run's last two thirds, with keyframes at this rate."""
    third, unit = run.times_s[-1] / 3, gtsam.noiseModel.Unit.Create
    first = _window(run, _keyframes(run, run.start_s, third, rate_hz), unit, unit)
    residuals = {True: [], False: []}
    for place, owner in enumerate(first.owners):
        residuals[owner is None].append(first.graph.at(place).unwhitenedError(first.truth))
    odometry, sensor = (
        gtsam.noiseModel.Diagonal.Sigmas(np.sqrt(np.mean(np.square(residuals[key]), axis=0)))
        for key in (True, False)
    )
    return [
        _window(run, _keyframes(run, start, end, rate_hz), lambda _: odometry, lambda _: sensor)
        for start, end in pairwise(np.arange(third, run.times_s[-1], run.window_s))
    ]


def _known(size):
    return gtsam.noiseModel.Isotropic.Sigma(size, 1e-6)


def _keyframes(run, start_s, end_s, rate_hz):
    """At each tick, the next sample that has a true pose."""
    valid = np.flatnonzero(run.valid)
    ticks = np.arange(start_s, end_s, 1 / rate_hz) - 1e-6
    return np.unique(valid[np.searchsorted(run.times_s[valid], ticks)]).tolist()


def _window(run, samples, odometry_noise, sensor_noise):
    """Each noise is a function from a measurement's size to its noise model."""
    graph, truth, owners = gtsam.NonlinearFactorGraph(), gtsam.Values(), []
    keys = [FIRST_POSE + i for i in samples]
    for j, point in enumerate(run.landmarks):
        truth.insert(j, point)
    for i, key in zip(samples, keys, strict=True):
        truth.insert(key, run.pose(i))
        for part, factor in run.sightings(i, key, sensor_noise):
            graph.add(factor)
            owners.append(part)
    size = truth.dims()[keys[0]]
    for first, last in pairwise(samples):
        step = run.odometry(first, last)
        graph.add(run.between(FIRST_POSE + first, FIRST_POSE + last, step, odometry_noise(size)))
        owners.append(None)
    return Window(graph, truth, owners, keys)
