"""One solver's runs on one model, each from its first feasible selection to its solution.

Most problems need one run. The cheapest selection and the front need one for each of several budgets. Those
share the evaluator, and so the cuts and the scores.
"""

from contextlib import nullcontext

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, listing
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.plugins import Solver
from oasis_opt.solving.candidate_space.root_bound import root_bound
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.cuts.observability import is_unobservable, too_few_rows
from oasis_opt.solving.cuts.pool import Origin
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.cuts.scoring import Scored
from oasis_opt.solving.graph import graph_to_connect
from oasis_opt.solving.levels import LevelSearch, Reach
from oasis_opt.solving.nominal import is_slow_to_refine
from oasis_opt.solving.record import Record
from oasis_opt.solving.region.completion import Completion, conflict
from oasis_opt.solving.region.cut_lp import CutLP
from oasis_opt.solving.region.feasible_region import FeasibleRegion
from oasis_opt.solving.region.observable import observable_selections
from oasis_opt.solving.run import Run
from oasis_opt.solving.settings import Settings
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.verdict import Outcome, conclude, prior_share, short_of_levels, without_selection
from oasis_opt.solving.written_losses import LossWriter
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate


class Session:
    """The first run must have the loosest constraints, since it tests whether all selections have value 0."""

    def __init__(self, name: str, plugin: Solver, settings: Settings, clock: Clock) -> None:
        self.name = name
        self.plugin = plugin
        self.settings = settings
        self.clock = clock
        self._evaluator: RunEvaluator | None = None
        self._is_unobservable = False
        self.first_selection: Floats | None = None  # A feasible one, for a run that has no time to set up.
        # Of the cuts behind each run's bound, the latest run first.
        self._bounding_origins: list[Origin] = []
        self._symmetries: Ints | None = None
        self._losses = LossWriter()
        self._levels = LevelSearch(lambda other, settings: Session(name, other, settings, clock))

    @property
    def evaluations(self) -> int:
        return self._evaluator.evaluations if self._evaluator else 0

    def run(self, instance: Instance, record: Record, known: Floats | None = None) -> Outcome:
        """Run the solver. `known` is a feasible selection from an earlier run, which this one has to beat."""
        instance = self._losses.written_out(instance)
        constraints = instance.constraints
        completion = Completion(constraints, self.clock)
        try:
            start = completion.complete(np.zeros(instance.size), _scattered(instance))
            if start is None:
                labels = list(constraints.labels) if self._evaluator else conflict(constraints, self.clock)
                return Outcome(without_selection(instance, self.name, record, conflict=labels))
            limits.PICKS.check(start.sum())
            start = _connected(instance, completion, start)
            given = self._users_start(instance, completion)
            self.first_selection = start if given is None else given
            evaluator = self._evaluator or self._first_evaluations(instance, start, record)
            evaluator.take_levels(instance)
            scored_start = evaluator.score(start)
            to_beat = [evaluator.score(selection) for selection in (known, given) if selection is not None]
            reach = Reach()
            if all(scored.misses_a_level for scored in (scored_start, *to_beat)):
                reach = self._levels.reach(instance, self)
                evaluator.evaluations += reach.evaluations
            if reach.selection is not None:
                start = reach.selection
                with self.clock.overtime(TUNING.session.first_overtime_seconds):
                    scored_start = evaluator.score(start)
        except Stop:
            return Outcome(without_selection(instance, self.name, record, conflict=None))

        # A relaxation can reach levels that no selection does.
        if reach.refutation and not self.plugin.relaxes:
            return Outcome(short_of_levels(instance, self.name, evaluator, record, reach.refutation))
        if given is not None and to_beat[-1].misses_a_level:
            record.warnings.append("The start misses a level, so it is not used.")
            given = None
        is_arbitrary = scored_start.value > 0 and graph_to_connect(instance) is None
        if not scored_start.value and reach.selection is None:
            scored_start = self._by_rank(instance, completion, evaluator) or scored_start
            start = scored_start.selection(instance.size)

        lp = CutLP(constraints.region, evaluator.pool, start)
        region = FeasibleRegion(constraints, start, completion, lp, users_start=given)
        # Too few picks leave every selection singular, but a relaxation can still spread them over all
        # candidates.
        if self._is_unobservable or (not self.plugin.relaxes and too_few_rows(instance)):
            record.search_bound = 0.0
        lp.tighten(time_left=lambda: 0.0)
        record.cut_bound = lp.bound
        if self.plugin.proves or instance.levels:
            record.submit(evaluator.recheck(scored_start))
        for scored in to_beat:
            record.submit(evaluator.recheck(scored))

        # Slow evaluations might not fit in after the solver. Quick ones are spared if it finds a proof.
        baselines_first = not _is_quick(evaluator.scenarios)
        if baselines_first:
            self._submit_baselines(instance, evaluator, record)
        stopped = self._solve(instance, evaluator, region, record)
        if not baselines_first and not record.best_is_proved:
            self._submit_baselines(instance, evaluator, record)
        # Where it takes care to get a value above 0, a solver that has none falls back on the start.
        has_failed = not record.value and scored_start.value > 0 and (self.plugin.relaxes or not is_arbitrary)
        unfinished = stopped or has_failed or not record.submissions
        if unfinished:
            record.submit(evaluator.recheck(scored_start))
        _finish(evaluator, region, record)
        if not self.plugin.relaxes:
            _bound_in_the_candidates_space(evaluator, instance, record)
        is_the_start = record.ranking and record.ranking[0].key == scored_start.key
        if unfinished and is_the_start and not record.best_is_proved:
            record.warnings.append(
                "This selection is only the arbitrary start: the solver has not improved on it."
            )
        self._bounding_origins[:0] = lp.origins
        if record.symmetries is not None:
            self._symmetries = record.symmetries
        if not record.ranking:
            return Outcome(short_of_levels(instance, self.name, evaluator, record, reach.refutation))
        return self._outcome(instance, evaluator, record, stopped=stopped)

    def certificate(self) -> Certificate | None:
        """Hints for the checker: first the cuts behind the bounds, and then the earliest of the others."""
        evaluator = self._evaluator
        if evaluator is None:
            return None
        origins = list(dict.fromkeys([*self._bounding_origins, *evaluator.origins]))
        at_points = [origin for origin in origins if not origin.lifts]
        points: Floats = np.outer([origin.blend for origin in at_points], evaluator.centre)
        for point, origin in zip(points, at_points, strict=True):
            point[origin.support] += origin.amounts
        if self._levels.session and (for_levels := self._levels.session.certificate()):
            points = np.vstack([points, for_levels.points])
        # The Z's of losses that were written out fit no part of the user's instance.
        lifts = tuple(origin.lifts for origin in origins if origin.lifts and not self._losses.pays)
        return Certificate(points, lifts, self._symmetries)

    def _users_start(self, instance: Instance, completion: Completion) -> Floats | None:
        """Return the user's start, completed if it lacks picks. A later run's budget may leave it out."""
        given = self.settings.start
        if given is None or instance.constraints.feasible(given):
            return given
        completed = completion.complete(given, _scattered(instance))
        if completed is None and self._evaluator is None:
            raise InputError(
                f"the start breaks {listing(instance.constraints.violated(given))}, and no further picks "
                "mend that. Give a feasible selection, or a part of one."
            )
        return completed

    def baselines(self, instance: Instance) -> list[Floats]:
        """Return the feasible baselines that this solver must not end below."""
        offered = self.settings.baselines() if self.plugin.proves else []
        return [selection for selection in offered if instance.constraints.feasible(selection)]

    def _submit_baselines(self, instance: Instance, evaluator: RunEvaluator, record: Record) -> None:
        with self.clock.overtime(np.inf):  # They are few, and an answer below one of them would be absurd.
            for selection in self.baselines(instance):
                scored = evaluator.score(selection, cuts=False)
                if scored.value > record.value:
                    record.submit(evaluator.recheck(scored))

    def _by_rank(self, instance: Instance, completion: Completion, evaluator: RunEvaluator) -> Scored | None:
        """Return a start with a value above 0, if greedy picks by rank find one in time."""
        if self._is_unobservable or too_few_rows(instance):
            return None
        clock = self.clock
        with clock.overtime(clock.remaining / 2 + TUNING.session.first_overtime_seconds):
            for selection in observable_selections(instance, completion, _scattered(instance), clock.check):
                scored = evaluator.score(selection)
                if scored.value:
                    return scored
        return None

    def _first_evaluations(self, instance: Instance, start: Floats, record: Record) -> RunEvaluator:
        """Set up the evaluator, score the start, and see whether all candidates together have the value 0.

        These may run a little past the time limit, so that even a short run has an answer and a bound. Where
        they would take much longer, the run stops at once and says how long it needs. The start is then
        scored on its own rows alone, so nothing is saved by stopping if those are most of the rows.
        """
        clock = self.clock
        tuning = TUNING.session
        rows_in_use = sum(np.count_nonzero(each.row_weights(start)) for each in instance.scenarios)
        is_most = 2 * rows_in_use > sum(len(each.owner) for each in instance.scenarios)
        latest = np.inf if is_most else clock.whole_limit + tuning.first_overtime_seconds
        is_slow = False

        def checkpoint() -> None:
            if is_slow and (clock.interrupted or clock.seconds > latest):
                raise Stop

        def foresee(seconds: float) -> None:
            nonlocal is_slow
            is_slow = seconds > tuning.slow_set_up_seconds
            if not is_slow:
                return
            needed = clock.seconds + 2 * seconds
            record.warnings.append(
                f"The set-up and the first evaluations take about {needed:.2g} s. Raise the time limit."
            )
            if clock.seconds + seconds * tuning.prediction_margin_factor > latest:
                raise Stop

        scenarios = ScenarioSet(instance, self.settings.threads, checkpoint=checkpoint, foresee=foresee)
        with scenarios.unrefined() if self.plugin.proves and is_slow_to_refine(instance) else nullcontext():
            evaluator = RunEvaluator(instance, scenarios, instance.constraints.region.centre(start.sum()))
            evaluator.score(start)
        self._is_unobservable = is_unobservable(evaluator)
        record.warnings.clear()
        # An evaluation that is stopped halfway is lost, so a quick one is left to finish.
        scenarios.set_checkpoint((lambda: None) if _is_quick(scenarios) else clock.check)
        self._evaluator = evaluator
        return evaluator

    def _solve(
        self, instance: Instance, evaluator: RunEvaluator, region: FeasibleRegion, record: Record
    ) -> bool:
        """Find and prove the best selection, and only then the rest of a list. Return whether it was stopped.

        In that order, asking for a list never makes the best selection worse.
        """
        settings = record.settings
        run = Run(instance, evaluator, region, record)
        stopped = _call(self.plugin, run, record)
        wants_list = settings.top > 1 and record.rest_bound > record.last_ranked * (1 + settings.gap)
        if wants_list and not stopped and record.best_is_proved:
            record.ask_for_all_places()
            stopped = _call(self.plugin, Run(instance, evaluator, region, record), record)
        with self.clock.overtime(TUNING.session.fallback_seconds):
            if stopped and record.fallback and not record.level_is_decided:
                record.fallback()
            if wants_list and record.value and not record.last_ranked and record.rest_bound:
                _submit_neighbours(run, record)
        return stopped

    def _outcome(
        self, instance: Instance, evaluator: RunEvaluator, record: Record, *, stopped: bool
    ) -> Outcome:
        best = record.ranking[0]
        share = 0.0
        with self.clock.overtime(TUNING.session.fallback_seconds + 2 * TUNING.session.last_lp_seconds):
            share = prior_share(instance, best, evaluator.scenarios)
        return Outcome(
            conclude(instance, self.name, evaluator, record, stopped),
            weights=evaluator.centre if self._is_unobservable else best.selection(instance.size),
            prior_share=share,
            in_doubt=any(scored.in_doubt for scored in record.ranking),
        )


