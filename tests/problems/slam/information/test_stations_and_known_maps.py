"""Stations against the dilution of precision, and a known map against GTSAM's marginals."""

import csv
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.building.plans import two_rooms, write_map
from tests.problems.slam.slam_scenes import SENSORS, cloud, load, poses_of, problem_of, run

UWB = slam.Range(noise_m=0.1)
PLACES = np.array([[-3, -2, 2.5], [6, -3, 0.2], [7, 8, 3], [-4, 7, -1], [1, 3, 5]])
PATH = run(6, 1.0)
LEVEL = poses_of(Rotation.from_euler("z", np.arange(6)[:, None] / 5).as_matrix(), PATH[:, :3, 3] * [1, 1, 0])
DESIGN = """
choose = 4
criterion = "position"
one_per = ["mount"]
[sensor.uwb]
model = "range"
[[station]]
name = "pillar"
sensor = "uwb"
xyz = [[-3, -2, 2.5], [6, -3, 0.2], [7, 8, 3], [-4, 7, -1], [1, 3, 5]]
[[scenario]]
trajectory = "run.txt"
axes = "ros"
"""


def whole(model, criterion=slam.position):
    return problem_of(model, criterion).evaluate(list(model.names))


@pytest.mark.parametrize("planar", [False, True])
def test_ranging_stations_have_the_error_of_their_dilution_of_precision(planar):
    path = LEVEL if planar else PATH
    model = slam.simulate([slam.Station("pillar", UWB, PLACES)], slam.World(path, [], planar=planar))
    rays = path[:, None, :3, 3] - PLACES
    units = (rays / np.linalg.norm(rays, axis=2, keepdims=True))[:, :, : 2 if planar else 3]
    squares = np.trace(np.linalg.inv(units.swapaxes(1, 2) @ units), axis1=1, axis2=2)
    assert model.names == tuple(f"pillar:{place}" for place in range(5))
    assert whole(model).metrics["position_rmse_m"] == pytest.approx(0.1 * np.sqrt(squares.mean()))
    assert whole(model, slam.worst_position).value ** -0.5 == pytest.approx(0.1 * np.sqrt(squares.max()))


def test_stations_keep_their_value_in_a_pool_with_mounts_and_a_cap_on_one_kind_spares_the_other():
    station, mount = slam.Station("pillar", UWB, PLACES), slam.Mount("a", SENSORS["stereo"], yaw_deg=[0, 90])
    alone, mixed = (slam.simulate(each, slam.World(PATH, cloud())) for each in ([station], [mount, station]))
    problem = problem_of(mixed, slam.position)
    assert problem.evaluate(list(alone.names)).value == pytest.approx(whole(alone).value)
    assert "nothing ties the path" in " ".join(problem.evaluate(["a:0"]).warnings)
    assert len(set(mixed.attributes["mount"])) == 6 and len(set(mixed.attributes["station"])) == 3


def test_an_obstacle_hides_the_robot_from_a_station_and_a_camera_sees_only_ahead():
    path = poses_of(np.eye(3), [[x, 0, 0] for x in range(-3, 4)])
    stations = [
        slam.Station("radio", UWB, [0, 4, 0]),
        slam.Station("eye", slam.Pinhole(size=(100, 100), fov_deg=90), [0, -2.5, 0], yaw_deg=[90, -90]),
    ]
    model = slam.simulate(stations, slam.World(path, [], [slam.Box((0, 2, 0), (1.5, 0.1, 1))]))
    seen = model.domain.scenes[0].station_sightings
    found = {name: seen.pose[seen.candidate == k].tolist() for k, name in enumerate(model.names)}
    assert found == {"radio:0": [0, 1, 5, 6], "eye:0:90": [1, 2, 3, 4, 5], "eye:0:-90": []}


def test_a_known_map_has_the_marginals_of_gtsam_and_no_anchor():
    gtsam = pytest.importorskip("gtsam")
    camera = SENSORS["pinhole"]
    model = slam.simulate(
        [slam.Mount("a", camera, (0.2, 0, 0.1), 30)], slam.World(PATH, cloud(200)), map="known"
    )
    scene, mount = model.domain.scenes[0], gtsam.Pose3(model.domain.candidates[0].body_from_sensor)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    lens, noise = gtsam.Cal3_S2(*camera.focal, 0, *camera.centre), gtsam.noiseModel.Isotropic.Sigma(2, 0.7)
    for i, pose in enumerate(PATH):
        values.insert(i, gtsam.Pose3(pose))
    for j in np.unique(scene.sightings.landmark).tolist():
        values.insertPoint3(100 + j, scene.landmarks[j])
        graph.addPriorPoint3(100 + j, scene.landmarks[j], gtsam.noiseModel.Isotropic.Sigma(3, 1e-7))
    for i, j in zip(scene.sightings.pose.tolist(), scene.sightings.landmark.tolist(), strict=True):
        graph.add(gtsam.GenericProjectionFactorCal3_S2(np.zeros(2), noise, i, 100 + j, lens, mount))
    marginals = gtsam.Marginals(graph, values)
    variances = [np.trace(marginals.marginalCovariance(i)[3:, 3:]) for i in range(len(PATH))]
    assert whole(model).metrics["position_rmse_m"] == pytest.approx(np.sqrt(np.mean(variances)), rel=1e-5)


