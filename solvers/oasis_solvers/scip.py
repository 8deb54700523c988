"""The proved optimum by SCIP's branch and bound, with lazy cuts: the second opinion."""

from importlib import import_module
from itertools import islice

from oasis_opt import Run, Solver
from oasis_solvers.proving.warm_start import warm_start

_HEURISTIC_TURNS = 100


def solve(run: Run) -> None:
    from oasis_solvers.backends.scip_model import exhaust

    start = warm_start(run)
    for _ in islice(start.heuristic or (), _HEURISTIC_TURNS):
        run.checkpoint()
    if run.open_bound > run.threshold and exhaust(run, run.options["nodes"]):
        run.prove(run.threshold)


SOLVER = Solver(
    solve,
    "the proved optimum, by SCIP's branch and bound with lazy cuts",
    proves=True,
    options={"nodes": 0},  # 0 sets no limit
    prepare=lambda: import_module("oasis_solvers.backends.scip_model"),
    bias=True,
)
