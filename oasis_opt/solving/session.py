"""One solver's runs on one model, each from its first feasible selection to its solution.

Most problems need one run. The cheapest selection and the front need one for each of several budgets. Those
share the evaluator, and so the cuts and the scores.
"""

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.plugins import Solver
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.completion import Completion, conflict
from oasis_opt.solving.cut_lp import MANY_CANDIDATES, CutLP
from oasis_opt.solving.cut_pool import Origin
from oasis_opt.solving.feasible_region import FeasibleRegion
from oasis_opt.solving.observability import is_unobservable, too_few_rows
from oasis_opt.solving.record import Record
from oasis_opt.solving.run import Run
from oasis_opt.solving.run_evaluator import RunEvaluator
from oasis_opt.solving.settings import Settings
from oasis_opt.solving.verdict import Outcome, conclude, prior_share, without_selection
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate

# After the time limit, a stopped solver's fallback may take the first of these, and the last LP the second.
_FALLBACK_SECONDS, _LAST_LP_SECONDS = 0.5, 0.3
_LARGE_LP_SHARE = 0.03  # With many candidates, the last LP takes at most this share of the limit.
_FIRST_OVERTIME = 1.2  # The first evaluations may run so many seconds past the limit.
_SLOW = 0.2  # They are never stopped if they are predicted to take fewer seconds than this.
_SURE = 1.5  # A prediction has to be this many times too long before the run does not even try.


