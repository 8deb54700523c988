"""Calibration error, the IMU and within-sensor matching, against derivatives and the reference values."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from benchmarks.evidence.hardware_cases import IMU, reference_source
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scores import information
from oasis_problems import slam
from oasis_problems.slam.geometry import from_rpy, into, transform
from oasis_problems.slam.information.preintegration import step_jacobians
from oasis_problems.slam.scene.curve import Curve

CAMERA = {"size": (640, 480), "focal_px": (260, 250)}
SENSORS = {
    "pinhole": slam.Pinhole(**CAMERA, distortion=(-0.05, 0.01, 0.002, -0.001)),
    "fisheye": slam.Fisheye(size=(600, 600), fov_deg=200),
    "stereo": slam.Stereo(**CAMERA, baseline_m=0.2),
    "depth": slam.Depth(**CAMERA),
    "range-bearing": slam.RangeBearing(fov_deg=300, vertical_fov_deg=120),
}
KALIBR_IMU = (
    "accelerometer_noise_density: 2.0e-3\naccelerometer_random_walk: 3e-3\n"
    "gyroscope_noise_density: 1.7e-04  # rad/s/sqrt(Hz)\ngyroscope_random_walk: 2e-05\nupdate_rate: 200.0\n"
)
TIMES = np.arange(6) * 0.6
POSES = transform(
    from_rpy(0.1 * np.sin(TIMES), 0.1 * np.cos(2 * TIMES), 0.3 * np.sin(TIMES)),
    np.column_stack([0.5 * TIMES, np.sin(TIMES), 0.3 * np.cos(TIMES)]),
)
POINTS = np.random.default_rng(1).uniform([4, -5, -2], [8, 5, 2], (30, 3))


def pair(left, right=None, world=None, **keywords):
    mounts = [
        slam.Mount("left", left, (0.2, 0.3, 0.1), yaw_deg=10, pitch_deg=5),
        slam.Mount("right", right or left, (0.1, -0.3, 0.2), yaw_deg=-15),
    ]
    return slam.simulate(mounts, world or slam.World(POSES, POINTS, times_s=TIMES), **keywords)


def result(model, picks=(0, 1)):
    return oa.Problem(oa.Maximize(slam.position(oa.Selection(model, at_most=2)))).evaluate(list(picks))


def error(model, picks=(0, 1)):
    return result(model, picks).value ** -0.5


def differences(function, size, step=1e-6):
    return np.transpose([(function(step * e) - function(-step * e)) / (2 * step) for e in np.eye(size)])


@pytest.mark.parametrize("name", SENSORS)
def test_the_bias_is_the_derivative_by_the_calibration_errors(name):
    sensor = SENSORS[name]
    model = pair(sensor, calibration={"noise_deg": 0.3, "noise_m": 0.01, "disparity_px": 0.4})
    seen, mount = model.domain.scenes[0].sightings.of([0, 1]), model.domain.candidates[1].body_from_sensor
    in_body = into(POSES[seen.pose], POINTS[seen.landmark])

    def whitened(e):
        moved = transform(Rotation.from_rotvec(np.radians(0.3) * e[:3]).as_matrix(), 0.01 * e[3:6])
        measured = sensor.predict(into(mount @ moved, in_body))
        if name == "stereo":
            measured[:, 1] -= 0.4 * e[6]
        elif sensor.dimension == 3:
            measured[:, 2] *= 1 + 0.005 * e[6]
        return (measured / sensor.noise(into(mount, in_body))).ravel()

    count, scenario = 6 + (sensor.dimension == 3), model.scenarios[0]
    ours = scenario.bias.toarray()[scenario.owner == 1]
    assert ours[:, count:] == pytest.approx(differences(whitened, count, 1e-4), abs=1e-6)
    assert not ours[:, :count].any()


def test_the_imu_rows_hold_the_information_of_a_numerical_integration():
    """The end of a step is differentiated by the start's state, and by the noise of every reading."""
    curve, count, gravity = Curve(TIMES, POSES), 40, np.array([0, 9.81, 0])
    times, dt = np.linspace(0.6, 1.2, count + 1), 0.6 / count
    R, R_middle = curve.rotation(times), curve.rotation(times[:-1] + dt / 2)
    rates = Rotation.from_matrix(R[:-1].swapaxes(1, 2) @ R[1:]).as_rotvec() / dt
    forces = np.einsum("nji,nj->ni", R_middle, np.diff(curve.velocity(times), axis=0) / dt - gravity)
    noisy = {**IMU, "gyro_walk": 2e-4}

    def end(e):
        """Each row of `e` has the start's 15 entries, and then 12 of noise for each reading."""
        noise = e[:, 15:].reshape(len(e), count, 12) * np.repeat(list(noisy.values()), 3) / dt**0.5
        turn, p = Rotation.from_matrix(R[0]) * Rotation.from_rotvec(e[:, :3]), e[:, 3:6] @ R[0].T
        v, bias = curve.velocity(times)[0] + e[:, 6:9], e[:, 9:15]
        for k in range(count):
            wrong = bias + noise[:, k, 6:] * dt / 2 + noise[:, k, :6]
            half = Rotation.from_rotvec((rates[k] - wrong[:, :3]) * dt / 2)
            a = (turn * half).apply(forces[k] - wrong[:, 3:]) + gravity
            turn, p, v = turn * half * half, p + v * dt + a * dt**2 / 2, v + a * dt
            bias = bias + noise[:, k, 6:] * dt
        return np.hstack([(Rotation.from_matrix(R[-1]).inv() * turn).as_rotvec(), p @ R[-1], v, bias])

    steps = 1e-4 * np.eye(15 + 12 * count)
    derivative = (end(steps) - end(-steps)).T / 2e-4
    root = np.linalg.cholesky(derivative[:, 15:] @ derivative[:, 15:].T)
    theirs = np.linalg.solve(root, np.hstack([-derivative[:, :15], np.eye(15)]))
    ours = step_jacobians(slam.Imu(**noisy), curve, TIMES, gravity)[1]
    scale = np.linalg.norm(theirs, axis=0)
    assert (ours / scale).T @ (ours / scale) == pytest.approx((theirs / scale).T @ (theirs / scale), abs=2e-3)


