"""Tracking: the chance of a match, and a model that does not depend on the pool."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.information.jacobian import exact_scenario
from oasis_problems.slam.rig.candidate import Pool
from tests.problems.slam.slam_scenes import SENSORS, WIDE, cloud, load, poses_of, problem_of, run, schur

SHARP = slam.Fisheye(name="sharp", size=(900, 900), fov_deg=200)
MOUNTS = [
    slam.Mount("a", WIDE, (0.3, 0, 0), [0, 120]),
    slam.Mount("b", SHARP, (0, 0.5, 0.2), 60),
    slam.Mount("c", SENSORS["stereo"], (0, -0.2, 0), -20),
]


def error_of(model, names):
    return problem_of(model, slam.position).evaluate(names).metrics


@pytest.mark.parametrize(
    ("names", "settings"),
    [
        (["a:0"], {}),
        (["a:120", "b:60", "c:-20"], {"view_deg": 25, "scale_ratio": 2, "detection": 0.5, "seed": 4}),
    ],
)
def test_the_share_of_sightings_that_match_follows_the_formula(names, settings):
    world, tracking = slam.World(run(6, 1.5), cloud(6000)), slam.Tracking(**settings)
    model = slam.simulate(MOUNTS, world, tracking=settings)
    chosen = np.array([model.index(name) for name in names])
    scene = model.domain.scenes[0].of(chosen)
    in_view = slam.simulate(MOUNTS, world).domain.scenes[0].of(chosen).sightings
    seen, track = scene.sightings, scene.tracks()[0]
    assert len(seen) / len(in_view) == pytest.approx(tracking.detection, abs=0.012)

    rig = [model.domain.candidates[k] for k in chosen]
    eyes = (scene.world_from_body[seen.pose] @ np.array([c.body_from_sensor for c in rig])[seen.candidate])[
        :, :3, 3
    ]
    rays = eyes - scene.landmarks[seen.landmark]
    distance = np.linalg.norm(rays, axis=1)
    size = distance / np.sqrt([c.sensor.focal[0] for c in rig])[seen.candidate]
    order = np.lexsort([np.random.default_rng(0).random(len(seen)), seen.landmark])
    one, other = (each[np.diff(seen.landmark[order]) == 0] for each in (order[:-1], order[1:]))
    cosine = (rays[one] * rays[other]).sum(axis=1) / distance[one] / distance[other]
    by_angle = np.degrees(np.arccos(cosine.clip(-1, 1))) / tracking.view_deg
    by_size = np.abs(np.log(size[one] / size[other])) / np.log(tracking.scale_ratio)
    chance, matched = np.exp(-by_angle - by_size), track[one] == track[other]
    for key in (by_angle, by_size):
        for part in np.array_split(np.argsort(key), 4):
            assert matched[part].mean() == pytest.approx(chance[part].mean(), abs=0.035)


def test_a_rig_has_the_same_tracks_in_any_pool_and_in_any_frame_of_the_world():
    world, names = slam.World(run(8, 0.6), cloud(300)), ["b:60", "c:-20"]
    frame = poses_of([[[0, 0, 1], [-1, 0, 0], [0, -1, 0]]], [[4e5, 5e6, 20]])[0]
    moved = slam.World(frame @ world.world_from_body, world.landmarks @ frame[:3, :3].T + frame[:3, 3])
    perfect = error_of(slam.simulate(MOUNTS, world), names)
    for mounts, each in ((MOUNTS, world), (MOUNTS[:0:-1], world), (MOUNTS, moved)):
        metrics = error_of(slam.simulate(mounts, each, tracking={}), names)
        assert metrics["position_rmse_m"] == pytest.approx(perfect["tracked_rmse_m"], rel=1e-6)
        assert "tracked_rmse_m" not in metrics
    assert perfect["tracked_rmse_m"] > 1.3 * perfect["position_rmse_m"]


@pytest.mark.parametrize("calibration", [None, {}, {"refined": True}])
def test_a_front_end_without_limits_is_the_perfect_one(calibration):
    world, names = slam.World(run(5, 1.5), cloud(120)), ["a:0", "b:60"]
    flawless = {"view_deg": np.inf, "scale_ratio": np.inf, "detection": 1}
    perfect, tracked = (
        error_of(slam.simulate(MOUNTS, world, calibration=calibration, tracking=each), names)
        for each in (None, flawless)
    )
    for key in ("position_rmse_m", "miscalibrated_rmse_m", "recalibrated_rmse_m", "within_sensor_rmse_m"):
        assert tracked[key] == pytest.approx(perfect[key], rel=1e-7)


def test_features_that_one_keyframe_sees_have_no_rows_and_cost_no_information():
    model = slam.simulate(MOUNTS, slam.World(run(5, 1.5), cloud(70)), tracking={})
    whole = exact_scenario(model.domain.scenes[0], Pool.of(model.domain.candidates))
    assert model.scenarios[0].jacobian.shape[0] < 0.8 * whole.jacobian.shape[0]
    expected = schur(oa.Model([whole], model.names))
    np.testing.assert_allclose(schur(model), expected, atol=1e-7 * expected.max())


def test_a_list_of_front_ends_makes_a_scenario_of_each(tmp_path):
    tables = [{"view_deg": 90}, {"detection": 0.5}]
    both = load(tmp_path, settings={"tracking": tables, "windows": 1}).model
    for scenario, table in zip(both.scenarios, tables, strict=True):
        alone = load(tmp_path, settings={"tracking": table, "windows": 1}).model.scenarios[0]
        assert (scenario.jacobian != alone.jacobian).nnz == 0
    room = oa.load("room", {"poses": 3, "tracking.detection": 0.5}).model
    assert room.domain.scenes[0].tracking == slam.Tracking(detection=0.5)


@pytest.mark.parametrize(
    ("tracking", "message"),
    [
        ({"detection": 70}, "tracking.detection is 70"),
        ({"view": 3}, "view_deg"),
        ([], "empty list"),
        ("orb", "table"),
    ],
)
def test_a_bad_front_end_is_refused_by_its_key(tmp_path, tracking, message):
    with pytest.raises(oa.InputError, match=message):
        load(tmp_path, settings={"tracking": tracking})


def test_a_sparse_room_is_warned_of_its_front_end_and_its_density_and_a_dense_one_is_not():
    sparse = problem_of(slam.room(), slam.position, 2).evaluate("manual")
    assert (sparse.metrics["tracked_rmse_m"] or np.inf) > 2 * sparse.metrics["position_rmse_m"]
    assert any("tracking = {}" in line for line in sparse.warnings)
    assert any("Raise landmarks." in line for line in sparse.warnings)
    model = slam.room(poses=4, landmarks=3000, yaw_step_deg=90, tracking={})
    dense = problem_of(model, slam.position, 2).evaluate("manual")
    assert min(dense.metrics["sightings_per_image"].values()) > 150
    assert not any("sightings" in line or "tracking" in line for line in dense.warnings)


@pytest.mark.parametrize("criterion", [slam.position, slam.worst_position])
def test_refined_errors_give_the_same_values_in_the_form_for_a_dense_map(monkeypatch, criterion):
    trusting = slam.Fisheye(
        size=(500, 500), fov_deg=200, calibration={"refined": criterion is not slam.position}
    )
    mounts = [*MOUNTS, slam.Mount("d", trusting, yaw_deg=180)]
    model = slam.simulate(
        mounts, slam.World(run(4, 1.0), cloud(100)), calibration={"refined": True}, tracking={}
    )
    rigs = [["c:-20"], ["a:0", "b:60", "b:60"], ["a:120", "d:180"]]
    plain = [problem_of(model, criterion).evaluate(rig).value for rig in rigs]
    monkeypatch.setattr("oasis_problems.slam.information.scenario._DENSE_MAP", 0)
    problem = problem_of(model, criterion)
    assert len(problem.compile().scenarios[0].interest) == 18 + 3 * 6 + 7 + 6 * (
        criterion is not slam.position
    )
    assert [problem.evaluate(rig).value for rig in rigs] == pytest.approx(plain, rel=1e-8)
