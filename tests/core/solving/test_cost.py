"""The cheapest selection and the front, against brute force."""

import json
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.testing import brute_force, cheapest_of, cost_faults, random_problem


def priced_problem(seed):
    """Decimal, arbitrary, equal or partly negative prices, and a count that is usually free."""
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    s, size = problem.selection, len(problem.model)
    if seed % 3 and s.at_most.sum() <= 8:
        problem = oa.Problem(problem.objective, problem.constraints[1:])
    prices = (s.model.attributes["cost"], rng.random(size), np.ones(size), rng.integers(-1, 4, size) + 0.5)
    return problem, prices[seed // 4 % 4], brute_force(problem)


def true_front(truth, prices):
    stairs = []
    for cost, value in sorted(
        (round(prices[list(picks)].sum(), 9), -value) for picks, value in truth.items()
    ):
        if -value > (stairs[-1][1] if stairs else 0) * (1 + 1e-6):
            stairs.append((cost, -value))
    return stairs


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_the_cheapest_selection_and_the_front_equal_brute_force(first, tmp_path):
    for seed in range(first, first + 20):
        problem, prices, truth = priced_problem(seed)
        total, stairs = prices @ problem.selection, true_front(truth, prices)
        front = problem.front(total)
        assert front.proved, seed
        found = [(each.objective, each.value) for each in front]
        assert np.ravel(found) == pytest.approx(np.ravel(stairs), rel=2e-6, abs=1e-9), seed
        # Exactly the value of a selection on the front, a little more, or more than any has.
        level = stairs[seed % len(stairs)][1] * (1, 1.0001)[seed % 2] if stairs else 1.0
        cheapest = cheapest_of(problem, total, level)
        solution = cheapest.solve()
        assert cost_faults(solution, truth, proves=True) == [], seed
        if seed % 5 == 0:
            for instance, answer in ((cheapest.compile(), solution), (problem.compile(), front)):
                oa.save_result(tmp_path, instance, answer)
                assert oa.verify(tmp_path).reason is None, seed


@pytest.mark.parametrize(("solver", "limit"), [("greedy", 9), ("random", 9), ("relax", 9), ("auto", 0)])
def test_an_unproved_answer_claims_nothing_false(solver, limit, tmp_path):
    for seed in range(6):
        problem, prices, truth = priced_problem(seed)
        total = prices @ problem.selection
        cheapest = cheapest_of(problem, total, 0.7 * max(truth.values(), default=0) or 1)
        solution, front = (
            cheapest.solve(solver, time_limit=limit),
            problem.front(total, solver, time_limit=limit),
        )
        assert [fault for each in (solution, *front) for fault in cost_faults(each, truth, False)] == [], seed
        for instance, answer in ((cheapest.compile(), solution), (problem.compile(), front)):
            oa.save_result(tmp_path, instance, answer)
            assert oa.verify(tmp_path).reason is None, seed


@pytest.fixture
def gauges():
    """One quantity, so that the value is the sum of the precisions 1, 2, 4 and 8."""
    model = oa.Model.from_rows(np.sqrt([[1], [2], [4], [8]]), attributes={"cost": [10, 15, 40, 45.5]})
    s = oa.Selection(model)
    return s, s.total("cost")


def test_the_fewest_runs_for_a_precision_and_a_fixed_price(gauges):
    s, cost = gauges
    fewest = oa.Problem(oa.Minimize(s.count()), [oa.D(s) >= 9]).solve()
    assert (fewest.status, fewest.objective, fewest.selected) == ("optimal", 2, [2, 3])
    problem = oa.Problem(oa.Minimize(cost + 100), [np.float64(3) <= oa.D(s)])
    solution = problem.solve(top=2)
    assert (solution.objective, solution.objective_bound, solution.selected) == (125, 125, [0, 1])
    assert [entry.selected for entry in solution.top] == [[0, 1], [1]]
    assert problem.to_cvxpy().solve() == pytest.approx(100 + 3 / 8 * 45.5, rel=1e-3)
    short = problem.evaluate([1])
    assert (short.status, short.objective) == ("infeasible", 115)


def test_a_level_out_of_reach_says_what_the_best_can_do(gauges):
    s, cost = gauges
    solution = oa.Problem(oa.Minimize(cost), [oa.D(s) >= 13, s.count() <= 2]).solve()
    assert (solution.status, solution.selected, solution.objective) == ("infeasible", [], None)
    assert "The best has the value 12 and total(cost) = 85.5" in solution.warnings[0]


def test_verify_refutes_false_claims_about_cost(gauges, tmp_path):
    s, cost = gauges
    problem = oa.Problem(oa.Minimize(cost), [oa.D(s) >= 3])
    right = problem.solve()
    dearer = oa.Problem(oa.Minimize(cost), [oa.D(s) >= 4]).solve()
    cheaper = oa.Problem(oa.Minimize(cost), [oa.D(s) >= 2]).solve()
    hopeless = oa.Problem(oa.Minimize(cost), [oa.D(s) >= 40]).solve()
    for false, reason in (
        (dearer, "a level is given as D >= 4, but the instance has D >= 3"),
        (replace(dearer, levels=[]), "nothing cheaper than 40 is said to reach 3, but the selection [0, 1]"),
        (cheaper, "does not reach the level"),
        (hopeless, "the status is infeasible, but"),
        (replace(right, objective=24.0), "the objective is given as 24"),
        (replace(right, objective_bound=20.0), "which is not the objective"),
    ):
        oa.save_result(tmp_path, problem.compile(), false)
        assert reason in oa.verify(tmp_path).reason


def test_verify_checks_one_selection_of_a_front_and_refutes_a_front_with_a_hole(gauges, tmp_path):
    s, cost = gauges
    problem = oa.Problem(oa.Maximize(oa.D(s)))
    front = problem.front(cost)
    oa.save_result(tmp_path, problem.compile(), front[2])
    assert oa.verify(tmp_path)
    for missing in (0, 3, -1):
        holed = problem.front(cost)
        del holed[missing]
        oa.save_result(tmp_path, problem.compile(), holed)
        assert f"[{', '.join(front[missing].names)}] is feasible" in oa.verify(tmp_path).reason


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: oa.Problem(oa.Minimize(s.count())), "needs the level of one criterion"),
        (lambda s: oa.Minimize(s.count(per="cost")), "one linear expression"),
        (lambda s: oa.Minimize(0 * s.count()), "0 for every candidate"),
        (lambda s: oa.D(s) >= 0, "above 0"),
        (lambda s: oa.D(s) <= 1, "reach a level"),
        (lambda s: oa.Problem(oa.Minimize(s.count()), [oa.D(s) >= 1]).front(s.count()), "covers every level"),
    ],
)
def test_a_misstated_problem_says_what_is_wrong(gauges, mistake, message):
    with pytest.raises(oa.InputError, match=message):
        mistake(gauges[0])


