"""Starts, the tabu search, and what a run holds when it is stopped."""

from itertools import islice, product

import numpy as np
import pytest
from scipy import linalg, sparse

import oasis_opt as oa
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import brute_force, check_solver, plain_value
from oasis_solvers.heuristics.starts import completed
from oasis_solvers.heuristics.tabu import TabuSearch
from tests.tuning import tuned


def tabu(turns):
    return oa.Solver(lambda run: list(islice(TabuSearch(run).turns(), turns)), "only the tabu search")


def awkward_problem(seed):
    """One row each, with odd scales, nuisance, scenarios, replicates, and rows of both signs."""
    rng = np.random.default_rng(seed)
    scales = 10.0 ** (rng.choice([-6, 0, 6]) + rng.integers(-1, 2, 4))
    worlds = [
        oa.Model.from_rows(rng.normal(size=(7, 4)) * scales, nuisance=[3] * (seed % 2), prior=[0.1 * scales])
        for _ in range(rng.integers(1, 3))
    ]
    s = oa.Selection(oa.Model.from_scenarios(worlds), at_most=2)
    objective = (oa.D(s), oa.A(s), oa.L(s, np.eye(4 - seed % 2, 2)))[seed % 3]
    rows = [s.count() <= 6, rng.integers(-1, 4, 7) @ s <= 8, s[0] >= 1]
    return oa.Problem(oa.Maximize(objective.combined(rng.choice(["mean", "pooled", "worst"]))), rows)


@pytest.mark.parametrize("seed", range(12))
def test_the_tabu_search_finds_what_brute_force_finds(seed):
    problem = awkward_problem(seed)
    assert problem.solve(tabu(60)).value == pytest.approx(max(brute_force(problem).values()), rel=1e-6, abs=0)


@pytest.mark.parametrize("criterion", ["D", "E"])
def test_auto_finds_and_proves_a_hadamard_matrix_of_order_12(criterion):
    model = oa.Model.from_rows([(1, *levels) for levels in product([-1, 1], repeat=11)])
    found = oa.Request(k=12, criterion=criterion).problem(model).solve(time_limit=300)
    assert (found.status, found.value) == ("optimal", pytest.approx(12))


def test_the_start_is_that_of_a_pivoted_qr():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 12)))[0]
    problem = oa.Request(k=12, criterion="D").problem(oa.Model.from_rows(basis))
    found = problem.solve(oa.Solver(lambda run: run.submit(completed(run, np.zeros(300))), "only the start"))
    assert found.selected == sorted(linalg.qr(basis.T, mode="r", pivoting=True)[1][:12])


def stop_after(monkeypatch, checks):
    """The solver is stopped at that checkpoint, and its fallback then has all the time it wants."""
    calls = iter(range(checks))
    left = property(lambda clock: 60.0 * (clock._overtime_ends is not None or next(calls, None) is not None))
    monkeypatch.setattr(Clock, "remaining", left)


@pytest.mark.parametrize("solver", ["auto", "greedy", "swap", "relax", "frank-wolfe", "oasis", "scip"])
def test_a_stopped_solver_spreads_its_picks_along_a_path(solver, monkeypatch):
    side = 36
    nodes = sparse.eye_array(side * side, format="csr")[:, 1:]
    model = oa.Model.from_rows(nodes[:-side] - nodes[side:], prior=nodes[:-1] - nodes[1:])
    problem = oa.Request(k=126).problem(model)
    arbitrary = problem.solve(oa.Solver(lambda run: None, "does nothing"), time_limit=0)
    assert "arbitrary start" in arbitrary.warnings[0]
    stop_after(monkeypatch, 2)
    found = problem.solve(solver)
    assert found.status == "time_limit" and found.value > 2 * arbitrary.value
    assert "arbitrary" not in " ".join(found.warnings)


def test_a_stopped_greedy_keeps_the_picks_that_it_has_made(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(60, 3))
    problem = oa.Request(k=8, criterion="A").problem(oa.Model.from_rows(rows, prior=np.diag([0.1, 3, 3])))
    first = np.argmax([plain_value(problem.compile(), pick) for pick in np.eye(60)])
    stop_after(monkeypatch, 12)
    found = problem.solve("greedy")
    assert found.status == "time_limit" and first in found.selected and len(found.selected) == 8


def test_auto_gives_up_a_hopeless_proof_only_if_it_has_no_time_limit():
    problem = oa.Request(k=30, criterion="A").problem(
        oa.Model.from_rows(np.random.default_rng(0).normal(size=(200, 25)))
    )
    with tuned(TUNING.giving_up, least_seconds=0.5):
        unasked, asked = problem.solve(), problem.solve(time_limit=1.5)
    assert (unasked.status, asked.status) == ("feasible", "time_limit")
    assert "--time-limit" in unasked.warnings[0]
    assert unasked.upper_bound <= problem.relax().upper_bound * (1 + 1e-6)


def test_an_ill_conditioned_pool_from_any_source_is_solved_in_a_better_basis():
    points = np.linspace(0, 1, 101)
    found = oa.Request(k=11, criterion="D").problem(oa.Model.from_rows(np.vander(points, 11))).solve()
    chosen = points[found.selected]
    vandermonde = np.prod([b - a for i, a in enumerate(chosen) for b in chosen[i + 1 :]])
    assert (found.status, found.value) == ("optimal", pytest.approx(vandermonde ** (2 / 11), rel=1e-7))


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_constraint_rows_give_what_dense_ones_give(kind, tmp_path):
    s = oa.Selection(oa.Model.from_rows(np.random.default_rng(0).normal(size=(14, 3))))
    neighbours = np.eye(13, 14) + np.eye(13, 14, 1)
    plain, thin = (
        oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 5, a @ s <= 1]) for a in (neighbours, kind(neighbours))
    )
    oa.save_instance(thin.compile(), tmp_path / "thin.npz")
    assert oa.load(tmp_path / "thin.npz").problem().solve().selected == plain.solve("enumerate").selected


def test_more_sparse_rows_than_would_fit_as_a_dense_matrix():
    size = 9000
    s = oa.Selection(oa.Model.from_rows(np.random.default_rng(0).normal(size=(size, 2))))
    apart = sparse.eye_array(size - 1, size) + sparse.eye_array(size - 1, size, k=1)
    found = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 3, apart @ s <= 1]).solve(time_limit=0)
    assert np.diff(found.selected).min() > 1 and found.value > 0


def test_rows_with_owners_make_the_same_model_as_a_jacobian_for_each():
    rows, owners = np.random.default_rng(0).normal(size=(7, 3)), [2, -1, 0, 2, 1, 0, 2]
    apart = oa.Model.from_jacobians([rows[np.equal(owners, k)].tolist() for k in range(3)], prior=rows[[1]])
    assert brute_force(oa.Request(k=2).problem(oa.Model.from_rows(rows, owners))) == pytest.approx(
        brute_force(oa.Request(k=2).problem(apart))
    )
    with pytest.raises(oa.InputError, match="a whole number for each of the 7 rows"):
        oa.Model.from_rows(rows, owners[1:])


def test_the_conformance_suite_draws_what_a_solver_declares_and_notices_an_idle_one():
    plain = {"criteria": ("D",), "side_constraints": False, "replicates": False, "scenarios": False}
    with pytest.warns(UserWarning, match="took only 5 of"):
        assert check_solver(oa.Solver(lambda run: run.submit(run.best), "narrow", **plain), 5) == 5
    with pytest.raises(AssertionError, match="submitted nothing"):
        check_solver(oa.Solver(lambda run: None, "idle"), 5)
