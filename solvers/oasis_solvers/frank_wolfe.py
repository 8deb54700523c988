"""The Boolean relaxation by Frank-Wolfe, then rounding."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics import rounding
from oasis_solvers.relaxation.cutting_planes import interior_start

OPTIONS = {"iterations": 200, "tolerance": 1e-4}
_BOUND_EVERY = 20


def solve(run: Run) -> None:
    rounding.check_method(run.options["rounding"])
    rounding.round_weights(run, frank_wolfe(run), run.options["rounding"], run.options["draws"])


def frank_wolfe(run: Run, round_in_time: bool = True) -> Floats:
    """The best weights of the walk. The bound is the LP's over all its cuts, far below Frank-Wolfe's own."""
    weights = best = interior_start(run)
    value, reserve = -1.0, 0.1 * run.time_left if round_in_time else 0.0
    for t in range(max(run.options["iterations"], 1)):
        evaluation = run.evaluate(weights)
        if evaluation.value > value:
            best, value = weights, evaluation.value
            run.relaxed(best, value)
        if t % _BOUND_EVERY == _BOUND_EVERY - 1:
            run.tighten()
        if run.bound <= value * (1 + run.options["tolerance"]):
            break
        if run.time_left < reserve:
            rounding.round_weights(run, best)
            reserve = 0.0
        vertex = run.vertex(evaluation.cuts[0, :-1])
        weights = weights + _step(run, weights, vertex, t) * (vertex - weights)
    return best


def _step(run: Run, weights: Floats, vertex: Floats, t: int) -> float:
    """The step that maximises the least stored cut. A true line search would stall at λmin's kinks."""
    here, there = run.heights(weights), run.heights(vertex)
    steps = np.geomspace(0.1 / (t + 2), 2 / (t + 3), 12)
    model = run.instance.combination.value((here + steps[:, None, None] * (there - here)).min(axis=2).T)
    return float(steps[model.argmax()])


SOLVER = Solver(
    solve,
    "the Boolean relaxation by Frank-Wolfe, then rounding",
    relaxes=True,
    options=OPTIONS | rounding.OPTIONS,
)
