"""Sharing the time among workers: searches that lower the bound, and heuristics that raise the value.

Turns are counted in *nominal* seconds, which each worker reckons from its work and not from a clock. So the
same input gives the same answer on any machine, unless the time limit ends the run.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import exp, inf, log

from oasis_opt import Instance, Run
from oasis_solvers.proving.counting import count_selections

_LOOK_BACK = 8.0  # The outlook compares the bound with what it was at this fraction of the time so far.


@dataclass(eq=False)
class Worker:
    turns: Iterator[float]  # It gives the nominal seconds of each turn, and ends when it has no more to do.
    share: Callable[[], float]  # Its claim on the time, beside those of the others.
    proves: bool = False  # The run goes on for as long as one such worker does.
    starts_at: float = 0.0  # It waits until the others have worked for so long.


class Outlook:
    """How the value and the bound have moved, and what that promises."""

    def __init__(self, run: Run) -> None:
        self._run, self._times, self._bounds = run, [0.0], [run.open_bound]
        self._threshold = run.threshold
        self.seconds = self.improved_at = 0.0

    @cached_property
    def _seconds_to_score_all(self) -> float:
        return count_selections(self._run.instance, 1e18) * evaluation_seconds(self._run.instance)

    def note(self, seconds: float) -> None:
        self.seconds += seconds
        if self._run.threshold > self._threshold * (1 + 1e-5):
            self._threshold, self.improved_at = self._run.threshold, self.seconds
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
        earlier = self._bounds[bisect_right(self._times, self.seconds / _LOOK_BACK) - 1]
        if not (fall := earlier - self._bounds[-1]) > 0:
            return inf
        return exp(min((self._bounds[-1] - self._run.threshold) / fall * log(_LOOK_BACK), 700.0))


def take_turns(run: Run, workers: list[Worker], outlook: Outlook, give_up: Callable[[], bool]) -> None:
    """Until the proof is done, or no worker that could do it is left."""
    used = dict.fromkeys(workers, 0.0)  # Each one's time, over its share of it.
    while run.open_bound > run.threshold * (1 + run.tolerance / 4) and any(worker.proves for worker in used):
        if give_up():
            return
        ready = [worker for worker in used if worker.starts_at <= outlook.seconds]
        if not any(worker.proves for worker in ready):
            ready = list(used)
        worker = min(ready, key=used.__getitem__)
        seconds, now = next(worker.turns, None), used[worker]
        if seconds is None:
            del used[worker]
            continue
        outlook.note(seconds)
        used |= {waiting: now for waiting in used if waiting not in ready}
        used[worker] += seconds / worker.share()


def evaluation_seconds(instance: Instance) -> float:
    """The nominal time of one evaluation."""
    # Under a bias most evaluations read only the rows of the picks, and only in some of the scenarios.
    per_entry = (
        3e-8 / instance.size if instance.has_bias else 4e-9 if instance.criterion.kind == "E" else 1e-8
    )
    return float(
        sum(3e-4 + per_entry * s.jacobian.nnz + 1e-6 * s.jacobian.shape[1] for s in instance.scenarios)
    )


def screening_seconds(instance: Instance) -> float:
    """The nominal time to screen one selection. Most are ruled out in the first few scenarios."""
    variables = len(instance.scenarios[0].interest)
    return float(5e-8 * variables * min(len(instance.scenarios), 3))
