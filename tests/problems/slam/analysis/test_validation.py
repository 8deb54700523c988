"""GTSAM's estimates from noisy data against the predicted error."""

import json

import numpy as np
import pytest

from oasis_opt.evaluation.scores import information
from oasis_problems import slam
from oasis_problems.slam.analysis.validation.trials import pooled_rmse
from oasis_problems.slam.geometry import from_rpy, transform

gtsam = pytest.importorskip("gtsam")

from oasis_problems.slam.analysis.validation import estimation  # noqa: E402
from oasis_problems.slam.analysis.validation.keys import FIRST_POSE  # noqa: E402

CAMERA = {"size": (640, 480), "focal_px": (260, 250), "centre_px": (310, 250), "noise_px": 0.5}
SENSORS = {
    "pinhole": slam.Pinhole(**CAMERA),
    "distorted": slam.Pinhole(**CAMERA, distortion=(-0.05, 0.01, 0.002, -0.001)),
    "distorted, k3": slam.Pinhole(**CAMERA, distortion=(-0.05, 0.01, 0.002, -0.001, 0.003)),
    "fisheye": slam.Fisheye(size=(600, 600), fov_deg=200, distortion=(0.01, -0.002, 0, 0), noise_px=0.5),
    "stereo": slam.Stereo(**CAMERA, baseline_m=0.2),
    "depth": slam.Depth(**CAMERA),
    "range-bearing": slam.RangeBearing(vertical_fov_deg=120),
}
ODOMETRY = slam.Odometry(noise_m=0.01, noise_deg=0.1)
IMU = slam.Imu(gyro_noise=1.7e-4, accel_noise=2e-3, gyro_walk=2e-5, accel_walk=3e-3)


def small_model(sensor, origin=(0, 0, 0), **keywords):
    rng = np.random.default_rng(3)
    poses = transform(from_rpy(*rng.uniform(-0.2, 0.2, (3, 4))), rng.uniform(-1, 1, (4, 3)) + origin)
    points = rng.uniform([-1, -4, -2], [6, 4, 2], (60, 3))
    points = points[np.linalg.norm(points, axis=1) > 3][:24] + origin
    mounts = [
        slam.Mount("left", sensor, (0.2, 0.4, 0.1), yaw_deg=[20], pitch_deg=[5]),
        slam.Mount("right", sensor, (0.1, -0.4, 0.3), yaw_deg=[-15]),
    ]
    return slam.simulate(mounts, slam.World(poses, points, rate_hz=1), **keywords)


def ratio(model, weights, trials):
    found = model.domain.validate(model, weights, trials, 0)
    assert found["not_converged"] == 0
    return found["measured_rmse_m"] / model.domain.metrics(model, weights)["position_rmse_m"]


@pytest.mark.parametrize("name", SENSORS)
def test_each_sensor_reaches_its_predicted_error(name):
    assert ratio(small_model(SENSORS[name]), np.ones(2), 60) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", SENSORS)
def test_the_graph_holds_the_information_of_the_model(name):
    model, weights = small_model(SENSORS[name], odometry=ODOMETRY), np.array([1.0, 2.0])
    graph, truth, _ = estimation.Experiment(model.domain.candidates, model.domain.scenes[0], weights).graph(
        [0]
    )
    covariance = np.linalg.inv(information(model.scenarios[0], weights))[-6:, -6:]
    theirs = gtsam.Marginals(graph, truth).marginalCovariance(FIRST_POSE + 3)
    assert np.diag(theirs) == pytest.approx(np.diag(covariance), rel=0.01)


@pytest.mark.parametrize(
    "keywords",
    [
        {"odometry": slam.Odometry(noise_m=0.001, noise_deg=0.01, per_metre=True)},
        {"anchor": {"pose": "last", "weight": 1000}},
        {"anchor": {"pose": "last"}, "origin": (4e5, 5e6, 100)},
    ],
    ids=["odometry", "soft anchor", "map coordinates"],
)
def test_priors_are_as_noisy_as_the_model_says(keywords):
    assert ratio(small_model(SENSORS["pinhole"], **keywords), np.ones(2), 80) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "keywords",
    [{"imu": IMU}, {"matching": "within-sensor", "odometry": ODOMETRY}]
    + [{"calibration": {"noise_deg": 0.3, "refined": True}, "sensor": name} for name in SENSORS],
    ids=["imu", "within-sensor", *(f"refined {name}" for name in SENSORS)],
)
def test_the_graph_holds_the_information_of_real_hardware(keywords):
    keywords = dict(keywords)
    model, weights = small_model(SENSORS[keywords.pop("sensor", "pinhole")], **keywords), np.array([1.0, 2.0])
    experiment = estimation.Experiment(model.domain.candidates, model.domain.scenes[0], weights)
    graph, truth, _ = experiment.graph([0])
    covariance = np.linalg.inv(information(model.scenarios[0], weights))[-6:, -6:]
    theirs = gtsam.Marginals(graph, truth).marginalCovariance(FIRST_POSE + 3)
    assert np.diag(theirs) == pytest.approx(np.diag(covariance), rel=0.05)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("pinhole", {"calibration": {"noise_deg": 0.3}}),
        ("pinhole", {"calibration": {"noise_deg": 0.3, "refined": True}}),
        ("stereo", {"calibration": {"noise_deg": 0, "noise_m": 0, "disparity_px": 0.5}}),
        ("depth", {"calibration": {"range_share": 0.02, "refined": True}}),
        ("range-bearing", {"calibration": {"range_share": 0.03}}),
        ("pinhole", {"imu": IMU, "matching": "within-sensor"}),
    ],
    ids=["trusted", "refined", "disparity", "refined depth", "range", "imu"],
)
def test_real_hardware_reaches_its_predicted_error(name, keywords):
    assert ratio(small_model(SENSORS[name], **keywords), np.ones(2), 60) == pytest.approx(1, abs=0.2)


