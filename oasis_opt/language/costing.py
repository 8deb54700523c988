"""The cheapest selection and the front, with what the problem plugin adds to them."""

from dataclasses import replace

import numpy as np

from oasis_opt.errors import listing
from oasis_opt.language.interpretation import interpret, without_idle_picks
from oasis_opt.language.model import Model
from oasis_opt.metrics import error_of, predicted_error
from oasis_opt.plugins import Solver
from oasis_opt.solving.cost.cheapest import cheapest
from oasis_opt.solving.cost.front import Staircase, front
from oasis_opt.solving.cost.trade_off import trade_off
from oasis_opt.solving.settings import Settings
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution


def solve_cheapest(model: Model, instance: Instance, solver: str | Solver, settings: Settings) -> Solution:
    found = cheapest(instance, solver, settings)
    solution = interpret(model, instance, without_idle_picks(model, instance, found.outcome, instance.cost))
    if found.falls_short is None:
        return solution
    return replace(
        solution,
        warnings=[_shortfall(solution, interpret(model, instance, found.falls_short)), *solution.warnings],
    )


def _shortfall(solution: Solution, best: Solution) -> str:
    """Why there is no selection, and what can be had instead."""
    cost = solution.cost
    assert cost is not None
    level = f"the level {cost.level:.6g}"
    if (error := error_of(solution.criterion)) and cost.level:
        level += f", an error of {cost.level**-0.5:.3g} {error.unit}".rstrip()
    opening = (
        f"No selection reaches {level}."
        if solution.status == "infeasible"
        else f"The solver found no selection that reaches {level}, but has not proved that there is none."
    )
    if not best.value:
        return opening
    reached = f"{best.value:.6g}"
    if (error := predicted_error(best.metrics)) and best.metrics[error.key] is not None:
        reached += f", a {error.label} of {best.metrics[error.key]:.3g} {error.unit}".rstrip() + ","
    return (
        f"{opening} The best {'' if best.status == 'optimal' else 'that was found '}has the value "
        f"{reached} and {cost.name} = "
        f"{cost.of(best.selected) + cost.offset:.12g}: {listing(best.names)}."
    )


def solve_front(
    model: Model, instance: Instance, cost: Cost, solver: str | Solver, settings: Settings
) -> Front:
    return _as_front(model, instance, front(instance, cost, solver, settings), cost)


def solve_trade_off(model: Model, instance: Instance, solver: str | Solver, settings: Settings) -> Front:
    """The front along the second criterion that `instance` holds."""
    return _as_front(model, instance, trade_off(instance, solver, settings), None)


def _as_front(model: Model, instance: Instance, stairs: Staircase, cost: Cost | None) -> Front:
    outcomes = [without_idle_picks(model, instance, each, cost) if cost else each for each in stairs.outcomes]
    solutions = [interpret(model, instance, outcome) for outcome in outcomes]
    warnings = [] if solutions else interpret(model, instance, stairs.unlimited).warnings
    bound = stairs.bound_below if stairs.bound_below < np.inf else None
    return Front(solutions, cost, bound, warnings, None if cost else instance)
