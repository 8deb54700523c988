"""What a solver does before it searches: a good selection first, and then the cuts of the relaxation."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.nominal import evaluation_seconds, is_slow_to_refine
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.heuristics.exchanges import exchanges
from oasis_solvers.heuristics.fallback import has_many_picks, keep_a_fallback
from oasis_solvers.heuristics.rounding import rounding
from oasis_solvers.heuristics.starts import completed
from oasis_solvers.proving.plan import Opening, Start
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import by_newton


def warm_start(run: Run, opening: Opening) -> Start:
    if run.start is not None:  # Its own cut may prove it, as that of an orthogonal design does.
        run.tighten()
        if run.open_bound <= run.threshold:
            return Start(run.start, None, run.value, can_screen_all=False)
    keep_a_fallback(run)
    if opening.greedy_start:
        run.submit(completed(run, run.instance.lower.astype(np.float64)))
    weights = None
    heuristic = None
    if opening.heuristic:
        if opening.heuristic.first_weights:
            weights = opening.heuristic.first_weights(run)
        heuristic = opening.heuristic.turns(run)
        _take_first_turns(heuristic, opening.heuristic.first_turns or TUNING.opening.heuristic_turns)

    gap = _relaxation_gap(run, opening)
    if gap is None:
        weights = run.centre
    else:
        weights = _relax(run, opening, gap, weights)
        _round(run, weights)
    can_screen_all = _can_screen_all(run, opening)
    if is_slow_to_refine(run.instance) and not can_screen_all:  # The first cuts were the loose ones.
        run.evaluate(run.centre)
        run.tighten()
    if heuristic is None and run.open_bound > run.threshold:
        exchanges(run, screened=can_screen_all)
    if run.value:  # The fallback has nothing better to offer any more.
        run.when_short_of_time(lambda: None)
    return Start(weights, heuristic, run.value, can_screen_all)


def _take_first_turns(heuristic: Iterator[float], turns: int) -> None:
    spent = 0.0
    for seconds in islice(heuristic, turns):
        spent += seconds
        if spent >= TUNING.opening.heuristic_nominal_seconds:
            return


def _relaxation_gap(run: Run, opening: Opening) -> float | None:
    """How far the relaxation is solved, if at all. A screen does most of the work of its cuts."""
    gap = opening.cutting_plane_gap
    if gap is None or opening.newton or run.instance.has_bias or not _can_screen_all(run, opening):
        return gap
    return max(gap, TUNING.opening.recalled_relaxation_gap) if opening.screens_beside_cuts else None


def _relax(run: Run, opening: Opening, gap: float, stand_in: Floats | None) -> Floats:
    """Return weights near the relaxation's optimum, or those that may stand in for them."""
    if opening.newton:
        weights, value = by_newton(run, run.tolerance / 4, report=False)
        if value or has_many_picks(run):
            return weights
    elif stand_in is not None:
        return stand_in
    # Under `after_losing`, weights can cost far more to evaluate than a selection does.
    share = evaluation_seconds(run.instance) / evaluation_seconds(run.instance, fractional=True)
    evaluations = share * TUNING.opening.relaxation_evaluations
    return by_cutting_planes(run, gap, evaluations=evaluations, report=False)[0]


def _round(run: Run, weights: Floats) -> None:
    rounding(run, weights, "kmax")
    if run.instance.upper.max() > 1:
        rounding(run, weights, "efficient")
    if not run.value and run.open_bound > 0:
        rounding(run, weights, "madow", draws=5)


def _can_screen_all(run: Run, opening: Opening) -> bool:
    if opening.screening_seconds is None or not run.value or run.open_bound <= run.threshold:
        return False
    # That pass lowers the bound only when it ends, so it has to fit well within the time.
    if 2 * opening.screening_seconds >= run.time_left:
        return False
    return run.screen(np.zeros((0, run.instance.size)), run.threshold) is not None
