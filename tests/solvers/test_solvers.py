"""Every solver against brute force."""

import os
import signal
from dataclasses import replace
from itertools import combinations, count

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.plugins import solver_plugins
from oasis_opt.solving.clock import Clock
from oasis_opt.testing import brute_force, check_solver, faults, plain_value, random_problem
from oasis_problems import slam
from oasis_solvers.cut_search import table as search_table
from oasis_solvers.heuristics import rounding
from oasis_solvers.proving.counting import count_selections

SOLVERS = [
    "auto",
    "enumerate",
    "exact",
    "frank-wolfe",
    "greedy",
    "oasis",
    "random",
    "relax",
    "scip",
    "sdp",
    "swap",
]
QUICK = {"frank-wolfe": {"iterations": 20}, "oasis": {"iterations": 20}}


def regression(seed, size, n, constraints, criterion=oa.D, at_most=1):
    rng = np.random.default_rng(seed)
    attributes = {"cost": rng.integers(1, 20, size), "group": rng.integers(0, 6, size)}
    s = oa.Selection(oa.Model.from_jacobians(rng.normal(size=(size, 1, n)), attributes=attributes), at_most)
    return oa.Problem(oa.Maximize(criterion(s)), constraints(s))


def test_all_solvers_load():
    working, broken = solver_plugins()
    assert set(SOLVERS) <= set(working) and not broken


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_passes_the_conformance_suite(solver):
    assert check_solver(solver, problems=20, seed=1000, options=QUICK.get(solver)) == 20


def test_the_conformance_suite_catches_a_false_proof():
    def liar(run):
        run.submit(run.best)
        run.prove(run.threshold)

    with pytest.raises(AssertionError, match="below the optimum"):
        check_solver(oa.Solver(liar, "claims what it did not search"))


@pytest.mark.parametrize("first", range(0, 150, 25))
def test_the_provers_agree_and_the_relaxations_bracket_them(first):
    for seed in range(first, first + 25):
        problem = random_problem(seed)
        truth = brute_force(problem)
        for solver in ("enumerate", "exact", "scip", "sdp", "frank-wolfe")[
            : 3 if problem.compile().has_bias else 5
        ]:
            solution, proves = (
                problem.solve(solver, options=QUICK.get(solver)),
                solver in ("enumerate", "exact", "scip"),
            )
            assert not faults(problem, solution, truth, proves, not proves), (seed, solver)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda s: [s.count() == 4],
        lambda s: [s.count() == 11],
        lambda s: [s.total("cost") <= 30],
        lambda s: [s.count() >= 3, s.count(per="group") <= 1, s.total("cost") <= 40, s[0] - s[1] >= 0],
    ],
)
@pytest.mark.parametrize("criterion", [oa.E, oa.D])
def test_the_search_lists_the_same_best_as_enumeration(constraints, criterion, monkeypatch):
    monkeypatch.setattr(search_table, "_STEPS", 200)  # pauses, tidying and a full table, as in a long search
    monkeypatch.setattr(search_table, "_MOST_CUTS", 64)
    problem = regression(3, 14, 3, constraints, criterion)
    found, truth = (problem.solve(solver, top=5) for solver in ("exact", "enumerate"))
    assert found.status == "optimal"
    assert [entry.selected for entry in found.top] == [entry.selected for entry in truth.top]


