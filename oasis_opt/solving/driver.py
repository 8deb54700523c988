"""The way in: check what is asked, start the clock, and hand over to a session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.plugins import Solver, find_solver, solver_plugins
from oasis_opt.solving.blas_threads import OneBlasThread
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.record import Record
from oasis_opt.solving.scoring import Scorer, key_of
from oasis_opt.solving.session import Session
from oasis_opt.solving.settings import Settings, checked, refusal
from oasis_opt.solving.verdict import Outcome, only_scored, prior_share
from oasis_opt.standard.instance import Instance


def solve(instance: Instance, solver: str | Solver, settings: Settings) -> Outcome:
    """The selection with the highest value."""
    with open_session(instance, solver, settings) as session:
        outcome = session.run(instance, Record(session.settings, session.clock))
        return replace(outcome, solution=replace(outcome.solution, certificate=session.certificate()))


@contextmanager
def open_session(instance: Instance, solver: str | Solver, settings: Settings) -> Iterator[Session]:
    """A session whose clock runs and catches Ctrl-C, if the solver can take the instance."""
    name = solver if isinstance(solver, str) else solver.solve.__name__
    plugin = find_solver(solver) if isinstance(solver, str) else solver
    settings = checked(settings, name, plugin)
    if reason := refusal(plugin, instance, settings.options, settings.top):
        others = solver_plugins()[0].items()
        able = [key for key, other in others if not refusal(other, instance, other.options, settings.top)]
        raise InputError(f"solver {name!r} cannot solve this: {reason}. These can: {', '.join(able)}.")
    if plugin.prepare:
        plugin.prepare()
    with OneBlasThread() as blas, np.errstate(over="ignore", under="ignore"):
        blas.renew()
        clock = Clock(settings.time_limit, blas.renew)
        with clock.catching_interrupts():
            yield Session(name, plugin, settings, clock)


def score(instance: Instance, selection: Floats) -> Outcome:
    """The outcome that only scores `selection`, and has no bound."""
    clock, weights, scorer = Clock(np.inf), with_prior(selection), Scorer(instance, selection)
    scenarios = ScenarioSet(instance, 1, reused=False)
    results = scenarios.each(lambda one: one.evaluate(weights, cuts=False))
    scored = scorer.rechecked(scorer.scored(key_of(selection), results))
    return Outcome(
        only_scored(instance, scored, clock.seconds), selection, prior_share(instance, scored, scenarios)
    )
