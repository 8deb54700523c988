"""The start of a run: observable where greedy picks by rank allow it, or given by the user."""

import json

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import oasis_opt as oa
from oasis_opt.plugins import solver_plugins
from oasis_problems import graph

IDLE = oa.Solver(lambda run: None, "does nothing")


@pytest.fixture(scope="module")
def broken_odometry(tmp_path_factory):
    """Twelve pieces of five poses, with strong closures inside each and two weak ones to the next."""
    edges = [(k, k + 1, 100) for k in range(59) if k % 5 != 4]
    edges += [(s + i, s + j, 100) for s in range(0, 60, 5) for i in range(3) for j in range(i + 2, 5)]
    edges += [(s + i, s + j, 1) for s in range(0, 55, 5) for i, j in ((1, 7), (3, 6))]
    lines = [f"VERTEX_SE2 {k} {k} 0 0" for k in range(60)]
    lines += [f"EDGE_SE2 {i} {j} {j - i} 0 0 {w} 0 0 {w} 0 {w}" for i, j, w in edges]
    path = tmp_path_factory.mktemp("graph") / "broken.g2o"
    path.write_text("\n".join(lines) + "\n")
    return graph.read_g2o(path)


def pieces_left(solution):
    joined = np.zeros((12, 12))
    for name in solution.names:
        joined[tuple(int(pose) // 5 for pose in name.split("-"))] = 1
    return connected_components(joined, directed=False)[0]


@pytest.mark.parametrize("criterion", ["connectivity", "trees", "position"])
def test_every_solver_connects_a_graph_even_with_no_time(broken_odometry, criterion):
    problem = oa.Request(k=12, criterion=criterion).problem(broken_odometry)
    for solver in sorted(set(solver_plugins()[0]) - {"enumerate", "sdp"}):
        found = problem.solve(solver, time_limit=0)
        assert found.value > 0 and pieces_left(found) == 1, solver


@pytest.mark.parametrize("solver", ["random", "frank-wolfe"])
def test_draws_and_roundings_are_joined_up(broken_odometry, solver):
    options = {"iterations": 3} if solver == "frank-wolfe" else {}
    found = oa.Request(k=11, criterion="trees").problem(broken_odometry).solve(solver, options=options)
    assert pieces_left(found) == 1 and "arbitrary" not in " ".join(found.warnings)


def test_a_tight_budget_gets_the_cheapest_forest(broken_odometry):
    s = oa.Selection(broken_odometry)
    problem = oa.Problem(oa.Maximize(graph.trees(s)), [s.total("span") <= 33])
    assert pieces_left(problem.solve(IDLE)) == 1


@pytest.mark.parametrize("criterion", ["E", "A", "D"])
@pytest.mark.parametrize("nuisance", [0, 2])
def test_the_start_finds_the_few_candidates_that_see_a_rare_direction(criterion, nuisance):
    rng = np.random.default_rng(0)
    jacobians = rng.normal(size=(300, 2, 10))
    jacobians[3:, :, 4:] = 0.0  # Six variables are seen by the first three candidates only.
    mixed = np.eye(10)
    mixed[2:, 2:] = rng.normal(size=(8, 8)) * 10.0 ** rng.integers(-3, 4, 8)
    model = oa.Model.from_jacobians(jacobians @ mixed, nuisance=range(nuisance))
    found = oa.Request(k=5, criterion=criterion).problem(model).solve(IDLE)
    assert found.value > 0 and found.selected[:3] == [0, 1, 2]


def test_a_regression_on_a_line_is_no_graph_though_one_point_sees_only_the_intercept():
    model = oa.Model.from_rows([[1, -1], [1, 0], [1, 1]])
    found = oa.Request(k=4, at_most=4, criterion="D").problem(model).relax()
    assert found.selected == [0, 0, 2, 2]


@pytest.fixture
def problem():
    rows = np.random.default_rng(0).normal(size=(9, 3))
    model = oa.Model.from_rows(rows, names=list("abcdefghi"), attributes={"cost": np.arange(1, 10)})
    return oa.Request(k=4, criterion="D", budget={"cost": 22}).problem(model)


def test_a_solver_gets_the_start_and_no_answer_is_worse(problem):
    best = problem.solve("enumerate")
    seen = []
    found = problem.solve(oa.Solver(lambda run: seen.extend([run.start, run.best]), ""), start=best.names)
    assert [np.flatnonzero(each).tolist() for each in seen] == [best.selected] * 2
    assert found.selected == problem.solve("random", start=best.selected).selected == best.selected


def test_a_part_of_a_selection_is_completed_and_an_infeasible_one_is_refused(problem):
    seen = []
    problem.solve(oa.Solver(lambda run: seen.append(run.start), ""), start=["h", "i"])
    assert seen[0][7:].all() and problem.compile().constraints.feasible(seen[0])
    with pytest.raises(oa.InputError, match=r"the start breaks.*total\(cost\) <= 22"):
        problem.solve(start=["f", "g", "h", "i"])


def test_the_cheapest_selection_leaves_an_expensive_start_behind(problem):
    s = problem.selection
    cheapest = oa.Problem(oa.Minimize(s.total("cost")), [oa.D(s) >= 0.5])
    assert cheapest.solve(start=list("fghi")).objective == cheapest.solve().objective < 30


def test_the_command_starts_from_names_or_from_an_earlier_result(problem, tmp_path, oasis):
    best = problem.solve()
    oa.save_result(tmp_path / "earlier", problem.compile(), best)
    for start in (",".join(best.names), tmp_path / "earlier"):
        ran = oasis(
            "solve", tmp_path / "earlier/instance.npz", "--solver", "random", "--start", start, "--json"
        )
        assert json.loads(ran.stdout)["selected"] == best.selected
