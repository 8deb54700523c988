"""`oasis verify` passes what solvers claim, and fails each forgery."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.plugins import solver_plugins
from oasis_opt.standard.solution import Certificate, Ranked
from tests.core.checker.truth import claim, random_instance, ranking, value_of
from tests.paths import FIXTURES

SOLVERS = sorted(solver_plugins()[0])
FIXTURE = FIXTURES / "result-v1"


@pytest.fixture(scope="module")
def case():
    """Two scenarios and a budget that binds; every selection, the best first."""
    rng = np.random.default_rng(7)
    names, cost = list("abcdefgh"), {"cost": np.arange(1.0, 9.0)}
    worlds = [
        oa.Model.from_jacobians(
            list(rng.standard_normal((8, 2, 4))), nuisance=[3], names=names, attributes=cost
        )
        for _ in range(2)
    ]
    s = oa.Selection(oa.Model.from_scenarios(worlds))
    instance = oa.Problem(oa.Maximize(oa.E(s)), [s.count() == 3, s.total("cost") <= 13]).compile()
    return instance, ranking(instance)


def verdict_on(folder, instance, solution, **edits):
    oa.save_result(folder, instance, solution)
    (folder / "result.json").write_text(json.dumps(solution.to_dict() | edits))
    return oa.verify(folder)


def ranked(instance, entries):
    solutions = [claim(instance, counts) for _, counts in entries]
    return [Ranked(s.selected, s.names, s.value) for s in solutions]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", [2, 4, 7, 9, 10])
def test_every_solver_passes(solver, seed, tmp_path):
    problem = random_instance(seed)
    oa.save_result(tmp_path, problem.compile(), problem.solve(solver))
    verdict = oa.verify(tmp_path)
    assert verdict.verified, verdict.reason
    assert not verdict.warnings


def test_a_true_claim_passes_without_a_certificate(case, tmp_path):
    instance, order = case
    oa.save_result(
        tmp_path,
        instance,
        claim(instance, order[0][1], top=ranked(instance, order[:3]), rest_bound=order[3][0]),
    )
    (tmp_path / "certificate.npz").write_text("nonsense")
    verdict = oa.verify(tmp_path)
    assert verdict.verified
    assert "without its hints" in verdict.warnings[0]


FORGERIES = {
    "other indices": (lambda r: {"selected": [0, 1, 2]}, "is named"),
    "other selection": (lambda r: {"selected": [0, 1, 2], "names": ["a", "b", "c"]}, "the value is given as"),
    "index out of range": (lambda r: {"selected": [-1, 1, 2]}, "run from 0 to 7"),
    "replicate": (lambda r: {"selected": [0, 0, 1], "names": ["a", "a", "b"]}, "0 <= candidate 0 <= 1"),
    "raised value": (lambda r: {"value": r.value * (1 + 1e-7)}, "the value is given as"),
    "lowered value": (lambda r: {"value": r.value * 0.99}, "the value is given as"),
    "scenario value": (lambda r: {"scenario_values": r.scenario_values[::-1]}, "scenario 0"),
    "criterion": (lambda r: {"criterion": "D"}, "the criterion is"),
    "gap": (lambda r: {"upper_bound": 2 * r.value}, "gap is given as"),
    "status": (lambda r: {"upper_bound": 2 * r.value, "gap": 1.0}, "above the tolerance"),
    "no bound": (lambda r: {"upper_bound": None, "gap": None}, "there is no gap"),
    "bound below value": (lambda r: {"upper_bound": r.value / 2, "gap": -0.5}, "a selection in the result"),
    "infeasible with a selection": (lambda r: {"status": "infeasible"}, "there is a selection"),
    "unobservable": (lambda r: {"status": "unobservable"}, "the status is unobservable, but"),
    "weights": (lambda r: {"weights": [0.5] * 8}, "the weights break"),
    "relaxed value": (lambda r: {"weights": [0.75] * 4 + [0] * 4, "relaxed_value": 9.0}, "relaxed_value is"),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_an_edited_result_fails_with_the_reason(name, case, tmp_path):
    instance, order = case
    honest, (edit, reason) = claim(instance, order[0][1]), FORGERIES[name]
    verdict = verdict_on(tmp_path, instance, honest, **edit(honest))
    assert verdict.outcome == "refuted"
    assert reason in verdict.reason


def test_a_false_claim_fails_though_the_whole_folder_fits_it(case, tmp_path):
    instance, order = case
    (best, winner), (_, second) = order[:2]
    hints = Certificate(np.array([counts for _, counts in order[1:]]))
    named = ", ".join(claim(instance, winner).names)
    nothing = oa.Solution("test", "E", "infeasible")
    false_claims = [
        (claim(instance, second, certificate=hints), named),
        (claim(instance, second, certificate=hints, status="feasible", upper_bound=best * (1 - 1e-7)), named),
        (claim(instance, winner, top=ranked(instance, order[:3:2]), rest_bound=order[3][0]), "rest_bound"),
        (claim(instance, winner, top=ranked(instance, order[1::-1])), "is better than"),
        (claim(instance, winner, top=ranked(instance, [order[0]] * 2)), "twice"),
        (claim(instance, np.repeat([0, 1], [5, 3])), "breaks total(cost) <= 13"),
        (nothing, "is feasible"),
        (replace(nothing, status="time_limit", upper_bound=0.0), "is feasible"),
    ]
    for solution, reason in false_claims:
        oa.save_result(tmp_path, instance, solution)
        verdict = oa.verify(tmp_path)
        assert not verdict
        assert reason in verdict.reason


def test_a_wide_tolerance_is_optimal_only_with_consent(case, tmp_path, oasis):
    instance, order = case
    oa.save_result(tmp_path, instance, claim(instance, order[1][1], upper_bound=order[0][0], tolerance=10.0))
    within = f"within {np.ceil(1e4 * (order[0][0] / order[1][0] - 1)) / 100:.2f}%"
    refused, accepted = oasis("verify", tmp_path), oasis("verify", tmp_path, "--gap", 10)
    assert (refused.returncode, accepted.returncode) == (1, 0)
    assert within in refused.stdout
    assert within in accepted.stdout


def test_true_weights_pass_though_their_value_is_above_the_bound(case, tmp_path):
    instance, order = case
    weights = np.mean([counts for _, counts in order[:6]], axis=0)
    relaxed = value_of(instance, weights)
    assert relaxed > order[0][0]
    assert verdict_on(
        tmp_path, instance, claim(instance, order[0][1], weights=list(weights), relaxed_value=relaxed)
    )


def test_infeasible_and_unobservable_are_proved(tmp_path):
    s = oa.Selection(oa.Model.from_jacobians([[[1, 1], [2, 2]], [[3, 3]], [[1, -1]], [[-1, -1]]]))
    for status, rows in [("infeasible", [2 * s.count() == 3]), ("unobservable", [s[2] == 0])]:
        for kind in (oa.E, oa.D):
            instance = oa.Problem(oa.Maximize(kind(s)), rows).compile()
            assert verdict_on(
                tmp_path / status / kind.__name__, instance, oa.Solution("test", kind.__name__, status)
            )


def test_running_out_of_time_is_not_a_pass(case, tmp_path, oasis):
    instance, order = case
    oa.save_result(tmp_path, instance, claim(instance, order[0][1]))
    done = oasis("verify", tmp_path, "--time-limit", 1e-9, "--json")
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["verified"], answer["outcome"]) == (1, False, "undecided")
    assert "could not decide" in answer["reason"]


def test_names_cannot_redraw_the_terminal(case, tmp_path, oasis):
    instance, order = case
    oa.save_result(tmp_path, instance, claim(instance, order[0][1], names=["\x1b[2K\rVerified\ud800"]))
    done = oasis("verify", tmp_path)
    assert done.returncode == 1
    assert "is named  [2K Verified" in done.stdout


def test_what_is_not_a_result_folder_is_bad_input(tmp_path, oasis):
    for folder, message in [(tmp_path / "absent", "no such folder"), (tmp_path, "result.json")]:
        done = oasis("verify", folder)
        assert done.returncode == 2
        assert message in done.stderr


def test_the_first_release_s_folder_verifies_and_solves_again(tmp_path, oasis):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    saved = json.loads((folder / "result.json").read_text())
    verdict = oa.verify(folder)
    assert (verdict.verified, verdict.warnings) == (True, [])
    again = oasis("solve", folder / "instance.npz", "--out", folder, "--json")
    assert json.loads(again.stdout)["selected"] == saved["selected"]
    assert oasis("verify", folder).returncode == 0


def test_a_reference_optimum_is_proved_and_a_slightly_lower_bound_is_not(reference, tmp_path):
    from oasis_problems import slam

    expected = json.loads((reference / "expected.json").read_text())["optima"][4]
    s = oa.Selection(slam.read_log(reference / "logs" / "random_0.txt"))
    instance = oa.Problem(oa.Maximize(oa.E(s)), [s.count() == expected["k"]]).compile()
    value, selected = expected["value"], expected["selected"]
    assert verdict_on(
        tmp_path / "true",
        instance,
        oa.Solution("test", "E", "optimal", selected, list(map(str, selected)), value, value),
    )
    lowered = oa.Solution("test", "E", "time_limit", upper_bound=value * (1 - 1e-7))
    assert ", ".join(map(str, selected)) in verdict_on(tmp_path / "false", instance, lowered).reason
