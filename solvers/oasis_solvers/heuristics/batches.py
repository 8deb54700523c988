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
from oasis_solvers.heuristics.rounding import repair

_REACH = (1.5, 40.0)  # A batch is drawn from between so many times its size, at each end of the ranking.
_MEMORY = 0.7  # The share of the earlier cuts in the ranking, which steadies it where eigenvalues are close.


def batch_exchanges(run: Run) -> Iterator[None]:
    """Climb from the run's best selection for ever, with a pause after each evaluation."""
    instance, rng = run.instance, run.rng
    selection, value, size = run.best, -1.0, 0.0
    while True:
        if run.value > value * (1 + 1e-6):  # This is the start, or someone else has found a better one.
            selection, size = run.best, max(run.best.sum() / 30, 1.0)
            evaluation = run.evaluate(selection)
            value, gains = max(evaluation.value, run.value), evaluation.cuts[0, :-1]
        count = max(int(size * rng.uniform(0.5, 1.5)), 1)
        leaving = _from_the_top(-gains, np.flatnonzero(selection > instance.lower), count, rng)
        entering = _from_the_top(gains, np.flatnonzero(selection < instance.upper), len(leaving), rng)
        trial = selection.copy()
        trial[leaving[: len(entering)]] -= 1
        trial[entering] += 1
        if not instance.constraints.feasible(trial):
            trial = repair(run, trial, trial * (1 + gains / (gains.max() or 1.0)))
        evaluation = run.evaluate(trial)
        if evaluation.value > value:
            selection, value, size = trial, evaluation.value, 1.3 * size
            gains = _MEMORY * gains + (1 - _MEMORY) * evaluation.cuts[0, :-1]
            run.submit(trial)
        else:
            size = max(0.85 * size, 1.0)
            if evaluation.value > 0.98 * value:
                gains = 0.95 * gains + 0.05 * evaluation.cuts[0, :-1]
        yield


def _from_the_top(scores: Floats, candidates: Ints, count: int, rng: np.random.Generator) -> Ints:
    reach = int(count * np.exp(rng.uniform(*np.log(_REACH)))) + 1
    best = candidates[np.argsort(-scores[candidates], kind="stable")[:reach]]
    return np.asarray(rng.choice(best, min(count, len(best)), replace=False))