def _is_quick(scenarios: ScenarioSet) -> bool:
    return scenarios.predicted_seconds <= TUNING.session.slow_set_up_seconds / 10


def _scattered(instance: Instance) -> Floats:
    """A preference for a start. Scattered picks are seldom singular, where neighbouring ones often are."""
    return np.random.default_rng(0).random(instance.size)


def _connected(instance: Instance, completion: Completion, start: Floats) -> Floats:
    """Return the start or, if it leaves a graph in pieces, one that does not. That takes no evaluation."""
    graph = graph_to_connect(instance)
    if graph is None or graph.is_connected_by(start):
        return start
    forests = observable_selections(instance, completion, _scattered(instance), checkpoint=lambda: None)
    return next(filter(graph.is_connected_by, forests), start)


def _call(plugin: Solver, run: Run, record: Record) -> bool:
    """Run the solver, unless there is nothing to find. Return whether time or Ctrl-C stopped it."""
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
    clock = record.clock
    tuning = TUNING.session
    reached = record.to_beat
    if record.relaxed:
        with clock.overtime(tuning.fallback_seconds + tuning.last_lp_seconds):
            weights = record.relaxed[0]
            results = evaluator.evaluate(weights, cuts=False)
            record.relaxed = weights, evaluator.scorer.rechecked_value(weights, results)
        reached = max(reached, record.relaxed[1])
    if record.rest_bound > reached * (1 + record.settings.gap) and not record.level_is_decided:
        seconds = tuning.last_lp_seconds
        if len(region.start) >= tuning.large_lp_candidates:
            seconds = min(seconds, tuning.large_lp_fraction * max(clock.limit, 1.0))
        latest = clock.seconds + seconds
        region.lp.tighten(time_left=lambda: max(clock.remaining, latest - clock.seconds, 0.0))
        record.cut_bound = region.lp.bound
    if record.ranking:
        record.check_against(record.ranking[0], record.cut_bound)