def test_the_factors_of_a_precise_imu_keep_their_correlations():
    def covariance(scale):
        imu = slam.Imu(**{key: scale * value for key, value in vars(IMU).items()})
        domain = small_model(SENSORS["pinhole"], imu=imu).domain
        graph = estimation.Experiment(domain.candidates, domain.scenes[0], np.ones(2)).graph([0])[0]
        factor = next(graph.at(i) for i in range(graph.size()) if graph.at(i).dim() == 15)
        return factor.noiseModel().covariance() / scale**2

    usual, precise = covariance(1.0), covariance(0.005)
    sigmas = np.sqrt(np.diag(usual))
    assert np.abs((precise - usual) / sigmas / sigmas[:, None]).max() < 0.01


def test_a_soft_anchor_put_back_gives_the_error_of_a_fixed_one():
    soft, fixed = (small_model(SENSORS["stereo"], anchor={"weight": w}) for w in (1000, np.inf))
    one, other = (model.domain.validate(model, np.ones(2), 3, 0) for model in (soft, fixed))
    assert one["anchored_rmse_m"] == pytest.approx(other["measured_rmse_m"], rel=1e-2)
    assert one["measured_rmse_m"] > 3 * other["measured_rmse_m"]


def test_the_interval_covers_the_truth_95_times_in_100():
    draws = np.random.default_rng(0).chisquare(3, (500, 2, 40)) / 3
    covered = [low <= 1 <= high for _, low, high in (pooled_rmse(list(draw)) for draw in draws)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_the_optimal_four_cameras_of_a_log_measure_as_predicted(oasis, reference):
    log = reference / "logs" / "random_0.txt"
    done = oasis("validate", log, "--select", "2,25,49,60", "--trials", 200, "--json")
    result = json.loads(done.stdout)
    metrics = result["metrics"]
    assert result["value"] == pytest.approx(3.6308900195, rel=1e-6)
    assert metrics["measured_rmse_m"] == pytest.approx(metrics["position_rmse_m"], rel=0.15)
    assert metrics["measured_rmse_low_m"] < metrics["measured_rmse_m"] < metrics["measured_rmse_high_m"]


def test_runs_that_do_not_converge_are_counted_and_shown(oasis, monkeypatch):
    monkeypatch.setattr(estimation, "MOST_ITERATIONS", 1)
    done = oasis("validate", "room", "--set", "poses=8", "--select", "manual", "-k", 4, "--trials", 3)
    assert done.returncode == 1
    assert "0 of 3 runs" in done.stdout
    assert "3 of 3 runs did not converge" in done.stderr


def test_a_blind_rig_has_no_measured_error(oasis):
    done = oasis("validate", "room", "--set", "poses=8", "--select", "front:0", "--json")
    assert done.returncode == 1
    assert json.loads(done.stdout)["metrics"]["measured_rmse_m"] is None


@pytest.mark.parametrize(("trials", "words"), [(0, "1 or more"), (10**9, "the limit is")])
def test_a_bad_count_of_trials_is_refused(oasis, trials, words):
    done = oasis("validate", "room", "--select", "front:0", "--trials", trials)
    assert done.returncode == 2
    assert words in done.stderr


@pytest.mark.parametrize(("trials", "advice"), [(3, "Raise --trials"), (20, "not close to linear")])
def test_a_disagreement_is_blamed_on_the_model_only_after_enough_runs(oasis, monkeypatch, trials, advice):
    monkeypatch.setattr(
        "oasis_problems.slam.analysis.validation.trials.pooled_rmse", lambda *_: (100.0, 90.0, 110.0)
    )
    done = oasis("validate", "room", "--set", "poses=8", "--select", "manual", "-k", 4, "--trials", trials)
    assert advice in done.stderr
