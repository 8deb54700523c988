"""The paper's Algorithm 1: greedy's selection, and Frank-Wolfe's bound."""

from oasis_opt import Run, Solver
from oasis_solvers import frank_wolfe
from oasis_solvers.heuristics.greedy import greedy


def solve(run: Run) -> None:
    greedy(run)
    frank_wolfe.frank_wolfe(run)


SOLVER = Solver(
    solve,
    "the paper's algorithm: greedy's selection, Frank-Wolfe's bound",
    relaxes=True,
    options=frank_wolfe.OPTIONS,
    composite=True,
)
