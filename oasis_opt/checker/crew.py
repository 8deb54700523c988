"""A long tree search on several threads, in rounds.

The tree's waiting boxes are dealt out among *parts*, so that each box is always in exactly one of them. In a
round, every part takes a fixed number of steps. The number of threads has no say in any of that, so the
search visits the same boxes and meets the same selections, in the same order, on any number of cores.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Protocol, Self, TypeVar

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.effort import Effort, OutOfRoom

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_PARTS = 64
_ROUNDS_ALONE = 20  # A search that ends within this many rounds starts no thread.
_MOST_ENTRIES = 60_000_000  # In the waiting boxes of all parts together.


def on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int, stop: Event | None = None
) -> list[_Result]:
    """Return the results in order. An error or Ctrl-C drops the items not begun, and sets `stop`."""

    def quietly(item: _Item) -> _Result:
        with np.errstate(all="ignore"):  # Each thread has its own setting.
            return work(item)

    if min(threads, len(items)) <= 1:
        return list(map(quietly, items))
    with ThreadPoolExecutor(min(threads, len(items)), "oasis-verify") as pool:
        try:
            return list(pool.map(quietly, items))
        except BaseException:
            if stop is not None:
                stop.set()
            raise


class Divisible(Protocol):
    """A depth-first search. `history` holds sums that guide its branching, and no proof rests on them."""

    history: Floats
    steps_per_round: int  # Together they take about 10 ms, or the time of one box if that is longer.

    @property
    def finished(self) -> bool: ...

    @property
    def entries(self) -> int:
        """About how many numbers it holds for its waiting boxes."""

    def advance(self) -> Floats | None:
        """Take a step, and return a selection that may beat the bound if there is one to hand."""

    def divide(self) -> Self | None:
        """Move every second waiting box to a new search, and return that. It needs two boxes."""


class Crew:
    """It stands in for the tree that it is given, which becomes the first part."""

    def __init__(self, tree: Divisible, effort: Effort) -> None:
        self._parts, self._effort = [tree], effort
        self._history = tree.history.copy()
        self._found: deque[Floats] = deque()
        self._rounds = 0
        self._stop = Event()

    @property
    def finished(self) -> bool:
        return not self._found and all(part.finished for part in self._parts)

    def advance(self) -> Floats | None:
        """Return a selection that may beat the bound, or else take a round."""
        if self._found:
            return self._found.popleft()
        self._deal()
        for found in on_threads(self._take_steps, self._parts, self._effort.threads, self._stop):
            self._found += found
        self._history = self._history + sum(part.history - self._history for part in self._parts)
        for part in self._parts:
            part.history[:] = self._history
        self._rounds += 1
        return None

    def _deal(self) -> None:
        self._parts = [part for part in self._parts if not part.finished]
        entries = sum(part.entries for part in self._parts)
        if entries > _MOST_ENTRIES:
            raise OutOfRoom("the boxes that wait")
        if self._rounds < _ROUNDS_ALONE or 8 * entries > _MOST_ENTRIES:
            return
        for part in self._parts[: _MOST_PARTS - len(self._parts)]:
            if (half := part.divide()) is not None:
                self._parts.append(half)

    def _take_steps(self, part: Divisible) -> list[Floats]:
        found = []
        for _ in range(part.steps_per_round):
            if part.finished or self._stop.is_set():
                break
            self._effort.seconds_left()
            if (selection := part.advance()) is not None:
                found.append(selection)
        return found
