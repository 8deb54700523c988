"""Greedy, then exchanges until none helps."""

from oasis_opt import Run, Solver
from oasis_solvers.heuristics.exchanges import exchanges
from oasis_solvers.heuristics.greedy import greedy


def solve(run: Run) -> None:
    """The user's start, if there is one, takes the place of greedy's selection."""
    if run.start is None:
        greedy(run)
    exchanges(run)


SOLVER = Solver(solve, "greedy, then exchanges until none helps", bias=True, composite=True)
