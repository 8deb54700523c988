"""Simulated annealing, as a solver plugin for oasis-opt."""

import numpy as np

from oasis_opt import Run, Solver


def solve(run: Run) -> None:
    selection = run.best  # some feasible selection: one count per candidate
    value = run.submit(selection)
    for temperature in np.geomspace(0.3, 0.003, run.options["steps"]):
        trial = selection.copy()
        if trial.any():
            trial[run.rng.choice(np.flatnonzero(trial))] -= 1
        trial[run.rng.integers(len(trial))] += 1
        if not run.instance.constraints.feasible(trial):
            continue
        found = run.submit(trial)  # the run keeps the best, its cuts and the clock
        if found >= value * (1 - temperature * run.rng.exponential()):
            selection, value = trial, found


SOLVER = Solver(solve, "simulated annealing", options={"steps": 300})
