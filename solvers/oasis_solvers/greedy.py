"""The paper's greedy as a solver. The method is in `heuristics/greedy.py`."""

from oasis_opt import Run, Solver
from oasis_solvers.heuristics.greedy import greedy


def solve(run: Run) -> None:
    greedy(run)


SOLVER = Solver(solve, "the paper's greedy, made lazy by cuts", bias=True, composite=True)
