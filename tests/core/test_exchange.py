"""Fedorov's exchanges, against plain values and designs that are known to be the best."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.testing import plain_value
from oasis_problems import regression
from oasis_solvers.cut_search import search
from oasis_solvers.dense_model.scenarios import densify
from oasis_solvers.heuristics import fedorov as exchange
from oasis_solvers.heuristics.fedorov import Exchanges, _after_exchanges


def exchanging(turns):
    def solve(run):
        exchanges = Exchanges(run)
        for _ in range(turns):
            exchanges.take_turn()

    return oa.Solver(solve, "only exchanges")


@pytest.mark.parametrize("criterion", ["D", "A"])
@pytest.mark.parametrize("interest", [[0, 1, 2, 3], [1, 3]])
def test_the_updates_give_the_value_after_each_exchange(criterion, interest):
    rng = np.random.default_rng(0)
    scenario = oa.Scenario(rng.normal(size=(9, 4)) * [1, 10, 0.1, 3], np.arange(-1, 8), interest)
    instance = oa.Request(criterion=criterion, at_most=3).problem(oa.Model([scenario], "abcdefgh")).compile()
    selection, out = np.array([2.0, 1, 0, 1, 1, 0, 1, 0]), np.array([0, 1, 4])
    value, after = _after_exchanges(densify(instance, 0), selection, out, 0.0)
    assert value == pytest.approx(plain_value(instance, selection), rel=1e-8)
    bases = [*(selection - np.eye(8)[out]), selection]
    wanted = [[plain_value(instance, base + added) for added in np.eye(8)] for base in bases]
    assert after == pytest.approx(np.array(wanted), rel=1e-8)


def test_they_reach_the_central_composite_design():
    points = regression.grid(a=[-1, 0, 1], b=[-1, 0, 1], c=[-1, 0, 1])
    model = regression.model(points, "1 + (a + b + c)**2 + I(a**2) + I(b**2) + I(c**2)")
    problem = oa.Request(k=14, criterion="D", at_most=14).problem(model)
    corners_and_faces = np.isin(np.count_nonzero(points, axis=1), (1, 3)).astype(float)
    composite = plain_value(problem.compile(), corners_and_faces)
    assert problem.solve(exchanging(60)).value >= composite * (1 - 1e-9)


def test_auto_finds_and_proves_a_hadamard_matrix_of_order_12():
    factors = {f"x{i}": [-1, 1] for i in range(11)}
    model = regression.model(regression.grid(**factors), " + ".join(factors))
    found = oa.Request(k=12, criterion="D").problem(model).solve(time_limit=300)
    assert (found.status, found.value) == ("optimal", pytest.approx(12))


def test_they_keep_budgets_groups_and_required_candidates():
    rng = np.random.default_rng(1)
    attributes = {"cost": rng.integers(1, 6, 12), "group": list("abcdef" * 2)}
    s = oa.Selection(oa.Model.from_jacobians(rng.normal(size=(12, 1, 3)), attributes=attributes), at_most=2)
    problem = oa.Problem(oa.Maximize(oa.A(s)), [s.total("cost") <= 13, s.count(per="group") <= 2, s[0] >= 1])
    assert problem.solve(exchanging(3)).selected == problem.solve("enumerate").selected


def awkward_problem(seed):
    """One row each: odd scales, empty and repeated rows, nuisance, an L that a singular S can serve."""
    rng = np.random.default_rng(seed)
    worlds = []
    for _ in range(rng.integers(1, 3)):
        rows = rng.integers(-1, 2, (8, 1, 4)) * 10.0 ** (rng.choice([-6, 0, 6]) + rng.integers(-2, 3, 4))
        worlds.append(oa.Model.from_jacobians(rows, nuisance=[3] * (seed % 2)))
    s = oa.Selection(oa.Model.from_scenarios(worlds), at_most=rng.integers(1, 3))
    objective = (oa.D(s), oa.A(s), oa.L(s, np.eye(4 - seed % 2, 1)))[seed % 3]
    return oa.Problem(oa.Maximize(objective), [s.count() <= 5, rng.integers(-1, 4, 8) @ s <= 7])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(18))
def test_a_search_that_gives_them_a_turn_at_every_leaf_finds_what_enumeration_finds(seed, monkeypatch):
    monkeypatch.setattr(search, "_LEAVES_PER_TURN", 1)
    monkeypatch.setattr(exchange, "_TURN", 30_000)
    found, truth = (awkward_problem(seed).solve(solver, top=2) for solver in ("exact", "enumerate"))
    assert found.status == truth.status
    assert [entry.value for entry in found.top] == pytest.approx(
        [entry.value for entry in truth.top], rel=1e-6, abs=0
    )
