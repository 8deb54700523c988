"""Sharing the time among workers: searches that lower the bound, and a heuristic that raises the value.

Turns are counted in nominal seconds, which each worker reckons from its work and not from a clock.
"""

from bisect import bisect_right
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import exp, inf, log

from oasis_opt import Run
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.proving.counting import count_selections
from oasis_solvers.proving.plan import Lineup, Search, Start, Task

_IMPROVEMENT = 1e-5  # A value that rises by a smaller share has not improved.


class Outlook:
    """How the value and the bound have moved, and what that promises. Times are nominal."""

    def __init__(self, run: Run, longest_seconds: float = inf) -> None:
        self._run = run
        self._longest_seconds = longest_seconds
        self._times = [0.0]  # When the bound fell,
        self._bounds = [run.open_bound]  # and to what.
        self._threshold = run.threshold
        self.seconds = 0.0
        self.improved_at = 0.0

    def note(self, seconds: float) -> None:
        """Count a turn of this length."""
        self.seconds += seconds
        if self._run.threshold > self._threshold * (1 + _IMPROVEMENT):
            self._threshold = self._run.threshold
            self.improved_at = self.seconds
        if self._run.open_bound < self._bounds[-1]:
            self._times.append(self.seconds)
            self._bounds.append(self._run.open_bound)

    def slowdown(self) -> float:
        """About how many times as long as the work so far the whole proof will take.

        In a search, each doubling of the time tends to lower the bound by about the same amount.
        """
        # Under a bias the search scores nearly every selection, and the bound falls only at the end.
        if self._run.instance.has_bias:
            return self._seconds_to_score_all / max(self.seconds, 1e-3)
        look_back = TUNING.plan.look_back_factor
        earlier = self._bounds[bisect_right(self._times, self.seconds / look_back) - 1]
        fall = earlier - self._bounds[-1]
        at_most = self._longest_seconds / max(self.seconds, 1e-3)
        if not fall > 0:
            return at_most
        falls_to_go = (self._bounds[-1] - self._run.threshold) / fall
        return min(exp(min(falls_to_go * log(look_back), 700.0)), at_most)

    @cached_property
    def _seconds_to_score_all(self) -> float:
        return count_selections(self._run.instance, cap=1e18) * evaluation_seconds(self._run.instance)


@dataclass(eq=False)
class _Worker:
    turns: Iterator[float]
    charge: Callable[[float], float]  # A turn's seconds, over its present claim on the time.
    proves: bool  # The run goes on for as long as one such worker does.
    waits_seconds: float = 0.0
    used: float = 0.0  # Its charges so far. Whoever has used least is next.


def take_turns(run: Run, lineup: Lineup, start: Start, give_up: Callable[[Outlook], bool]) -> None:
    """Work until the proof is done, no search is left, or `give_up` says so."""
    outlook = Outlook(run, lineup.longest_seconds)
    workers = _workers(run, lineup, start, outlook)
    try:
        _work(run, list(workers), outlook, give_up)
    finally:
        for worker in workers:
            if isinstance(worker.turns, Generator):  # A search in parts may still have threads at work.
                worker.turns.close()


def _work(run: Run, workers: list[_Worker], outlook: Outlook, give_up: Callable[[Outlook], bool]) -> None:
    while run.open_bound > run.threshold * (1 + run.tolerance / 4):
        if not any(worker.proves for worker in workers) or give_up(outlook):
            return
        ready = [worker for worker in workers if worker.waits_seconds <= outlook.seconds]
        if not any(worker.proves for worker in ready):
            ready = workers
        chosen = min(ready, key=lambda worker: worker.used)
        seconds = next(chosen.turns, None)
        if seconds is None:
            workers.remove(chosen)
            continue
        outlook.note(seconds)
        for worker in workers:
            if worker not in ready:  # Waiting earns no claim on later turns.
                worker.used = chosen.used
        chosen.used += chosen.charge(seconds)


def _workers(run: Run, lineup: Lineup, start: Start, outlook: Outlook) -> list[_Worker]:
    tuning = TUNING.plan
    searches = [(task, task.begin(run, start.weights)) for task in lineup.tasks]
    racers = [search for task, search in searches if task.races]

    def charge(task: Task, search: Search, seconds: float) -> float:
        if task.races and search is not min(racers, key=lambda racer: racer.bound):
            return seconds / tuning.trailing_share
        if task.splits and search.bound <= run.open_bound * (1 + _IMPROVEMENT):
            seconds = min(seconds, TUNING.splitting.longest_charge_nominal_seconds)
        return seconds / task.share

    def heuristic_charge(seconds: float) -> float:
        is_out_of_reach = outlook.seconds * outlook.slowdown() > tuning.out_of_reach_nominal_seconds
        return seconds / (tuning.out_of_reach_share if is_out_of_reach else lineup.heuristic_share)

    workers = [
        _Worker(search.turns(), partial(charge, task, search), proves=True, waits_seconds=task.waits_seconds)
        for task, search in searches
    ]
    if start.heuristic:
        workers.append(_Worker(start.heuristic, heuristic_charge, proves=False))
    return workers
