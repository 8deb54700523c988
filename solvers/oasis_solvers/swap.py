"""Greedy, then exchanges until none helps."""

from oasis_opt import Run, Solver
from oasis_solvers import greedy
from oasis_solvers.heuristics.exchanges import improve


def solve(run: Run) -> None:
    greedy.solve(run)
    improve(run)


SOLVER = Solver(solve, "greedy, then exchanges until none helps", bias=True)
