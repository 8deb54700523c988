"""One solver's run on one instance, from the checks before it to the solution after it."""

import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.plugins import Solver, find_solver, solver_plugins
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.completion import Completion, conflict
from oasis_opt.solving.cut_lp import CutLP
from oasis_opt.solving.feasible_region import FeasibleRegion
from oasis_opt.solving.observability import pool_is_blind, too_few_rows
from oasis_opt.solving.record import Record
from oasis_opt.solving.run import Run
from oasis_opt.solving.run_evaluator import RunEvaluator
from oasis_opt.solving.scoring import Scored, Scorer
from oasis_opt.solving.settings import Settings, checked, refusal
from oasis_opt.solving.verdict import conclude, only_scored, without_selection
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution

_LAST_LP_SECONDS = 0.3  # The last LP may run this far past the time limit.


@dataclass(frozen=True)
class Outcome:
    """A solution, with what a problem plugin needs to explain it."""

    solution: Solution
    # The selection or, where the whole pool is blind, weights that use all of it.
    weights: Floats | None = None
    prior_share: float = 0.0  # The share of the value that the prior brings.


def solve(instance: Instance, solver: str | Solver, settings: Settings) -> Outcome:
    name = solver if isinstance(solver, str) else solver.solve.__name__
    plugin = find_solver(solver) if isinstance(solver, str) else solver
    settings = checked(settings, name, plugin)
    if reason := refusal(plugin, instance, settings.options, settings.top):
        others = solver_plugins()[0].items()
        able = [key for key, other in others if not refusal(other, instance, other.options, settings.top)]
        raise InputError(f"solver {name!r} cannot solve this: {reason}. These can: {', '.join(able)}.")
    if plugin.prepare:
        plugin.prepare()
    # The dense algebra is small, and one BLAS thread makes its rounding the same on every run.
    with _thread_pools(len(sys.modules)).limit(limits=1), np.errstate(over="ignore", under="ignore"):
        clock = Clock(settings.time_limit)
        with clock.catching_interrupts():
            return _solve(instance, name, plugin, Record(settings, clock))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """The BLAS libraries that are loaded. Finding them is slow, so it is repeated only after an import."""
    return ThreadpoolController()


def _solve(instance: Instance, name: str, plugin: Solver, record: Record) -> Outcome:
    clock, constraints = record.clock, instance.constraints
    completion = Completion(constraints, clock)
    try:
        # A scattered selection is seldom singular, where one of neighbouring candidates often is.
        start = completion.complete(np.zeros(instance.size), np.random.default_rng(0).random(instance.size))
    except Stop:
        return Outcome(without_selection(instance, name, record, conflict=None))
    if start is None:
        return Outcome(without_selection(instance, name, record, conflict(constraints, clock)))
    limits.PICKS.check(start.sum())

    # However short the time limit, the start is scored and bounded, so that there is an answer.
    evaluator = RunEvaluator(instance, record.settings.threads, constraints.region.centre(start.sum()))
    region = FeasibleRegion(constraints, start, completion, CutLP(constraints.region, evaluator.pool, start))
    blind = pool_is_blind(evaluator)
    # Too few picks leave every selection singular, but a relaxation can still spread them over the pool.
    if blind or (not plugin.relaxes and too_few_rows(instance)):
        record.search_bound = 0.0
    fallback = evaluator.score(start)
    region.lp.tighten(lambda: 0.0)
    record.cut_bound = region.lp.bound

    if plugin.proves:
        record.submit(evaluator.recheck(fallback))
    stopped = _call(plugin, Run(instance, evaluator, region, record), record)
    if stopped or not record.ranking:
        record.submit(evaluator.recheck(fallback))
    _finish(evaluator, region, record)

    best = record.ranking[0]
    weights = evaluator.centre if blind else best.selection(instance.size)
    solution = conclude(instance, name, evaluator, region, record, stopped)
    return Outcome(solution, weights, _prior_share(instance, best))


def _call(plugin: Solver, run: Run, record: Record) -> bool:
    """Run the solver, unless there is nothing to find. Gives True if time or Ctrl-C stopped it."""
    try:
        if record.bound > 0:
            plugin.solve(run)
    except Stop:
        return True
    except KeyboardInterrupt:
        record.clock.interrupted = True
        return True
    return False


def _finish(evaluator: RunEvaluator, region: FeasibleRegion, record: Record) -> None:
    """Recheck the relaxed value, and give the solver's last cuts their say in the bound."""
    reached, clock = record.to_beat, record.clock
    if record.relaxed:
        weights = record.relaxed[0]
        value = evaluator.scorer.rechecked_value(weights, evaluator.evaluate(weights, cuts=False))
        record.relaxed, reached = (weights, value), max(reached, value)
    if record.rest_bound > reached * (1 + record.settings.gap):
        deadline = clock.seconds + _LAST_LP_SECONDS
        region.lp.tighten(lambda: max(clock.remaining, deadline - clock.seconds, 0.0))
        record.cut_bound = region.lp.bound


def score(instance: Instance, selection: Floats) -> Outcome:
    """The outcome that only scores `selection`, and has no bound."""
    clock, weights, scorer = Clock(np.inf), with_prior(selection), Scorer(instance, selection)
    results = ScenarioSet(instance, 1, reused=False).each(lambda one: one.evaluate(weights, cuts=False))
    scored = scorer.rechecked(scorer.scored(selection, results))
    return Outcome(only_scored(instance, scored, clock.seconds), selection, _prior_share(instance, scored))


def _prior_share(instance: Instance, scored: Scored) -> float:
    if not scored.value:
        return 0.0
    multipliers = instance.combination.multipliers(np.array([result.value for result in scored.results]))
    from_prior = [result.from_prior if result.value else 0.0 for result in scored.results]
    return min(float(multipliers @ from_prior) / scored.value, 1.0)
