"""A depth-first walk over the selections in a box that no row rules out.

A row r rules out w when `r[:-1] @ w + r[-1] < 0`. Cuts and constraints both take this form.

A node says how many picks fall in each of some clusters of similar candidates. It is pruned when a row is
below 0 even with the largest coefficients of each cluster. Otherwise one cluster is split, in every way
that its picks can fall on its halves.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import compiled, inner_loop
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.guidance.clusters import Tree
from oasis_opt.checker.guidance.clusters import cluster as cluster_tree

_FINISHED, _SELECTION, _PAUSED = range(3)
_MOST_LINES_PER_CLUSTER = 32
_MOST_LINES = 20_000  # The table has about this many lines at most.
_MOST_ENTRIES, _LEAST_ROWS = 30_000_000, 16  # It holds this many numbers, or else this many rows.
_FAVOURITES = 32  # This many rows, which pruned last, are tried first.
_BLOCK = 256  # This many rows are summed together, in vector registers.


class _Table(NamedTuple):
    """A *line* holds, for each row, the most that some number of picks in one cluster can add to it."""

    lines: Floats  # (line, row). The last line holds the rows' constants.
    first_line: Ints  # For each cluster, the line of one pick. Those of 2, 3, ... picks follow it.
    rows: int  # How many are in use.


class _Node(NamedTuple):
    picks: Ints  # How many fall in the root, and in both halves of each cluster of the trail.
    trail: Ints  # The clusters that were split, in that order.
    is_split: Ints  # 1 for those clusters.
    depth: int  # The length of the trail.
    is_settled: bool  # Whether the walk has dealt with this node, and has to move on.


class Walk:
    """Candidates with a like row of `traits` are pruned together. Traits decide only order and time."""

    def __init__(self, box: Box, traits: Floats) -> None:
        self._lower = box.lower
        self._free = np.flatnonzero(box.upper > box.lower)
        total = box.most - int(box.lower.sum())
        # A blank candidate, which adds nothing to any row, takes the picks that a selection does not use.
        room = np.append((box.upper - box.lower)[self._free], box.most - box.least).astype(np.int64)
        self._tree = cluster_tree(np.vstack([traits[self._free], np.zeros(traits.shape[1])]), room)
        most_lines = max(min(total, _MOST_LINES_PER_CLUSTER, _MOST_LINES // len(room)), 1)
        lines = np.clip(self._tree.room, 1, most_lines)
        lines[: len(room)] = 1
        self._table = _Table(np.zeros((lines.sum() + 1, 0)), np.r_[0, np.cumsum(lines)], rows=0)
        self._most_rows = max(_MOST_ENTRIES // len(self._table.lines), _LEAST_ROWS)
        self._lasting = np.zeros((0, len(box.lower) + 1))
        picks, trail, is_split = np.zeros((3, len(lines)), np.int64)
        picks[-1] = total
        self._node = _Node(picks, trail, is_split, depth=0, is_settled=False)
        self._favourites = np.zeros(_FAVOURITES, np.int64)
        self.work = 0
        self.finished = not 0 <= total <= room.sum()

    def add(self, rows: Floats, *, lasting: bool = False) -> None:
        """Use more rows. The walk needs at least one to start.

        When the table is full it forgets the older half of its rows, but for those that are `lasting`. Rows
        only prune, so that leaves more selections standing and loses none.
        """
        quarter = self._most_rows // 4
        if lasting:
            self._lasting = np.vstack([self._lasting, rows[: quarter - len(self._lasting)]])
        rows = rows[-3 * quarter :]
        lines, first_line, used = self._table
        if used + len(rows) > self._most_rows:
            kept = min(2 * quarter, 3 * quarter - len(rows))
            for line in lines:  # One at a time, the move needs no second table.
                line[:kept] = line[used - kept : used]
            self._table = _Table(lines, first_line, rows=kept)
            self._favourites[:] = 0
            rows = np.vstack([rows, self._lasting])
        self._append(rows)

    def _append(self, rows: Floats) -> None:
        lines, first_line, start = self._table
        stop = start + len(rows)
        if stop > lines.shape[1]:
            wider = np.empty((len(lines), min(stop + stop // 2, self._most_rows)))
            wider[:, :start] = lines[:, :start]
            lines = wider
        lines[: len(self._free), start:stop] = rows[:, self._free].T
        lines[len(self._free), start:stop] = 0.0
        lines[-1, start:stop] = rows[:, :-1] @ self._lower + rows[:, -1]
        self._table = _Table(lines, first_line, rows=stop)
        _fill_table(self._tree, self._table, start)

    def advance(self, most_work: int) -> Floats | None:
        """Return the next selection that no row rules out, or None when `finished` or at `most_work`."""
        allowed = most_work - self.work
        outcome, work, depth, is_settled = _walk(
            self._tree, self._table, self._node, self._favourites, allowed
        )
        self._node = self._node._replace(depth=depth, is_settled=is_settled)
        self.work += work
        self.finished = outcome == _FINISHED
        if outcome != _SELECTION:
            return None
        selection = self._lower.astype(np.float64)
        selection[self._free] += self._node.picks[: len(self._free)]
        return selection


@inner_loop
def _line_for(first_line: Ints, cluster: int, picks: int) -> tuple[int, float]:
    """Return a line and a factor, whose product bounds what this many picks in the cluster add.

    Past the cluster's last line, further picks add no more than the mean of the best ones before.
    """
    tabled = max(min(picks, first_line[cluster + 1] - first_line[cluster]), 1)
    return first_line[cluster] + tabled - 1, picks / tabled


@compiled
def _fill_table(tree: Tree, table: _Table, start: int) -> None:
    """Fill in each cluster from its halves, for the rows from `start` on."""
    lines, first_line, stop = table
    for cluster in range(len(tree.room) // 2 + 1, len(tree.room)):
        left, right = tree.halves[cluster, 0], tree.halves[cluster, 1]
        for picks in range(1, first_line[cluster + 1] - first_line[cluster] + 1):
            line = first_line[cluster] + picks - 1
            for r in range(start, stop):
                lines[line, r] = -np.inf
            for on_left in range(max(picks - tree.room[right], 0), min(picks, tree.room[left]) + 1):
                left_line, left_factor = _line_for(first_line, left, on_left)
                right_line, right_factor = _line_for(first_line, right, picks - on_left)
                for r in range(start, stop):
                    both = left_factor * lines[left_line, r] + right_factor * lines[right_line, r]
                    lines[line, r] = max(lines[line, r], both)


@compiled
def _walk(
    tree: Tree, table: _Table, node: _Node, favourites: Ints, most_work: int
) -> tuple[int, int, int, bool]:
    """Return the outcome, the work done, and the depth and `is_settled` of the node that it stops at."""
    halves, room, spread = tree
    picks, trail, is_split, depth, is_settled = node
    lines = np.empty(len(room), np.int64)
    factors = np.empty(len(room))
    totals = np.empty(_BLOCK)
    work = 0
    while work < most_work:
        while is_settled:  # Move a pick to the right, in the last split that still can.
            if depth == 0:
                return _FINISHED, work, depth, is_settled
            parent = trail[depth - 1]
            left, right = halves[parent, 0], halves[parent, 1]
            if picks[left] > 0 and picks[right] < room[right]:
                picks[left] -= 1
                picks[right] += 1
                is_settled = False
            else:
                picks[left] = picks[right] = 0
                is_split[parent] = 0
                depth -= 1

        count = 0
        widest = -1
        for i in range(-1, 2 * depth):  # The node's clusters are those that hold picks and are not split.
            cluster = halves[trail[i // 2], i % 2] if i >= 0 else len(room) - 1
            if picks[cluster] and not is_split[cluster]:
                lines[count], factors[count] = _line_for(table.first_line, cluster, picks[cluster])
                count += 1
                if halves[cluster, 0] >= 0 and (widest < 0 or spread[cluster] > spread[widest]):
                    widest = cluster
        is_settled, steps = _is_ruled_out(table, lines[:count], factors, favourites, totals)
        work += 20 + 2 * depth + steps * count
        if is_settled:
            continue
        if widest < 0:
            return _SELECTION, work, depth, True

        left, right = halves[widest, 0], halves[widest, 1]
        picks[left] = min(picks[widest], room[left])
        picks[right] = picks[widest] - picks[left]
        trail[depth] = widest
        is_split[widest] = 1
        depth += 1
    return _PAUSED, work, depth, is_settled


@inner_loop
def _is_ruled_out(
    table: _Table, lines: Ints, factors: Floats, favourites: Ints, totals: Floats
) -> tuple[bool, int]:
    """Return whether these lines of the table sum to less than 0 in some row, and the steps taken to tell."""
    for trial, row in enumerate(favourites):
        total = table.lines[-1, row]
        for i, line in enumerate(lines):
            total += factors[i] * table.lines[line, row]
        if total < 0:
            _promote(favourites, row)
            return True, trial
    for stop in range(table.rows, 0, -_BLOCK):  # The newest rows come from nearby, so they go first.
        start = max(stop - _BLOCK, 0)
        block = table.lines[-1, start:stop]
        for r in range(len(block)):
            totals[r] = block[r]
        for i, line in enumerate(lines):
            block = table.lines[line, start:stop]
            factor = factors[i]
            for r in range(len(block)):
                totals[r] += factor * block[r]
        negative = 0
        for r in range(len(block)):
            negative += totals[r] < 0
        if negative:
            lowest = 0
            for r in range(len(block)):
                if totals[r] < totals[lowest]:
                    lowest = r
            _promote(favourites, start + lowest)
            return True, len(favourites) + (table.rows - start) // 4
    return False, len(favourites) + table.rows // 4


@inner_loop
def _promote(favourites: Ints, row: int) -> None:
    """Move the row to the front. If it is new, the last one drops out."""
    moved = row
    for i in range(len(favourites)):
        favourites[i], moved = moved, favourites[i]
        if moved == row:
            return
