"""The tree of relaxations and the checker's own, against brute force and published optima."""

from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks.speed.families import designs
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.proof.tree.formula import Leaf
from oasis_opt.checker.proof.tree.small_model import small_model
from oasis_opt.checker.proof.tree.symmetries import checked_group
from oasis_opt.checker.values.world import World
from oasis_opt.testing import brute_force, check_solver, random_problem
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import densify
from oasis_solvers.tree import nodes, search
from oasis_solvers.tree.symmetry import symmetry_group
from tests.soak.problems import symmetric_problem
from tests.solvers.trees import TREE_ALONE, found_by_the_checkers_tree, middling_problem, quadratic


def group_of(problem):
    instance = problem.compile()
    return symmetry_group(densify(instance), Picks.of(instance), lambda: None)


def test_exact_conforms_when_it_is_held_to_the_tree():
    assert check_solver("exact", 60, 300, {"search": "tree"}) == 60


@pytest.mark.parametrize("seed", range(15))
def test_the_tree_alone_lists_the_best_selections(seed, monkeypatch):
    if seed % 2:  # With room for few nodes, it goes depth first.
        monkeypatch.setattr(nodes, "_NODE_BYTES", 10_000)
    problem = middling_problem(seed)
    found = problem.solve(TREE_ALONE, top=3)
    assert found.status == "optimal"
    assert [entry.value for entry in found.top] == pytest.approx(
        sorted(brute_force(problem).values())[:-4:-1]
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_checkers_tree_passes_a_true_bound_and_refutes_one_just_below(seed):
    problem = middling_problem(seed) if seed % 2 else random_problem(4 * seed + 1 + seed % 3)
    if best := max(brute_force(problem).values(), default=0):
        answers = [found_by_the_checkers_tree(problem, best * (1 + change)) for change in (1e-6, -1e-6)]
        assert answers == [False, True] or (answers == ["no tree"] * 2 and not seed % 2)


@pytest.mark.parametrize(("factors", "criterion", "order"), [(2, "D", 8), (3, "A", 48), (4, "D", 384)])
def test_the_symmetries_of_a_factorial_grid_are_found(factors, criterion, order):
    assert len(group_of(designs.design_problem(quadratic(factors), criterion, 16, 16))[1]) == order - 1


def test_what_breaks_a_symmetry_removes_it():
    rows = quadratic(2)
    assert len(group_of(designs.design_problem(rows * [1, 2, 1, 1, 1, 1], "A", 7, 7))[1]) == 3
    assert len(group_of(designs.design_problem(rows, "D", 7, [1, *[7] * 8]))[1]) == 1
    assert len(group_of(designs.design_problem(rows + 1e-11 * np.eye(9, 6, -1), "D", 7, 7))[1]) == 0


@pytest.mark.parametrize("seed", range(12))
def test_symmetry_loses_no_optimum_in_either_tree(seed, monkeypatch):
    monkeypatch.setattr(search, "_EFFORT", 1)  # The tree looks for symmetries at its first pause.
    problem = symmetric_problem(np.random.default_rng(seed))
    best = max(brute_force(problem).values())
    found = problem.solve(TREE_ALONE)
    assert (found.status, found.value) == ("optimal", pytest.approx(best))
    assert found_by_the_checkers_tree(problem, best * (1 - 1e-6), found.certificate.symmetries) is True


def test_the_checker_uses_true_symmetries_and_ignores_forged_ones():
    problem = designs.design_problem(quadratic(2), "D", 7, 7)
    instance, true = problem.compile(), group_of(problem)[0][:, :-1]
    forged = np.array([np.roll(np.arange(9), 1), [0] * 9, [1, 0, *range(2, 9)]])
    model = small_model(Leaf(World(instance, 0), 1.0), np.zeros((0, 10)))
    box = Box(np.zeros(9, int), np.full(9, 7), 7, 7)
    assert [len(checked_group(model, box, claimed)) for claimed in (true, forged)] == [7, 0]


def test_reference_designs_are_proved_and_verified(reference, tmp_path):
    wanted = {("cube-10", "D"), ("cube-20", "D"), ("independent-60x6", "A"), ("correlated-100x10", "D")}
    for name, rows, criterion, runs, at_most, optimum in designs.proved_cases():
        if (name, criterion) in wanted:
            problem = designs.design_problem(rows, criterion, runs, at_most)
            found = problem.solve(time_limit=None)
            assert (found.status, found.value) == ("optimal", pytest.approx(optimum))
            oa.save_result(tmp_path, problem.compile(), found)
            assert oa.verify(tmp_path)
    poor = problem.solve("random")
    oa.save_result(
        tmp_path,
        problem.compile(),
        replace(poor, upper_bound=0.9999 * found.value, certificate=found.certificate),
    )
    assert "but the selection" in oa.verify(tmp_path).reason
