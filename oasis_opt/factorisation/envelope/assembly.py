"""Summing the owners' information matrices into the envelope's buffer."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import (
    IndexTable,
    IndexTable32,
    Indices,
    Indices32,
    Matrix,
    Vector,
    kernel,
    subroutine,
)
from oasis_opt.factorisation.entry_lists import EntryLists
from oasis_opt.factorisation.envelope.layout import Layout
from oasis_opt.factorisation.images import OwnedRows
from oasis_opt.factorisation.simd import LANES, add, add_product, load, splat, sum_lanes

_SPARE_ENTRIES = 16_000_000  # The lists may be longer than the Jacobian by half, and by this many entries.
_DENSE_PRIOR = 3  # A prior with rows so many times as long, as an IMU's are, would spoil the margin of all.
_ROUNDING = 16 * 2.0**-53  # The error allowed for each term of `gram`, relative to its size.


class Assembler:
    """If it is `reused` and they fit, it lists the entries of each owner's JᵀJ with their addresses."""

    def __init__(self, rows: OwnedRows, layout: Layout, reused: bool) -> None:
        self._rows = rows
        self._addressing = (rows.ranges, layout.place, layout.start, layout.inner, layout.width)
        longest = int(np.diff(rows.csr.indptr[rows.ranges[-1, 1] :]).max(initial=1))  # Among the candidates.
        self.prior_apart = rows.longest > _DENSE_PRIOR * longest  # Then `gram` does not bound the prior's.
        self.margin = _ROUNDING * (longest if self.prior_apart else rows.longest)
        self._lists: EntryLists | None = None
        self._by_blas = rows.dense is not None and len(layout.blocks) == 0 and rows.variables > 2 * LANES
        if reused and not self._by_blas:
            lengths = np.diff(rows.csr.indptr).astype(np.int64)
            room = min(int(lengths @ (lengths + 1)) // 2, len(rows.csr.data) * 3 // 2 + _SPARE_ENTRIES)
            self._lists, self._products = self._list_entries(room, layout.size), np.zeros(layout.size)

    @property
    def listed(self) -> bool:
        return self._lists is not None

    def _list_entries(self, room: int, size: int) -> EntryLists | None:
        rows, pairs = self._rows, np.empty((min(room, size), 3), np.int32)
        lists = np.zeros(len(rows.ranges) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
        source = (*rows.csr, rows.twins, *self._addressing, rows.longest, size, *lists)
        used = _list_entries(*source, pairs)
        return EntryLists(*lists, pairs[:used]) if used >= 0 else None

    def add_to(self, buffer: Floats, weights: Floats) -> None:
        """buffer += Σ weights[k] · I_k, over the owners."""
        if self._lists:
            self._lists.add_to(buffer, weights)
        elif self._by_blas and (dense := self._rows.dense) is not None:
            used = np.flatnonzero(by_row := weights[self._rows.row_owner])
            scaled, (_, place, start, *_) = dense[used] * np.sqrt(by_row[used, None]), self._addressing
            a, b = np.nonzero(place[:, None] <= place)
            buffer[start[place[a]] + place[b]] += (scaled.T @ scaled)[a, b]
        else:
            source = (*self._rows.csr, *self._addressing)
            _add_rows(*source, weights, buffer)

    def gram(self, z: Floats) -> Floats:
        """An upper bound on each ‖J_k z‖², from the listed entries and those of z zᵀ that they meet.

        For a wide z this is much quicker than sums of squares, but its terms cancel. So each diagonal term
        is raised by `margin` of itself, which covers the rounding of the terms beside it (Cauchy-Schwarz).
        """
        assert self._lists
        _row_products(self._lists.pairs, z, self.margin, self._products)
        return np.maximum(self._lists.sums_with(self._products), 0.0)


@subroutine
def _address(p: int, q: int, start: Ints, inner: Ints, width: int) -> int:
    low, high = min(p, q), max(p, q)
    if high < width:
        return int(start[np.uintp(low)] + high)
    return int(start[np.uintp(high)] + low if low < width else inner[np.uintp(low)] + high)


@kernel
def _add_rows(
    indptr: Indices32, indices: Indices32, data: Vector, ranges: IndexTable,
    place: Indices, start: Indices, inner: Indices, width: int,
    weights: Vector, buffer: Vector,
) -> None:  # fmt: skip
    for owner in range(len(ranges)):
        if weights[owner] == 0:
            continue
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            for a in range(indptr[row], indptr[row + 1]):
                p, left = place[indices[a]], weights[owner] * data[a]
                for b in range(a, indptr[row + 1]):
                    buffer[_address(p, place[indices[b]], start, inner, width)] += left * data[b]


@kernel
def _list_entries(
    indptr: Indices32, indices: Indices32, data: Vector, twins: Indices32, ranges: IndexTable,
    place: Indices, start: Indices, inner: Indices, width: int, longest: int, size: int,
    ends: Indices, addresses: Indices32, values: Vector, pairs: IndexTable32,
) -> int:  # fmt: skip
    """Fill the lists, and `pairs` with each address in use and its two columns. -1 if they do not fit."""
    latest = np.full(size, -1, np.int32)  # by address: where it was last listed
    places = np.empty(longest, np.int64)
    listed = used = 0
    for owner in range(len(ranges)):
        own, row = listed, ranges[owner, 0]
        while row < ranges[owner, 1]:
            first = np.int64(indptr[row])
            length = indptr[row + 1] - first
            twin = twins[row]
            for a in range(length):
                places[a] = place[indices[first + a]]
            second = first + length if twin else first
            for a in range(length):
                left, other = data[first + a], data[second + a] if twin else 0.0
                for b in range(a, length):
                    address = np.uintp(_address(places[a], places[np.uintp(b)], start, inner, width))
                    product = left * data[np.uintp(first + b)] + other * data[np.uintp(second + b)]
                    at = latest[address]
                    if at >= own:
                        values[np.uintp(at)] += product
                        continue
                    if listed == len(values):
                        return -1
                    if at < 0:
                        pairs[used, 0], pairs[used, 1], pairs[used, 2] = (
                            address,
                            indices[first + a],
                            indices[first + b],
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


@kernel
def _row_products(pairs: IndexTable32, z: Matrix, margin: float, products: Vector) -> None:
    """At each address, the entry of z zᵀ: doubled for the other triangle, or raised on the diagonal."""
    stride = z.shape[1]
    paired = stride // (2 * LANES) * (2 * LANES)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 1] * stride, pairs[pair, 2] * stride
        even, odd = splat(0.0), splat(0.0)
        for lane in range(0, paired, 2 * LANES):
            even = add_product(even, load(z, i + lane), load(z, j + lane))
            odd = add_product(odd, load(z, i + lane + LANES), load(z, j + lane + LANES))
        if paired < stride:
            even = add_product(even, load(z, i + paired), load(z, j + paired))
        products[pairs[pair, 0]] = sum_lanes(add(even, odd)) * (1 + margin if i == j else 2.0)
