"""A depth-first walk over the selections in a box that no row rules out.

A row r rules out w when `r[:-1] @ w + r[-1] < 0`. Cuts and constraints both take this form.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.feasibility import Box

_FINISHED, _STANDING, _TIRED = range(3)
_TABLE_PICKS, _TABLE_ENTRIES = 32, 20_000  # for one row; past these its best sums are found by a scan
_FAVOURITES = 32
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Rows(NamedTuple):
    gains: Floats  # (candidate, row), and after the candidates the constant
    best: Floats  # (place, picks, row): the most that so many picks from that place on can add
    orders: Ints  # (row, 0) sorts the candidates by gain, and (row, 1) by gain for their cost
    used: int
    favourites: Ints  # the rows that pruned last, which are tried first


class _Limits(NamedTuple):
    room: Ints
    least: int
    most: int
    cost: Floats  # empty without a budget
    money: float


class Walk:
    """Candidates are decided in the order of `promise`, each from its largest count down.

    `budget` is a row without positive coefficients, which limits what can still be picked.
    """

    def __init__(self, box: Box, promise: Floats, budget: Floats | None) -> None:
        free = np.flatnonzero(box.upper > box.lower)
        self._lower, self._free = box.lower, free[np.argsort(-promise[free], kind="stable")]
        size, base = len(free), int(box.lower.sum())
        room, most = (box.upper - box.lower)[self._free].astype(np.int64), box.most - base
        cost = np.zeros(0) if budget is None else -budget[self._free]
        money = 0.0 if budget is None else float(budget[:-1] @ box.lower + budget[-1])
        self._limits = _Limits(room, box.least - base, most, cost, money)
        width = min(most, _TABLE_PICKS, _TABLE_ENTRIES // (size + 1)) + 1
        orders = np.zeros((0, 1 if budget is None else 2, size), np.int32)
        self._rows = _Rows(
            np.zeros((size + 1, 0)),
            np.zeros((size + 1, width, 0)),
            orders,
            0,
            np.zeros(_FAVOURITES, np.int64),
        )
        self._picks = np.zeros((min(size, most) + 1, 2), np.int64)  # place in `_free`, and count
        self._state = np.zeros(3, np.int64)  # the number of picks, the next place, whether to back up first
        self.work = 0
        self.finished = False

    def add(self, rows: Floats) -> None:
        """More rows, for the rest of the walk. It needs at least one to start."""
        (gains, best, orders, start, favourites), (room, least, most, cost, _) = self._rows, self._limits
        stop = start + len(rows)
        if stop > len(orders):
            more = stop - len(orders) + stop // 2
            gains, best = (
                np.concatenate([a, np.empty((*a.shape[:-1], more))], axis=-1) for a in (gains, best)
            )
            orders = np.concatenate([orders, np.empty((more, *orders.shape[1:]), np.int32)])
        new = rows[:, self._free]
        gains[:, start:stop] = np.vstack([new.T, rows[:, :-1] @ self._lower + rows[:, -1]])
        _tabulate(best, gains, room, start, stop, least >= most)
        orders[start:stop, 0] = np.argsort(-new, axis=1)
        if len(cost):
            orders[start:stop, 1] = np.argsort(-new / np.maximum(cost, 1e-200), axis=1)
        self._rows = _Rows(gains, best, orders, stop, favourites)

    def advance(self, most_work: int) -> Floats | None:
        """The next selection left standing. None when the walk is `finished`, or has done `most_work`."""
        outcome, work = _walk(self._rows, self._limits, self._picks, self._state, most_work - self.work)
        self.work += work
        self.finished = outcome == _FINISHED
        if outcome != _STANDING:
            return None
        selection, picks = self._lower.astype(np.float64), self._picks[: self._state[0]]
        selection[self._free[picks[:, 0]]] += picks[:, 1]
        return selection


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True)(function))
    except RuntimeError:  # there is no folder in which a cache may be written
        return cast(_Function, numba.njit(function))


@_compiled
def _tabulate(best: Floats, gains: Floats, room: Ints, start: int, stop: int, exactly: bool) -> None:
    """Fill in the rows from `start` to `stop`, for `exactly` so many picks or else for at most so many."""
    for picks in range(best.shape[1]):
        for r in range(start, stop):
            best[-1, picks, r] = -np.inf if exactly and picks else 0.0
    for place in range(len(room) - 1, -1, -1):
        for picks in range(best.shape[1]):
            for count in range(min(room[place], picks) + 1):
                for r in range(start, stop):
                    total = count * gains[place, r] + best[place + 1, picks - count, r]
                    best[place, picks, r] = max(best[place, picks, r], total) if count else total


@_compiled
def _walk(rows: _Rows, limits: _Limits, picks: Ints, state: Ints, most_work: int) -> tuple[int, int]:
    """A node is `picks[:depth]`, with every other candidate before `place` left out."""
    (gains, best, orders, used, favourites), (room, least, most, cost, money) = rows, limits
    depth, place, back_up = state[0], state[1], state[2] == 1
    totals = np.empty((len(picks), used))  # of each row after so many entries of `picks`
    for r in range(used):
        totals[0, r] = gains[-1, r]
    outcome, work, summed = _TIRED, 0, 0
    while work < most_work:
        if back_up:
            if depth == 0:
                return _FINISHED, work
            picks[depth - 1, 1] -= 1
            place, summed = picks[depth - 1, 0] + 1, min(summed, depth - 1)
            depth -= 0 if picks[depth - 1, 1] else 1
        taken, left = 0, money
        for i in range(depth):
            taken += picks[i, 1]
            left -= picks[i, 1] * cost[picks[i, 0]] if len(cost) else 0.0
        while summed < depth - 1:  # the last entry is added row by row, since most nodes die early
            k, count = picks[summed, 0], picks[summed, 1]
            for r in range(used):
                totals[summed + 1, r] = totals[summed, r] + count * gains[k, r]
            summed += 1
        before, to_come = max(depth - 1, 0), most - taken
        k, count = picks[before, 0], picks[before, 1] if depth else 0
        complete = to_come == 0 or place == len(room)
        back_up, work = complete and taken < least, work + 8 + depth
        tabled, killer = to_come < best.shape[1], -1
        if tabled and not back_up:
            killer, steps = _look_up(totals, before, gains, k, count, best, place, to_come, favourites)
            work += steps
        scan = killer < 0 and not back_up and (not tabled or (len(cost) > 0 and not complete))
        for trial in range(-len(favourites), used if scan else -len(favourites)):
            r = favourites[trial + len(favourites)] if trial < 0 else trial
            total, gain, steps = totals[before, r] + count * gains[k, r], np.inf, 0
            if not tabled:
                gain, steps = _by_count(gains, orders, r, room, place, least - taken, to_come)
            if len(cost) and total < 0 <= total + gain:
                gain, steps = _by_cost(gains, orders, r, room, place, cost, left)
            work += 1 + steps
            if total + gain < 0:
                killer = r
                break
        if killer >= 0:
            back_up = True
            _promote(favourites, killer)
        if complete and not back_up:
            outcome, back_up = _STANDING, True
            break
        if not back_up:
            picks[depth, 0], picks[depth, 1] = place, min(room[place], to_come)
            depth, place = depth + 1, place + 1
    state[0], state[1], state[2] = depth, place, back_up
    return outcome, work


@_compiled
def _look_up(
    totals: Floats,
    depth: int,
    gains: Floats,
    k: int,
    count: int,
    best: Floats,
    place: int,
    picks: int,
    favourites: Ints,
) -> tuple[int, int]:
    """A row that rules the node out by its table, or -1; and the steps taken."""
    for trial, r in enumerate(favourites):
        if totals[depth, r] + count * gains[k, r] + best[place, picks, r] < 0:
            return r, trial
    used, short = totals.shape[1], 0
    for r in range(used):  # without an early exit this runs in vector registers
        short += totals[depth, r] + count * gains[k, r] + best[place, picks, r] < 0
    killer, lowest = -1, 0.0
    for r in range(used if short else 0):
        total = totals[depth, r] + count * gains[k, r] + best[place, picks, r]
        if total < lowest:
            killer, lowest = r, total
    return killer, len(favourites) + (used if short else used // 4)


@_compiled
def _promote(favourites: Ints, r: int) -> None:
    """Move r to the front. If it is new, the last one drops out."""
    moved = r
    for i in range(len(favourites)):
        favourites[i], moved = moved, favourites[i]
        if moved == r:
            return


@_compiled
def _by_count(
    gains: Floats, orders: Ints, r: int, room: Ints, place: int, least: int, most: int
) -> tuple[float, int]:
    """The most that `least` to `most` further picks can add to row r, and the steps taken to find it."""
    gain, taken = 0.0, 0
    for step in range(len(room)):
        k = orders[r, 0, step]
        if k >= place:
            count = min(room[k], (most if gains[k, r] > 0 else least) - taken)
            if count <= 0:
                return gain, step
            gain, taken = gain + count * gains[k, r], taken + count
            if taken == most:
                return gain, step
    return (gain if taken >= least else -np.inf), len(room)


@_compiled
def _by_cost(
    gains: Floats, orders: Ints, r: int, room: Ints, place: int, cost: Floats, money: float
) -> tuple[float, int]:
    """The same for picks that `money` can buy, of which the last may be a fraction."""
    gain, left = 0.0, max(money, 0.0)
    for step in range(len(room)):
        k = orders[r, 1, step]
        if gains[k, r] <= 0:
            return gain, step
        if k >= place and cost[k] <= money:
            if room[k] * cost[k] > left:
                return gain + gains[k, r] * left / cost[k], step
            gain, left = gain + room[k] * gains[k, r], left - room[k] * cost[k]
    return gain, len(room)
