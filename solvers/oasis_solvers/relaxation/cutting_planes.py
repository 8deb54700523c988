"""The Boolean relaxation by stabilised cutting planes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from oasis_opt import Run
from oasis_opt.arrays import Floats

# It has stalled after so many steps that close less than this share of the gap.
_PROGRESS, _PATIENCE = 1e-6, 30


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
    run: Run, tolerance: float, evaluations: float = np.inf, *, report: bool
) -> tuple[Floats, float]:
    """Weights and their value, within `tolerance` of the bound unless `evaluations` run out or it stalls.

    With `report` the weights become part of the solution. Without, it is enough to prove the best selection.
    """
    last = run.evaluations + evaluations
    for weights, value in cutting_plane_steps(run, interior_start(run)):
        enough = run.relaxed(weights, value) * (1 + tolerance) if report else run.threshold
        if run.bound <= max(value * (1 + tolerance), enough) or run.evaluations >= last:
            break
    return weights, value


def cutting_plane_steps(run: Run, start: Floats) -> Iterator[tuple[Floats, float]]:
    """The best weights so far and their value, after each solve of the LP, until rounding stalls it.

    The LP's answer alone jumps from corner to corner, so each cut is taken part of the way to it from the
    best weights so far.
    """
    best, value, step, stalled, gap = start, _relaxed_value(run, start), 0.5, 0, np.inf
    while True:
        corner = run.tighten()
        yield best, value
        stalled, gap = stalled + 1 if run.bound - value > (1 - _PROGRESS) * gap else 0, run.bound - value
        if stalled > _PATIENCE + np.count_nonzero(corner):
            return
        trial = best + step * (corner - best)
        found = _relaxed_value(run, trial)
        step = min(1.5 * step, 0.8) if found > value else max(0.8 * step, 0.1)
        if found > value:
            best, value = trial, found


def _relaxed_value(run: Run, weights: Floats) -> float:
    """Under a bias the cuts are those of a larger, concave function, and it is that one which we maximise."""
    evaluation = run.evaluate(weights)
    return float(evaluation.cuts[0] @ np.append(weights, 1.0)) if run.instance.has_bias else evaluation.value
