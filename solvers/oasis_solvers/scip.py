"""The proved optimum by SCIP's branch and bound, with lazy cuts: the second opinion."""

from importlib import import_module
from itertools import islice

from oasis_opt import Run, Solver
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.proving.planning import make_plan
from oasis_solvers.proving.warm_start import warm_start


def solve(run: Run) -> None:
    from oasis_solvers.backends.scip_model import exhaust

    start = warm_start(run, make_plan(run, search="cuts").opening)
    for _ in islice(start.heuristic or (), TUNING.opening.scip_heuristic_turns):
        run.checkpoint()
    if run.open_bound > run.threshold and exhaust(run, nodes=run.options["nodes"]):
        run.prove(run.threshold)


SOLVER = Solver(
    solve,
    "the proved optimum, by SCIP's branch and bound with lazy cuts",
    proves=True,
    options={"nodes": 0},  # 0 sets no limit
    prepare=lambda: import_module("oasis_solvers.backends.scip_model"),
    bias=True,
    composite=True,
)
