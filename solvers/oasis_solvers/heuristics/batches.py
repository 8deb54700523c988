"""Exchanges in batches, for selections of hundreds of picks, where one exchange is not worth an evaluation.

The tight cut at a selection ranks the candidates: the picks with the lowest coefficients do least, and the
others with the highest would do most. A batch exchanges some of each, drawn at random from near the ends of
that ranking so that they are not all neighbours. The batches grow while they help, and shrink while they do
not.
"""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.heuristics.rounding import connected, repair


def batch_exchanges(run: Run) -> Iterator[float]:
    """Climb from the run's best selection for ever, and yield the nominal seconds of each evaluation."""
    memory = TUNING.heuristics.batch_memory_fraction
    seconds = evaluation_seconds(run.instance)
    value = -1.0
    while True:
        if run.value > value * (1 + 1e-6):  # This is the start, or someone else has found a better one.
            selection = run.best
            size = max(selection.sum() / 30, 1.0)
            evaluation = run.evaluate(selection)
            value = max(evaluation.value, run.value)
            gains = evaluation.cuts[0, :-1]
        trial = _exchanged(run, selection, gains, count=max(int(size * run.rng.uniform(0.5, 1.5)), 1))
        evaluation = run.evaluate(trial)
        if evaluation.value > value:
            selection, value = trial, evaluation.value
            size *= 1.3
            gains = memory * gains + (1 - memory) * evaluation.cuts[0, :-1]
            run.submit(trial)
        else:
            size = max(0.85 * size, 1.0)
            if evaluation.value > 0.98 * value:  # A near miss still says something about the ranking.
                gains = 0.95 * gains + 0.05 * evaluation.cuts[0, :-1]
        yield seconds


def _exchanged(run: Run, selection: Floats, gains: Floats, count: int) -> Floats:
    """Return a feasible selection in which about `count` picks of low gain give way to some of high gain."""
    instance = run.instance
    leaving = _from_the_top(-gains, np.flatnonzero(selection > instance.lower), count, run.rng)
    entering = _from_the_top(gains, np.flatnonzero(selection < instance.upper), len(leaving), run.rng)
    trial = selection.copy()
    trial[leaving[: len(entering)]] -= 1
    trial[entering] += 1
    merit = gains / (gains.max() or 1.0)
    if instance.constraints.feasible(trial):
        # In a graph, an edge that enters stays, and pushes out the weakest edge of the cycle that it closes.
        return connected(run, trial, merit + trial - selection)
    return repair(run, trial, trial * (1 + merit))


def _from_the_top(scores: Floats, candidates: Ints, count: int, rng: np.random.Generator) -> Ints:
    reach = int(count * np.exp(rng.uniform(*np.log(TUNING.heuristics.batch_reach_factors)))) + 1
    best = candidates[np.argsort(-scores[candidates], kind="stable")[:reach]]
    return np.asarray(rng.choice(best, min(count, len(best)), replace=False))
