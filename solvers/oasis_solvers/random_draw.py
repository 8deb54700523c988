"""The paper's baseline: a feasible selection drawn at random."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Bools, Ints
from oasis_opt.solving.graph import graph_to_connect
from oasis_solvers.heuristics.rounding import connected


def solve(run: Run) -> None:
    """Uniform for a plain count. Otherwise random candidates are added while a completion is left.

    A draw that leaves a graph in pieces is joined up by random edges.
    """
    for _ in range(max(run.options["draws"], 1)):
        selection = run.instance.lower.astype(np.float64)
        refused = np.zeros(len(selection), bool)
        while len(addable := _without(run.addable(selection), refused)):
            run.checkpoint()
            pick = run.rng.choice(addable)
            selection[pick] += 1
            if run.instance.constraints.region.side_row_count and run.complete(selection) is None:
                selection[pick] -= 1
                refused[pick] = True
        if graph_to_connect(run.instance):
            selection = connected(run, selection, run.rng.random(len(selection)))
        run.submit(selection)


def _without(candidates: Ints, refused: Bools) -> Ints:
    return candidates[~refused[candidates]]


SOLVER = Solver(
    solve,
    "a random feasible selection: the paper's baseline",
    options={"draws": 1},
    bias=True,
    composite=True,
)
