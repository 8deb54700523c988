"""The exchanges and the tree in NumPy, which answer a first run before anything is compiled."""

from itertools import islice

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks.speed.families.designs import design_problem
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import brute_force
from oasis_solvers.heuristics import tabu
from oasis_solvers.tree import branching
from oasis_solvers.uncompiled import design
from oasis_solvers.uncompiled.exchanges import exchanges_then_tabu
from oasis_solvers.uncompiled.tree import BatchedTree
from tests.solvers.trees import quadratic
from tests.tuning import tuned

BATCHED_ALONE = oa.Solver(lambda run: list(BatchedTree(run, run.centre).turns()), "batched", proves=True)


@pytest.fixture
def empty_cache(monkeypatch):
    monkeypatch.setattr(design, "would_wait", lambda kernel: True)


def small_problem(seed):
    rng = np.random.default_rng(seed)
    nuisance = seed % 2
    rows = quadratic(2)[:, [0, 1, 2, 4]] if seed % 5 == 0 else rng.normal(size=(8, 4))
    prior = 0.1 * rng.normal(size=(2, 4)) if seed % 5 == 1 else None
    model = oa.Model.from_jacobians(rows[:, None], prior=prior, nuisance=range(nuisance))
    s = oa.Selection(model, at_most=int(rng.integers(1, 3)))
    objective = (oa.D(s), oa.A(s), oa.L(s, rng.normal(size=(4 - nuisance, 2))))[seed % 3]
    constraints = [[s.count() == 5], [s.count() <= 4], [s.count() == 5, s[0] >= 1, s[1] == 0]]
    return oa.Problem(oa.Maximize(objective), constraints[rng.integers(3)])


@pytest.mark.parametrize("seed", range(15))
def test_the_batched_tree_alone_proves_the_optimum_and_the_exchanges_find_it(seed):
    problem = small_problem(seed)
    best = max(brute_force(problem).values())
    found = problem.solve(BATCHED_ALONE)
    assert (found.status, found.value) == ("optimal", pytest.approx(best))
    exchanges = oa.Solver(lambda run: list(islice(exchanges_then_tabu(run), 20)), "exchanges")
    assert problem.solve(exchanges).value == pytest.approx(best)


def test_a_first_design_is_proved_without_the_compiled_searches(empty_cache, monkeypatch, tmp_path):
    problem = design_problem(quadratic(3), "D", 14, 14)
    compiled = problem.solve("exact", options={"search": "tree"})
    monkeypatch.setattr(branching, "advance", lambda *_: pytest.fail("ran the compiled tree"))
    monkeypatch.setattr(tabu, "walk_on", lambda *_: pytest.fail("ran the compiled tabu search"))
    found = problem.solve()
    assert (found.status, found.value) == ("optimal", pytest.approx(compiled.value))
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


def test_the_compiled_searches_finish_a_proof_that_takes_too_long_in_numpy(empty_cache):
    problem = design_problem(quadratic(3), "D", 17, 17)
    expected = problem.solve("exact", options={"search": "tree"}).value
    with tuned(TUNING.uncompiled, tree_nominal_seconds=0.01, exchange_nominal_seconds=0.01):
        assert problem.solve(BATCHED_ALONE).status != "optimal"
        found = problem.solve("exact")
    assert (found.status, found.value) == ("optimal", pytest.approx(expected))