def test_the_reference_rigs_have_their_errors(reference):
    cases = json.loads((reference / "rigs" / "expected.json").read_text())["optima"]
    cases = [case for case in cases if "mode" in case and case["k"] < 3]
    assert len(cases) >= 8
    for case in cases:
        found = reference_source(reference, case).problem().evaluate(case["names"])
        tolerance = 1e-3 if "imu" in case["mode"] else 1e-6
        assert found.value**-0.5 == pytest.approx(case["position_rmse_m"], rel=tolerance), case
        for key in found.metrics.keys() & case.keys():
            assert found.metrics[key] == pytest.approx(case[key], rel=tolerance), case


@pytest.mark.parametrize("picks", [(0, 1), (0, 0, 1)], ids=["once", "twice"])
@pytest.mark.parametrize("stated", [None, False, True], ids=["exact", "trusted", "refined"])
def test_every_result_has_the_errors_of_the_other_models(stated, picks):
    figures = {} if stated is None else {"noise_deg": 0.3}
    own = None if stated is None else {**figures, "refined": stated}
    sensors = SENSORS["stereo"], SENSORS["pinhole"]
    metrics = result(pair(*sensors, calibration=own), picks).metrics
    for key, keywords in {
        "miscalibrated_rmse_m": {"calibration": figures},
        "recalibrated_rmse_m": {"calibration": {**figures, "refined": True}},
        "within_sensor_rmse_m": {"calibration": own, "matching": "within-sensor"},
    }.items():
        assert metrics[key] == pytest.approx(error(pair(*sensors, **keywords), picks), rel=1e-6)


def test_a_sensor_has_its_own_calibration_in_the_keys_that_it_states():
    own = slam.Pinhole(**CAMERA, calibration={"refined": True})
    model = pair(own, slam.Pinhole(**CAMERA), calibration={"noise_deg": 0.5})
    # In the model where both are trusted, the first six columns of the bias are the left camera's.
    trusted = pair(slam.Pinhole(**CAMERA), calibration={"noise_deg": 0.5}).scenarios[0]
    J, B = trusted.jacobian.toarray(), trusted.bias.toarray()
    J = np.block([[J, B[:, :6]], [np.zeros((6, J.shape[1])), np.eye(6)]])
    gain = np.linalg.pinv(J)[np.flatnonzero(np.arange(30) % 6 >= 3)]
    squared = np.square(gain).sum() + np.square(gain[:, :-6] @ B[:, 6:]).sum()
    assert error(model) == pytest.approx(np.sqrt(squared / 6), rel=1e-6)


