"""Listing each owner's information at the addresses of the panels."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from oasis_opt import limits
from oasis_opt.compiling import IndexTable, IndexTable32, Indices, Indices32, Vector, kernel
from oasis_opt.factorisation.entry_lists import EntryLists
from oasis_opt.factorisation.images import OwnedRows
from oasis_opt.factorisation.supernodal.numeric import round_up
from oasis_opt.factorisation.supernodal.symbolic import Panels, Symbolic

_ROWS_AT_A_TIME = 200_000  # Between two looks at the clock.


def list_entries(rows: OwnedRows, symbolic: Symbolic, checkpoint: Callable[[], None]) -> EntryLists:
    lengths = np.diff(rows.csr.indptr).astype(np.int64) * (rows.twins == 0)
    terms = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))[rows.ranges]
    # No owner has more entries than its rows have terms, or than the factor has. Pages that stay unused cost
    # nothing.
    room = int(np.minimum(terms[:, 1] - terms[:, 0], symbolic.size).sum())
    limits.LISTED_ENTRIES.check(room)
    ends, latest = np.zeros(len(rows.ranges) + 1, np.int64), np.full(symbolic.size, -1, np.int32)
    lists = np.empty(room, np.int32), np.empty(room), np.empty((min(room, symbolic.size), 3), np.int32)
    layout, pairs = (symbolic.panels, symbolic.step_of, symbolic.node_of), 0
    batch = np.cumsum(rows.ranges[:, 1] - rows.ranges[:, 0]) // _ROWS_AT_A_TIME
    edges = [*np.flatnonzero(np.diff(batch, prepend=-1)).tolist(), len(batch)]
    source = (*rows.csr, rows.twins, rows.ranges, rows.longest, *layout, latest, ends, *lists)
    for begin, end in pairwise(edges):
        pairs = _list_entries(*source, begin, end, pairs)
        checkpoint()
    return EntryLists(ends, lists[0], lists[1], lists[2][:pairs])


@kernel
def _list_entries(
    indptr: Indices32, indices: Indices32, data: Vector, twins: Indices32, ranges: IndexTable, longest: int,
    panels: Panels, step_of: Indices, node_of: Indices, latest: Indices32,
    ends: Indices, addresses: Indices32, values: Vector, pairs: IndexTable32, begin: int, end: int, used: int,
) -> int:  # fmt: skip
    """List the owners from `begin` to `end`. `latest` says where each address was last listed.

    `used` counts the rows of `pairs`, and its new value is given back.
    """
    steps, entries, columns = np.empty((3, longest), np.int64)
    listed, front = ends[begin], panels.front
    for owner in range(begin, end):
        own, row = listed, ranges[owner, 0]
        while row < ranges[owner, 1]:
            length, twin = indptr[row + 1] - indptr[row], twins[row]
            for a in range(length):  # An insertion sort by step, which finds most rows nearly in order.
                step, b = step_of[indices[indptr[row] + a]], a
                while b and steps[b - 1] > step:
                    steps[b], entries[b], b = steps[b - 1], entries[b - 1], b - 1
                steps[b], entries[b] = step, indptr[row] + a
            node = -1
            for a in range(length):
                if node_of[steps[a]] != node:  # Find the later entries' columns in this panel.
                    node = node_of[steps[a]]
                    first, after, low = panels.first[node], panels.first[node + 1], panels.front_start[node]
                    for b in range(a, length):
                        high = panels.front_start[node + 1]
                        while steps[b] >= after and front[low] < steps[b]:
                            middle = low + 1 if front[low + 1] >= steps[b] else (low + high) // 2
                            low, high = (middle, high) if front[middle] <= steps[b] else (low, middle)
                        in_front = round_up(after - first) + low - panels.front_start[node]
                        columns[b] = steps[b] - first if steps[b] < after else in_front
                base, left = panels.row_address[steps[a]], data[entries[a]]
                other = data[entries[a] + length] if twin else 0.0
                for b in range(np.uintp(a), np.uintp(length)):
                    address, entry = np.uintp(base + columns[b]), entries[b]
                    product = left * data[np.uintp(entry)] + other * data[np.uintp(entry + twin * length)]
                    at = latest[address]
                    if at >= own:
                        values[np.uintp(at)] += product
                        continue
                    if at < 0:
                        pairs[used, 0], pairs[used, 1], pairs[used, 2] = (
                            address,
                            indices[entries[a]],
                            indices[entry],
                        )
                        used += 1
                    latest[address], addresses[np.uintp(listed)], values[np.uintp(listed)] = (
                        listed,
                        address,
                        product,
                    )
                    listed += 1
            row += 2 if twin else 1
        ends[owner + 1] = listed
    return used