def test_the_search_handles_many_replicates():
    problem = regression(5, 4, 3, lambda s: [s.count() == 23], oa.A, at_most=12)
    assert problem.solve("exact").value == pytest.approx(problem.solve("enumerate").value, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_stopped_at_any_point_still_brackets_the_optimum(solver, monkeypatch):
    problem = regression(1, 9, 3, lambda s: [s.count() == 4, s.total("cost") <= 45], oa.E)
    truth = brute_force(problem)
    for allowed in (1, 3, 9, 27, 81):
        calls = count()
        monkeypatch.setattr(Clock, "remaining", property(lambda _, c=calls, a=allowed: 60.0 * (next(c) < a)))
        assert not faults(problem, problem.solve(solver, options=QUICK.get(solver)), truth, False, False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_gives_the_best_so_far_with_its_bound(solver):
    problem = regression(1, 12, 3, lambda s: [s.count() == 3], oa.E)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = problem.solve(solver, progress=lambda _: os.kill(os.getpid(), signal.SIGINT))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert solution.status == "interrupted"
    assert not faults(problem, solution, brute_force(problem), False, False)


@pytest.fixture(scope="module")
def small_room():
    return oa.Request(k=3).problem(slam.room(poses=12, landmarks=60, yaw_step_deg=90))


def test_back_ends_that_stop_early_leave_a_valid_bound(small_room):
    for problem in (small_room, regression(2, 30, 4, lambda s: [s.count() == 5], oa.E)):
        best = problem.solve("exact").value
        crude = problem.solve("sdp", options={"max_iters": 5, "rounds": 4})
        halted = problem.solve("scip", options={"nodes": 1})
        assert crude.value <= best * (1 + 1e-6) and best <= problem.relax().relaxed_value <= crude.upper_bound
        assert halted.status == "feasible" and halted.value <= best * (1 + 1e-6) <= halted.upper_bound


def test_sdp_takes_another_cone_solver_and_refuses_what_it_cannot_do(small_room):
    scs, clarabel = (small_room.solve("sdp", options={"solver": name}) for name in ("SCS", "CLARABEL"))
    assert scs.upper_bound == pytest.approx(clarabel.upper_bound, rel=3e-4)
    with pytest.raises(oa.InputError, match=r"only the criterion E.*exact.*frank-wolfe"):
        oa.Request(k=3, criterion="D").problem(small_room.model).solve("sdp")


@pytest.mark.parametrize("seed", range(20))
def test_lazy_greedy_picks_what_plain_greedy_picks(seed):
    rng = np.random.default_rng(seed)
    jacobians = list(rng.normal(size=(14, 2, 5)))
    model = oa.Model.from_jacobians(
        jacobians + jacobians[:6], prior=0.2 * np.eye(5), nuisance=[4][: seed % 2]
    )
    problem = oa.Request(k=5, criterion="EAD"[seed % 3]).problem(model)
    picks = np.zeros(20)
    for _ in range(5):
        values = np.array(
            [0 if picks[k] else plain_value(problem.compile(), picks + np.eye(20)[k]) for k in range(20)]
        )
        # E stays at the prior's 0.04 until enough is picked, so these ties are real.
        picks[np.argmax(values >= values.max() * (1 - 1e-9))] = 1
    solution = problem.solve("greedy")
    assert solution.selected == list(np.flatnonzero(picks))
    assert seed % 3 == 0 or solution.evaluations < 20 + 19 + 18 + 17 + 16


def test_greedy_does_not_walk_into_a_corner():
    model = oa.Model.from_matrices([[[100.0]], [[2.0]], [[1.0]], [[3.0]]], attributes={"cost": [9, 4, 6, 5]})
    s = oa.Selection(model)
    solution = oa.Problem(oa.Maximize(oa.E(s)), [s.count() == 2, s.total("cost") == 10]).solve("greedy")
    assert solution.selected == [1, 2]


def test_no_exchange_improves_on_swap():
    problem = regression(4, 12, 3, lambda s: [s.count() == 4], oa.A)
    found, truth = problem.solve("swap"), brute_force(problem)
    neighbours = [value for picks, value in truth.items() if len(set(picks) & set(found.selected)) == 3]
    assert max(neighbours) <= found.value * (1 + 1e-8)


def test_infeasible_names_only_the_constraints_that_conflict():
    model = oa.Model.from_matrices([[[1.0]]] * 5, attributes={"cost": [5, 5, 1, 1, 1], "mass": [1] * 5})
    request = oa.Request(k=3, budget={"cost": 9, "mass": 8}, require=("0", "1"), forbid=("4",))
    solution = request.problem(model).solve()
    assert solution.status == "infeasible" and solution.selected == [] and solution.value is None
    assert solution.warnings[0].endswith("total(cost) <= 9, require 0, require 1.")


def test_a_selection_just_over_a_budget_is_not_feasible():
    model = oa.Model.from_matrices([[[1.0]]] * 3, attributes={"cost": [1, 1 + 1e-9, 1 + 2e-9]})
    assert oa.Request(k=2, budget={"cost": 2}).problem(model).solve().status == "infeasible"


def test_a_large_pool_is_proved_unobservable_without_scoring_every_selection():
    model = oa.Model.from_jacobians([np.outer([1, 2], np.eye(5)[k % 5]) for k in range(60)])
    solution = oa.Request(k=4, criterion="D").problem(model).solve("exact")
    assert (solution.status, solution.upper_bound) == ("unobservable", 0) and solution.evaluations < 500
    heuristic = oa.Request(k=4, criterion="D").problem(model).solve("greedy")
    assert heuristic.status == "feasible" and "value 0" in heuristic.warnings[0]


def test_a_scenario_of_value_0_is_named():
    seen, blind = (oa.Model.from_matrices([np.diag([2.0, last])]) for last in (2.0, 0.0))
    solution = oa.Request(k=1).problem(oa.Model.from_scenarios([seen, blind])).solve()
    assert (solution.status, solution.scenario_values) == ("optimal", pytest.approx([2, 0]))
    assert "Scenario 1 has value 0" in solution.warnings[0]


def test_madow_sampling_keeps_the_total_and_the_means():
    weights, rng = np.array([0.2, 0.9, 1.5, 0.0, 0.4]), np.random.default_rng(0)
    draws = np.array([rounding.madow(weights, rng) for _ in range(3000)])
    assert (draws.sum(axis=1) == 3).all() and (np.abs(draws - weights) < 1).all()
    assert draws.mean(axis=0) == pytest.approx(weights, abs=0.03)


@pytest.mark.parametrize("solver", ["frank-wolfe", "sdp"])
def test_madow_rounding_is_feasible(solver):
    assert check_solver(solver, 8, 500, {"rounding": "madow", **QUICK.get(solver, {})}) == 8


def test_enumerate_counts_after_fixing_and_refuses_too_many():
    problem = regression(0, 40, 2, lambda s: [s.count() == 6, s[0] == 1, s[1] == 0])
    assert count_selections(problem.compile(), 1e9) == len(list(combinations(range(38), 5)))
    with pytest.raises(oa.InputError, match="more than 1,000 selections"):
        problem.solve("enumerate", options={"limit": 1000})


def test_a_solver_is_not_given_what_it_does_not_declare():
    narrow = replace(solver_plugins()[0]["greedy"], replicates=False)
    with pytest.raises(oa.InputError, match="takes no replicates"):
        regression(0, 5, 2, lambda s: [s.count() == 3], at_most=2).solve(narrow)


def test_a_bound_that_a_selection_beats_is_withdrawn():
    def proves_too_soon(run):
        run.submit(np.array([0.0, 1, 0]))
        run.prove(run.threshold)
        run.submit(np.array([0.0, 0, 1]))

    problem = oa.Request(k=1).problem(oa.Model.from_rows([[1], [2], [3]]))
    solution = problem.solve(oa.Solver(proves_too_soon, "claims a false proof"))
    assert (solution.status, solution.upper_bound) == ("feasible", None) and "beaten" in solution.warnings[0]