def test_a_calibration_error_of_zero_is_the_exact_model():
    model = pair(SENSORS["pinhole"], calibration={"noise_deg": 0, "noise_m": 0})
    assert model.scenarios[0].bias is None
    assert result(model).metrics["miscalibrated_rmse_m"] == pytest.approx(error(pair(SENSORS["pinhole"])))


def test_a_sensors_calibration_survives_the_export(tmp_path):
    model = pair(slam.Stereo(**CAMERA, baseline_m=0.2, calibration={"noise_deg": 0.4, "refined": True}))
    (tmp_path / "chain.yaml").write_text(model.domain.exports(None, result(model))["camchain.yaml"])
    again = slam.simulate(slam.read_kalibr(tmp_path / "chain.yaml"), slam.World(POSES, POINTS))
    assert error(again) == pytest.approx(error(model), rel=1e-6)


def test_unmatched_sensors_add_up_their_information():
    model = pair(SENSORS["stereo"], matching="within-sensor")
    alone = [information(pair(SENSORS["stereo"]).scenarios[0], weights) for weights in np.eye(2)]
    assert information(model.scenarios[0], np.ones(2)) == pytest.approx(sum(alone), rel=1e-6, abs=1e-4)


def test_a_fragile_rig_gets_both_warnings_and_a_sturdy_one_neither():
    sharp = slam.Pinhole(**CAMERA, noise_px=0.1)
    fragile = " ".join(result(pair(sharp)).warnings)
    assert "calibration.noise_deg" in fragile and "common trigger" in fragile
    assert "calibration.refined = false" in result(pair(sharp, calibration={"refined": True})).warnings[0]
    assert result(pair(SENSORS["range-bearing"], calibration={})).warnings == []


def test_one_camera_sees_scale_with_an_imu_unless_the_run_is_steady():
    camera = SENSORS["pinhole"]
    assert result(pair(camera), [0]).value == 0
    assert result(pair(camera, imu=IMU), [0]).value > 0
    steady = slam.World(transform(np.eye(3), np.outer(TIMES, [0.3, 0.4, 0])), POINTS, rate_hz=2)
    found = result(pair(camera, world=steady, imu=IMU), [0])
    assert found.value == 0 and "accelerates" in found.warnings[0]


def test_gravity_follows_up_and_a_wrong_one_gets_a_warning():
    turn = transform(from_rpy(np.pi / 2, 0, 0))  # z goes to -y
    turned = (turn @ POSES, POINTS @ turn[:3, :3].T)
    camera = SENSORS["pinhole"]
    right = pair(camera, world=slam.World(*turned, times_s=TIMES, up="-y"), imu=IMU)
    assert error(right) == pytest.approx(error(pair(camera, imu=IMU)), rel=1e-6) and not right.notes
    assert 'up = "-y"' in pair(camera, world=slam.World(*turned, times_s=TIMES), imu=IMU).notes[0]


@pytest.mark.parametrize(
    "text", [KALIBR_IMU, "imu0:\n  " + KALIBR_IMU.replace("\n", "\n  ")], ids=["in", "out"]
)
def test_kalibrs_imu_file_gives_the_densities(tmp_path, text):
    (tmp_path / "imu.yaml").write_text(text)
    found = slam.Imu.of({"kalibr": tmp_path / "imu.yaml", "accel_bias": 0.3})
    assert found == slam.Imu(**IMU, accel_bias=0.3)


def test_the_room_takes_the_same_settings():
    settings = {"poses": 8, "calibration.refined": True, "imu": IMU, "matching": "within-sensor"}
    scene = oa.load("room", settings).model.domain.scenes[0]
    assert scene.calibration == slam.Calibration(refined=True)
    assert (scene.imu, scene.matching) == (slam.Imu(**IMU), "within-sensor")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"calibration": 0.1}, "must be a table"),
        ({"calibration": {"noise_deg": -1}}, "calibration.noise_deg is -1"),
        ({"calibration": {"refined": "yes"}}, "true or false"),
        ({"calibration": {"noise": 1}}, "calibration.noise_m"),
        ({"imu": {"gyro_noise": 1e-4}}, "accel_noise"),
        ({"imu": {**IMU, "gyro_walk": 0}}, "imu.gyro_walk is 0"),
        ({"imu": IMU, "world": slam.World(POSES, POINTS)}, "rate_hz"),
        ({"imu": IMU, "world": slam.World(POSES, POINTS, times_s=-TIMES)}, "keyframe 1 comes -0.6 s"),
        ({"matching": "within"}, "within-sensor"),
    ],
)
def test_bad_hardware_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        pair(SENSORS["pinhole"], **keywords)
