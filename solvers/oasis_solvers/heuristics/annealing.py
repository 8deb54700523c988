"""Simulated annealing, for values that the cuts say little about, as under a bias."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.heuristics.exchanges import plus, was_refuted


def annealing(run: Run) -> Iterator[float]:
    """Walk for ever, and yield the nominal seconds of each move. A cycle starts afresh or from the best."""
    tuning = TUNING.heuristics
    rng = run.rng
    required = run.instance.lower.astype(np.float64)
    seconds = evaluation_seconds(run.instance)
    while True:
        fresh = run.complete(required, rng.random(len(required))) if rng.random() < 0.5 else None
        selection = run.best if fresh is None else fresh
        value = run.submit(selection)
        for temperature in np.geomspace(*tuning.temperature_fractions, tuning.cooling_moves):
            trial = _neighbour(run, selection)
            # The level is drawn first, so that most trials can be refuted without being scored.
            level = value * np.exp(-temperature * rng.exponential())
            if trial is not None and not was_refuted(trial, run.refute(trial, level), level):
                found = run.submit(trial)
                if found >= level:
                    selection, value = trial, found
            yield seconds


def _neighbour(run: Run, selection: Floats) -> Floats | None:
    rng = run.rng
    size = len(selection)
    picks = np.flatnonzero(selection > run.instance.lower)
    if not len(picks):
        return None
    leaving = rng.choice(picks)
    preference = rng.random(size)
    if rng.random() < TUNING.heuristics.nearby_move_fraction:
        preference = -np.abs(np.arange(size) - leaving - rng.normal(0, 1 + size / 60))
    preference[leaving] = -np.inf
    return run.complete(plus(selection, leaving, -1), preference)
