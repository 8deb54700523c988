"""The searches in the candidates' space, through the solvers that use them."""

import json
from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pytest
from scipy import sparse

import oasis_opt as oa
from oasis_opt.solving.candidate_space.space import candidate_space
from oasis_solvers.few_picks.exchanges import gains_after_moves


def matern(sites, length=0.3):
    reach = np.sqrt(3) * np.linalg.norm(sites[:, None] - sites, axis=2) / length
    return (1 + reach) * np.exp(-reach)


def precise_sensors(criterion, sites=40, k=3):
    """A problem that is stated by its rows, every selection, and their values."""
    covariance = matern(np.random.default_rng(1).random((sites, 2)))
    root = np.linalg.inv(np.linalg.cholesky(covariance))
    s = oa.Selection(oa.Model.from_rows(np.eye(sites) / 0.01, prior=root))
    every = np.array(list(combinations(range(sites), k)))
    readings = covariance[every[:, :, None], every[:, None]] + 1e-4 * np.eye(k)
    if criterion is oa.D:
        values = np.exp((np.linalg.slogdet(readings / 1e-4)[1] - np.linalg.slogdet(covariance)[1]) / sites)
    else:
        shared = (covariance @ covariance)[every[:, :, None], every[:, None]]
        values = sites / (sites - np.trace(np.linalg.solve(readings, shared), axis1=1, axis2=2))
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == k]), every, values


def verdict(folder, problem, solution):
    oa.save_result(folder, problem.compile(), solution)
    return oa.verify(folder)


@pytest.mark.parametrize("criterion", [oa.D, oa.A])
def test_the_best_few_precise_sensors_are_proved_with_hardly_any_evaluation(criterion, tmp_path):
    problem, every, values = precise_sensors(criterion)
    solution = problem.solve(top=3)
    assert solution.status == "optimal" and solution.evaluations < 60
    assert [entry.selected for entry in solution.top] == every[np.argsort(-values)[:3]].tolist()
    assert solution.value == pytest.approx(values.max(), rel=1e-9)
    assert verdict(tmp_path / "true", problem, solution)

    second = replace(problem.evaluate(solution.top[1].selected), status="optimal")
    forged = verdict(tmp_path / "false", problem, replace(second, upper_bound=second.value))
    assert forged.outcome == "refuted" and ", ".join(solution.names) in forged.reason


@pytest.mark.parametrize("criterion", [oa.D, oa.A])
def test_a_heuristic_gets_the_tight_bound_and_weights_do_not(criterion, tmp_path):
    problem, _, values = precise_sensors(criterion)
    drawn, relaxed = problem.solve("random"), problem.relax()
    assert values.max() <= drawn.upper_bound < 1.6 * values.max()
    assert verdict(tmp_path, problem, drawn)
    assert relaxed.upper_bound >= relaxed.relaxed_value > 10 * values.max()


@pytest.mark.parametrize("criterion", ["D", "A"])
def test_a_large_sparse_prior_is_factored_sparsely(criterion, tmp_path):
    side, rng = 22, np.random.default_rng(0)
    line, steps = (
        sparse.eye_array(side),
        sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side)),
    )
    prior = sparse.vstack(
        [sparse.kron(line, steps), sparse.kron(steps, line), 0.1 * sparse.eye_array(side**2)]
    )
    prior = prior @ sparse.diags_array(2.0 ** rng.integers(-1, 2, side**2))
    sites = rng.choice(side**2, 30, replace=False)
    model = oa.Model.from_rows(100 * np.eye(side**2)[sites], prior=prior)
    problem = oa.Request(k=3, criterion=criterion).problem(model)
    covariance, every = np.linalg.inv((prior.T @ prior).toarray()), np.array(list(combinations(sites, 3)))
    readings = covariance[every[:, :, None], every[:, None]] + 1e-4 * np.eye(3)
    shared = (covariance @ covariance)[every[:, :, None], every[:, None]]
    gains = np.linalg.det(readings) if criterion == "D" else np.linalg.solve(readings, shared).trace(0, 1, 2)
    solution = problem.solve()
    assert solution.status == "optimal" and solution.evaluations < 20
    assert set(sites[solution.selected]) == set(every[gains.argmax()])
    space = candidate_space(problem.compile())
    picks = np.array(solution.selected)
    assert 1 <= space.value([space.scenarios[0].given(picks, picks[:0]).gain]) / solution.value < 1 + 1e-7
    assert verdict(tmp_path / "true", problem, solution)
    poor = replace(problem.evaluate([0, 1, 2]), upper_bound=solution.value * (1 - 1e-6))
    assert verdict(tmp_path / "false", problem, poor).outcome == "refuted"


def test_the_priors_share_is_its_value_alone_over_the_selections():
    problem, _, values = precise_sensors(oa.A, sites=80, k=2)
    assert f"limited by the prior ({1 / values.max():.0%} of it)" in problem.solve().warnings[0]


