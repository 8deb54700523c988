"""The solvers' tree and the checker's, each with no other search beside it."""

import time
from itertools import product

import numpy as np

import oasis_opt as oa
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.goal import Goal
from oasis_opt.checker.proof.decision import Effort, Proof
from oasis_opt.checker.values.combinations import WAYS, Least, Nested
from oasis_opt.standard.solution import Certificate
from oasis_solvers.tree.search import Tree


def _tree_alone(run):
    """With no start but an arbitrary one, so that the tree has to find the optimum itself."""
    for _ in Tree(run, run.centre).turns():
        pass


TREE_ALONE = oa.Solver(_tree_alone, "the tree", proves=True, composite=True)


def found_by_the_checkers_tree(problem, bound, symmetries=None):
    """Whether it finds a selection that reaches the levels and beats the bound."""
    instance, effort = problem.compile(), Effort(time.monotonic() + 300)
    goal, rules = Goal(instance, effort), Rules(instance.constraints)
    way = Nested(Least(), (goal.way, *goal._margins(bound)))
    check = Proof(goal.parts, way, rules, bound, effort)
    root = Box(0 * rules.at_most, rules.at_most, 0, int(rules.at_most.sum())).narrowed(check._rows)
    check._middle = root.middle()
    tree = check._start_tree(root, Certificate(np.zeros((0, instance.size)), symmetries=symmetries))
    return "no tree" if tree is None else check._grow(tree, 300) is not None


def quadratic(factors):
    """The rows of a full quadratic model on a grid of three levels."""
    points = np.array(list(product([-1.0, 0.0, 1.0], repeat=factors)))
    pairs = [points[:, i] * points[:, j] for i in range(factors) for j in range(i, factors)]
    return np.column_stack([np.ones(len(points)), points, *pairs])


def middling_problem(seed):
    rng = np.random.default_rng(seed)
    each, nuisance = rng.choice([1, 1, 2]), rng.choice([0, 1])
    worlds = [
        oa.Model.from_jacobians(
            rng.normal(size=(11, each, 4)),
            prior=0.3 * rng.normal(size=(2, 4)) if seed % 2 else None,
            nuisance=range(nuisance),
            attributes={"cost": rng.integers(1, 9, 11), "group": np.arange(11) % 4},
        )
        for _ in range(rng.choice([1, 2, 3]))
    ]
    s = oa.Selection(oa.Model.from_scenarios(worlds))
    objective = (oa.D(s), oa.A(s), oa.L(s, rng.normal(size=(4 - nuisance, 2))))[seed % 3]
    rows = [
        [s.count() == 6],
        [s.total("cost") <= 24],
        [s.count() == 5, s.count(per="group") <= 2, s[0] == s[1]],
    ]
    return oa.Problem(oa.Maximize(objective.combined(list(WAYS)[rng.integers(3)])), rows[rng.integers(3)])
