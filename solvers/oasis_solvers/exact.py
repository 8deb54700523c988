"""The proved optimum, by our own search over cuts."""

import os
from importlib import import_module

from oasis_opt import Run, Solver
from oasis_solvers.cutting_planes import solve_relaxation
from oasis_solvers.rounding import round_weights
from oasis_solvers.swap import improve


def solve(run: Run) -> None:
    from oasis_solvers.search import Search

    weights = solve_relaxation(run, float(os.environ.get("RT", 1e-2)), evaluations=100, report=False)
    round_weights(run, weights)
    if int(os.environ.get("SW", 1)):
        improve(run, run.best)
    search = Search(run)
    search.add(run.cuts())
    F = float(os.environ.get("F", 0.5))
    while run.open_bound > run.threshold:
        level = (
            F * run.open_bound + (1 - F) * run.threshold if run.open_bound > 1.05 * run.threshold > 0 else 0
        )
        reached = search.sweep(lambda: max(level, run.threshold))
        run.prove(reached)
        if reached <= run.threshold * (1 + 1e-12):
            break


def prepare() -> None:
    import_module("oasis_solvers.search")


SOLVER = Solver(solve, "the proved optimum, by a compiled search over cuts", proves=True, prepare=prepare)
