"""Large two-level grids get the best known designs, and bounds that hold beyond their sample."""

import json
from itertools import combinations_with_replacement

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.toolkit import limits
from oasis_problems import regression
from oasis_problems.regression.points import pool
from oasis_problems.regression.two_level import grid, search
from oasis_problems.regression.two_level.starts import hadamard


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(pool, "USUAL_SAMPLE", 600)
    monkeypatch.setattr(pool, "_MOST_TESTED", 5000)


def problem_on(factors, runs, criterion="D", formula=".", **settings):
    levels = {f"f{j}": [-1, 1] for j in range(factors)}
    source = oa.load("grid", {"factors": levels, "formula": formula, **settings})
    return source.problem(oa.Request(k=runs, criterion=criterion))


def settings_of(problem, selected):
    return np.column_stack(
        [np.ones(len(selected)), *(v[selected] for v in problem.model.attributes.values())]
    )


def test_the_constructions_give_every_hadamard_matrix_up_to_88():
    for order in (1, 2, *range(4, 92, 4)):
        H = hadamard(order)
        assert (np.abs(H) == 1).all() and (H[:, 0] == 1).all()
        assert np.array_equal(H.T @ H, order * np.eye(order))
    assert hadamard(6) is hadamard(92) is None


@pytest.mark.parametrize(
    ("runs", "criterion"), [*((runs, "D") for runs in range(12, 33, 4)), (20, "A"), (20, "E")]
)
def test_a_saturated_design_is_a_hadamard_matrix_and_is_proved(runs, criterion):
    problem = problem_on(runs - 1, runs, criterion)
    solution = problem.solve()
    X = settings_of(problem, solution.selected)
    assert np.array_equal(X.T @ X, runs * np.eye(runs))
    assert (solution.status, solution.warnings) == ("optimal", [])
    assert solution.upper_bound == pytest.approx(runs)


def test_the_design_is_verified_and_its_sheet_is_scored_the_same(oasis, tmp_path):
    problem = problem_on(19, 20)
    solution = problem.solve()
    assert "(proved for the whole grid)" in " ".join(problem.model.domain.describe(problem, solution))
    oa.save_result(tmp_path / "out", problem.compile(), solution)
    assert oasis("verify", tmp_path / "out").returncode == 0
    (-regression.run_sheet(problem, solution).filter(like="f")).to_csv(tmp_path / "mine.csv", index=False)
    flags = [word for j in range(19) for word in ("--set", f"factors.f{j}=[-1,1]")]
    done = oasis("evaluate", "grid", *flags, "--select", tmp_path / "mine.csv", "--criterion", "D", "--json")
    scored = json.loads(done.stdout)
    assert (scored["value"], scored["metrics"]["efficiency"]) == pytest.approx((20, 1))
    assert not any("sample" in warning for warning in scored["warnings"])


def test_a_frame_in_any_order_and_units_is_searched_too(monkeypatch):
    monkeypatch.setattr(limits, "CANDIDATES", limits.Limit(1000, "candidates", ""))
    points = regression.grid(kind=["old", "new"], **{f"f{j}": [10, 14] for j in range(10)})
    s = oa.Selection(regression.model(points.sample(frac=1, random_state=0), "."))
    solution = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 12]).solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(12 * (2.0**10 / 2) ** (2 / 12))


def test_interactions_get_a_regular_fraction():
    problem = problem_on(20, 64, formula=". + f0:f1 + f0:f2 + f3:f4:f5")
    assert problem.evaluate(problem.model.domain.start(problem)).value == pytest.approx(64)


def test_coordinate_exchange_reaches_the_largest_determinant_of_order_14():
    """Ehlich and Wojtas's bound, (2n − 2) (n − 2)^(n/2 − 1), is attained at this order."""
    problem = problem_on(13, 14)
    X = settings_of(problem, problem.model.domain.start(problem))
    assert abs(np.linalg.det(X)) == pytest.approx(26 * 12**6)


def test_an_unproved_design_has_the_grids_bound_and_the_checker_follows(oasis, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_WORK", 3e8)
    problem = problem_on(19, 22, "A")
    solution = problem.solve("random", start=problem.model.domain.start(problem))
    assert solution.status == "feasible" and 20.5 < solution.value < 22
    assert solution.upper_bound == pytest.approx(22)
    assert "holds for the whole grid" in solution.warnings[-1]
    oa.save_result(tmp_path / "out", problem.compile(), solution)
    assert oasis("verify", tmp_path / "out").returncode == 0


@pytest.mark.parametrize("criterion", ["D", "A", "E", "I", "c"])
@pytest.mark.parametrize(
    "settings",
    [
        {"formula": "a + b"},
        {"formula": "a + b + d + a:b", "nuisance": "1,b", "noise": 2},
        {"formula": "0 + a + b:d", "prior": [1, 3], "augment": {"a": [0.3], "b": [5], "d": [1]}},
    ],
    ids=["plain", "nuisance", "prior"],
)
def test_no_design_from_the_whole_grid_passes_the_bound(criterion, settings, monkeypatch):
    settings = {"factors": {"a": [-1, 1], "b": [2, 5], "d": [0, 1]}, "c": "a", **settings}
    request = oa.Request(k=5, criterion=criterion, at_most=5)
    monkeypatch.setattr(grid, "_FEWEST_FACTORS", 3)
    monkeypatch.setattr(limits, "CANDIDATES", limits.Limit(7, "candidates", ""))
    sampled = pool.candidates

    def within_the_limit(*source, **keywords):
        found = sampled(*source, **keywords)
        monkeypatch.setattr(limits, "CANDIDATES", limits.Limit(8, "candidates", ""))
        return found

    monkeypatch.setattr("oasis_problems.regression.building.candidates", within_the_limit)
    problem = oa.load("grid", settings).problem(request)
    solution = problem.solve()
    region = {name: values[:7] for name, values in problem.model.attributes.items()}
    whole = oa.Evaluator(oa.load("grid", {**settings, "region": region}).problem(request).compile())
    designs = combinations_with_replacement(range(8), 5)
    best = max(whole.evaluate(np.bincount(design, minlength=8)).value for design in designs)
    assert best <= solution.metrics["grid_bound"] * (1 + 1e-12) <= solution.upper_bound * (1 + 1e-9)
    if criterion == "D":
        size = len(problem.model.scenarios[0].interest)
        assert solution.metrics["log_det_bound"] == pytest.approx(size * np.log(solution.upper_bound))


def test_the_search_keeps_to_a_condition(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 5e8)
    problem = problem_on(19, 24, where="f0 + f1 < 2")
    solution = problem.solve("random", start=problem.model.domain.start(problem))
    assert (problem.model.attributes["f0"] + problem.model.attributes["f1"] < 2).all()
    assert 22 < solution.value < 24 <= solution.upper_bound


def test_a_sample_that_was_asked_for_keeps_its_warning():
    solution = problem_on(19, 20, sample=500).solve("random")
    assert "hold for this sample only" in solution.warnings[0] and "grid_bound" not in solution.metrics
