"""A solve gives its memory back when it ends."""

import gc
import weakref

import numpy as np

import oasis_opt as oa
from oasis_solvers import exact


def test_the_evaluator_is_freed_without_the_garbage_collector():
    s = oa.Selection(oa.Model.from_rows(np.random.default_rng(0).normal(size=(8, 2))))
    evaluators = []

    def solve(run):
        evaluators.append(weakref.ref(run._evaluator))
        exact.solve(run)

    problem = oa.Problem(oa.Maximize(oa.E(s)), [s.count() == 3])
    solver = oa.Solver(solve, "notes its evaluator", proves=True)
    problem.solve(solver)  # The compiler leaves cycles of its own.
    gc.disable()
    try:
        problem.solve(solver)
        assert evaluators[-1]() is None
    finally:
        gc.enable()
