"""Nested objectives and levels, against enumeration in plain NumPy."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import brute_force
from tests.core.language.composing.written import Draw, small_design


def drawn(seed):
    """A problem, and its value at each selection that meets the linear constraints: NaN at a missed level."""
    draw = Draw(seed)
    objective = draw.expression(1 + seed % 2)
    values, levels = draw.values(objective), []
    for _ in range(seed % 3):
        limited = draw.expression(draw.rng.integers(2))
        own = draw.values(limited)
        level = 1.0001 * np.quantile(own, draw.rng.choice([0.4, 0.7])) or 1.0
        values, levels = np.where(own >= level, values, np.nan), [*levels, limited.objective >= level]
    return draw, oa.Problem(oa.Maximize(objective.objective), [*draw.constraints, *levels]), values


def verdict(folder, problem, found):
    oa.save_result(folder, problem.compile(), found)
    return oa.verify(folder)


@pytest.mark.parametrize("seed", range(12))
def test_proving_solvers_agree_with_enumeration_and_are_verified(seed, tmp_path):
    _, problem, values = drawn(seed)
    ranking = np.sort(values[values > 0])[::-1][:2]
    for solver in ("exact", ("scip", "enumerate", "auto")[seed // 4]):
        found = problem.solve(solver, top=2)
        if np.isnan(values).all():
            assert (found.status, found.value) == ("infeasible", None)
        else:
            assert found.status == ("optimal" if len(ranking) else "unobservable")
            assert [entry.value for entry in found.top] == pytest.approx(ranking, rel=2e-6)
    assert verdict(tmp_path, problem, found)
    again = oa.load(tmp_path / "instance.npz").problem().solve("exact")
    assert (again.criterion, again.value) == (found.criterion, pytest.approx(found.value, rel=2e-6))


@pytest.mark.parametrize("solver", ["greedy", "swap", "random", "relax", "frank-wolfe", "sdp"])
def test_other_solvers_reach_the_levels_and_bound_the_optimum(solver):
    draw, problem, values = drawn(4)
    found = problem.solve(solver, options={"iterations": 20} if solver == "frank-wolfe" else None)
    place = [draw.picks(place) for place in range(len(values))].index(found.selected)
    assert found.value == pytest.approx(values[place], rel=1e-8)
    assert found.upper_bound >= np.nanmax(values)


@pytest.mark.parametrize("seed", [1, 4, 6])
def test_the_relaxation_has_the_optimum_of_the_cone_program(seed):
    problem = drawn(seed)[1]
    found = problem.relax()
    assert found.relaxed_gap <= 1e-6
    assert found.relaxed_value == pytest.approx(problem.to_cvxpy().solve("CLARABEL"), rel=1e-5)


@pytest.fixture(scope="module")
def constrained():
    s, count = small_design()
    problem = oa.Problem(oa.Maximize(oa.geo_mean(oa.D(s), oa.after_losing(oa.A(s)))), [count, oa.E(s) >= 0.3])
    return problem, problem.solve()


def test_terms_give_each_criterion_and_name_the_worst_loss(constrained):
    problem, found = constrained
    (S,) = problem.information(found)
    left = [problem.information([k for k in found.selected if k != lost])[0] for lost in found.selected]
    after = [3 / np.trace(np.linalg.inv(each)) for each in left]
    assert {term["name"]: term["value"] for term in found.to_dict()["terms"]} == pytest.approx(
        {
            "D": np.linalg.det(S) ** (1 / 3),
            "after_losing(A)": min(after),
            "A": 3 / np.trace(np.linalg.inv(S)),
            "E": np.linalg.eigvalsh(S)[0],
        }
    )
    assert found.terms[1].lost == found.names[np.argmin(after)]
    assert found.levels[0].slack == pytest.approx(np.linalg.eigvalsh(S)[0] / 0.3 - 1)


@pytest.mark.parametrize(
    ("key", "place", "field", "forged", "reason"),
    [
        ("terms", 0, "value", 9.0, "the term D is given"),
        ("terms", 2, "value", 9.0, "the term A is given"),
        ("terms", 3, "name", "A", "the terms are given"),
        ("terms", 1, "lost", "2", "after the loss of 2"),
        ("levels", 0, "level", 0.1, "a level is given"),
        ("levels", 0, "value", 9.0, "the value at the level"),
        ("levels", 0, "slack", 0.0, "the slack"),
    ],
)
def test_a_doctored_term_or_level_is_refuted(constrained, tmp_path, key, place, field, forged, reason):
    oa.save_result(tmp_path, constrained[0].compile(), constrained[1])
    result = json.loads((tmp_path / "result.json").read_text())
    result[key][place][field] = forged
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert reason in oa.verify(tmp_path).reason


def test_a_result_does_not_hold_under_another_level(tmp_path):
    s, count = small_design(runs=5)
    most = oa.Problem(oa.Maximize(oa.E(s)), [count]).solve().value
    free, bound, beyond = (
        oa.Problem(oa.Maximize(oa.D(s)), [count, oa.E(s) >= share * most]) for share in (0.01, 0.999, 1.001)
    )
    assert free.solve().value > 1.001 * bound.solve().value
    for solved, claimed_for, reason in (
        (free, bound, "breaks E >= "),
        (bound, free, "is feasible and has the value"),
        (beyond, bound, "the status is infeasible, but"),
    ):
        assert verdict(tmp_path, solved, found := solved.solve())
        assert reason in verdict(tmp_path, claimed_for, replace(found, levels=[])).reason
    assert bound.evaluate(free.solve().selected).status == "infeasible"


def test_levels_that_conflict_are_infeasible_although_each_can_be_reached(tmp_path):
    s, count = small_design(runs=5)
    levels = [f(s) >= 0.9999 * oa.Problem(oa.Maximize(f(s)), [count]).solve().value for f in (oa.D, oa.E)]
    for level in levels:
        assert oa.Problem(oa.Maximize(oa.A(s)), [count, level]).solve().status == "optimal"
    problem = oa.Problem(oa.Maximize(oa.A(s)), [count, *levels])
    found = problem.solve("greedy")
    assert found.status == "infeasible" and "together" in found.warnings[0]
    assert verdict(tmp_path, problem, found)


def test_an_objective_of_0_at_the_levels_is_unobservable_and_not_infeasible(tmp_path):
    s, count = small_design(runs=2)
    problem = oa.Problem(oa.Maximize(oa.D(s)), [count, oa.L(s, [1, -1, 1]) >= 0.5])
    found = problem.solve()
    assert found.status == "unobservable" and verdict(tmp_path, problem, found)


def every_pair(s, first, second, rows):
    each = [brute_force(oa.Problem(oa.Maximize(criterion(s)), rows)) for criterion in (first, second)]
    return {picks: (each[0][picks], each[1][picks]) for picks in each[0]}


@pytest.mark.parametrize("enough", [0, 1])
def test_a_budget_for_no_pick_does_not_put_the_levels_out_of_reach_of_a_wider_one(enough):
    """Thirds have no decimal step, so halving the cost of both candidates leaves a budget for neither."""
    s = oa.Selection(oa.Model.from_jacobians([np.eye(1 + (k == enough), 2) for k in range(2)]))
    found = oa.Problem(oa.Minimize(s.count() / 3), [oa.D(s) >= 0.9, oa.A(s) >= 0.9]).solve()
    assert (found.status, found.selected) == ("optimal", [enough])


def test_the_cheapest_selection_and_the_front_take_further_levels(tmp_path):
    s = oa.Selection(small_design()[0].model)
    cost, pairs = s.model.attributes["cost"], every_pair(s, oa.D, oa.E, [])
    totals = {picks: cost[list(picks)].sum() for picks, (_, e) in pairs.items() if e >= 0.7}
    cheapest = oa.Problem(oa.Minimize(s.total("cost")), [oa.D(s) >= 1.5, oa.E(s) >= 0.7])
    found = cheapest.solve()
    assert (found.status, found.objective) == (
        "optimal",
        min(t for p, t in totals.items() if pairs[p][0] >= 1.5),
    )
    assert [level.name for level in found.levels] == ["D", "E"] and verdict(tmp_path / "one", cheapest, found)

    problem = oa.Problem(oa.Maximize(oa.D(s)), [oa.E(s) >= 0.7])
    front = problem.front(s.total("cost"))
    best = {max(pairs[p][0] for p, t in totals.items() if t <= budget) for budget in totals.values()}
    assert front.proved and [each.value for each in front] == pytest.approx(sorted(best))
    assert verdict(tmp_path / "front", problem, front)


def test_the_front_along_a_criterion_is_what_nothing_beats_in_both(tmp_path):
    s, count = small_design(runs=5)
    pairs = set(every_pair(s, oa.D, oa.E, [count]).values())
    unbeaten = [a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] >= a[1] for b in pairs)]
    problem = oa.Problem(oa.Maximize(oa.D(s)), [count])
    front = problem.front(oa.E(s))
    assert front.proved and len(front) > 2
    assert np.array([(each.value, each.objective) for each in front]) == pytest.approx(
        np.array(sorted(unbeaten)[::-1])
    )
    assert verdict(tmp_path, problem, front)
    for missing in (0, 1, -1):
        forged = front.to_dict()
        del forged["front"][missing]
        (tmp_path / "front.json").write_text(json.dumps(forged))
        assert "is feasible and has the value" in oa.verify(tmp_path).reason


def test_an_efficiency_is_against_the_relaxation_and_is_saved(tmp_path):
    s, count = small_design()
    best = oa.Problem(oa.Maximize(oa.A(s)), [count]).to_cvxpy().solve("CLARABEL")
    problem = oa.Problem(oa.Maximize(oa.D(s)), [count, oa.efficiency(oa.A(s)) >= 0.8])
    terms = {term.name: term.value for term in problem.solve().terms}
    assert terms["efficiency(A)"] == pytest.approx(terms["A"] / best, rel=3e-6)
    oa.save_instance(problem.compile(), tmp_path / "saved.npz")
    saved = oa.load(tmp_path / "saved.npz")
    bounds = [saved.problem(oa.Request(k=k)).compile().levels[0].expression.bound for k in (None, 6)]
    assert bounds[0] == problem.compile().levels[0].expression.bound and bounds[1] > 1.3 * bounds[0]


def test_a_solver_declines_what_it_has_not_declared():
    s, count = small_design()
    plain = oa.Solver(lambda run: run.submit(run.best), "as it was written before objectives composed")
    both = oa.Selection(oa.Model.from_scenarios([s.model, s.model]))
    assert oa.Problem(oa.Maximize(oa.D(s)), [count]).solve(plain).value
    for problem in (
        oa.Problem(oa.Maximize(oa.D(s) + oa.A(s)), [count]),
        oa.Problem(oa.Maximize(oa.D(s)), [count, oa.A(s) >= 0.1]),
        oa.Problem(oa.Maximize(oa.D(both, combine="geometric")), [both.count() == 4]),
    ):
        with pytest.raises(oa.InputError, match="composite=True"):
            problem.solve(plain)


def test_losses_that_are_written_out_for_the_tree_have_the_same_optimum(tmp_path):
    rows, groups = np.random.default_rng(0).normal(size=(15, 2)), np.arange(15) % 5
    s = oa.Selection(oa.Model.from_rows(rows, attributes={"group": groups}))
    every = np.array([np.bincount(picks, minlength=15) for picks in combinations(range(15), 6)])
    rests = every[:, None] * (groups != np.arange(5)[:, None])
    left = np.sqrt(np.abs(np.linalg.det(np.einsum("sgk,ka,kb->sgab", rests, rows, rows)))).min(axis=1)
    whole = 2 / np.linalg.inv(np.einsum("sk,ka,kb->sab", every, rows, rows)).trace(axis1=1, axis2=2)
    robust, level = oa.after_losing(oa.D(s), per="group"), 1.001 * left[whole.argmax()]
    assert every.shape[0] > TUNING.opening.tiny_selections and level < left.max()
    for objective, levels, best in (
        (robust, [], left.max()),
        (oa.A(s), [robust >= level], whole[left >= level].max()),
    ):
        problem = oa.Problem(oa.Maximize(objective), [s.count() == 6, *levels])
        found = problem.solve()
        assert (found.criterion, found.status, found.value) == (
            repr(objective),
            "optimal",
            pytest.approx(best),
        )
        assert verdict(tmp_path, problem, found)
        forged = replace(found, selected=[], names=[], value=None, scenario_values=[])
        forged = replace(forged, status="time_limit", upper_bound=0.999 * best, terms=[], levels=[])
        assert "is feasible and has the value" in verdict(tmp_path, problem, forged).reason


def test_losses_and_levels_under_a_bias_agree_with_enumeration(tmp_path):
    rng, owner = np.random.default_rng(1), np.repeat(np.arange(8), 2)
    rows, bias = rng.normal(size=(16, 2)), (owner[:, None] == np.arange(8)) * rng.normal(size=(16, 8))
    s = oa.Selection(oa.Model([oa.Scenario(rows, owner, [0, 1], bias=bias)], list("abcdefgh")))

    def value(picks):
        estimator = np.linalg.pinv(rows[np.isin(owner, picks)])
        return 2 / (np.square(estimator).sum() + np.square(estimator @ bias[np.isin(owner, picks)]).sum())

    whole = {picks: value(picks) for picks in combinations(range(8), 4)}
    level = 1.001 * np.median(list(whole.values()))
    left = [min(own, *map(value, combinations(picks, 3))) for picks, own in whole.items() if own >= level]
    problem = oa.Problem(oa.Maximize(oa.after_losing(oa.A(s))), [s.count() == 4, oa.A(s) >= level])
    found = problem.solve(top=3)
    assert [entry.value for entry in found.top] == pytest.approx(sorted(left)[::-1][:3])
    assert found.status == "optimal" and verdict(tmp_path, problem, found)