def _bound_in_the_candidates_space(evaluator: RunEvaluator, instance: Instance, record: Record) -> None:
    """Narrow an open gap by a bound that holds at whole selections only, and so never beside weights."""
    if record.relaxed or not record.ranking or record.best_is_proved or record.level_is_decided:
        return
    best = record.ranking[0]
    shortest, longest = TUNING.few_picks.last_bound_seconds
    seconds = longest if record.clock.remaining > 2 * longest else shortest
    bound = root_bound(instance, best.selection(instance.size), evaluator.centre, record.to_beat, seconds)
    if bound is not None:
        record.search_bound = min(record.search_bound, max(bound, record.to_beat))


def _submit_neighbours(run: Run, record: Record) -> None:
    """Fill a list that the solver had no time for with single exchanges, those that the cuts favour first."""
    best = run.best
    top = record.settings.top
    exchanges = []
    for leaving in np.flatnonzero(best > run.instance.lower)[:top]:
        base = best.copy()
        base[leaving] -= 1
        entering = np.setdiff1d(run.addable(base), [leaving])
        bounds = run.bounds_after_adding(base)[entering]
        exchanges += [(bounds[place], leaving, entering[place]) for place in np.argsort(-bounds)[:top]]
    for _, leaving, pick in sorted(exchanges, reverse=True):
        trial = best.copy()
        trial[leaving] -= 1
        trial[pick] += 1
        if not record.last_ranked and run.instance.constraints.feasible(trial):
            run.submit(trial, cuts=False)
