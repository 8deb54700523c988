"""Greedy, then exchanges until none helps."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE
from oasis_solvers import greedy
from oasis_solvers.greedy import plus

_BATCH_ENTRIES = 200_000


def solve(run: Run) -> None:
    greedy.solve(run)
    improve(run, run.best)


def improve(run: Run, selection: Floats) -> None:
    """Climb from a feasible selection, one addition or exchange at a time."""
    value = run.submit(selection)
    while found := _first_improvement(run, selection, value * (1 + TIE)):
        selection, value = found


def _first_improvement(run: Run, selection: Floats, needed: float) -> tuple[Floats, float] | None:
    removals = [-1, *np.flatnonzero(selection > run.instance.lower)]  # -1 takes nothing out
    batch = max(_BATCH_ENTRIES // len(selection), 1)
    for first in range(0, len(removals), batch):
        bases = [selection - (np.arange(len(selection)) == out) for out in removals[first : first + batch]]
        if found := _better_addition(run, bases, needed):
            return found
    return None


def _better_addition(run: Run, bases: list[Floats], needed: float) -> tuple[Floats, float] | None:
    """One of `bases` plus a candidate, above `needed`. Those that the cuts allow most come first."""
    bounds = np.zeros((len(bases), run.instance.size))
    for allowed, base in zip(bounds, bases, strict=True):
        run.checkpoint()
        if len(open_ := run.addable(base)):
            allowed[open_] = run.bounds_after_adding(base)[open_]
    owners = np.array([np.append(base, 1.0) for base in bases])
    while bounds.max() > needed:
        row, pick = np.unravel_index(bounds.argmax(), bounds.shape)
        bounds[row, pick] = 0.0
        trial = plus(bases[row], int(pick))
        if not run.instance.constraints.feasible(trial):
            continue
        cuts = run.refute(trial, needed)
        for cut in cuts:
            np.minimum(bounds, (owners @ cut)[:, None] + cut[:-1], out=bounds)
        if (cuts @ np.append(trial, 1.0)).min(initial=np.inf) > needed and (
            value := run.submit(trial)
        ) > needed:
            return trial, value
    return None


SOLVER = Solver(solve, "greedy, then exchanges until none helps")
