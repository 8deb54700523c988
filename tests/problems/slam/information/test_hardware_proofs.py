"""Proofs under a trusted calibration, against plain algebra, brute force and the reference rigs."""

import json
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks.evidence.hardware_cases import IMU, reference_source
from oasis_opt.checker.values.quick import QuickCuts
from oasis_opt.checker.values.quick_bias import QuickBias, applies
from oasis_opt.checker.values.scores import Information
from oasis_opt.checker.values.world import World
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.testing import brute_force, plain_value, random_problem
from oasis_problems import slam
from oasis_problems.slam.information import preintegration

MODELS = {"trusted": {}, "IMU": {"imu": IMU}, "IMU, within-sensor": {"imu": IMU, "matching": "within-sensor"}}


def small_room(**settings):
    """Cameras wide enough that most landmarks are seen often, and some only once."""
    keys = {"poses": 5, "landmarks": 40, "fov_deg": 100, "yaw_step_deg": 180, "calibration.noise_deg": 0.5}
    return oa.load("room", {**keys, **settings}).problem(oa.Request(k=2, criterion="position"))


def quick_bounds(instance):
    """The solver's bounds and the checker's, as functions of a selection."""
    (ours,), world = ScenarioSet(instance, 1).evaluators, World(instance, 0)
    checker = QuickBias(world).ceiling if applies(world) else lambda selection: np.inf
    return lambda selection: list(ours.quick_bounds(np.append(selection, 1.0))), checker


@pytest.mark.parametrize("name", MODELS)
def test_quick_bounds_fall_to_just_above_the_value(name):
    instance, rng = small_room(**MODELS[name]).compile(), np.random.default_rng(0)
    solver, checker = quick_bounds(instance)
    for _ in range(4):
        selection = np.bincount(rng.integers(instance.size, size=4), minlength=instance.size).astype(float)
        value, bounds = plain_value(instance, selection), solver(selection)
        assert bounds == sorted(bounds, reverse=True) and value < bounds[-1] < 1.001 * value
        assert value < checker(selection) < 1.02 * value


def test_no_quick_bound_is_under_the_value_of_a_singular_or_replicated_selection():
    finite = 0
    for seed in range(13, 1200, 14):
        instance, rng = random_problem(seed).compile(), np.random.default_rng(seed)
        if len(instance.scenarios) == 1:
            solver, checker = quick_bounds(instance)
            for selection in rng.choice([0.0, 0.0, 1.0, 2.0], (6, instance.size)):
                assert min([*solver(selection), checker(selection)]) >= plain_value(instance, selection)
                finite += np.isfinite(checker(selection))
    assert finite > 50


@pytest.mark.parametrize("combine", ["pooled", "mean", "worst"])
def test_the_proved_rig_is_the_best_of_all_and_the_runner_up_is_refuted(combine, tmp_path):
    problem = small_room(scenarios=2, imu=IMU, landmarks=15)
    problem = oa.Request(k=2, criterion="position", combine=combine).problem(problem.model)
    truth, found = brute_force(problem), problem.solve(threads=1)
    assert found.status == "optimal" and found.value == pytest.approx(max(truth.values()), rel=1e-6)
    second = problem.evaluate(sorted(truth, key=truth.get)[-2])
    false = replace(second, status="optimal", upper_bound=second.value)
    for solution, outcome in ((found, "verified"), (false, "refuted")):
        oa.save_result(tmp_path, problem.compile(), solution)
        assert oa.verify(tmp_path).outcome == outcome


@pytest.mark.parametrize("anchor", [{}, {"pose": "last", "weight": 1000}], ids=["fixed", "soft"])
def test_the_imus_states_give_the_same_value_as_a_chain_and_eliminated(anchor, monkeypatch):
    def built():
        return oa.Request(criterion="position").problem(slam.room(poses=9, imu=IMU, anchor=anchor))

    short = built()
    monkeypatch.setattr(preintegration, "_SHORT_RUN", 0)
    long = built()
    assert long.model.scenarios[0].jacobian.shape[1] == short.model.scenarios[0].jacobian.shape[1] + 9 * 9
    assert short.evaluate([0, 20]).value == pytest.approx(long.evaluate([0, 20]).value, rel=1e-7)


@pytest.mark.parametrize(("mode", "k"), [("held", 2), ("imu", 1)])
def test_a_reference_rig_is_proved_and_verified(reference, tmp_path, mode, k):
    cases = json.loads((reference / "rigs" / "expected.json").read_text())["optima"]
    (case,) = (case for case in cases if (case.get("mode"), case["k"]) == (mode, k))
    problem = reference_source(reference, case).problem(oa.Request(k=k))
    found = problem.solve(threads=1)
    assert (found.status, found.names) == ("optimal", case["names"])
    assert found.metrics["position_rmse_m"] == pytest.approx(case["position_rmse_m"], rel=1e-3)
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


def test_the_cut_beside_an_imu_is_that_of_plain_sums_of_squares():
    instance = oa.Request(criterion="position").problem(slam.room(poses=12, imu=IMU)).compile()
    weights = np.bincount([0, 20, 41], minlength=instance.size).astype(float)
    found, (scenario,) = oa.Evaluator(instance).evaluate(weights + 0.01), instance.scenarios
    J, K = scenario.jacobian, instance.criterion.matrices[0].toarray()
    weighted = scenario.weighted(weights + 0.01).toarray()
    gain = np.linalg.pinv(weighted)
    Z = gain @ (gain[: len(K)].T @ K)
    squares = np.bincount(scenario.owner + 1, np.square(J @ Z).sum(axis=1), instance.size + 1)
    cut = np.roll(squares, -1) * 12 / np.vdot(K, Z[: len(K)]) ** 2
    assert found.cuts[0] == pytest.approx(cut, rel=1e-6)
    assert found.value == pytest.approx(cut @ np.append(weights + 0.01, 1), rel=1e-8)


def test_the_checker_takes_the_same_cuts_with_refined_errors_out_of_the_nuisance():
    instance = small_room(scenarios=2, landmarks=80, **{"calibration.refined": True}).compile()
    world, weights = World(instance, 1), np.random.default_rng(0).random(instance.size)
    assert world.blocks.is_split and world.unlinked.blocks.sizes[0] == 3
    theirs = Information(world.densely, weights).cuts()[0]
    assert QuickCuts(world.unlinked).cuts(weights)[0] == pytest.approx(theirs, rel=1e-6)
