"""Models from a covariance, and entropy: their values against closed forms, and what they refuse."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import oasis_opt as oa
from oasis_opt.toolkit.scoring import scenario_values

FACTOR = np.random.default_rng(0).normal(size=(7, 9))
REGULAR, SINGULAR = FACTOR @ FACTOR.T, FACTOR[:, :3] @ FACTOR[:, :3].T
NOISE = np.linspace(0.1, 0.7, 7)


def posterior(covariance, picks, noise):
    readings = covariance[np.ix_(picks, picks)] + np.diag(noise**2)
    return covariance - covariance[:, picks] @ np.linalg.solve(readings, covariance[picks])


def problem_of(model, criterion=oa.entropy, k=3, at_most=1):
    s = oa.Selection(model, at_most)
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == k])


@pytest.mark.parametrize("covariance", [REGULAR, SINGULAR])
def test_the_criteria_are_those_of_the_posterior(covariance):
    model = oa.Model.from_covariance(covariance, NOISE, names=list("abcdefg"), targets=["b", 5])
    picks, K = [0, 2, 2], FACTOR[:, 4:6]
    after = posterior(covariance, picks, NOISE[picks])
    spectrum = np.linalg.eigvalsh(after)[-np.linalg.matrix_rank(covariance) :]
    wanted = {
        oa.A: 1 / after.diagonal()[[1, 5]].mean(),
        oa.D: np.exp(-np.log(spectrum).mean()),
        oa.E: 1 / spectrum[-1],
        lambda s: oa.L(s, K): 1 / np.trace(K.T @ after @ K),
    }
    for criterion, value in wanted.items():
        solution = problem_of(model, criterion, at_most=2).evaluate(picks)
        assert solution.value == pytest.approx(value, rel=1e-9)
        assert solution.metrics["mean_variance"] == pytest.approx(1 / wanted[oa.A], rel=1e-9)


def test_under_d_the_log_determinant_is_that_of_the_information():
    solution = problem_of(oa.Model.from_covariance(REGULAR, NOISE), oa.D).solve()
    information = np.linalg.inv(posterior(REGULAR, solution.selected, NOISE[solution.selected]))
    assert solution.metrics["log_det"] == pytest.approx(np.linalg.slogdet(information)[1], rel=1e-9)
    assert solution.metrics["log_det_bound"] == pytest.approx(7 * np.log(solution.upper_bound))


@pytest.mark.parametrize("solver", ["auto", "enumerate", "scip"])
@pytest.mark.parametrize(
    ("covariance", "noise"), [(REGULAR, 0 * NOISE), (SINGULAR, 0 * NOISE), (SINGULAR, NOISE)]
)
def test_entropy_is_the_root_of_the_largest_minor(covariance, noise, solver):
    readings = covariance + np.diag(noise**2)
    minors = {picks: np.linalg.det(readings[np.ix_(picks, picks)]) for picks in combinations(range(7), 3)}
    solution = problem_of(oa.Model.from_covariance(covariance, noise)).solve(solver)
    assert solution.status == "optimal" and tuple(solution.selected) == max(minors, key=minors.get)
    assert solution.value == pytest.approx(max(minors.values()) ** (1 / 3), rel=1e-9)
    assert solution.metrics["log_det"] == pytest.approx(np.log(max(minors.values())), rel=1e-9)


def test_the_cuts_of_entropy_bound_every_selection():
    problem = problem_of(oa.Model.from_covariance(REGULAR))
    evaluator, rng = oa.Evaluator(problem.compile()), np.random.default_rng(0)
    every = np.array([np.isin(range(7), picks) for picks in combinations(range(7), 3)], float)
    values = [np.linalg.det(REGULAR[np.ix_(row > 0, row > 0)]) ** (1 / 3) for row in every]
    for weights in [*rng.random((5, 7)) ** 4, *every[:3]]:
        found = evaluator.evaluate(weights)
        assert found.cuts[0] @ [*weights, 1] == pytest.approx(found.value, rel=1e-9)
        assert (every @ found.cuts[0, :-1] >= np.array(values) * (1 - 1e-12)).all()


def test_a_selection_of_another_size_is_scored_at_its_own():
    solution = problem_of(oa.Model.from_covariance(REGULAR)).evaluate([1, 4])
    assert solution.status == "infeasible"
    assert solution.value == pytest.approx(np.linalg.det(REGULAR[np.ix_([1, 4], [1, 4])]) ** 0.5)


def test_studies_and_plugins_can_score_entropy():
    instance = problem_of(oa.Model.from_covariance(REGULAR)).compile()
    (value,) = scenario_values(instance.scenarios, instance.criterion, np.repeat([1.0, 0.0], [3, 4]))
    assert value == pytest.approx(np.linalg.det(REGULAR[:3, :3]) ** (1 / 3))


def test_more_exact_readings_than_the_rank_are_proved_worthless(tmp_path):
    problem = problem_of(oa.Model.from_covariance(SINGULAR), k=4)
    solution = problem.solve()
    assert solution.status == "unobservable" and "choose fewer, or give a noise" in solution.warnings[0]
    oa.save_result(tmp_path, problem.compile(), solution)
    assert oa.verify(tmp_path)


def test_a_saved_entropy_takes_another_count_but_no_other_criterion(tmp_path):
    model = oa.Model.from_covariance(REGULAR, 0.1)
    oa.save_instance(problem_of(model).compile(), tmp_path / "field.npz")
    source = oa.load(tmp_path / "field.npz")
    assert source.problem(oa.Request(k=2)).solve().value == pytest.approx(
        problem_of(model, k=2).solve().value
    )
    with pytest.raises(oa.InputError, match="suits the criterion entropy only"):
        source.problem(oa.Request(criterion="D"))


REFUSED = {
    "fixed count": lambda s: oa.Problem(oa.Maximize(oa.entropy(s)), [s.count() <= 3]).solve(),
    "no replicates": lambda s: problem_of(s.model, at_most=2).solve(),
    "cannot stand in a sum": lambda s: oa.entropy(s) + oa.D(s),
    "cannot stand in": lambda s: oa.efficiency(oa.entropy(s)),
    "held to a level": lambda s: oa.entropy(s) >= 1,
    "cannot be composed": lambda s: oa.Problem(
        oa.Maximize(oa.entropy(s)), [s.count() == 3, oa.A(s) >= 1]
    ).solve(),
    "over scenarios": lambda s: problem_of(oa.Model.from_scenarios([s.model] * 2)).solve(),
    "no front": lambda s: oa.Problem(oa.Maximize(oa.entropy(s)), [s.count() == 3]).front(s[0]),
    "no relaxation": lambda s: problem_of(s.model).relax(),
    "no cone program": lambda s: problem_of(s.model).to_cvxpy(),
    "from_covariance": lambda s: oa.entropy(oa.Selection(oa.Model.from_rows(FACTOR))),
    "needs a noise above 0": lambda s: oa.A(oa.Selection(oa.Model.from_covariance(REGULAR))),
}


@pytest.mark.parametrize("words", REFUSED)
def test_entropy_stands_alone(words):
    with pytest.raises(oa.InputError, match=words):
        REFUSED[words](oa.Selection(oa.Model.from_covariance(REGULAR, 0.1)))


@pytest.mark.parametrize(
    ("covariance", "settings", "words"),
    [
        (
            [[1, 0.5], [0.4, 1]],
            {"names": "ab"},
            r"not symmetric: the entry \[a, b\] is 0.5, but \[b, a\] is 0.4",
        ),
        ([[1, 2], [2, 1]], {}, "not positive semidefinite: it has the eigenvalue -1,"),
        ([[1, 1.0001], [1.0001, 1]], {}, "eigenvalue -0.0001"),
        ([[1, 0.1], [0.1, 0]], {}, "eigenvalue -0.0099"),
        (SINGULAR - 1e-5 * np.eye(7), {}, "eigenvalue -1e-05"),
        ([[1, 0], [0, -3]], {}, "site '1' is -3"),
        (np.ones((2, 3)), {}, "square"),
        ([[1, np.nan], [np.nan, 1]], {}, "NaN"),
        (np.eye(2), {"noise": [1, -1]}, "-1 at site '1'"),
        (np.eye(2), {"noise": [1, 1, 1]}, "one for each of 2 sites"),
        (np.eye(2), {"targets": [2]}, "index from 0 to 1"),
        (np.eye(2), {"targets": []}, "targets is empty"),
    ],
)
def test_a_bad_covariance_is_refused_with_its_entry_or_eigenvalue(covariance, settings, words):
    with pytest.raises(oa.InputError, match=words):
        oa.Model.from_covariance(covariance, **settings)


@pytest.mark.parametrize(
    "saved", [SINGULAR.round(6), SINGULAR.astype(np.float32), SINGULAR - 1e-13 * np.eye(7)]
)
def test_a_singular_covariance_survives_rounding(saved):
    found, wanted = (problem_of(oa.Model.from_covariance(C, 0.1), oa.A).solve() for C in (saved, SINGULAR))
    assert found.selected == wanted.selected and found.value == pytest.approx(wanted.value, rel=1e-3)


def test_sites_on_very_different_scales_keep_their_digits():
    units = 10.0 ** np.arange(-9, 12, 3)
    solution = problem_of(oa.Model.from_covariance(SINGULAR * np.outer(units, units))).evaluate([0, 1, 6])
    wanted = np.linalg.slogdet(SINGULAR[np.ix_([0, 1, 6], [0, 1, 6])])[1] + 2 * np.log(units[[0, 1, 6]]).sum()
    assert solution.metrics["log_det"] == pytest.approx(wanted, abs=1e-9)


def test_a_data_frame_brings_its_names():
    frame = pd.DataFrame(REGULAR, index=list("abcdefg"), columns=list("abcdefg"))
    assert oa.Model.from_covariance(frame.iloc[::-1]).names == tuple("abcdefg")
