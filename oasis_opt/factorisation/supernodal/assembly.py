"""Listing each owner's information at the addresses of the panels."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oasis_opt import limits
from oasis_opt.factorisation.entry_lists import EntryLists, Progress, list_term
from oasis_opt.factorisation.images import Rows
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.factorisation.supernodal.panels import Panels
from oasis_opt.factorisation.supernodal.symbolic import Symbolic
from oasis_opt.kernels.compiling import Indices, Indices32, inlined, kernel
from oasis_opt.kernels.dense import round_up
from oasis_opt.kernels.views import View, view

_ROWS_AT_A_TIME = 200_000  # Between two looks at the clock.


class _Work(NamedTuple):
    step_of: Indices  # By variable.
    node_of: Indices  # By step.
    latest: Indices32  # By address: where it was last listed, or -1.
    # The entries of one row, sorted by step: their steps, their positions in the row, and in a panel.
    steps: Indices
    positions: Indices
    columns: Indices


def list_entries(rows: OwnedRows, symbolic: Symbolic, checkpoint: Callable[[], None]) -> EntryLists:
    lengths = np.diff(rows.csr.indptr).astype(np.int64) * (rows.csr.twins == 0)
    terms = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))[rows.ranges]
    # No owner has more entries than its rows have terms, or than the factor has.
    room = int(np.minimum(terms[:, 1] - terms[:, 0], symbolic.size).sum())
    limits.LISTED_ENTRIES.check(room)
    lists = EntryLists.empty(len(rows.ranges), room, symbolic.size)
    latest = np.full(symbolic.size, -1, np.int32)
    work = _Work(symbolic.step_of, symbolic.node_of, latest, *np.empty((3, rows.longest), np.int64))
    batch = np.cumsum(rows.ranges[:, 1] - rows.ranges[:, 0]) // _ROWS_AT_A_TIME
    edges = [*np.flatnonzero(np.diff(batch, prepend=-1)).tolist(), len(batch)]
    pairs = 0
    for begin, end in pairwise(edges):
        pairs = _list_entries(rows.csr, symbolic.panels, work, lists, begin, end, pairs)
        checkpoint()
    return lists._replace(pairs=lists.pairs[:pairs])


@kernel
def _list_entries(
    rows: Rows, panels: Panels, work: _Work, lists: EntryLists, begin: int, end: int, pairs: int
) -> int:
    """List the owners from `begin` to `end`. Given the number of pairs so far, return the number after."""
    indptr, indices, data, ranges, twins, _ = view(rows)
    _, node_of, latest, steps, positions, columns = view(work)
    progress = Progress(0, lists.ends[begin], pairs)
    for owner in range(begin, end):
        progress = Progress(progress.entries, progress.entries, progress.pairs)
        row = ranges[owner, 0]
        while row < ranges[owner, 1]:
            variables = indices[indptr[row] : indptr[row + 1]]
            values = data[indptr[row] :]
            twin_values = data[indptr[row + twins[row]] :]
            length = len(variables)
            _sort_by_step(variables, view(work))
            node = -1
            for a in range(length):
                if node_of[steps[a]] != node:
                    node = node_of[steps[a]]
                    _find_columns(view(panels), node, steps[a:length], columns[a:])
                row_address = panels.row_address[steps[a]]
                i = positions[a]
                left = values[i]
                twin_left = twin_values[i] if twins[row] else 0.0
                for b in range(a, length):
                    j = positions[b]
                    term = left * values[j] + twin_left * twin_values[j]
                    address = row_address + columns[b]
                    progress = list_term(
                        view(lists), latest, progress, address, term, (variables[i], variables[j])
                    )
            row += 1 + twins[row]
        lists.ends[owner + 1] = progress.entries
    return progress.pairs


@inlined
def _sort_by_step(variables: View, work: _Work) -> None:
    """Fill in `steps` and `positions` by an insertion sort, which finds most rows nearly in order."""
    for a in range(len(variables)):
        step = work.step_of[variables[a]]
        b = a
        while b and work.steps[b - 1] > step:
            work.steps[b] = work.steps[b - 1]
            work.positions[b] = work.positions[b - 1]
            b -= 1
        work.steps[b] = step
        work.positions[b] = a


@inlined
def _find_columns(panels: Panels, node: int, steps: View, columns: View) -> None:
    """columns ← those that the rising `steps` have in the panel of this supernode."""
    first = panels.first[node]
    width = panels.first[node + 1] - first
    front = panels.front[panels.front_start[node] : panels.front_start[node + 1]]
    low = 0
    for b in range(len(steps)):
        if steps[b] < first + width:
            columns[b] = steps[b] - first
            continue
        high = len(front)
        while front[low] < steps[b]:  # A bisection, which first tries the very next entry.
            middle = low + 1 if front[low + 1] >= steps[b] else (low + high) // 2
            if front[middle] <= steps[b]:
                low = middle
            else:
                high = middle
        columns[b] = round_up(width) + low
