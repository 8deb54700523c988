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

# A stopped solver's fallback may run for so many seconds past the time limit, and then the last LP for so
# many.
_FALLBACK_SECONDS, _LAST_LP_SECONDS = 0.5, 0.3
_FIRST_OVERTIME = 1.2  # The first evaluations may run so many seconds past the limit.
_SLOW = 0.2  # They are never stopped if they are predicted to take fewer seconds than this.
_SURE = 1.5  # A prediction has to be this many times too long before the run does not even try.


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

    try:
        evaluator, scored_start, blind = _first_evaluations(instance, start, record)
    except Stop:
        return Outcome(without_selection(instance, name, record, conflict=None))
    region = FeasibleRegion(constraints, start, completion, CutLP(constraints.region, evaluator.pool, start))
    # Too few picks leave every selection singular, but a relaxation can still spread them over the pool.
    if blind or (not plugin.relaxes and too_few_rows(instance)):
        record.search_bound = 0.0
    region.lp.tighten(lambda: 0.0)
    record.cut_bound = region.lp.bound

    if plugin.proves:
        record.submit(evaluator.recheck(scored_start))
    stopped = _call(plugin, Run(instance, evaluator, region, record), record)
    if stopped and record.fallback:
        with clock.overtime(_FALLBACK_SECONDS):
            record.fallback()
    if unfinished := stopped or not record.submissions:
        record.submit(evaluator.recheck(scored_start))
    _finish(evaluator, region, record)

    best = record.ranking[0]
    if unfinished and best.key == scored_start.key and record.bound > best.value * (1 + record.settings.gap):
        record.warnings.append(
            "This selection is only the arbitrary start: the solver has not improved on it."
        )
    weights = evaluator.centre if blind else best.selection(instance.size)
    prior_share = 0.0
    with clock.overtime(_FALLBACK_SECONDS + 2 * _LAST_LP_SECONDS):
        prior_share = _prior_share(instance, best, evaluator.scenarios)
    return Outcome(conclude(instance, name, evaluator, region, record, stopped), weights, prior_share)


def _first_evaluations(
    instance: Instance, start: Floats, record: Record
) -> tuple[RunEvaluator, Scored, bool]:
    """The evaluator, the scored start, and whether the whole pool is blind.

    These may run a little past the time limit, so that even a short run has an answer and a bound. Where they
    would take much longer, the run stops at once and says how long it needs.
    """
    clock, is_slow = record.clock, False

    def checkpoint() -> None:
        if is_slow and (clock.interrupted or clock.seconds > clock.limit + _FIRST_OVERTIME):
            raise Stop

    def foresee(seconds: float) -> None:
        nonlocal is_slow
        is_slow, needed = seconds > _SLOW, clock.seconds + 2 * seconds
        if is_slow:
            record.warnings.append(
                f"The set-up and the first evaluations take about {needed:.2g} s. Raise the time limit."
            )
        if is_slow and clock.seconds + seconds / _SURE > clock.limit + _FIRST_OVERTIME:
            raise Stop

    scenarios = ScenarioSet(instance, record.settings.threads, checkpoint=checkpoint, foresee=foresee)
    evaluator = RunEvaluator(instance, scenarios, instance.constraints.region.centre(start.sum()))
    found = evaluator, evaluator.score(start), pool_is_blind(evaluator)
    record.warnings.clear()
    # An evaluation that is stopped halfway is lost, so a quick one is left to finish.
    scenarios.set_checkpoint(clock.check if scenarios.predicted_seconds > _SLOW / 10 else lambda: None)
    return found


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
        with clock.overtime(_FALLBACK_SECONDS + _LAST_LP_SECONDS):
            weights = record.relaxed[0]
            record.relaxed = (
                weights,
                evaluator.scorer.rechecked_value(weights, evaluator.evaluate(weights, cuts=False)),
            )
        reached = max(reached, record.relaxed[1])
    if record.rest_bound > reached * (1 + record.settings.gap):
        deadline = clock.seconds + _LAST_LP_SECONDS
        region.lp.tighten(lambda: max(clock.remaining, deadline - clock.seconds, 0.0))
        record.cut_bound = region.lp.bound


def score(instance: Instance, selection: Floats) -> Outcome:
    """The outcome that only scores `selection`, and has no bound."""
    clock, weights, scorer = Clock(np.inf), with_prior(selection), Scorer(instance, selection)
    scenarios = ScenarioSet(instance, 1, reused=False)
    results = scenarios.each(lambda one: one.evaluate(weights, cuts=False))
    scored = scorer.rechecked(scorer.scored(selection, results))
    return Outcome(
        only_scored(instance, scored, clock.seconds), selection, _prior_share(instance, scored, scenarios)
    )


def _prior_share(instance: Instance, scored: Scored, scenarios: ScenarioSet) -> float:
    """The prior's part of the tight cut, or 0 if the picks have multiplied what the prior gives alone.

    That happens where the picks bridge a chain of prior factors, as loop closures do. The chain then takes
    most of the strain, and yet the choice matters a great deal.
    """
    if not scored.value:
        return 0.0
    multipliers = instance.combination.multipliers(np.array([result.value for result in scored.results]))
    from_prior = [result.from_prior if result.value else 0.0 for result in scored.results]
    share = min(float(multipliers @ from_prior) / scored.value, 1.0)
    if share <= 0.5:
        return share
    nothing = with_prior(np.zeros(instance.size))
    alone = instance.combination.value(
        np.array(scenarios.each(lambda one: one.evaluate(nothing, cuts=False).value))
    )
    return 0.0 if 0 < 2 * alone < scored.value else share
