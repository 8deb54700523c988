"""Single exchanges, each of which the cuts rule out or an evaluation decides."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE

_BATCH_ENTRIES = 200_000


def plus(selection: Floats, candidate: int) -> Floats:
    more = selection.copy()
    more[candidate] += 1
    return more


def submit_if_above(run: Run, selection: Floats, threshold: float) -> None:
    """Settle a feasible selection by the screen, which takes no cuts."""
    bounds = run.screen(selection[None], threshold)
    if bounds is None or bounds[0] > threshold:
        run.submit(selection, cuts=False)


def improve(run: Run, screened: bool = False) -> None:
    """Climb from the run's best selection, one addition or exchange at a time, `screened` if it can be."""
    value = run.submit(selection := run.best)
    while found := _first_improvement(run, selection, value * (1 + TIE), screened):
        selection, value = found


def _first_improvement(
    run: Run, selection: Floats, needed: float, screened: bool
) -> tuple[Floats, float] | None:
    removals = [-1, *np.flatnonzero(selection > run.instance.lower)]  # -1 takes nothing out
    batch = max(_BATCH_ENTRIES // len(selection), 1)
    for first in range(0, len(removals), batch):
        bases = [selection - (np.arange(len(selection)) == out) for out in removals[first : first + batch]]
        if found := _better_addition(run, bases, needed, screened):
            return found
    return None


def _better_addition(
    run: Run, bases: list[Floats], needed: float, screened: bool
) -> tuple[Floats, float] | None:
    """One of `bases` plus a candidate, above `needed`. Those that the cuts allow most come first."""
    bounds = np.zeros((len(bases), run.instance.size))
    for allowed, base in zip(bounds, bases, strict=True):
        run.checkpoint()
        if len(open_ := run.addable(base)):
            allowed[open_] = run.bounds_after_adding(base)[open_]
    if screened:
        rows, picks = np.nonzero(bounds > needed)
        trials = np.array(bases)[rows]
        trials[np.arange(len(rows)), picks] += 1
        bounds[rows, picks] = run.screen(trials, needed)
    owners = np.array([np.append(base, 1.0) for base in bases])
    while bounds.max() > needed:
        row, pick = np.unravel_index(bounds.argmax(), bounds.shape)
        bounds[row, pick] = 0.0
        trial = plus(bases[row], int(pick))
        if not run.instance.constraints.feasible(trial):
            continue
        if screened:
            submit_if_above(run, trial, needed)
        for cut in () if screened else run.refute(trial, needed):
            np.minimum(bounds, (owners @ cut)[:, None] + cut[:-1], out=bounds)
        if run.value > needed:  # The run has not refuted the trial, and so has scored it.
            return run.best, run.value
    return None
