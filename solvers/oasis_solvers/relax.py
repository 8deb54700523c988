"""The approximate design: optimal weights with a certified gap, and their efficient rounding."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics.fallback import keep_a_fallback
from oasis_solvers.heuristics.rounding import round_weights
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import by_newton, newton_applies


def solve(run: Run) -> None:
    """Newton's method where the variables are few, and cutting planes for whatever gap is left."""
    keep_a_fallback(run)
    value = 0.0
    for method in (by_newton, by_cutting_planes) if newton_applies(run.instance) else (by_cutting_planes,):
        weights, found = method(run, run.tolerance, report=True)
        if found > value or (method is by_cutting_planes and not value):
            value = found
            _round(run, weights)
        if run.bound <= value * (1 + run.tolerance):
            return
    run.warn("Rounding errors stopped the relaxation short of the tolerance; see its gap.")


def _round(run: Run, weights: Floats) -> None:
    """Efficient rounding. If that is singular, it dropped light points that are needed: keep ever more."""
    round_weights(run, weights, "efficient")
    if run.instance.constraints.region.side_row_count:  # Apportionment knows no budgets.
        round_weights(run, weights, "kmax")
    heaviest, size = np.argsort(-weights, kind="stable"), 2
    while not run.value and size < 2 * min(np.count_nonzero(weights), weights.sum()):
        kept, chosen = np.zeros(len(weights)), heaviest[: min(size, round(weights.sum()))]
        kept[chosen] = np.maximum(weights[chosen], weights.max() / 1000)
        round_weights(run, np.minimum(kept * (weights.sum() / kept.sum()), run.instance.upper), "efficient")
        size *= 2
    if not run.value:
        round_weights(run, weights, "madow", draws=3)


SOLVER = Solver(solve, "optimal weights with a certified gap, then efficient rounding", relaxes=True)
