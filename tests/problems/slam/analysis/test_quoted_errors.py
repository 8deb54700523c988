"""The aligned error, drift and the error budget, against evo and against estimators in simulation."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.slam_scenes import SENSORS, cloud, poses_of, problem_of, run, schur

pytest.importorskip("gtsam")
from oasis_problems.slam.analysis.validation.estimation import Experiment

IMU = {"gyro_noise": 4e-3, "accel_noise": 4e-2, "gyro_walk": 2e-5, "accel_walk": 3e-3}
PAIR = slam.Stereo(size=(640, 480), fov_deg=120, baseline_m=0.4, noise_px=0.3)
TURN = np.linspace(0, 1, 5)
LEVEL = poses_of(
    [[[np.cos(a), -np.sin(a), 0], [np.sin(a), np.cos(a), 0], [0, 0, 1]] for a in TURN],
    np.outer(TURN, [3, 1, 0]),
)


def metrics_of(model):
    return problem_of(model, slam.position).evaluate(list(model.names)).metrics


def test_the_aligned_error_and_the_drift_are_what_evo_measures_on_the_trials():
    pytest.importorskip("evo")
    from evo.core import metrics, trajectory

    model = slam.simulate([slam.Mount("a", PAIR)], slam.World(run(8, 1.0), cloud(40)), segment_m=2.5)
    experiment, aligned, drifts = (
        Experiment(model.domain.candidates, model.domain.scenes[0], np.ones(1)),
        [],
        [],
    )
    truth = trajectory.PosePath3D(poses_se3=list(experiment.path))
    for trial in range(200):
        found = trajectory.PosePath3D(poses_se3=list(experiment.estimate([0, 0, trial]).world_from_body))
        # The steps are 1 m long, so the first keyframe that is 2.5 m further on is the third.
        relative = metrics.RPE(delta=3, delta_unit=metrics.Unit.frames, all_pairs=True)
        relative.process_data((truth, found))
        drifts.append(100 * relative.error / 3)
        found.align(truth)
        absolute = metrics.APE()
        absolute.process_data((truth, found))
        aligned.append(absolute.error)
    predicted, measured = metrics_of(model), model.domain.validate(model, np.ones(1), 200, 0)
    for key, errors in (("aligned_rmse_m", aligned), ("drift_percent", drifts)):
        by_evo = np.sqrt(np.mean(np.square(errors)))
        assert predicted[key] == pytest.approx(by_evo, rel=0.1)
        assert measured[f"measured_{key}"] == pytest.approx(by_evo, rel=1e-6)
    drift = problem_of(model, slam.drift).evaluate(["a:0"])
    assert drift.value**-0.5 == pytest.approx(predicted["drift_percent"])


def test_the_error_budget_is_what_each_source_leaves_when_the_others_are_switched_off():
    refined = slam.Stereo(size=(640, 480), fov_deg=120, baseline_m=0.4, calibration={"refined": True})
    camera = slam.Pinhole(size=(640, 480), fov_deg=120, calibration={"noise_deg": 0.3})
    model = slam.simulate(
        [slam.Mount("a", refined), slam.Mount("b", camera, (0, 0.3, 0), 90)],
        slam.World(run(4, 1.0), cloud(14), rate_hz=2),
        odometry=slam.Odometry(0.02, 0.3),
        anchor={"weight": 1e5},
        imu=IMU,
    )
    predicted = metrics_of(model)
    budget = predicted["error_budget"]
    sensors = {f"{name} {kind}" for name in model.names for kind in ("noise", "calibration")}
    assert budget.keys() == sensors | {"odometry", "imu", "anchor"}
    assert sum(budget.values()) == pytest.approx(1)
    for source, share in budget.items():
        silent = budget.keys() - {source}
        experiment = Experiment(model.domain.candidates, model.domain.scenes[0], np.ones(2), silent=silent)
        paths = np.array([experiment.estimate([trial]).world_from_body for trial in range(50)])
        squares = np.square(paths - experiment.path)[:, :, :3, 3].sum(axis=2).mean(axis=1)
        standard_error = squares.std(ddof=1) / np.sqrt(len(squares))
        assert abs(squares.mean() - share * predicted["position_rmse_m"] ** 2) < 3.5 * standard_error, source


@pytest.mark.parametrize("case", ["tracking", "planar", "lidar", "refined lidar", "planar scanner"])
def test_the_estimator_reaches_the_prediction(case):
    points, settings, planar = cloud(40), {}, "planar" in case
    sensor = (
        slam.Lidar(vertical_fov_deg=0 if planar else 180) if "scanner" in case or "lidar" in case else PAIR
    )
    if case == "tracking":
        points, settings = cloud(90), {"tracking": {}}
    elif "lidar" in case:
        points, settings = cloud(18), {"calibration": {"refined": "refined" in case, "range_share": 0.02}}
    normals = np.random.default_rng(0).normal(0, 2, points.shape) - points * [1, 1, not planar]
    world = slam.World(LEVEL, points, normals=normals, planar=planar)
    model = slam.simulate([slam.Mount("a", sensor, (0.2, 0, 0.1), 20)], world, **settings)
    measured = model.domain.validate(model, np.ones(1), 50, 0)
    assert measured["not_converged"] == 0
    assert (
        0.97 * measured["measured_rmse_low_m"]
        < metrics_of(model)["position_rmse_m"]
        < 1.03 * measured["measured_rmse_high_m"]
    )


def test_a_planar_robot_has_the_information_of_a_free_one_on_its_yaw_and_its_level_shifts():
    mounts, odometry = [slam.Mount("a", SENSORS["depth"], pitch_deg=10)], slam.Odometry(0.1, 1)
    free, planar = (
        slam.simulate(mounts, slam.World(LEVEL, cloud(), planar=each), odometry=odometry)
        for each in (False, True)
    )
    kept = np.flatnonzero(np.isin(np.arange(24) % 6, [2, 3, 4]))
    expected = schur(free)[np.ix_(kept, kept)]
    np.testing.assert_allclose(np.linalg.eigvalsh(schur(planar)), np.linalg.eigvalsh(expected), rtol=1e-7)
    variances = np.diag(np.linalg.inv(expected)).reshape(4, 3)[:, 1:]
    assert metrics_of(planar)["position_rmse_m"] == pytest.approx(np.sqrt(variances.sum() / 5))


def test_a_path_that_is_shorter_than_the_segment_has_no_drift():
    model = slam.simulate([slam.Mount("a", PAIR)], slam.World(run(4, 1.0), cloud(40)))
    assert metrics_of(model)["drift_percent"] is None
    with pytest.raises(oa.InputError, match="Lower segment_m"):
        slam.drift(oa.Selection(model))


def test_errors_over_scenarios_follow_their_weights():
    worlds = [slam.World(run(4, 1.0), cloud(40, seed), weight=weight) for seed, weight in ((0, 3), (1, 1))]
    both, *each = (
        metrics_of(slam.simulate([slam.Mount("a", PAIR)], own, segment_m=2)) for own in (worlds, *worlds)
    )
    for key in (
        "position_rmse_m",
        "aligned_rmse_m",
        "drift_percent",
        "miscalibrated_rmse_m",
        "tracked_rmse_m",
    ):
        assert both[key] ** 2 == pytest.approx(0.75 * each[0][key] ** 2 + 0.25 * each[1][key] ** 2)


def test_where_the_count_is_free_a_sensor_that_adds_nothing_is_left_out():
    blind = slam.Pinhole(name="blind", size=(64, 48), fov_deg=5, range_m=(0.1, 0.2))
    model = slam.simulate([slam.Mount("a", PAIR), slam.Mount("b", blind)], slam.World(run(4, 1.0), cloud(40)))
    assert problem_of(model, slam.position).solve().names == ["a:0"]
    assert problem_of(model, slam.position, 2).solve().names == ["a:0", "b:0"]
    s = oa.Selection(model)
    assert oa.Problem(oa.Minimize(s["a:0"]), [slam.position(s) >= 1]).solve().names == ["a:0"]
    assert [point.names for point in oa.Problem(oa.Maximize(slam.position(s))).front(s["a:0"])] == [["a:0"]]
    assert oa.Problem(oa.Maximize(slam.position(s)), [s["b:0"] >= 1]).solve().names == ["a:0", "b:0"]
