"""λ₂ of barely connected graphs, in the solver and in the checker, against eigenvalues of every selection."""

import json
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.proof.spanning_trees import spanning_trees
from oasis_opt.checker.values.world import World
from oasis_opt.solving.graph import barely_connected
from oasis_solvers.heuristics.edge_exchanges import edge_exchanges
from oasis_solvers.spanning_trees.search import SpanningTreeSearch, among_spanning_trees


def incidence(nodes, ends, weights):
    ends = np.reshape(ends, (-1, 2)).astype(int)
    return np.sqrt(weights)[:, None] * (np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]])


def connectivity(rows, count, prior=None, constraints=lambda s: []):
    s = oa.Selection(oa.Model.from_rows(rows, prior=prior))
    objective = oa.Maximize(oa.E(s, without=np.ones(rows.shape[1])))
    return oa.Problem(objective, [s.count() == count, *constraints(s)])


def small_graph(seed, spare=0):
    """Six nodes with parallel edges, perhaps a prior and constraints; and λ₂ of each connected selection."""
    rng = np.random.default_rng(seed)
    ends = np.vstack([list(combinations(range(6), 2))[seed % 3 : 12], [(0, 3), (4, 5), (3, 5)]])
    rows = incidence(6, ends, rng.lognormal(0, 1 + seed % 2, len(ends)))
    prior = incidence(6, [(0, 1), (2, 4)], rng.lognormal(0, 1, 2))[: seed % 3]
    costs = rng.integers(1, 5, len(ends))
    constraints = [
        lambda s: [],
        lambda s: [costs @ s <= 2.5 * count],
        lambda s: [(rows != 0).T @ s <= 2 + spare, s[2] == 0],
        lambda s: [s[len(ends) - 1] == 1, (costs - 2) @ s >= 1],
    ][seed % 4]
    count = 5 - len(prior) + spare
    problem = connectivity(rows, count, prior if len(prior) else None, constraints)
    truth = {}
    for picks in combinations(range(len(ends)), count):
        if problem.compile().constraints.feasible(np.bincount(picks, minlength=len(ends))):
            used = np.vstack([prior, rows[list(picks)]])
            truth[picks] = np.linalg.eigvalsh(used.T @ used)[1]
    return problem, {picks: value for picks, value in truth.items() if value > 1e-9}


def only_the_dynamic_program(run):
    list(SpanningTreeSearch(run, among_spanning_trees(run.instance)).turns())


@pytest.mark.parametrize("seed", range(12))
def test_the_dynamic_program_alone_lists_the_best_trees(seed):
    problem, truth = small_graph(seed)
    found = problem.solve(oa.Solver(only_the_dynamic_program, "", proves=True), top=4, time_limit=None)
    assert found.status == "optimal"
    assert [entry.value for entry in found.top] == pytest.approx(sorted(truth.values())[:-5:-1], rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_checker_meets_every_feasible_tree_above_a_bound_and_none_below(seed):
    problem, truth = small_graph(seed)
    instance = problem.compile()
    rules = Rules(instance.constraints)
    root = Box(0 * rules.at_most, rules.at_most, 0, instance.size).narrowed(rules.rows())
    bound = sorted(truth.values())[-6] * (1 + 1e-7)
    search = spanning_trees(World(instance, 0), rules.rows(), root, bound)
    met = set()
    while not search.finished:
        if (selection := search.advance()) is not None:
            met.add(tuple(np.flatnonzero(selection)))
    assert met & set(truth) == {picks for picks, value in truth.items() if value > bound}


@pytest.mark.parametrize("seed", range(4))
def test_the_cuts_of_the_graph_prove_the_optimum_with_a_spare_edge(seed):
    problem, truth = small_graph(seed, spare=1)
    every = np.array([np.bincount(picks, minlength=len(problem.model)) for picks in truth], dtype=float)
    values = np.array(list(truth.values()))

    def check_cuts(run):
        assert run.cheap_bounds[0].name == "the cuts of the graph"
        before = run.evaluations
        cuts = np.vstack([run.refute(selection, 1e6) for selection in every[::20]])
        assert run.evaluations == before and (cuts[:, :-1] @ every.T + cuts[:, -1:] >= values).all()

    problem.solve(oa.Solver(check_cuts, ""))
    found = problem.solve("exact")
    assert (found.status, found.value) == ("optimal", pytest.approx(values.max()))


@pytest.mark.parametrize("seed", range(4))
def test_exchanges_of_edges_reach_the_optimum(seed):
    def walk(run):
        run.submit(run.best)
        list(islice(edge_exchanges(run, barely_connected(run.instance)), 20))

    problem, truth = small_graph(seed, spare=seed % 2)
    assert problem.solve(oa.Solver(walk, ""), time_limit=None).value == pytest.approx(max(truth.values()))


def test_rows_that_are_no_differences_make_no_laplacian():
    rows = incidence(5, list(combinations(range(5), 2)), np.arange(1.0, 11))
    assert barely_connected(connectivity(rows, 4).compile())
    rows[0, :3] = 1, 1, -2
    instance = connectivity(rows, 4).compile()
    box = Box(np.zeros(10, int), np.ones(10, int), 4, 4)
    assert barely_connected(instance) is None
    assert spanning_trees(World(instance, 0), np.zeros((0, 11)), box, 1.0) is None


def test_a_published_tree_is_proved_and_verified_and_a_lower_bound_is_refuted(reference, tmp_path):
    case = json.loads((reference / "few_picks.json").read_text())["trees"][0]
    edges = np.array(case["edges"])
    problem = connectivity(incidence(10, edges[:, :2], edges[:, 2]), 9)
    found = problem.solve(time_limit=None)
    assert (found.status, found.value) == ("optimal", pytest.approx(case["lambda_2"]))
    oa.save_result(tmp_path / "true", problem.compile(), found)
    assert oa.verify(tmp_path / "true")

    poor = problem.solve("random")
    oa.save_result(tmp_path / "false", problem.compile(), replace(poor, upper_bound=0.9999 * found.value))
    assert oa.verify(tmp_path / "false").outcome == "refuted"
