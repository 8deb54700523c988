"""Fresh draws of the landmarks against models that are built with those seeds, and `draws`."""

import json
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.standard.solution import Ranked
from oasis_problems import slam
from tests.problems.slam.slam_scenes import cloud, load, problem_of, run, small_log, text_of

BODY = [{"xyz": [0, 0, 0.1], "size": [0.5, 0.5, 0.4]}]
IMU = {"gyro_noise": 2e-4, "accel_noise": 2e-3, "gyro_walk": 2e-5, "accel_walk": 3e-3}
CASES = {
    "generated, trusted": {"calibration": {"noise_deg": 0.3}, "body": BODY, "floor_m": 1},
    "thinned, refined": {"landmarks": {"file": "map.csv", "most": 90}, "calibration": {"refined": True}},
    "the worst E, with an IMU": {
        "criterion": "E",
        "combine": "worst",
        "imu": IMU,
        "matching": "within-sensor",
    },
}


def problem_in(folder, settings, seed=None):
    (folder / "map.csv").write_text(text_of(cloud(300), ",", "x,y,z"))
    return load(folder, settings={"fresh_draws": 3, **settings}, seed=seed).problem()


def reviewed(problem, solution=None):
    return problem.model.domain.review(problem, solution or problem.solve("enumerate", threads=1))


@pytest.mark.parametrize("case", CASES)
def test_a_fresh_draw_is_the_model_of_a_later_seed(tmp_path, case):
    solution = reviewed(problem_in(tmp_path, CASES[case], seed=5))
    fresh, later = solution.metrics["fresh_draws"], [problem_in(tmp_path, CASES[case], s) for s in (6, 7, 8)]
    assert len(fresh["rivals"]) >= 3
    for found in ({**fresh, "names": solution.names}, *fresh["rivals"]):
        scored = [problem.evaluate(found["names"]) for problem in later]
        errors = [each.metrics["position_rmse_m"] for each in scored]
        assert found["draw_values"] == pytest.approx([each.value for each in scored], rel=1e-6)
        assert found["draw_rmse_m"] == pytest.approx(errors, rel=1e-6)
        assert found["rmse_m"] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-6)
    assert solution.metrics["fresh_rmse_m"] == fresh["rmse_m"] != solution.metrics["position_rmse_m"]


def test_a_mirror_image_ties_and_a_poor_rig_is_beaten():
    model = slam.room(poses=8, motion="forward", fresh_draws=12, fov_deg=90)
    problem = problem_of(model, slam.position, 2)
    good, mirrored, poor = (
        problem.evaluate(names)
        for names in (["front-left:30", "rear-right:0"], ["front-right:-30", "rear-left:0"], "even")
    )

    def against(chosen, *rivals):
        ranked = [Ranked(each.selected, each.names, each.value) for each in rivals]
        return reviewed(problem, replace(chosen, rivals=ranked))

    solution = against(good, mirrored, poor)
    tie, worse = solution.metrics["fresh_draws"]["rivals"]
    assert (tie["verdict"], worse["verdict"], worse["wins"]) == ("tie", "worse", 0)
    text = "\n".join(model.domain.describe(problem, solution))
    assert ", ".join(mirrored.names) in text and ", ".join(poor.names) not in text
    assert not any("fresh" in warning for warning in solution.warnings)
    assert f"{', '.join(good.names)} does better" in against(poor, good).warnings[-1]


def test_a_rig_that_is_blind_in_some_draws_has_no_fresh_error():
    room = {"poses": 4, "landmarks": 30, "motion": "forward", "yaw_step_deg": 90}
    problem = problem_of(slam.room(**room), slam.position, 2)
    solution = reviewed(problem, problem.solve(threads=1))
    blind = [
        not problem_of(slam.room(**room, seed=seed)).evaluate(solution.names).value for seed in range(1, 7)
    ]
    assert any(blind) and solution.metrics["fresh_rmse_m"] is None
    assert [error is None for error in solution.metrics["fresh_draws"]["draw_rmse_m"]] == blind
    assert f"position in {sum(blind)} of 6 fresh draws" in " ".join(solution.warnings)