def test_the_commands_agree_and_a_saved_instance_keeps_its_level(oasis, tmp_path):
    table = tmp_path / "points.csv"
    table.write_text("x,cost\n-1,3\n0,1\n0.5,1.5\n1,4\n")
    source = (table, "--criterion", "D", "--set", "formula=x")
    front = json.loads(oasis("front", *source, "--along", "cost", "--json", "--out", tmp_path / "f").stdout)
    assert [each["objective"] for each in front["front"]] == [2.5, 4, 4.5, 5.5, 7, 8, 8.5, 9.5]
    assert oasis("verify", tmp_path / "f").returncode == 0
    assert "data:image/png" in (tmp_path / "f" / "report.html").read_text()
    assert "Proved: none is missing" in oasis("front", *source, "--along", "count").stdout

    done = oasis("solve", *source, "--minimize", "cost", "--at-least", 1.9, "--out", tmp_path / "m")
    assert "Proved: nothing with a lower cost than 7 reaches the value 1.9." in done.stdout
    for flags, cost in (((), 7), (("--at-least", 0.9), 4)):
        again = oasis("solve", tmp_path / "m" / "instance.npz", "--json", *flags)
        assert json.loads(again.stdout)["objective"] == cost
    assert oasis("solve", *source, "--minimize", "cost", "--at-least", 99).returncode == 1
    for flags in (("--minimize", "cost"), ("--at-least", 1), ("--minimize", "cost", "--max-error", 1)):
        assert oasis("solve", *source, *flags).returncode == 2


def test_a_files_count_stays_with_a_warning_until_it_is_lifted(gauges):
    from oasis_opt.language.sources import Source

    source = Source(gauges[0].model, oa.Request(k=3), name="rig.toml")
    request, notes = source.along("cost", oa.Request(minimize="cost", at_least=2))
    assert len(source.problem(request).solve().selected) == 3 and "-k any" in notes[0]
    for word, k in (("cost", "any"), ("count", None)):
        request, notes = source.along(word, oa.Request(k=k, minimize=word, at_least=2))
        assert len(source.problem(request).solve().selected) == 1 and not notes


def test_a_list_is_begun_only_when_the_best_is_proved():
    asked = []

    def stops_early(run):
        asked.append(run.top)
        run.submit(run.best)

    problem = oa.Request(k=4, criterion="D").problem(
        oa.Model.from_rows(np.random.default_rng(0).normal(size=(30, 3)))
    )
    solution = problem.solve(oa.Solver(stops_early, "gives up", proves=True), top=5)
    assert asked == [1] and len(solution.top) == 5 and solution.status == "feasible"
    assert problem.solve(top=5).selected == problem.solve().selected
