"""A good answer in a hurry, for a solver that will not finish in time."""

from collections.abc import Callable

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.heuristics.rounding import madow, repair, rounding
from oasis_solvers.heuristics.starts import completed, rank_one_greedy_applies
from oasis_solvers.relaxation.cutting_planes import interior_start


def has_many_picks(run: Run) -> bool:
    return bool(run.centre.sum() - run.instance.lower.sum() > TUNING.opening.many_picks)


def keep_a_fallback(run: Run, partial: Callable[[], Floats] | None = None) -> None:
    """If time runs short, round the relaxation as far as it has come, and complete the `partial` picks."""
    hurried = False

    def fall_back() -> None:
        nonlocal hurried
        weights = run.relaxed_weights
        if weights is not None:
            rounding(run, weights, "kmax")
            run.submit(repair(run, madow(weights, run.rng, shuffled=False), weights))
        if partial or not hurried:
            run.submit(completed(run, partial() if partial else run.instance.lower.astype(np.float64)))
        if not hurried and has_many_picks(run) and not rank_one_greedy_applies(run):
            hurried = True
            quick_answer(run)
        hurried = True

    run.when_short_of_time(fall_back)


def quick_answer(run: Run) -> Floats:
    """Take a few steps of Frank-Wolfe and round them, which suits many picks. Return the best weights."""
    draws = TUNING.heuristics.hurried_draws
    weights = best = interior_start(run)
    value = -1.0
    before = run.time_left
    run.submit(repair(run, madow(weights, run.rng, shuffled=False), weights))
    step_seconds = before - run.time_left if before < np.inf else 0.0
    for step in range(TUNING.heuristics.hurried_steps):
        if run.time_left < (draws + 3) * step_seconds:  # What is left is needed for the rounding.
            break
        evaluation = run.evaluate(weights)
        if evaluation.value > value:
            best, value = weights, evaluation.value
        weights = weights + 2 / (step + 4) * (run.vertex(evaluation.cuts[0, :-1]) - weights)
    for _ in range(draws):
        run.submit(repair(run, madow(best, run.rng, shuffled=False), best))
    run.submit(repair(run, madow(best, run.rng, shuffled=True), best))
    rounding(run, best, "kmax")
    return best
