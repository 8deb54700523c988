"""The cheapest selection and the front, with what the problem plugin adds to them."""

from dataclasses import replace

import numpy as np

from oasis_opt.errors import listing
from oasis_opt.language.interpretation import interpret
from oasis_opt.language.model import Model
from oasis_opt.plugins import Solver
from oasis_opt.solving.cheapest import cheapest
from oasis_opt.solving.front import front
from oasis_opt.solving.settings import Settings
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution


def solve_cheapest(model: Model, instance: Instance, solver: str | Solver, settings: Settings) -> Solution:
    found = cheapest(instance, solver, settings)
    solution = interpret(model, found.outcome)
    if found.falls_short is None:
        return solution
    return replace(
        solution, warnings=[_shortfall(solution, interpret(model, found.falls_short)), *solution.warnings]
    )


def _shortfall(solution: Solution, best: Solution) -> str:
    """Why there is no selection, and what can be had instead."""
    cost = solution.cost
    assert cost is not None
    level = f"the level {cost.level:.6g}"
    if solution.criterion == "position" and cost.level:
        level += f", an error of {cost.level**-0.5:.3g} m"
    opening = (
        f"No selection reaches {level}."
        if solution.status == "infeasible"
        else f"The solver found no selection that reaches {level}, but has not proved that there is none."
    )
    if not best.value:
        return opening
    error = best.metrics.get("position_rmse_m")
    return (
        f"{opening} The best {'' if best.status == 'optimal' else 'that was found '}has the value "
        f"{best.value:.6g}"
        f"{'' if error is None else f', a position error of {error:.3g} m,'} and {cost.name} = "
        f"{cost.of(best.selected) + cost.offset:.12g}: {listing(best.names)}."
    )


def solve_front(
    model: Model, instance: Instance, cost: Cost, solver: str | Solver, settings: Settings
) -> Front:
    stairs = front(instance, cost, solver, settings)
    solutions = [interpret(model, outcome) for outcome in stairs.outcomes]
    warnings = [] if solutions else interpret(model, stairs.unlimited).warnings
    return Front(solutions, cost, stairs.bound_below if stairs.bound_below < np.inf else None, warnings)
