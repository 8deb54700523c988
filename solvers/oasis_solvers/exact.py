"""The proved optimum, by whichever of our searches suit the problem. `proving/planning.py` chooses them."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from oasis_opt import Instance, Run, Solver
from oasis_solvers.proving.planning import SEARCHES, make_plan
from oasis_solvers.proving.turns import Outlook, take_turns
from oasis_solvers.proving.warm_start import warm_start


def solve(run: Run, give_up: Callable[[Outlook], bool] = lambda outlook: False) -> None:
    plan = make_plan(run, run.options.get("search", "auto"))
    if run.options.get("show_plan"):
        print(plan, file=sys.stderr)
    start = warm_start(run, plan.opening)
    if run.open_bound > run.threshold:
        take_turns(run, plan.lineup_after(start), start, give_up)


def _refuses(instance: Instance, options: Mapping[str, Any]) -> str | None:
    return None if options["search"] in SEARCHES else f"its option search is one of {', '.join(SEARCHES)}"


SOLVER = Solver(
    solve,
    "the proved optimum, by our own searches",
    proves=True,
    options={"search": "auto", "show_plan": False},
    refuses=_refuses,
    bias=True,
    composite=True,
)
