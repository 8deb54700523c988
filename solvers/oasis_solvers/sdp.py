"""The Boolean relaxation as a semidefinite program, through CVXPY. The bound is our own cut from its dual."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from oasis_opt import Instance, Run, Solver
from oasis_solvers.heuristics import rounding
from oasis_solvers.heuristics.fallback import keep_a_fallback

OPTIONS = {"solver": "SCS", "max_iters": 20_000, "tolerance": 1e-4, "rounds": 60, "whole": False}


def solve(run: Run) -> None:
    from oasis_solvers.backends import sdp_programs

    rounding.check_method(run.options["rounding"])
    keep_a_fallback(run)
    whole = run.options["whole"] or _is_small(run.instance)
    weights = sdp_programs.solve_whole(run) if whole else sdp_programs.solve_on_subspaces(run)
    rounding.rounding(run, weights, run.options["rounding"], draws=run.options["draws"])


def _is_small(instance: Instance) -> bool:
    from oasis_opt.evaluation.cone import SMALL

    shapes = [scenario.jacobian.shape for scenario in instance.scenarios]
    return all(columns <= SMALL and rows * columns**2 <= 20_000_000 for rows, columns in shapes)


def _refuses(instance: Instance, options: Mapping[str, Any]) -> str | None:
    import cvxpy

    installed = cvxpy.installed_solvers()
    if options["solver"].upper() not in installed:
        return f"CVXPY has no solver {options['solver']!r}; it has {', '.join(installed)}"
    if instance.criterion.kind != "E" and not (options["whole"] or _is_small(instance)):
        return f"on a model this large it takes only the criterion E, and not {instance.criterion.name}"
    return None


SOLVER = Solver(
    solve,
    "the Boolean relaxation as a semidefinite program (CVXPY, SCS), then rounding",
    relaxes=True,
    options=OPTIONS | rounding.OPTIONS,
    prepare=lambda: import_module("oasis_solvers.backends.sdp_programs"),
    refuses=_refuses,
    composite=True,
)
