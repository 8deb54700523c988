"""The Boolean relaxation by cutting planes, stabilised by the in-out scheme of Ben-Ameur and Neto."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.nominal import evaluation_seconds, lp_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.relaxation.inside import Inside

_ROUNDING = 1e-13  # A row's total that changes by a smaller share does not change.


def by_cutting_planes(
    run: Run, tolerance: float, *, evaluations: float = np.inf, report: bool
) -> tuple[Floats, float]:
    """Return weights and their value, within `tolerance` of the bound unless it stalls or `evaluations` end.

    With `report` the weights become part of the solution. Without, it is enough to prove the best selection.
    """
    last = run.evaluations + evaluations
    for weights, value in _steps(run, interior_start(run)):
        enough = run.relaxed(weights, value) * (1 + tolerance) if report else run.threshold
        if run.bound <= max(value * (1 + tolerance), enough) or run.evaluations >= last:
            break
    return weights, value


class RelaxationSearch:
    """Cutting planes in turns with other searches, for as long as they could close some of the open gap.

    A cut counts as `cost_factor` ordinary ones, and has to promise more than `least_gap_fraction` of the gap.
    """

    def __init__(
        self, run: Run, weights: Floats, *, cost_factor: float = 1.0, least_gap_fraction: float = 0.0
    ) -> None:
        self._run = run
        self._weights = weights
        evaluation = evaluation_seconds(run.instance, fractional=True)
        self._seconds = cost_factor * (2 * evaluation + lp_seconds(run.instance))
        self._least_gap_fraction = least_gap_fraction
        self.bound = np.inf  # Its cuts lower the run's bound directly.

    def turns(self) -> Iterator[float]:
        run = self._run
        for _, value in _steps(run, self._weights):
            # No cut can take the bound below the value of feasible weights.
            promise = run.open_bound - value * (1 + run.tolerance)
            if promise <= self._least_gap_fraction * (run.open_bound - run.threshold):
                return
            yield self._seconds


def interior_start(run: Run) -> Floats:
    """Return weights that meet the constraints and use as many candidates as is easy."""
    region = run.instance.constraints.region
    centre = run.centre
    if not region.side_row_count:
        return centre if region.least <= centre.sum() + 1e-9 else run.best
    selections = [run.best]
    for _ in range(TUNING.cutting_planes.interior_draws):
        drawn = run.complete(np.zeros(len(centre)), preference=run.rng.random(len(centre)))
        if drawn is not None:
            selections.append(drawn)
    inside = np.mean(selections, axis=0)

    # Go from the mean of those selections towards the centre, as far as the side rows and the count allow.
    rows = sparse.vstack([region.rows, np.ones((1, len(centre)))], format="csr")
    lower = np.append(region.row_lower, region.least)
    upper = np.append(region.row_upper, region.most)
    change = rows @ (centre - inside)
    slack = np.where(change > 0, upper, lower) - rows @ inside
    moving = np.abs(change) > _ROUNDING * (abs(rows) @ centre)
    step = max((slack[moving] / change[moving]).min(initial=1.0), 0.0)
    return np.asarray(inside + step * (centre - inside))


def _steps(run: Run, start: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield the best weights so far and their value after each solve of the LP, until rounding stalls it.

    The LP's optimum alone jumps from vertex to vertex, so each cut is taken only part of the way to it from
    the best weights so far.
    """
    tuning = TUNING.cutting_planes
    shortest, longest = tuning.step_fractions
    inside = Inside(run, start)
    best = inside.weights
    value = _relaxed_value(run, best)[0]
    step = tuning.first_step_fraction
    gap = np.inf
    stalled = 0
    while True:
        vertex = run.tighten()
        yield best, value
        if run.bound - value > (1 - tuning.stall_gap_fraction) * gap:
            stalled += 1
        else:
            stalled = 0
        if stalled > tuning.stall_steps + np.count_nonzero(vertex):
            return
        gap = run.bound - value

        trial = best + step * (vertex - best)
        found, margin = _relaxed_value(run, trial)
        if (mended := inside.mended(trial, margin)) is not None:
            trial, found = mended, _relaxed_value(run, mended)[0]
        if found > value:
            best, value = trial, found
            step = min(tuning.step_growth_factor * step, longest)
        else:
            step = max(tuning.step_shrink_factor * step, shortest)


def _relaxed_value(run: Run, weights: Floats) -> tuple[float, float]:
    """Return the value, which is 0 where a level is missed, and the least ratio of a value to its level.

    Under a bias the cuts are those of a larger, concave function, and it is that one which we maximise.
    """
    evaluation = run.evaluate(weights)
    if run.instance.has_bias and evaluation.margin >= 1:
        return float(evaluation.cuts[0] @ np.append(weights, 1.0)), evaluation.margin
    return evaluation.value, evaluation.margin