def test_the_cheapest_rig_says_how_often_it_misses_its_level():
    s = oa.Selection(slam.room(poses=6, yaw_step_deg=90))
    level = problem_of(s.model, slam.position, 2).solve(threads=1).value
    problem = oa.Problem(oa.Minimize(s.count()), [slam.position(s) >= level * 0.999])
    solution = reviewed(problem, problem.solve(threads=1))
    fresh = solution.metrics["fresh_draws"]
    misses = sum(error**-2 < level * 0.999 for error in fresh["draw_rmse_m"])
    assert misses and fresh["reach_level"] == 6 - misses
    assert f"in {misses} of 6 fresh draws" in solution.warnings[-1]


def test_only_the_command_draws_afresh_and_only_where_landmarks_are_random(oasis, tmp_path):
    def metrics(*words):
        return json.loads(oasis("solve", *words, "-k", 2, "--json", "--threads", 1).stdout)["metrics"]

    room = ["room", "--set", "poses=5", "--set", "yaw_step_deg=90"]
    assert len(metrics(*room)["fresh_draws"]["draw_values"]) == 6
    assert "On 6 fresh draws of the landmarks" in oasis("solve", *room, "-k", 2).stdout
    (tmp_path / "log.txt").write_text(small_log()[0])
    plain = problem_in(tmp_path, {}).solve(threads=1).metrics
    whole_map = metrics(tmp_path / "design.toml", "--set", "landmarks=map.csv")
    for found in (metrics(*room, "--set", "fresh_draws=0"), metrics(tmp_path / "log.txt"), whole_map, plain):
        assert "position_rmse_m" in found and not {"fresh_rmse_m", "fresh_draws"} & found.keys()


@pytest.mark.parametrize("settings", [{}, CASES["thinned, refined"]])
def test_draws_are_scenarios_with_the_same_path_and_other_landmarks(tmp_path, settings):
    one, three = problem_in(tmp_path, settings), problem_in(tmp_path, {**settings, "draws": 3})
    scenes, single = three.model.domain.scenes, one.model.domain.scenes
    assert [scene.name for scene in scenes] == [f"{s.name}, draw {n}" for s in single for n in (1, 2, 3)]
    for place, scene in enumerate(scenes):
        assert np.array_equal(scene.world_from_body, single[place // 3].world_from_body)
        assert np.array_equal(scene.landmarks, single[place // 3].landmarks) == (place % 3 == 0)
    later = [s for seed in (1, 2, 3) for s in problem_in(tmp_path, settings, seed).model.domain.scenes]
    worlds = {(scene.world_from_body.tobytes(), scene.landmarks.tobytes()) for scene in [*scenes, *later]}
    assert len(worlds) == len(scenes) + len(later)
    errors = [reviewed(each, each.evaluate([0, 3])).metrics["fresh_rmse_m"] for each in (one, three)]
    assert errors[0] == pytest.approx(errors[1])


def test_a_fixed_map_keeps_its_error_beside_two_draws_of_a_room():
    room = slam.room(poses=5, fov_deg=100, draws=2, fresh_draws=3)
    fixed = slam.simulate(room.domain.candidates, slam.World(run(5, 0.5), cloud()))
    problems = [
        problem_of(model, slam.position) for model in (oa.Model.from_scenarios([fixed, room]), fixed, room)
    ]
    joined, alone, drawn = (reviewed(p, p.evaluate([0, 20, 40, 60])).metrics for p in problems)
    expected = np.sqrt((alone["position_rmse_m"] ** 2 + 2 * drawn["fresh_rmse_m"] ** 2) / 3)
    assert joined["fresh_rmse_m"] == pytest.approx(expected)


def test_draws_of_a_whole_map_are_one_scenario_with_a_warning(tmp_path):
    model = problem_in(tmp_path, {"landmarks": "map.csv", "draws": 3, "windows": 1}).model
    assert len(model.scenarios) == 1 and "map.csv: draws has no effect" in " ".join(model.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"draws": 0}, "scenario.0: draws is 0, but must be 1 or more"),
        ({"draws": 1.5}, "draws is 1.5, but must be a whole number"),
        ({"draws": 10**9}, "scenarios, but the limit is"),
        ({"fresh_draws": 2}, "fresh_draws is 2, but must be from 3 to 1,000, or 0 for none"),
    ],
)
def test_a_bad_count_of_draws_is_named(tmp_path, settings, message):
    with pytest.raises(oa.InputError, match=f"design.toml: .*{message}"):
        problem_in(tmp_path, settings)
    with pytest.raises(oa.InputError, match="draws"):
        slam.room(**settings)
