"""Summing the owners' information matrices into the envelope's buffer."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.factorisation.entry_lists import EntryLists, Progress, list_term
from oasis_opt.factorisation.envelope.layout import Layout
from oasis_opt.factorisation.images import Rows
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.kernels.compiling import (
    IndexTable32,
    Indices,
    Indices32,
    Matrix,
    Vector,
    inlined,
    short_kernel,
)
from oasis_opt.kernels.vectors import LANES, splat, sum_lanes
from oasis_opt.kernels.views import vectors, view

_SPARE_ENTRIES = 16_000_000  # The lists may be longer than the Jacobian by half, and by this many entries.
_DENSE_PRIOR = 3  # A prior with rows this many times as long, as an IMU's are, would spoil the margin of all.
_ROUNDING = 16 * 2.0**-53  # The error allowed for each term of `gram`, relative to its size.


class _Addressing(NamedTuple):
    """The fields of a `Layout` that give the address of an entry."""

    place: Indices
    start: Indices
    inner: Indices
    width: int


class Assembler:
    """If it is `reused` and they fit, it lists the entries of each owner's JᵀJ with their addresses."""

    def __init__(self, rows: OwnedRows, layout: Layout, reused: bool) -> None:
        self._rows = rows
        self._addressing = _Addressing(layout.place, layout.start, layout.inner, layout.width)
        longest = int(np.diff(rows.csr.indptr[rows.ranges[-1, 1] :]).max(initial=1))  # Among the candidates.
        self.prior_apart = rows.longest > _DENSE_PRIOR * longest  # Then `gram` does not bound the prior's.
        self.margin = _ROUNDING * (longest if self.prior_apart else rows.longest)
        self._lists: EntryLists | None = None
        self._by_blas = rows.dense is not None and len(layout.blocks) == 0 and rows.variables > 2 * LANES
        if reused and not self._by_blas:
            self._lists = self._listed(layout.size)
            self._products = np.zeros(layout.size)

    @property
    def listed(self) -> bool:
        return self._lists is not None

    def _listed(self, size: int) -> EntryLists | None:
        rows = self._rows
        lengths = np.diff(rows.csr.indptr).astype(np.int64)
        lengths[1:][rows.csr.twins[:-1] > 0] = 0  # A twin adds to the entries of the row before it.
        room = min(int(lengths @ (lengths + 1)) // 2, len(rows.csr.data) * 3 // 2 + _SPARE_ENTRIES)
        lists = EntryLists.empty(len(rows.ranges), room, size)
        latest = np.full(size, -1, np.int32)
        pairs = _list_entries(rows.csr, self._addressing, lists, latest, np.empty(rows.longest, np.int64))
        return lists._replace(pairs=lists.pairs[:pairs]) if pairs >= 0 else None

    def add_to(self, buffer: Floats, weights: Floats) -> None:
        """buffer += Σ weights[k] · I_k, over the owners."""
        if self._lists:
            self._lists.add_to(buffer, weights)
        elif self._by_blas and (dense := self._rows.dense) is not None:
            by_row = weights[self._rows.row_owner]
            used = np.flatnonzero(by_row)
            scaled = dense[used] * np.sqrt(by_row[used, None])
            place = self._addressing.place
            a, b = np.nonzero(place[:, None] <= place)
            buffer[self._addressing.start[place[a]] + place[b]] += (scaled.T @ scaled)[a, b]
        else:
            _add_rows(self._rows.csr, self._addressing, weights, buffer)

    def gram(self, z: Floats) -> Floats:
        """An upper bound on each ‖J_k z‖², from the listed entries and those of z zᵀ that they meet.

        For a wide z this is much quicker than sums of squares, but its terms cancel. So each diagonal term
        is raised by `margin` of itself, which covers the rounding of the terms beside it (Cauchy-Schwarz).
        """
        assert self._lists
        _row_products(self._lists.pairs, z, self.margin, self._products)
        return np.maximum(self._lists.sums_with(self._products), 0.0)


@inlined
def _address(addressing: _Addressing, p: int, q: int) -> int:
    """That of the entry between two places."""
    low = min(p, q)
    high = max(p, q)
    if high < addressing.width:
        return int(addressing.start[low] + high)
    if low < addressing.width:
        return int(addressing.start[high] + low)
    return int(addressing.inner[low] + high)


@short_kernel
def _add_rows(rows: Rows, addressing: _Addressing, weights: Vector, buffer: Vector) -> None:
    indptr, indices, data, ranges, _, _ = view(rows)
    layout = view(addressing)
    for owner in range(len(ranges)):
        if weights[owner] == 0:
            continue
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            for a in range(indptr[row], indptr[row + 1]):
                p = layout.place[indices[a]]
                left = weights[owner] * data[a]
                for b in range(a, indptr[row + 1]):
                    view(buffer)[_address(layout, p, layout.place[indices[b]])] += left * data[b]


@short_kernel
def _list_entries(
    rows: Rows, addressing: _Addressing, lists: EntryLists, latest: Indices32, work: Indices
) -> int:
    """Fill the lists. Return the number of their pairs, or -1 if they are too short."""
    indptr, indices, data, ranges, twins, _ = view(rows)
    layout = view(addressing)
    places = view(work)
    progress = Progress(0, 0, 0)
    for owner in range(len(ranges)):
        progress = Progress(progress.entries, progress.entries, progress.pairs)
        row = ranges[owner, 0]
        while row < ranges[owner, 1]:
            columns = indices[indptr[row] : indptr[row + 1]]
            values = data[indptr[row] :]
            twin_values = data[indptr[row + twins[row]] :]
            for a in range(len(columns)):
                places[a] = layout.place[columns[a]]
            for a in range(len(columns)):
                left = values[a]
                twin_left = twin_values[a] if twins[row] else 0.0
                for b in range(a, len(columns)):
                    address = _address(layout, places[a], places[b])
                    term = left * values[b] + twin_left * twin_values[b]
                    progress = list_term(
                        view(lists), latest, progress, address, term, (columns[a], columns[b])
                    )
            if progress.entries > len(lists.values):
                return -1
            row += 1 + twins[row]
        lists.ends[owner + 1] = progress.entries
    return progress.pairs


@short_kernel
def _row_products(pairs: IndexTable32, z: Matrix, margin: float, products: Vector) -> None:
    """At each address, the entry of z zᵀ: doubled for the other triangle, or raised on the diagonal."""
    count = z.shape[1] // LANES
    for pair in view(pairs):
        left = vectors(view(z)[pair[1]])
        right = vectors(view(z)[pair[2]])
        even = splat(0.0)
        odd = splat(0.0)
        for j in range(0, count - 1, 2):
            even += left[j] * right[j]
            odd += left[j + 1] * right[j + 1]
        if count % 2:
            even += left[count - 1] * right[count - 1]
        view(products)[pair[0]] = sum_lanes(even + odd) * (1 + margin if pair[1] == pair[2] else 2.0)
