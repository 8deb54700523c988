"""The paper's baseline: a feasible selection drawn at random."""

import numpy as np

from oasis_opt import Run, Solver


def solve(run: Run) -> None:
    """Uniform for a plain count. Otherwise random candidates are added while a completion is left."""
    for _ in range(max(run.options["draws"], 1)):
        selection = run.instance.lower.astype(np.float64)
        refused = np.zeros(len(selection), bool)
        while len(open_ := np.setdiff1d(run.addable(selection), np.flatnonzero(refused))):
            pick = run.rng.choice(open_)
            selection[pick] += 1
            if run.complete(selection) is None:
                selection[pick] -= 1
                refused[pick] = True
        run.submit(selection)


SOLVER = Solver(solve, "a random feasible selection: the paper's baseline", options={"draws": 1}, bias=True)
