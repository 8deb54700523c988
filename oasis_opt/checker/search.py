"""A depth-first walk over the selections in a box that no row rules out.

A row r rules out w when `r[:-1] @ w + r[-1] < 0`. Cuts and constraints both take this form.

A node says how many picks fall in each of some clusters of similar candidates. It dies when a row is
below 0 even with the largest coefficients of each cluster. Otherwise one cluster is split, in every way
that its picks can fall on its halves.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.clusters import Tree, cluster
from oasis_opt.checker.compiled import compiled
from oasis_opt.checker.feasibility import Box

_FINISHED, _STANDING, _TIRED = range(3)
_TABLE_PICKS, _TABLE_ENTRIES = 32, 20_000  # for one cluster, and about the most for one row
_FAVOURITES = 32
_BLOCK = 256  # rows that are summed together, in vector registers


class _Table(NamedTuple):
    best: Floats  # (line, row): the most that so many picks in a cluster add. The last line is the constant
    first: Ints  # the line for one pick in each cluster, which those for 2, 3, ... follow
    used: int  # rows


class _Node(NamedTuple):
    picks: Ints  # in the root, and in both halves of each cluster of the trail
    trail: Ints  # the clusters that were split, in that order
    split: Ints  # 1 for those
    state: Ints  # the length of the trail, and whether the node is done with


class Walk:
    """Candidates with a like row of `traits` live and die together. Traits decide only order and time."""

    def __init__(self, box: Box, traits: Floats) -> None:
        self._lower, self._free = box.lower, np.flatnonzero(box.upper > box.lower)
        total = box.most - int(box.lower.sum())
        # A blank candidate, which adds nothing to any row, takes the picks that a selection does not use.
        room = np.append((box.upper - box.lower)[self._free], box.most - box.least).astype(np.int64)
        self._tree = cluster(np.vstack([traits[self._free], np.zeros(traits.shape[1])]), room)
        lines = np.clip(self._tree.room, 1, max(min(total, _TABLE_PICKS, _TABLE_ENTRIES // len(room)), 1))
        lines[: len(room)] = 1
        self._table = _Table(np.zeros((lines.sum() + 1, 0)), np.r_[0, np.cumsum(lines)], 0)
        picks, trail, split = np.zeros((3, len(lines)), np.int64)
        self._node = _Node(picks, trail, split, np.zeros(2, np.int64))
        self._node.picks[-1] = total
        self._favourites = np.zeros(_FAVOURITES, np.int64)  # the rows that pruned last, which are tried first
        self.work = 0
        self.finished = not 0 <= total <= room.sum()

    def add(self, rows: Floats) -> None:
        """More rows, for the rest of the walk. It needs at least one to start."""
        best, first, start = self._table
        stop = start + len(rows)
        if stop > best.shape[1]:
            best = np.hstack([best[:, :start], np.empty((len(best), len(rows) + stop // 2))])
        best[: len(self._free), start:stop] = rows[:, self._free].T
        best[len(self._free), start:stop] = 0.0
        best[-1, start:stop] = rows[:, :-1] @ self._lower + rows[:, -1]
        self._table = _Table(best, first, stop)
        _tabulate(self._tree, self._table, start)

    def advance(self, most_work: int) -> Floats | None:
        """The next selection left standing. None when the walk is `finished`, or has done `most_work`."""
        outcome, work = _visit(self._tree, self._table, self._node, self._favourites, most_work - self.work)
        self.work += work
        self.finished = outcome == _FINISHED
        if outcome != _STANDING:
            return None
        selection = self._lower.astype(np.float64)
        selection[self._free] += self._node.picks[: len(self._free)]
        return selection


@compiled
def _line(first: Ints, c: int, picks: int) -> tuple[int, float]:
    """So many picks in cluster c add at most this line of the table, times this factor.

    Past the cluster's last line, further picks add no more than the mean of the best ones before.
    """
    tabled = max(min(picks, first[c + 1] - first[c]), 1)
    return first[c] + tabled - 1, picks / tabled


@compiled
def _tabulate(tree: Tree, table: _Table, start: int) -> None:
    """Fill in each cluster from its halves, for the rows from `start` on."""
    best, first, stop = table
    for c in range(len(tree.room) // 2 + 1, len(tree.room)):
        left, right = tree.halves[c, 0], tree.halves[c, 1]
        for picks in range(1, first[c + 1] - first[c] + 1):
            line = first[c] + picks - 1
            for r in range(start, stop):
                best[line, r] = -np.inf
            for share in range(max(picks - tree.room[right], 0), min(picks, tree.room[left]) + 1):
                (i, a), (j, b) = _line(first, left, share), _line(first, right, picks - share)
                for r in range(start, stop):
                    best[line, r] = max(best[line, r], a * best[i, r] + b * best[j, r])


@compiled
def _visit(tree: Tree, table: _Table, node: _Node, favourites: Ints, most_work: int) -> tuple[int, int]:
    (halves, room, spread), (picks, trail, split, state) = tree, node
    lines, factors, totals = np.empty(len(room), np.int64), np.empty(len(room)), np.empty(_BLOCK)
    work = 0
    while work < most_work:
        while state[1]:  # on to the next way of splitting, of the last cluster that has one left
            if state[0] == 0:
                return _FINISHED, work
            c = trail[state[0] - 1]
            left, right = halves[c, 0], halves[c, 1]
            if picks[left] > 0 and picks[right] < room[right]:
                picks[left], picks[right], state[1] = picks[left] - 1, picks[right] + 1, 0
            else:
                picks[left], picks[right], split[c], state[0] = 0, 0, 0, state[0] - 1
        count, widest, width = 0, -1, -1.0
        for i in range(-1, 2 * state[0]):  # the node's clusters hold picks and are not split
            c = halves[trail[i // 2], i % 2] if i >= 0 else len(room) - 1
            if picks[c] and not split[c]:
                lines[count], factors[count] = _line(table.first, c, picks[c])
                count += 1
                if halves[c, 0] >= 0 and (widest < 0 or spread[c] > width):
                    widest, width = c, spread[c]
        dead, steps = _ruled_out(table, lines[:count], factors, favourites, totals)
        work += 20 + 2 * state[0] + steps * count
        if dead or widest < 0:
            state[1] = 1
            if not dead:
                return _STANDING, work
        else:
            left, right = halves[widest, 0], halves[widest, 1]
            picks[left] = min(picks[widest], room[left])
            picks[right] = picks[widest] - picks[left]
            trail[state[0]], split[widest] = widest, 1
            state[0] += 1
    return _TIRED, work


@compiled
def _ruled_out(
    table: _Table, lines: Ints, factors: Floats, favourites: Ints, totals: Floats
) -> tuple[bool, int]:
    """Whether these lines of the table sum to less than 0 in some row, and the steps taken to tell."""
    best, _, used = table
    for trial, r in enumerate(favourites):
        total = best[-1, r]
        for i, line in enumerate(lines):
            total += factors[i] * best[line, r]
        if total < 0:
            _promote(favourites, r)
            return True, trial
    for stop in range(used, 0, -_BLOCK):  # the newest rows come from nearby
        start = max(stop - _BLOCK, 0)
        part = best[-1, start:stop]
        for r in range(len(part)):
            totals[r] = part[r]
        for i, line in enumerate(lines):
            part, factor = best[line, start:stop], factors[i]
            for r in range(len(part)):
                totals[r] += factor * part[r]
        short = 0
        for r in range(len(part)):
            short += totals[r] < 0
        if short:
            _promote(favourites, start + int(np.argmin(totals[: len(part)])))
            return True, len(favourites) + (used - start) // 4
    return False, len(favourites) + used // 4


@compiled
def _promote(favourites: Ints, r: int) -> None:
    """Move r to the front. If it is new, the last one drops out."""
    moved = r
    for i in range(len(favourites)):
        favourites[i], moved = moved, favourites[i]
        if moved == r:
            return
