"""What a solver does before it searches: a good selection first, and then the cuts of the relaxation."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, islice, takewhile

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics.annealing import annealing
from oasis_solvers.heuristics.batches import batch_exchanges
from oasis_solvers.heuristics.exchanges import improve
from oasis_solvers.heuristics.fallback import has_many_picks, keep_a_fallback, quick_answer
from oasis_solvers.heuristics.rounding import round_weights
from oasis_solvers.heuristics.starts import completed, rank_one_greedy_applies
from oasis_solvers.heuristics.tabu import TabuSearch, tabu_applies
from oasis_solvers.proving.counting import count_selections
from oasis_solvers.proving.turns import evaluation_seconds, screening_seconds
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import by_newton, newton_applies

_FEW_SELECTIONS = 3000  # With no more than these, the plain search is done before any other could start.
_TOLERANCE, _MOST_EVALUATIONS = 0.02, 150  # Cutting planes solve the relaxation this far.
# On a large model under A or L, a cut of the search costs a third of one of the relaxation, so less will do.
_ROUGH_TOLERANCE, _LARGE_MODEL, _FEW_PICKS = 0.1, 64, 8
_TOLERANCE_WITH_RECALL = 0.3  # Where most cuts of the search cost no evaluation, still less will do.
_FEWEST_SCREENED, _SCREENED_PER_SCENARIO = 200, 150_000  # Between these counts of selections, screening pays.
_FIRST_TURNS = 30  # The heuristic takes so many turns before the relaxation is solved,
_FIRST_SECONDS = 0.6  # but for no longer than this.


@dataclass(frozen=True, eq=False)
class Start:
    weights: Floats  # Near the relaxation's optimum.
    heuristic: Iterator[float] | None  # It goes on improving the selection, in turns of so many seconds.
    is_tiny: bool
    is_screened: bool  # Whether the quickest proof is to screen every selection.


def warm_start(run: Run) -> Start:
    instance = run.instance
    keep_a_fallback(run)
    is_tiny = count_selections(instance, _FEW_SELECTIONS + 1) <= _FEW_SELECTIONS
    heuristic, weights = None, None
    if not is_tiny and rank_one_greedy_applies(run):
        run.submit(completed(run, instance.lower.astype(np.float64)))
    if not is_tiny and tabu_applies(run):
        heuristic = TabuSearch(run).turns()
    elif instance.has_bias:
        weights, seconds = run.centre, evaluation_seconds(instance)
        heuristic = (seconds for _ in annealing(run))
    elif not is_tiny and has_many_picks(run):
        weights, seconds = quick_answer(run), evaluation_seconds(instance)
        heuristic = (seconds for _ in batch_exchanges(run))
    if heuristic:
        list(takewhile(lambda spent: spent < _FIRST_SECONDS, accumulate(islice(heuristic, _FIRST_TURNS))))

    value = 0.0
    if not is_tiny and newton_applies(instance):
        weights, value = by_newton(run, run.tolerance / 4, report=False)
    if weights is None or not (value or has_many_picks(run) or instance.has_bias):
        weights, _ = by_cutting_planes(run, _relaxation_tolerance(run), _MOST_EVALUATIONS, report=False)

    round_weights(run, weights, "kmax")
    if instance.upper.max() > 1:
        round_weights(run, weights, "efficient")
    if not run.value and run.open_bound > 0:
        round_weights(run, weights, "madow", draws=5)
    is_screened = run.value > 0 and run.open_bound > run.threshold and _can_screen_all(run)
    if heuristic is None and run.open_bound > run.threshold:
        improve(run, is_screened)
    if run.value:  # The fallback has nothing better to offer any more.
        run.when_short_of_time(lambda: None)
    return Start(weights, heuristic, is_tiny, is_screened)


def _can_screen_all(run: Run) -> bool:
    """With more scenarios a cut is dearer and rules out less, while screening needs only a few of them."""
    most = _SCREENED_PER_SCENARIO * len(run.instance.scenarios)
    if not _FEWEST_SCREENED < (count := count_selections(run.instance, most + 1)) <= most:
        return False
    # That pass lowers the bound only when it ends, so it has to fit well within the time.
    in_time = 2 * count * screening_seconds(run.instance) < run.time_left
    return in_time and run.screen(np.zeros((0, run.instance.size)), run.threshold) is not None


def _relaxation_tolerance(run: Run) -> float:
    instance = run.instance
    if run.can_recall and instance.constraints.count_range[1] <= _FEW_PICKS:
        return _TOLERANCE_WITH_RECALL
    rough = (
        instance.criterion.kind in ("A", "L")
        and len(instance.scenarios[0].interest) > _LARGE_MODEL
        and instance.constraints.count_range[1] <= _FEW_PICKS
    )
    return _ROUGH_TOLERANCE if rough else _TOLERANCE
