"""A depth-first walk over the selections in a box that no row rules out.

A row r rules out w when `r[:-1] @ w + r[-1] < 0`. Cuts and constraints both take this form.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.feasibility import Box

_FINISHED, _STANDING, _TIRED = range(3)
_FAVOURITES = 6  # the rows that are tried on a node which only passes over a candidate
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Walk:
    """Candidates are decided in the order of `promise`, each from its largest count down.

    `budget` is a row without positive coefficients, which limits what can still be picked.
    """

    def __init__(self, box: Box, promise: Floats, budget: Floats | None) -> None:
        free = np.flatnonzero(box.upper > box.lower)
        self._box, self._free = box, free[np.argsort(-promise[free], kind="stable")]
        self._room = (box.upper - box.lower)[self._free].astype(np.int64)
        self._cost = np.zeros(0) if budget is None else -budget[self._free]
        self._money = 0.0 if budget is None else float(budget[:-1] @ box.lower + budget[-1])
        self._rows = np.zeros((0, len(free) + 1))
        self._orders = np.zeros((0, 1 if budget is None else 2, len(free)), np.int32)
        self._rank = np.zeros(0, np.int64)  # the rows in use, the last one that pruned first
        self._picks = np.zeros((len(free) + 1, 2), np.int64)  # place in `_free`, and count
        self._state = np.zeros(3, np.int64)  # the number of picks, the next place, whether to back up first
        self.work = 0
        self.finished = False

    def add(self, rows: Floats) -> None:
        """More rows, which the rest of the walk tries first."""
        gains = rows[:, self._free]
        start, stop = len(self._rank), len(self._rank) + len(rows)
        if stop > len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty((stop, *self._rows.shape[1:]))])
            self._orders = np.concatenate([self._orders, np.empty((stop, *self._orders.shape[1:]), np.int32)])
        self._rows[start:stop] = np.column_stack([gains, rows[:, :-1] @ self._box.lower + rows[:, -1]])
        self._orders[start:stop, 0] = np.argsort(-gains, axis=1)
        if len(self._cost):
            self._orders[start:stop, 1] = np.argsort(-gains / np.maximum(self._cost, 1e-200), axis=1)
        self._rank = np.concatenate([np.arange(start, stop)[::-1], self._rank])

    def advance(self, most_work: int) -> Floats | None:
        """The next selection left standing. None when the walk is `finished`, or has done `most_work`."""
        base = int(self._box.lower.sum())
        limits = (self._room, self._box.least - base, self._box.most - base, self._cost, self._money)
        outcome, work = _walk(
            self._rows, self._orders, self._rank, limits, self._picks, self._state, most_work - self.work
        )
        self.work += work
        self.finished = outcome == _FINISHED
        if outcome != _STANDING:
            return None
        selection, picks = self._box.lower.astype(np.float64), self._picks[: self._state[0]]
        selection[self._free[picks[:, 0]]] += picks[:, 1]
        return selection


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True)(function))
    except RuntimeError:  # there is no folder in which a cache may be written
        return cast(_Function, numba.njit(function))


@_compiled
def _walk(
    rows: Floats,
    orders: Ints,
    rank: Ints,
    limits: tuple[Ints, int, int, Floats, float],
    picks: Ints,
    state: Ints,
    most_work: int,
) -> tuple[int, int]:
    """A node is `picks[:depth]`, with every other candidate before `place` left out."""
    room, least, most, cost, money = limits
    depth, place, back_up = state[0], state[1], state[2] == 1
    outcome, work, picked = _TIRED, 0, True
    while work < most_work:
        if back_up:
            if depth == 0:
                return _FINISHED, work
            picks[depth - 1, 1] -= 1
            place, picked = picks[depth - 1, 0] + 1, picks[depth - 1, 1] > 0
            depth -= 0 if picked else 1
        taken, left = 0, money
        for i in range(depth):
            taken += picks[i, 1]
            left -= picks[i, 1] * cost[picks[i, 0]] if len(cost) else 0.0
        complete = taken == most or place == len(room)
        back_up = complete and taken < least
        for trial in range(
            0 if back_up else len(rank) if picked or complete else min(len(rank), _FAVOURITES)
        ):
            r = rank[trial]
            total = rows[r, -1]
            for i in range(depth):
                total += picks[i, 1] * rows[r, picks[i, 0]]
            work += 4 + depth
            if complete:
                back_up = total < 0
            else:
                gain, steps = _by_count(rows, orders, r, room, place, least - taken, most - taken)
                if total + gain >= 0 and len(cost):
                    gain, more = _by_cost(rows, orders, r, room, place, cost, left)
                    steps += more
                back_up, work = total + gain < 0, work + steps
            if back_up:
                for i in range(trial, 0, -1):
                    rank[i] = rank[i - 1]
                rank[0] = r
                break
        work += 1
        if complete and not back_up:
            outcome, back_up = _STANDING, True
            break
        if not back_up:
            picks[depth, 0], picks[depth, 1] = place, min(room[place], most - taken)
            depth, place, picked = depth + 1, place + 1, True
    state[0], state[1], state[2] = depth, place, back_up
    return outcome, work


@_compiled
def _by_count(
    rows: Floats, orders: Ints, r: int, room: Ints, place: int, least: int, most: int
) -> tuple[float, int]:
    """The most that `least` to `most` further picks can add to row r, and the steps taken to find it."""
    gain, taken = 0.0, 0
    for step in range(len(room)):
        k = orders[r, 0, step]
        if k >= place:
            count = min(room[k], (most if rows[r, k] > 0 else least) - taken)
            if count <= 0:
                return gain, step
            gain, taken = gain + count * rows[r, k], taken + count
            if taken == most:
                return gain, step
    return (gain if taken >= least else -np.inf), len(room)


@_compiled
def _by_cost(
    rows: Floats, orders: Ints, r: int, room: Ints, place: int, cost: Floats, money: float
) -> tuple[float, int]:
    """The same for picks that `money` can buy, of which the last may be a fraction."""
    gain, left = 0.0, max(money, 0.0)
    for step in range(len(room)):
        k = orders[r, 1, step]
        if rows[r, k] <= 0:
            return gain, step
        if k >= place and cost[k] <= money:
            if room[k] * cost[k] > left:
                return gain + rows[r, k] * left / cost[k], step
            gain, left = gain + room[k] * rows[r, k], left - room[k] * cost[k]
    return gain, len(room)
