"""The kernels of the searches and the checker, on empty and one-element cases. CI adds bounds checks."""

from itertools import islice

import numpy as np
import pytest
from scipy import sparse

import oasis_opt as oa
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.proof.search import Walk
from oasis_opt.checker.values.sparse_algebra import Factors, quadratic_forms
from oasis_opt.testing import brute_force
from oasis_solvers.cut_search.search import CutSearch
from oasis_solvers.heuristics.tabu import TabuSearch, tabu_applies
from oasis_solvers.tree import arrays
from oasis_solvers.tree.search import Tree, tree_applies
from tests.solvers.trees import found_by_the_checkers_tree

# Candidates, variables, nuisance variables, the most picks of each candidate, and the constraints.
EDGES = {
    "a budget that affords no pick": (15, 3, 0, 9, lambda s: [np.arange(100, 115) @ s <= 90]),
    "no pick": (3, 2, 0, 1, lambda s: [s.count() == 0]),
    "one candidate": (1, 2, 0, 3, lambda s: [s.count() == 2]),
    "one variable": (4, 1, 0, 1, lambda s: [s.count() == 2]),
    "one variable of interest": (4, 3, 2, 1, lambda s: [s.count() == 2]),
    "one pick": (9, 2, 0, 1, lambda s: [s.count() == 1]),
    "every candidate": (3, 2, 0, 1, lambda s: [s.count() == 3]),
    "every pick required": (4, 2, 0, 1, lambda s: [s.count() == 2, s[0] == 1, s[3] == 1]),
    "a full vector with the dummy": (7, 8, 0, 1, lambda s: [s.count() <= 2]),
    "one past a full vector": (8, 9, 1, 1, lambda s: [s.count() == 2]),
    "more picks than the table has rows": (2, 2, 0, 12, lambda s: [s.count() == 19]),
}


def edge_problem(name, criterion):
    size, variables, nuisance, at_most, constraints = EDGES[name]
    rows = np.random.default_rng(size).normal(size=(size, 1, variables))
    model = oa.Model.from_jacobians(rows, prior=np.eye(variables), nuisance=range(nuisance))
    s = oa.Selection(model, at_most=at_most)
    return oa.Problem(oa.Maximize(criterion(s)), constraints(s))


def best_value(problem, name):
    if name == "a budget that affords no pick":  # The prior is the identity.
        return 1.0
    return max(brute_force(problem).values())


def tree(run):
    assert tree_applies(run)
    list(Tree(run, run.centre).turns())


def cuts(run):
    list(CutSearch(run).turns())


def tabu(run):
    assert tabu_applies(run)
    list(islice(TabuSearch(run).turns(), 3))


@pytest.mark.parametrize("criterion", [oa.D, oa.A])
@pytest.mark.parametrize("name", EDGES)
def test_each_search_finds_the_optimum_of_an_edge_case(name, criterion):
    problem = edge_problem(name, criterion)
    best = best_value(problem, name)
    for search in (tree, cuts, tabu):
        found = problem.solve(oa.Solver(search, search.__name__, proves=True))
        assert found.value == pytest.approx(best)
        assert found.status == "optimal" or search is tabu
    answers = [found_by_the_checkers_tree(problem, best * factor) for factor in (1 + 1e-6, 1 - 1e-6)]
    assert answers == (["no tree"] * 2 if "no pick" in name else [False, True])


def test_the_tree_writes_nothing_outside_its_scratch_space_when_no_candidate_is_active(monkeypatch):
    memory, work_for = np.zeros(1000), arrays.work_for

    def with_margins(model):
        work = work_for(model)
        return work._replace(scratch=memory[64 : 64 + work.scratch.size].reshape(work.scratch.shape))

    monkeypatch.setattr(arrays, "work_for", with_margins)
    edge_problem("a budget that affords no pick", oa.D).solve(oa.Solver(tree, "the tree", proves=True))
    assert not memory[:64].any()


@pytest.mark.parametrize(("upper", "picks", "expected"), [([0], 0, [[0]]), ([2], 2, [[2]]), ([1], 2, [])])
def test_the_checkers_walk_lists_the_selections_of_one_candidate(upper, picks, expected):
    walk = Walk(Box(np.zeros(1, int), np.array(upper), picks, picks), traits=np.ones((1, 1)))
    walk.add(np.ones((1, 2)))
    found = []
    while not walk.finished:
        if (selection := walk.advance(10**6)) is not None:
            found.append(selection.tolist())
    assert found == expected


def test_the_checkers_sparse_algebra_takes_no_variable_and_one():
    assert Factors(sparse.csr_array((0, 0)), np.zeros(0)).entries == 0
    factors = Factors(sparse.csr_array([[4.0]]), np.zeros(1))
    assert factors.solve(np.array([2.0])) == [0.5]
    assert factors.inverse_at(np.zeros(1, int), np.zeros(1, int)) == [0.25]
    assert Factors(sparse.csr_array((1, 1)), np.zeros(1)).solve(np.ones(1)) == [0.0]
    rows = sparse.csr_array([[3.0], [0.0]])
    assert quadratic_forms(rows, sparse.csr_array([[2.0]])).tolist() == [18.0, 0.0]
    assert quadratic_forms(rows, sparse.csr_array((1, 1))).tolist() == [np.inf, 0.0]
