"""Single exchanges, each of which the cuts rule out or an evaluation decides."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE

_BATCH_ENTRIES = 200_000  # The bounds of this many exchanges are held at a time.


def exchanges(run: Run, selection: Floats | None = None, *, screened: bool = False) -> Floats:
    """Add or exchange one candidate at a time until none helps. Return the selection, which is submitted.

    Args:
        run: The solver's run.
        selection: A feasible selection to climb from. The default is the run's best.
        screened: Whether to rule exchanges out by `run.screen`, which the model must have, and not by cuts.
    """
    selection = run.best if selection is None else np.array(selection, np.float64)
    value = run.submit(selection)
    while better := _first_improvement(run, selection, value * (1 + TIE), screened=screened):
        selection, value = better
    return selection


def plus(selection: Floats, candidate: int, picks: int = 1) -> Floats:
    changed = selection.copy()
    changed[candidate] += picks
    return changed


def screened_value(run: Run, selection: Floats, threshold: float) -> float:
    """Submit a feasible selection and return its value, or return 0 if the screen rules it out."""
    bounds = run.screen(selection[None], threshold)
    return run.submit(selection, cuts=False) if bounds is None or bounds[0] > threshold else 0.0


def was_refuted(selection: Floats, cuts: Floats, threshold: float) -> bool:
    """Whether these cuts from `run.refute` mean that the selection is at most the threshold."""
    return not len(cuts) or bool((cuts @ np.append(selection, 1.0)).min() <= threshold)


def _first_improvement(
    run: Run, selection: Floats, needed: float, *, screened: bool
) -> tuple[Floats, float] | None:
    removals = [None, *np.flatnonzero(selection > run.instance.lower).tolist()]
    batch = max(_BATCH_ENTRIES // len(selection), 1)
    for first in range(0, len(removals), batch):
        leaving = removals[first : first + batch]
        bases = np.array([selection if pick is None else plus(selection, pick, -1) for pick in leaving])
        if better := _better_addition(run, bases, needed, screened=screened):
            return better
    return None


def _better_addition(
    run: Run, bases: Floats, needed: float, *, screened: bool
) -> tuple[Floats, float] | None:
    """Return a row of `bases` plus a candidate, with a value above `needed`. The highest bound goes first."""
    bounds = np.zeros(bases.shape)  # For each base, and each candidate that might be added to it.
    for own, base in zip(bounds, bases, strict=True):
        run.checkpoint()
        addable = run.addable(base)
        if len(addable):
            own[addable] = run.bounds_after_adding(base)[addable]
    if screened:
        rows, picks = np.nonzero(bounds > needed)
        trials = bases[rows]
        trials[np.arange(len(rows)), picks] += 1
        bounds[rows, picks] = run.screen(trials, needed)

    with_prior = np.column_stack([bases, np.ones(len(bases))])
    while bounds.max() > needed:
        row, pick = np.unravel_index(bounds.argmax(), bounds.shape)
        bounds[row, pick] = 0.0
        trial = plus(bases[row], int(pick))
        if not run.instance.constraints.feasible(trial):
            continue
        if screened:
            value = screened_value(run, trial, needed)
        else:
            cuts = run.refute(trial, needed)
            for cut in cuts:
                np.minimum(bounds, (with_prior @ cut)[:, None] + cut[:-1], out=bounds)
            # A trial that was not refuted has been submitted, so its value costs nothing more.
            value = 0.0 if was_refuted(trial, cuts, needed) else run.submit(trial)
        if value > needed:
            return trial, value
    return None
