"""Sensors and the information that they bring, against numerical derivatives and GTSAM."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.rig.sensors import WideAngle
from tests.problems.slam.slam_scenes import SENSORS, cloud, information, problem_of, run, schur


def wide(projection, *shape, **settings):
    return WideAngle(
        projection=projection, shape=shape, **{"size": (800, 800), "focal_px": (200, 205), **settings}
    )


WIDE = {
    "omni": wide("omni", 1.7),
    "omni-radtan": wide("omni", 0.9, distortion=(-0.1, 0.02, 0.001, -0.002)),
    "ds": wide("ds", -0.2, 0.6),
    "eucm": wide("eucm", 0.62, 1.1),
    "fov": wide("fov", 0.9),
}
EXTRA = {
    **WIDE,
    "k3": replace(SENSORS["radtan"], distortion=(-0.2, 0.05, 0.002, -0.001, 0.01)),
    "past 180": slam.Fisheye(size=(800, 800), fov_deg=230),
}


@pytest.fixture
def gtsam():
    return pytest.importorskip("gtsam")


@pytest.mark.parametrize("name", [*SENSORS, *EXTRA])
def test_jacobian_equals_central_differences(name):
    sensor = {**SENSORS, **EXTRA}[name]
    points = np.vstack([np.random.default_rng(1).normal(size=(400, 3)) * 4, [[0, 0, 3], [1e-9, 0, 3]]])
    points = points[sensor.sees(points)]
    numeric = np.stack([sensor.predict(points + h) - sensor.predict(points - h) for h in 1e-6 * np.eye(3)], 2)
    assert len(points) > 20
    np.testing.assert_allclose(sensor.jacobian(points), numeric / 2e-6, rtol=1e-6, atol=1e-6)


def test_pinhole_sees_its_image_half_open_and_its_range_closed():
    camera = slam.Pinhole(size=(100, 100), focal_px=100, range_m=(1, 5))
    points = [[-1, -1, 2], [1, 0, 2], [0, 1, 2], [0, 0, 5], [0, 0, 1], [1, 0, 4.95], [0, 0, 0.9], [0, 0, -2]]
    assert camera.sees(np.array(points, float)).tolist() == [1, 0, 0, 1, 1, 0, 0, 0]


def test_distortion_does_not_fold_far_points_back_into_the_image():
    camera = slam.Pinhole(size=(640, 480), focal_px=400, distortion=(-0.3, 0, 0, 0))
    outside = np.array([[1.8, 0, 1.0]])
    assert 0 < camera.predict(outside)[0, 0] < 640
    assert not camera.sees(outside)[0]


def test_fields_of_view_end_where_they_are_stated():
    def at(*degrees):
        return 5 * np.column_stack([np.sin(np.radians(degrees)), np.zeros(2), np.cos(np.radians(degrees))])

    for sensor, half in ((EXTRA["past 180"], 115), (SENSORS["lidar"], 150), (SENSORS["depth"], 40)):
        assert sensor.sees(at(half - 0.1, half + 0.1)).tolist() == [True, False]
    assert SENSORS["stereo"].sees(at(-40, -44.5)).tolist() == [True, False]  # the right camera loses it first


def _ray(name, m, r2):
    """The published inverse of each projection, from the normalised pixel `m` and its square `r2`."""
    if name == "fov":
        r = np.sqrt(r2)
        return np.column_stack([m * (np.sin(0.9 * r) / (2 * r * np.tan(0.45)))[:, None], np.cos(0.9 * r)])
    xi, alpha, beta = {"omni": (1.7, 0, 1), "ds": (-0.2, 0.6, 1), "eucm": (0, 0.62, 1.1)}[name]
    z = (1 - beta * alpha**2 * r2) / (alpha * np.sqrt(1 - (2 * alpha - 1) * beta * r2) + 1 - alpha)
    scale = (z * xi + np.sqrt(z * z + (1 - xi * xi) * r2)) / (z * z + r2)
    return scale[:, None] * np.column_stack([m, z]) - [0, 0, xi]


@pytest.mark.parametrize("name", ["omni", "ds", "eucm", "fov"])
def test_a_wide_lens_sees_only_points_that_its_inverse_recovers(name):
    points = np.random.default_rng(2).normal(size=(2000, 3))
    points = points[WIDE[name].sees(points)]
    m = (WIDE[name].predict(points) - 400) / [200, 205]
    rays = _ray(name, m, (m * m).sum(axis=1))
    rays, points = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (rays, points))
    np.testing.assert_allclose(rays, points, atol=1e-8)
    assert (points[:, 2].min() < -0.4) == (name != "fov")


@pytest.mark.parametrize(
    ("projection", "shape", "cosine"),
    [
        ("omni", [2], -0.5),  # the image folds back
        ("omni", [0.6], -0.6),  # the radius grows without bound
        ("ds", [0, 0.8], -0.25),
        ("eucm", [0.2, 1], -0.25),
        ("fov", [1.2], 0),
    ],
)
def test_a_wide_lens_sees_to_the_edge_of_its_valid_region(projection, shape, cosine):
    angles = np.arccos(cosine) + np.array([-0.002, 0.002])
    points = np.column_stack([np.sin(angles), np.zeros(2), np.cos(angles)])
    assert wide(projection, *shape, focal_px=0.01).sees(points).tolist() == [True, False]


def test_omni_information_equals_that_of_gtsams_unified_camera(gtsam):
    cameras = [replace(WIDE[name], name=name, fov_deg=170) for name in ("omni", "omni-radtan")]
    model = slam.simulate([slam.Mount("m", cameras, (0.3, 0, 0.2), 20)], slam.World(run(4, 0.5), cloud(30)))
    graph, values, _ = graph_of(gtsam, model)
    assert graph.linearize(values).error(values.zeroVectors()) < 1e-12
    assert_same_information(gtsam, model, graph, values)


@pytest.mark.usefixtures("gtsam")
def test_validation_of_wide_lenses_measures_the_predicted_error():
    mounts = [slam.Mount(name, WIDE[name], (0, i, 0), 90 * i) for i, name in enumerate(list(WIDE)[1:])]
    model = slam.simulate(mounts, slam.World(run(3, 0.5), cloud(12)))
    measured = model.domain.validate(model, np.ones(4), 16, 0)
    predicted = model.domain.metrics(model, np.ones(4))["position_rmse_m"]
    assert measured["not_converged"] == 0
    assert measured["measured_rmse_low_m"] < predicted < measured["measured_rmse_high_m"]


def _factor(gtsam, candidate, pose_key, point_key, pose, point):
    sensor, mount = candidate.sensor, gtsam.Pose3(candidate.body_from_sensor)
    local = pose.compose(mount).transformTo(point)[None]
    measured, noise = (
        sensor.predict(local)[0],
        gtsam.noiseModel.Isotropic.Sigma(sensor.dimension, sensor.noise_px),
    )
    (fx, fy), (cx, cy) = sensor.focal_px, sensor.centre_px
    if sensor.model == "stereo":
        calibration = gtsam.Cal3_S2Stereo(fx, fy, 0, cx, cy, sensor.baseline_m)
        return gtsam.GenericStereoFactor3D(
            gtsam.StereoPoint2(*measured), noise, pose_key, point_key, calibration, mount
        )
    kind = "Cal3Fisheye" if sensor.model == "fisheye" else "Cal3DS2" if sensor.distortion else "Cal3_S2"
    bend = sensor.distortion
    if isinstance(sensor, WideAngle):
        kind, bend = "Cal3Unified", (*(bend or [0] * 4), *sensor.shape)
    calibration = getattr(gtsam, kind)(fx, fy, 0, cx, cy, *bend)
    return getattr(gtsam, f"GenericProjectionFactor{kind}")(
        measured, noise, pose_key, point_key, calibration, mount
    )


def graph_of(gtsam, model):
    """The scene as GTSAM's own factors, with poses keyed before landmarks, and each factor's owner."""
    scene, graph, values = model.domain.scenes[0], gtsam.NonlinearFactorGraph(), gtsam.Values()
    poses = [gtsam.Pose3(pose) for pose in scene.world_from_body]
    for i, pose in enumerate(poses):
        values.insert(i, pose)
    for j in np.unique(scene.sightings.landmark):
        values.insert(1000 + int(j), scene.landmarks[j])
    if not scene.anchor.fixed:
        noise = gtsam.noiseModel.Isotropic.Precision(6, scene.anchor.weight)
        graph.add(gtsam.PriorFactorPose3(scene.anchored, poses[scene.anchored], noise))
    for i in range(len(poses) - 1) if scene.odometry else ():
        step = poses[i].between(poses[i + 1])
        sigmas = np.repeat([np.radians(scene.odometry.noise_deg), scene.odometry.noise_m], 3)
        sigmas *= np.sqrt(np.linalg.norm(step.translation())) if scene.odometry.per_metre else 1
        graph.add(gtsam.BetweenFactorPose3(i, i + 1, step, gtsam.noiseModel.Diagonal.Sigmas(sigmas)))
    owners, seen = [None] * graph.size(), scene.sightings
    for k, i, j in zip(seen.candidate.tolist(), seen.pose.tolist(), seen.landmark.tolist(), strict=True):
        graph.add(_factor(gtsam, model.domain.candidates[k], i, 1000 + j, poses[i], scene.landmarks[j]))
        owners.append(k)
    return graph, values, owners


def assert_same_information(gtsam, model, graph, values):
    scene, order = model.domain.scenes[0], gtsam.Ordering()
    for key in values.keys():  # noqa: SIM118
        order.push_back(key)
    theirs = graph.linearize(values).hessian(order)[0]
    if scene.anchor.fixed:
        gone = 6 * scene.anchored + np.arange(6)
        theirs = np.delete(np.delete(theirs, gone, 0), gone, 1)
    ours = information(model)
    used = np.diag(ours) > 0
    scale = np.sqrt(np.outer(np.diag(theirs), np.diag(theirs)))
    assert np.abs((ours[np.ix_(used, used)] - theirs) / scale).max() < 1e-9


def mixed_model(**settings):
    cameras = [SENSORS[name] for name in ("pinhole", "radtan", "fisheye", "stereo")]
    mount = slam.Mount("m", cameras, (0.3, -0.1, 0.2), yaw_deg=[20, 140], pitch_deg=10, roll_deg=-7)
    return slam.simulate([mount], slam.World(run(5, 0.5), cloud(50)), **settings)


@pytest.mark.parametrize("anchor", [None, {"pose": "last"}, {"pose": "last", "weight": 1000}])
def test_information_equals_gtsams_for_the_room_and_for_mixed_cameras_with_odometry(gtsam, anchor):
    room = slam.room(poses=4, landmarks=30, yaw_step_deg=90, anchor=anchor)
    for model in (room, mixed_model(anchor=anchor, odometry=slam.Odometry(0.05, 1, per_metre=bool(anchor)))):
        graph, values, _ = graph_of(gtsam, model)
        assert graph.linearize(values).error(values.zeroVectors()) < 1e-12  # the predictions agree too
        assert_same_information(gtsam, model, graph, values)


def test_range_bearing_information_equals_gtsams(gtsam):
    lidar = SENSORS["lidar"]
    model = slam.simulate([slam.Mount("top", lidar)], slam.World(run(4, 0.5), cloud(30)))
    scene, graph, values = model.domain.scenes[0], gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Diagonal.Sigmas([np.radians(lidar.noise_deg)] * 2 + [lidar.noise_m])
    for i, j in zip(scene.sightings.pose.tolist(), scene.sightings.landmark.tolist(), strict=True):
        pose, point = gtsam.Pose3(scene.world_from_body[i]), scene.landmarks[j]
        graph.add(gtsam.BearingRangeFactor3D(i, 1000 + j, pose.bearing(point), pose.range(point), noise))
        values.insert_or_assign(i, pose)
        values.insert_or_assign(1000 + j, point)
    assert_same_information(gtsam, model, graph, values)


def test_depth_noise_grows_with_the_square_of_the_distance():
    whitened = SENSORS["depth"].whitened(np.array([[0.0, 0.0, 10.0]]))
    assert whitened[0, 2].tolist() == pytest.approx([0, 0, 1 / (0.01 + 0.003 * 100)])


def test_a_gtsam_graph_gives_the_model_of_the_same_scene(gtsam):
    model = mixed_model(odometry=slam.Odometry(0.05, 1))
    graph, values, owners = graph_of(gtsam, model)
    by_index = slam.from_gtsam(graph, values, owners, names=model.names, fixed=[0])
    graph.add(gtsam.NonlinearEqualityPose3(0, values.atPose3(0)))
    named = {place: model.names[k] for place, k in enumerate(owners) if k is not None}
    expected = problem_of(model, slam.position).evaluate([1, 6])
    for other in (by_index, slam.from_gtsam(graph, values, named)):
        np.testing.assert_allclose(schur(other, [1, 6]), schur(model, [1, 6]), rtol=1e-6, atol=1e-4)
        found = problem_of(other, slam.position).evaluate(expected.names)
        assert found.metrics["position_rmse_m"] == pytest.approx(expected.value**-0.5, rel=1e-8)


def test_a_planar_graph_gives_gtsams_marginal_position_error(gtsam):
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    poses = [gtsam.Pose2(i, 0.2 * i * i, 0.3 * i) for i in range(4)]
    noise = gtsam.noiseModel.Diagonal.Sigmas([0.1, 0.3, 0.05])
    graph.add(gtsam.PriorFactorPose2(0, poses[0], noise))
    for i, j in ((0, 1), (1, 2), (2, 3), (0, 3)):
        graph.add(gtsam.BetweenFactorPose2(i, j, poses[i].between(poses[j]), noise))
        values.insert_or_assign(i, poses[i])
        values.insert_or_assign(j, poses[j])
    model = slam.from_gtsam(graph, values, [None, None, None, None, "loop"])
    marginals = gtsam.Marginals(graph, values)
    variance = np.mean([np.trace(marginals.marginalCovariance(i)[:2, :2]) for i in range(4)])
    assert problem_of(model, slam.position).evaluate(["loop"]).value == pytest.approx(1 / variance)
    for owners, more, message in (
        ([None], {}, "5 factors, but there are 1 owners"),
        ([0] * 5, {"fixed": [9]}, "key 9 is not among the values"),
        ([0.5] * 5, {}, "name or index"),
    ):
        with pytest.raises(oa.InputError, match=message):
            slam.from_gtsam(graph, values, owners, **more)


def test_without_gtsam_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "gtsam", None)
    with pytest.raises(oa.InputError, match="pip install gtsam"):
        slam.from_gtsam(None, None, [])