@pytest.mark.parametrize("case", ["known map", "stations", "stations and odometry", "cameras and a marker"])
def test_the_estimator_reaches_the_prediction(case):
    pytest.importorskip("gtsam")
    world, odometry = slam.World(run(12, 0.5), cloud(60)), slam.Odometry(0.05, 1)
    radios = [slam.Station("pillar", UWB, PLACES)]
    if case == "known map":
        model = slam.simulate([slam.Mount("a", SENSORS["stereo"])], world, map="known", tracking={})
    elif case == "cameras and a marker":
        eyes = slam.Station(
            "eye", SENSORS["fisheye"], [[0, 0, 4], [4, 5, 4]], pitch_deg=90, target=(0.3, 0.2, 0.4)
        )
        model = slam.simulate([eyes], world, odometry=odometry)
    else:
        model = slam.simulate(radios, world, odometry=odometry if "odometry" in case else None)
    measured = model.domain.validate(model, np.ones(len(model)), 40, 0)
    assert measured["not_converged"] == 0
    assert 0.9 < measured["measured_rmse_m"] / whole(model).metrics["position_rmse_m"] < 1.1


def test_a_design_of_stations_alone_is_proved_and_says_where_they_go(oasis, tmp_path):
    source = load(tmp_path, DESIGN, PATH)
    assert source.problem().solve("enumerate").names == source.problem().solve().names
    assert oasis("solve", tmp_path / "design.toml", "--out", tmp_path / "out").returncode == 0
    assert oasis("verify", tmp_path / "out").returncode == 0
    rows = list(csv.DictReader((tmp_path / "out/stations.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 4
    for row in rows:
        assert [float(row[axis]) for axis in "xyz"] == PLACES[int(row["name"][-1])].tolist()
    page = (tmp_path / "out/report.html").read_text()
    assert "Where the stations go" in page and "worst place" in page


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"station.pillar.xyz": [1, 2]}, "one place"),
        ({"station.pillar.step_m": 3}, "along the walls"),
        ({"sensor.uwb.model": "lidar"}, "a lidar sees surfaces"),
        ({"map": "map.pcd"}, "known"),
    ],
)
def test_a_faulty_station_or_map_is_refused_with_its_cause(tmp_path, settings, message):
    with pytest.raises(oa.InputError, match=message):
        load(tmp_path, DESIGN, PATH, settings)


def test_stations_along_the_walls_stand_in_free_space_and_look_away_from_the_wall(tmp_path):
    write_map(tmp_path, two_rooms())
    design = DESIGN.split("xyz")[0] + 'along = "walls"\nstep_m = 1\n[[scenario]]\nfloor_plan = "map.yaml"\n'
    model = load(tmp_path, design + "waypoints = [[1, 1], [6, 2]]\nspacing_m = 0.12\n").model
    poses = np.array([each.world_from_sensor for each in model.domain.candidates])
    assert len(poses) > 20 and set(poses[:, 2, 3]) == {2.4}
    for step, grey in ((0.05, 254), (-0.15, 0)):
        column, row = ((poses[:, :2, 3] + step * poses[:, :2, 2]) / 0.1).astype(int).T
        assert (two_rooms()[::-1][row, column] == grey).all()
    (scene,) = model.domain.scenes
    np.testing.assert_allclose(scene.world_from_body[[0, -1], :2, 3], [[1, 1], [6, 2]], atol=1e-6)


def test_the_most_error_is_that_of_the_design_files_own_criterion(oasis, tmp_path):
    load(tmp_path, DESIGN.replace('choose = 4\ncriterion = "position"', 'criterion = "worst_position"'), PATH)
    done = oasis("solve", tmp_path / "design.toml", "--minimize", "count", "--max-error", 0.3, "--json")
    result = json.loads(done.stdout)
    assert result["criterion"] == "worst_position"
    assert result["metrics"]["worst_position_m"] == pytest.approx(result["value"] ** -0.5)
