"""The Boolean relaxation by stabilised cutting planes."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats


def interior_start(run: Run) -> Floats:
    """Weights that meet the constraints and use as many candidates as is easy."""
    constraints, centre = run.instance.constraints, run.centre
    matrix, lower, upper = constraints.side_rows
    inside = run.best
    if not len(matrix):
        return centre if constraints.count_range[0] <= centre.sum() + 1e-9 else inside
    draws = [run.complete(np.zeros(len(centre)), run.rng.random(len(centre))) for _ in range(8)]
    inside = np.mean([inside, *(draw for draw in draws if draw is not None)], axis=0)
    rows = np.vstack([matrix, np.ones(len(centre))])
    at, change = rows @ inside, rows @ (centre - inside)
    ends = np.where(
        change > 0, np.append(upper, constraints.count_range[1]), np.append(lower, constraints.count_range[0])
    )
    moving = np.abs(change) > 1e-13 * np.abs(rows) @ centre
    step = max(((ends - at)[moving] / change[moving]).min(initial=1.0), 0.0)
    return np.asarray(inside + step * (centre - inside))


def solve_relaxation(
    run: Run, tolerance: float, evaluations: int | None = None, report: bool = True
) -> Floats:
    """Weights within `tolerance` of the bound, unless `evaluations` run out or rounding stalls it.

    The LP's answer alone jumps from corner to corner, so each cut is taken part of the way to it from
    the best weights so far. With `report` the weights become part of the solution.
    """
    best = interior_start(run)
    value, step, stalled = run.evaluate(best).value, 0.5, 0
    last = np.inf if evaluations is None else run.evaluations + evaluations
    while True:
        known = run.relaxed(best, value) if report else value
        before = run.bound - value
        corner = run.tighten()
        if (
            run.bound <= max(max(value, known) * (1 + tolerance), 0.0 if report else run.threshold)
            or run.evaluations >= last
        ):
            return best
        trial = best + step * (corner - best)
        found = run.evaluate(trial).value
        step = min(1.5 * step, 0.8) if found > value else max(0.8 * step, 0.1)
        if found > value:
            best, value = trial, found
        stalled = stalled + 1 if run.bound - value > (1 - 1e-6) * before else 0
        if stalled > 30 + np.count_nonzero(corner):
            return best
