"""Each owner's information matrix JᵀJ, as a list of its entries with their addresses in a factor's buffer."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.kernels.compiling import IndexTable32, Indices, Indices32, Vector, inlined, short_kernel
from oasis_opt.kernels.views import View, view

_SHORT_SUM = 32  # Sums of this many terms overlap in the processor, and round less than one long sum.


class EntryLists(NamedTuple):
    """Owner k has the entries from `ends[k]` to `ends[k + 1]`. Only one triangle is listed."""

    ends: Indices
    addresses: Indices32
    values: Vector
    pairs: IndexTable32  # A row for each address in use: the address, and the two columns that meet there.

    @classmethod
    def empty(cls, owners: int, room: int, size: int) -> "EntryLists":
        """Lists with `room` for entries, in a buffer of this size. Pages that stay unused cost nothing."""
        pairs = np.empty((min(room, size), 3), np.int32)
        return cls(np.zeros(owners + 1, np.int64), np.empty(room, np.int32), np.empty(room), pairs)

    def add_to(self, buffer: Floats, weights: Floats) -> None:
        """buffer += Σ weights[k] · I_k, over the owners."""
        _add_entries(self, weights, buffer)

    def sums_with(self, buffer: Floats) -> Floats:
        """For each owner, the sum of its entries times those of `buffer` at the same addresses."""
        found = np.empty(len(self.ends) - 1)
        _sum_products(self, buffer, found)
        return found


class Progress(NamedTuple):
    """How far a kernel has got with filling the lists."""

    own: int  # The first entry of the owner that is being listed.
    entries: int  # It passes the length of the lists if they are too short.
    pairs: int


@inlined
def list_term(
    lists: EntryLists, latest: View, progress: Progress, address: int, term: float, columns: tuple[int, int]
) -> Progress:
    """Add a term to the present owner's entry. `latest` says where each address was last listed, or is -1."""
    own, entries, pairs = progress
    known = latest[address]
    if known >= own:
        lists.values[known] += term
        return progress
    if entries < len(lists.values):
        if known < 0:
            lists.pairs[pairs, 0] = address
            lists.pairs[pairs, 1] = columns[0]
            lists.pairs[pairs, 2] = columns[1]
            pairs += 1
        latest[address] = entries
        lists.addresses[entries] = address
        lists.values[entries] = term
    return Progress(own, entries + 1, pairs)


@short_kernel
def _add_entries(lists: EntryLists, weights: Vector, buffer: Vector) -> None:
    ends, addresses, values, _ = view(lists)
    for owner in range(len(weights)):
        weight = weights[owner]
        if weight != 0:
            for entry in range(ends[owner], ends[owner + 1]):
                view(buffer)[addresses[entry]] += weight * values[entry]


@short_kernel
def _sum_products(lists: EntryLists, buffer: Vector, found: Vector) -> None:
    ends, addresses, values, _ = view(lists)
    for owner in range(len(found)):
        total = 0.0
        for first in range(ends[owner], ends[owner + 1], _SHORT_SUM):
            part = 0.0
            for entry in range(first, min(first + _SHORT_SUM, ends[owner + 1])):
                part += values[entry] * view(buffer)[addresses[entry]]
            total += part
        found[owner] = total
