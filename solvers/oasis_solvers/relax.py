"""The approximate design: optimal weights with a certified gap, and their efficient rounding."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics.fallback import keep_a_fallback
from oasis_solvers.heuristics.rounding import rounding
from oasis_solvers.relaxation.methods import improving_weights


def solve(run: Run) -> None:
    keep_a_fallback(run)
    for weights in improving_weights(run, run.tolerance):
        _round(run, weights)


def _round(run: Run, weights: Floats) -> None:
    """Efficient rounding. If that is singular, it dropped light points that are needed: keep ever more."""
    rounding(run, weights, "efficient")
    if run.instance.constraints.region.side_row_count:  # Apportionment knows no budgets.
        rounding(run, weights, "kmax")
    heaviest = np.argsort(-weights, kind="stable")
    size = 2
    while not run.value and size < 2 * min(np.count_nonzero(weights), weights.sum()):
        chosen = heaviest[: min(size, round(weights.sum()))]
        kept = np.zeros(len(weights))
        kept[chosen] = np.maximum(weights[chosen], weights.max() / 1000)
        rounding(run, np.minimum(kept * (weights.sum() / kept.sum()), run.instance.upper), "efficient")
        size *= 2
    if not run.value:
        rounding(run, weights, "madow", draws=3)


SOLVER = Solver(
    solve, "optimal weights with a certified gap, then efficient rounding", relaxes=True, composite=True
)
