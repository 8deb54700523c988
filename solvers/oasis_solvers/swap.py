"""Greedy, then exchanges until none helps."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers import greedy
from oasis_solvers.greedy import TIE, plus


def solve(run: Run) -> None:
    greedy.solve(run)
    improve(run, run.best)


def improve(run: Run, selection: Floats) -> None:
    """Climb from a feasible selection, one addition or exchange at a time."""
    value = run.submit(selection)
    while found := _first_improvement(run, selection, value * (1 + TIE)):
        selection, value = found


def _first_improvement(run: Run, selection: Floats, needed: float) -> tuple[Floats, float] | None:
    bases = [selection]
    for out in np.flatnonzero(selection > run.instance.lower):
        bases.append(selection.copy())
        bases[-1][out] -= 1
    bounds = np.zeros((len(bases), len(selection)))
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