class Session:
    """The first run must have the loosest constraints, since it tests whether all selections have value 0."""

    def __init__(self, name: str, plugin: Solver, settings: Settings, clock: Clock) -> None:
        self.name, self.plugin, self.settings, self.clock = name, plugin, settings, clock
        self._evaluator: RunEvaluator | None = None
        self._is_unobservable = False
        # Of the cuts behind each run's bound, the latest run first.
        self._bounding_origins: list[Origin] = []
        self._symmetries: Ints | None = None

    @property
    def evaluations(self) -> int:
        return self._evaluator.evaluations if self._evaluator else 0

    def run(self, instance: Instance, record: Record, known: Floats | None = None) -> Outcome:
        """Run the solver. `known` is a feasible selection from an earlier run, which this one has to beat."""
        clock, constraints, is_first = self.clock, instance.constraints, self._evaluator is None
        completion = Completion(constraints, clock)
        try:
            # A scattered selection is seldom singular, where one of neighbouring candidates often is.
            scattered = np.random.default_rng(0).random(instance.size)
            start = completion.complete(np.zeros(instance.size), scattered)
            if start is None:
                labels = conflict(constraints, clock) if is_first else list(constraints.labels)
                return Outcome(without_selection(instance, self.name, record, labels))
            limits.PICKS.check(start.sum())
            evaluator = self._evaluator or self._first_evaluations(instance, start, record)
            scored_start = evaluator.score(start)
            scored_known = None if known is None else evaluator.score(known)
        except Stop:
            return Outcome(without_selection(instance, self.name, record, conflict=None))
        region = FeasibleRegion(
            constraints, start, completion, CutLP(constraints.region, evaluator.pool, start)
        )
        # Too few picks leave every selection singular, but a relaxation can still spread them over all
        # candidates.
        if self._is_unobservable or (not self.plugin.relaxes and too_few_rows(instance)):
            record.search_bound = 0.0
        region.lp.tighten(lambda: 0.0)
        record.cut_bound = region.lp.bound
        if self.plugin.proves:
            record.submit(evaluator.recheck(scored_start))
        if scored_known:
            record.submit(evaluator.recheck(scored_known))

        stopped = self._solve(instance, evaluator, region, record)
        if unfinished := stopped or not record.submissions:
            record.submit(evaluator.recheck(scored_start))
        _finish(evaluator, region, record)
        record.check_against(record.ranking[0], record.cut_bound)
        self._bounding_origins[:0] = region.lp.origins
        self._symmetries = self._symmetries if record.symmetries is None else record.symmetries

        best = record.ranking[0]
        if (
            unfinished
            and best.key == scored_start.key
            and record.bound > best.value * (1 + record.settings.gap)
        ):
            record.warnings.append(
                "This selection is only the arbitrary start: the solver has not improved on it."
            )
        share = 0.0
        with clock.overtime(_FALLBACK_SECONDS + 2 * _LAST_LP_SECONDS):
            share = prior_share(instance, best, evaluator.scenarios)
        weights = evaluator.centre if self._is_unobservable else best.selection(instance.size)
        solution = conclude(instance, self.name, evaluator, record, stopped)
        return Outcome(solution, weights, share, any(scored.in_doubt for scored in record.ranking))

    def certificate(self) -> Certificate | None:
        """Hints for the checker: first the cuts behind the bounds, and then the earliest of the others."""
        if (evaluator := self._evaluator) is None:
            return None
        origins = list(dict.fromkeys([*self._bounding_origins, *evaluator.origins]))
        at_points = [origin for origin in origins if not origin.lifts]
        points: Floats = np.outer([origin.blend for origin in at_points], evaluator.centre)
        for point, origin in zip(points, at_points, strict=True):
            point[origin.support] += origin.amounts
        return Certificate(
            points, tuple(origin.lifts for origin in origins if origin.lifts), self._symmetries
        )

    def _first_evaluations(self, instance: Instance, start: Floats, record: Record) -> RunEvaluator:
        """Set up the evaluator, score the start, and see whether all candidates together have the value 0.

        These may run a little past the time limit, so that even a short run has an answer and a bound. Where
        they would take much longer, the run stops at once and says how long it needs.
        """
        clock, is_slow = self.clock, False

        def checkpoint() -> None:
            if is_slow and (clock.interrupted or clock.seconds > clock.whole_limit + _FIRST_OVERTIME):
                raise Stop

        def foresee(seconds: float) -> None:
            nonlocal is_slow
            is_slow, needed = seconds > _SLOW, clock.seconds + 2 * seconds
            if is_slow:
                record.warnings.append(
                    f"The set-up and the first evaluations take about {needed:.2g} s. Raise the time limit."
                )
            if is_slow and clock.seconds + seconds / _SURE > clock.whole_limit + _FIRST_OVERTIME:
                raise Stop

        scenarios = ScenarioSet(instance, self.settings.threads, checkpoint=checkpoint, foresee=foresee)
        evaluator = RunEvaluator(instance, scenarios, instance.constraints.region.centre(start.sum()))
        evaluator.score(start)
        self._is_unobservable = is_unobservable(evaluator)
        record.warnings.clear()
        # An evaluation that is stopped halfway is lost, so a quick one is left to finish.
        scenarios.set_checkpoint(clock.check if scenarios.predicted_seconds > _SLOW / 10 else lambda: None)
        self._evaluator = evaluator
        return evaluator

    def _solve(
        self, instance: Instance, evaluator: RunEvaluator, region: FeasibleRegion, record: Record
    ) -> bool:
        """Find and prove the best selection, and only then the rest of a list. Gives True if it was stopped.

        In that order, asking for a list never makes the best selection worse.
        """
        run, within = Run(instance, evaluator, region, record), 1 + record.settings.gap
        stopped = _call(self.plugin, run, record)
        wants_list = record.settings.top > 1 and record.rest_bound > record.last_ranked * within
        if wants_list and not stopped and record.bound <= record.value * within:
            record.ask_for_all_places()
            stopped = _call(self.plugin, Run(instance, evaluator, region, record), record)
        with self.clock.overtime(_FALLBACK_SECONDS):
            if stopped and record.fallback and not record.level_is_decided:
                record.fallback()
            if wants_list and record.value and not record.last_ranked and record.rest_bound:
                _submit_neighbours(run, record)
        return stopped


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
    if record.rest_bound > reached * (1 + record.settings.gap) and not record.level_is_decided:
        # With many candidates the LP would not finish, and a short run should not wait for it to try.
        is_large = len(region.start) >= MANY_CANDIDATES
        deadline = clock.seconds + min(
            _LAST_LP_SECONDS, _LARGE_LP_SHARE * max(clock.limit, 1.0) if is_large else np.inf
        )
        region.lp.tighten(lambda: max(clock.remaining, deadline - clock.seconds, 0.0))
        record.cut_bound = region.lp.bound


def _submit_neighbours(run: Run, record: Record) -> None:
    """Fill a list that the solver had no time for with single exchanges, those that the cuts favour first."""
    best, trials = run.best, []
    for out in np.flatnonzero(best > run.instance.lower)[: record.settings.top]:
        base = best - (np.arange(len(best)) == out)
        open_ = np.setdiff1d(run.addable(base), [out])
        bounds = run.bounds_after_adding(base)[open_]
        trials += [(bounds[i], out, open_[i]) for i in np.argsort(-bounds)[: record.settings.top]]
    for _, out, pick in sorted(trials, reverse=True):
        trial = best.copy()
        trial[[out, pick]] += (-1, 1)
        if not record.last_ranked and run.instance.constraints.feasible(trial):
            run.submit(trial, cuts=False)