def test_the_cheapest_selection_of_precise_sensors_is_proved(tmp_path):
    problem, _, values = precise_sensors(oa.A, sites=80)
    s = problem.selection
    cheapest = oa.Problem(oa.Minimize(s.count()), [oa.A(s) >= 0.999 * values.max(), s.count() <= 5])
    solution = cheapest.solve()
    assert (solution.status, solution.objective) == ("optimal", 3)
    assert verdict(tmp_path, cheapest, solution)


def test_noisy_sensors_keep_the_usual_plan(capsys):
    rows = np.random.default_rng(0).normal(size=(40, 4))
    for scale, leads in ((0.02, False), (100.0, True)):
        model = oa.Model.from_rows(scale * rows, prior=np.eye(4))
        oa.Request(k=3, criterion="D").problem(model).solve(options={"show_plan": True})
        assert ("exchanges in the candidates' space" in capsys.readouterr().err) == leads


@pytest.mark.parametrize("criterion", ["D", "A"])
@pytest.mark.parametrize("rows_each", [1, 2])
def test_one_inverse_scores_every_exchange(criterion, rows_each):
    rng = np.random.default_rng(0)
    model = oa.Model.from_jacobians(rng.normal(size=(5, rows_each, 6)), prior=rng.normal(size=(8, 6)))
    problem = oa.Request(k=2, criterion=criterion).problem(model)
    (readings,) = candidate_space(problem.compile()).scenarios
    values = readings.scale.values(gains_after_moves(readings, np.array([1, 3])))
    for (place, pick), picks in {(0, 4): [3, 4], (1, 5): [1], (2, 0): [0, 1, 3], (2, 5): [1, 3]}.items():
        assert values[place, pick] == pytest.approx(problem.evaluate(picks).value, rel=1e-9)


@pytest.mark.parametrize("criterion", ["D", "A", "E"])
def test_enumerate_scores_every_selection_of_a_design_without_a_prior(criterion):
    rows = np.random.default_rng(2).normal(size=(18, 4))
    every = np.array(list(combinations(range(18), 5)))
    spectra = np.linalg.eigvalsh(rows[every].mT @ rows[every])
    values = {"D": spectra.prod(axis=1) ** 0.25, "A": 4 / (1 / spectra).sum(axis=1), "E": spectra[:, 0]}[
        criterion
    ]
    seen = []
    problem = oa.Request(k=5, criterion=criterion).problem(oa.Model.from_rows(rows))
    solution = problem.solve("enumerate", progress=seen.append)
    assert solution.status == "optimal" and solution.selected == every[values.argmax()].tolist()
    assert solution.evaluations == pytest.approx(comb(18, 5), abs=3)
    assert all(now.fraction_done is None or 0 <= now.fraction_done <= 1 for now in seen)


def test_enumerate_gives_a_tie_to_the_lowest_indices():
    model = oa.Model.from_covariance(np.diag([1.0] * 20 + [2.0] * 6))
    assert oa.Request(k=4, criterion="entropy").problem(model).solve("enumerate").selected == [20, 21, 22, 23]


def test_enumerate_takes_more_selections_where_it_is_compiled(tmp_path):
    problem = oa.Request(k=5, criterion="entropy").problem(
        oa.Model.from_covariance(np.diag(np.arange(1.0, 51)))
    )
    assert problem.solve("enumerate").selected == [45, 46, 47, 48, 49]
    with pytest.raises(oa.InputError, match="more than 1,000,000 selections"):
        problem.solve("enumerate", options={"csv": tmp_path / "scores.csv"})


@pytest.mark.parametrize(("file", "k"), [("sites63", 10), ("sites63", 50), ("sites124", 10), ("buses118", 5)])
def test_published_entropies_are_proved_and_verified(file, k, reference, tmp_path):
    cases = json.loads((reference / "few_picks.json").read_text())["entropy"]
    (wanted,) = (case["log_det"] for case in cases if (case["file"], case["k"]) == (file, k))
    source = oa.load("field", {"covariance": reference / "covariances" / f"{file}.txt"})
    problem = source.problem(oa.Request(k=k))
    solution = problem.solve(time_limit=None)
    assert solution.status == "optimal" and solution.metrics["log_det"] == pytest.approx(wanted, abs=1e-6)
    assert 0 <= solution.metrics["log_det_bound"] - solution.metrics["log_det"] <= k * 1e-6
    assert verdict(tmp_path / "true", problem, solution)
    if k == 10:
        poor = replace(problem.evaluate(list(range(k))), upper_bound=solution.value * (1 - 1e-5))
        assert verdict(tmp_path / "false", problem, poor).outcome == "refuted"


def test_the_best_readings_of_a_grid_are_those_of_the_reference(reference):
    case = json.loads((reference / "few_picks.json").read_text())["kriging"][1]
    sites = np.stack(np.meshgrid(*[np.linspace(0, 1, case["side"])] * 2), -1).reshape(-1, 2)
    model = oa.Model.from_covariance(matern(sites), case["noise"])
    solution = oa.Request(k=case["k"], criterion="A").problem(model).solve(time_limit=None)
    assert solution.status == "optimal"
    assert solution.metrics["mean_variance"] == pytest.approx(case["mean_variance"], abs=1e-9)
