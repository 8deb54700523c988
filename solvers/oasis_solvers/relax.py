"""The approximate design: optimal weights with a certified gap, and their efficient rounding."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics.rounding import round_weights
from oasis_solvers.relaxation.optimum import improving_weights


def solve(run: Run) -> None:
    value = 0.0
    for weights, value in improving_weights(run, run.tolerance, report=True):  # noqa: B007
        _round(run, weights)
    if run.bound > value * (1 + run.tolerance):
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
