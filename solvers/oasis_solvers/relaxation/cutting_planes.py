"""The Boolean relaxation by stabilised cutting planes."""

import numpy as np
from scipy import sparse

from oasis_opt import Run
from oasis_opt.arrays import Floats


def interior_start(run: Run) -> Floats:
    """Weights that meet the constraints and use as many candidates as is easy."""
    region, centre, inside = run.instance.constraints.region, run.centre, run.best
    if not region.side_row_count:
        return centre if region.least <= centre.sum() + 1e-9 else inside
    draws = [run.complete(np.zeros(len(centre)), run.rng.random(len(centre))) for _ in range(8)]
    inside = np.mean([inside, *(draw for draw in draws if draw is not None)], axis=0)
    # Go from the mean of those selections towards the centre, as far as the rows allow.
    rows = sparse.vstack([region.rows, np.ones((1, len(centre)))], format="csr")
    at, change = rows @ inside, rows @ (centre - inside)
    ends = np.where(
        change > 0, np.append(region.row_upper, region.most), np.append(region.row_lower, region.least)
    )
    moving = np.abs(change) > 1e-13 * (abs(rows) @ centre)
    step = max(((ends - at)[moving] / change[moving]).min(initial=1.0), 0.0)
    return np.asarray(inside + step * (centre - inside))


def by_cutting_planes(
    run: Run, tolerance: float, evaluations: int | None = None, report: bool = True
) -> tuple[Floats, float]:
    """Weights and their value, within `tolerance` of the bound unless `evaluations` run out or it stalls.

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
            return best, value
        trial = best + step * (corner - best)
        found = run.evaluate(trial).value
        step = min(1.5 * step, 0.8) if found > value else max(0.8 * step, 0.1)
        if found > value:
            best, value = trial, found
        stalled = stalled + 1 if run.bound - value > (1 - 1e-6) * before else 0
        if stalled > 30 + np.count_nonzero(corner):
            return best, value
