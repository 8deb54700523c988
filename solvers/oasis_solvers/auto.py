"""The default: the best answer within the time limit, proved if it can be."""

from oasis_opt import Solver
from oasis_solvers import exact

SOLVER = Solver(
    exact.solve, "the best answer in the time limit, proved if it can be", proves=True, prepare=exact.prepare
)
