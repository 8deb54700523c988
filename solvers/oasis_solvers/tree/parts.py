"""The compiled tree in parts, for `splitting/rounds.py`. A part is a small tree with several roots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.compiling import prepare
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.splitting.rounds import Round
from oasis_solvers.tree import branching
from oasis_solvers.tree.arrays import Model, work_for
from oasis_solvers.tree.nodes import ALLOCATED, IN_HEAP, VISITED, open_slots

Rows: TypeAlias = list[NDArray[Any]]  # For some nodes, their rows in each of `_tables`.

_LEAST_ROOM = 8  # A part with fewer free slots would end before it has begun.


class Part(NamedTuple):
    rows: Rows  # The highest bound comes first, which makes them a heap.
    room: int  # It may return this many more nodes than it got.
    losses: Floats  # These two are the pseudocosts so far.
    counts: Floats
    cutoff: float
    effort: int


class Result(NamedTuple):
    rows: Rows  # The nodes that are still open.
    selections: list[Floats]  # Those that may beat the cutoff.
    losses: Floats  # What it adds to the pseudocosts.
    counts: Floats
    effort: int
    visited: int


@dataclass(frozen=True, eq=False)
class SearchOfParts:
    model: Model
    group: Ints
    holds_the_lock = False

    def prepare(self) -> None:
        prepare(branching.advance)

    @property
    def bytes_each(self) -> int:
        candidates: int = self.model.constraints.rows.shape[1]
        return 8 * candidates**2 + 4 * self.model.scenarios.rows.nbytes + 10_000_000

    def __call__(self, part: Part) -> Result:
        search, work = self._loaded(part), work_for(self.model)
        selections: list[Floats] = []
        effort = 0
        while effort < part.effort and len(selections) < TUNING.splitting.part_selections:
            found = np.zeros(search.nodes.lower.shape[1])
            outcome, spent = branching.advance(
                self.model, work, search, part.cutoff, part.effort - effort, found
            )
            effort += spent
            if outcome != branching.SELECTION:
                break
            selections.append(found)
        slots = open_slots(search.queue)
        return Result(
            rows=[table[slots] for table in _tables(search)],
            selections=selections,
            losses=search.pseudocosts.losses - part.losses,
            counts=search.pseudocosts.counts - part.counts,
            effort=effort,
            visited=int(search.queue.counts[VISITED]),
        )

    def _loaded(self, part: Part) -> branching.Search:
        given = len(part.rows[0])
        search = branching.empty_search(self.model, self.group, slots=given + part.room)
        for table, rows in zip(_tables(search), part.rows, strict=True):
            table[:given] = rows
        search.queue.heap[:given] = np.arange(given)
        search.queue.counts[[IN_HEAP, ALLOCATED]] = given
        search.pseudocosts.losses[:] = part.losses
        search.pseudocosts.counts[:] = part.counts
        return search


class Frontier:
    """It takes over the tables of a search that has had this many nominal `seconds`.

    `submit` takes a selection with its dummy, and `prove` a bound on all that were not submitted.
    """

    def __init__(
        self,
        run: Run,
        model: Model,
        whole: branching.Search,
        *,
        seconds: float,
        submit: Callable[[Floats], float],
        prove: Callable[[float], None],
    ) -> None:
        self.search = SearchOfParts(model, whole.group)
        self._run = run
        self._whole = whole
        self._submit = submit
        self._prove = prove
        self._open = open_slots(whole.queue)
        self._seconds = seconds
        self._visited = max(int(whole.queue.counts[VISITED]), 1)

    def deal(self, size: Round) -> list[Part]:
        tuning, cutoff = TUNING.splitting, self._run.threshold
        bounds, pseudocosts = self._whole.queue.bounds, self._whole.pseudocosts
        self._open = self._open[bounds[self._open] > cutoff]
        free = len(bounds) - len(self._open)
        seconds_per_node = self._seconds / self._visited
        is_crowded = len(self._open) > tuning.crowded_fraction * len(bounds)
        hands = size.dealt(bounds[self._open], seconds_per_node, is_crowded=is_crowded)[: free // _LEAST_ROOM]
        if not hands:
            return []
        # Each visit opens at most one more node. The rest is for the stack of a dive.
        room = min(int(2 * size.seconds_each / seconds_per_node) + 100, free // len(hands))
        effort = max(int(size.seconds_each / branching.SECONDS_PER_EFFORT), 1)
        losses, counts = pseudocosts.losses.copy(), pseudocosts.counts.copy()
        parts = []
        for hand in hands:
            slots = self._open[hand]
            parts.append(
                Part([table[slots] for table in _tables(self._whole)], room, losses, counts, cutoff, effort)
            )
        self._open = np.delete(self._open, np.concatenate(hands))
        return parts

    def join(self, results: Sequence[Result]) -> float:
        pseudocosts = self._whole.pseudocosts
        free = self._free_slots(sum(len(result.rows[0]) for result in results))
        self._open = np.concatenate([self._open, free])
        seconds = 0.0
        for result in results:
            slots, free = np.split(free, [len(result.rows[0])])
            for table, rows in zip(_tables(self._whole), result.rows, strict=True):
                table[slots] = rows
            pseudocosts.losses[:] += result.losses
            pseudocosts.counts[:] += result.counts
            self._visited += result.visited
            seconds += result.effort * branching.SECONDS_PER_EFFORT + sum(
                map(self._submit, result.selections)
            )
        self._seconds += seconds
        return seconds

    def report(self) -> None:
        self._prove(float(self._whole.queue.bounds[self._open].max(initial=self._run.threshold)))

    def _free_slots(self, count: int) -> Ints:
        """Return the lowest that are free, so that memory is touched only as far as it is needed."""
        is_free = np.ones(len(self._open) + count, bool)
        is_free[self._open[self._open < len(is_free)]] = False
        return np.flatnonzero(is_free)[:count]


def _tables(search: branching.Search) -> Rows:
    """Return every array that has a row for each slot."""
    nodes, pseudocosts = search.nodes, search.pseudocosts
    return [
        search.queue.bounds,
        nodes.lower,
        nodes.upper,
        nodes.weights,
        nodes.duals,
        nodes.minimum_weights,
        nodes.may_be_symmetric,
        pseudocosts.candidates,
        pseudocosts.directions,
        pseudocosts.distances,
        pseudocosts.parent_values,
    ]
