"""The Boolean relaxation by Frank-Wolfe, then rounding."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics import rounding
from oasis_solvers.heuristics.fallback import keep_a_fallback
from oasis_solvers.relaxation.cutting_planes import interior_start
from oasis_solvers.relaxation.inside import Inside

OPTIONS = {"iterations": 200, "tolerance": 1e-4}
_BOUND_EVERY = 20  # The LP is solved after this many iterations.


def solve(run: Run) -> None:
    rounding.check_method(run.options["rounding"])
    keep_a_fallback(run)
    weights = frank_wolfe(run)
    rounding.rounding(run, weights, run.options["rounding"], draws=run.options["draws"])


def frank_wolfe(run: Run) -> Floats:
    """The best weights of the walk. The bound is the LP's over all its cuts, far below Frank-Wolfe's own."""
    inside = Inside(run, interior_start(run))
    weights = best = inside.weights
    value = -1.0
    for t in range(max(run.options["iterations"], 1)):
        evaluation = run.evaluate(weights)
        # Where a level is missed, the cut leads back towards it, and weights nearby are the ones to keep.
        mended = inside.mended(weights, evaluation.margin)
        found = evaluation.value if mended is None else run.evaluate(mended).value
        if found > value:
            best, value = weights if mended is None else mended, found
            run.relaxed(best, value)
        if t % _BOUND_EVERY == _BOUND_EVERY - 1:
            run.tighten()
        if run.bound <= value * (1 + run.options["tolerance"]):
            break
        vertex = run.vertex(evaluation.cuts[0, :-1])
        weights = weights + _step(run, weights, vertex, t) * (vertex - weights)
    return best


def _step(run: Run, weights: Floats, vertex: Floats, t: int) -> float:
    """The step that maximises the least stored cut. A true line search would stall at λmin's kinks."""
    here = run.heights(weights)
    there = run.heights(vertex)
    steps = np.geomspace(0.1 / (t + 2), 2 / (t + 3), 12)
    heights = here + steps[:, None, None] * (there - here)  # (steps, scenarios, cuts)
    model = run.instance.goal.merit(heights.min(axis=2).T)
    return float(steps[model.argmax()])


SOLVER = Solver(
    solve,
    "the Boolean relaxation by Frank-Wolfe, then rounding",
    relaxes=True,
    options=OPTIONS | rounding.OPTIONS,
    composite=True,
)
