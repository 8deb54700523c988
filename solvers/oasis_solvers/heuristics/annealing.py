"""Simulated annealing, for values that the cuts say little about, as under a bias."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats

# The temperature, as a share of the value, falls like this again and again.
_HOT, _COLD, _CYCLE = 0.4, 0.01, 400
# The share of the moves that go to a nearby candidate, which is often the same sensor turned a little.
_NEAR = 0.6


def annealing(run: Run) -> Iterator[None]:
    """Walk for ever, with a pause after each move. Each cycle starts from the best selection, or afresh."""
    rng, lower = run.rng, run.instance.lower
    while True:
        fresh = run.complete(lower.astype(np.float64), rng.random(len(lower))) if rng.random() < 0.5 else None
        selection = run.best if fresh is None else fresh
        value = run.submit(selection)
        for temperature in np.geomspace(_HOT, _COLD, _CYCLE):
            # The level is drawn first, so that most trials can be refuted without being scored.
            trial, level = _neighbour(run, selection), value * np.exp(-temperature * rng.exponential())
            if (
                trial is not None
                and len(cuts := run.refute(trial, level))
                and (cuts @ np.append(trial, 1.0)).min() > level
            ):
                found = run.submit(trial)
                selection, value = (trial, found) if found >= level else (selection, value)
            yield


def _neighbour(run: Run, selection: Floats) -> Floats | None:
    rng, rest, size = run.rng, selection.copy(), len(selection)
    if not len(picks := np.flatnonzero(selection > run.instance.lower)):
        return None
    rest[leaving := rng.choice(picks)] -= 1
    preference = rng.random(size)
    if rng.random() < _NEAR:
        preference = -np.abs(np.arange(size) - leaving - rng.normal(0, 1 + size / 60))
    preference[leaving] = -np.inf
    return run.complete(rest, preference)
