"""The front of one criterion against a second: every selection that no other beats in both.

This is the ε-constraint method. Each run maximises the objective among the selections whose second criterion
is above that of the run before. The second criterion is one more level, so all runs share their cuts.
"""

from dataclasses import replace

import numpy as np

from oasis_opt.plugins import Solver
from oasis_opt.solving.cost.front import Staircase
from oasis_opt.solving.driver import open_session, score
from oasis_opt.solving.record import Record
from oasis_opt.solving.session import Session
from oasis_opt.solving.settings import FINEST_GAP, Settings
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.composition import Level, next_level
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import counts_of


def trade_off(instance: Instance, solver: str | Solver, settings: Settings) -> Staircase:
    """The best selection comes first. `bound_below` holds for what lies beyond the last."""
    stated = instance.stated
    assert stated.along is not None
    second = instance.about(stated.along)
    with open_session(instance, solver, settings) as session:
        steps: list[Outcome] = []
        first = latest = _best(session, instance)
        while latest.solution.value:
            reached = score(second, counts_of(latest.solution.selected, instance.size)).solution.value or 0.0
            _add(steps, replace(latest, solution=replace(latest.solution, objective=reached)), session)
            if not session.clock.remaining:
                break
            level = Level(stated.along, next_level(reached, session.settings.gap))
            latest = _best(session, instance.composed(replace(stated, levels=(*stated.levels, level))))
        left = latest.solution
        beyond = 0.0 if left.status == "infeasible" else left.upper_bound
        effort = {"evaluations": session.evaluations, "seconds": session.clock.seconds}
        shared = {"certificate": session.certificate(), "weights": None, "relaxed_value": None, **effort}
        steps = [replace(step, solution=replace(step.solution, **shared)) for step in steps]  # type: ignore[arg-type]
        return Staircase(steps, np.inf if beyond is None else beyond, first)


def _best(session: Session, instance: Instance) -> Outcome:
    """Half of the tolerance goes to the run. The other half lets a selection stand for its ties."""
    tuning = TUNING.budgets
    seconds = max(session.clock.remaining * tuning.trade_off_fraction, tuning.shortest_run_seconds)
    settings = replace(session.settings, gap=max(session.settings.gap / 2, FINEST_GAP), time_limit=seconds)
    with session.clock.share(seconds):
        return session.run(instance, Record(settings, session.clock))


def _add(steps: list[Outcome], new: Outcome, session: Session) -> None:
    """Append a step. It replaces those whose value is no higher, and their bound then becomes its own."""
    solution, gap = new.solution, session.settings.gap
    assert solution.value is not None
    bound, status = solution.upper_bound, solution.status
    while steps and (steps[-1].solution.value or 0.0) <= solution.value * (1 + gap / 4):
        beaten = steps.pop().solution
        bound = None if beaten.upper_bound is None else max(beaten.upper_bound, solution.value)
        if status == "optimal" and (bound is None or bound > solution.value * (1 + gap)):
            status = "feasible" if beaten.status == "optimal" else beaten.status
    steps.append(replace(new, solution=replace(solution, upper_bound=bound, status=status, tolerance=gap)))
