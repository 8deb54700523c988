"""Each owner's information: summed into a buffer, and measured against a Z.

Owners are numbered as in a cut: the candidates, then the prior.
"""

from functools import cached_property

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import kernel, subroutine
from oasis_opt.evaluation import images
from oasis_opt.evaluation.simd import LANES, add, add_product, load, splat, sum_lanes
from oasis_opt.evaluation.structure import Rows, Structure, rows_of
from oasis_opt.standard.scenario import Scenario

_SPARE_ENTRIES = 16_000_000
_ROUNDING = 16 * 2.0**-53  # allowed for each term of a Gram form, relative to its size


class Contributions:
    """A scenario's rows by owner and, where that is not much larger, the entries of each owner's JᵀJ."""

    def __init__(self, scenario: Scenario, structure: Structure, candidates: int, reused: bool) -> None:
        self.rows: Rows = rows_of(scenario.jacobian)
        self._variables = scenario.jacobian.shape[1]
        edges = np.searchsorted(scenario.owner, np.arange(-1, candidates + 1, dtype=np.int32))
        self.ranges = np.roll(np.column_stack([edges[:-1], edges[1:]]), -1, axis=0)
        self._twins, runs = (np.full(len(scenario.owner), none, np.int32) for none in (0, -1))
        images.find_twins(*self.rows[:2], self.ranges, self._twins, runs)
        self._paired_rows = (*self.rows, self._twins, runs, self.ranges)
        self.everyone = np.arange(candidates + 1)
        self._layout = (self.ranges, structure.place, structure.start, structure.inner, structure.width)
        lengths = np.diff(self.rows[0]).astype(np.int64)
        self._longest = int(lengths.max(initial=1))
        self.margin = _ROUNDING * self._longest
        self.listed = False
        if reused:
            room = min(int(lengths @ (lengths + 1)) // 2, len(self.rows[2]) * 3 // 2 + _SPARE_ENTRIES)
            self._list_entries(room, structure.size)

    def _list_entries(self, room: int, size: int) -> None:
        self._ends = np.zeros(len(self.ranges) + 1, np.int64)
        self._addresses, self._values = np.empty(room, np.int32), np.empty(room)
        pairs = np.empty((min(room, size), 3), np.int32)
        entries = self._ends, self._addresses, self._values
        rows = (*self.rows, self._twins, *self._layout)
        used = _list_entries(*rows, self._longest, size, *entries, pairs)
        self.listed = used >= 0
        self._pairs, self._products = pairs[: max(used, 0)], np.zeros(size)

    def add_to(self, buffer: Floats, weights: Floats) -> None:
        """buffer += Σ weights[k] · I_k, over the owners."""
        if self.listed:
            _add_entries(self._ends, self._addresses, self._values, weights, buffer)
        else:
            rows = (*self.rows, *self._layout)
            _add_rows(*rows, weights, buffer)

    def squares(self, z: Floats, owners: Ints) -> Floats:
        """‖J_k z‖² for each of `owners` and each column of z, whose width is a multiple of eight."""
        found = np.empty((len(owners), z.shape[1]))
        images.squares(*self._paired_rows, owners, z, found)
        return found

    def products(self, z: Floats, found: Floats) -> None:
        """Each row of `found` ← an owner's (J z)ᵀ(J z), for a z of eight columns."""
        images.products(*self._paired_rows, z, found)

    def rounding(self, z: Floats) -> Floats:
        """For each owner and each column of z, a bound on the squared length of the error in J z."""
        units, shares = self._column_shares
        return np.outer(self._longest**3 * 2.0**-106 * shares, units @ (z * z))

    @cached_property
    def _column_shares(self) -> tuple[Floats, Floats]:
        units, shares = np.zeros(self._variables), np.empty(len(self.ranges))
        images.column_shares(*self.rows, self.ranges, units, shares)
        return units, shares

    def gram(self, z: Floats) -> Floats:
        """An upper bound on each ‖J_k z‖², from the listed entries and those of z zᵀ that they meet.

        For a wide z this is much quicker than `squares`, but its terms cancel. So each diagonal term is
        raised by `margin` of itself, which covers the rounding of the terms beside it (Cauchy-Schwarz).
        """
        found = np.empty(len(self.ranges))
        _gram(self._ends, self._addresses, self._values, self._pairs, z, self.margin, self._products, found)
        return np.maximum(found, 0.0)

    def sees(self, z: Floats, of_interest: Floats, floor: float) -> Floats:
        """1 for each owner with ‖J z‖² above `floor` times what z's entries of interest give one by one."""
        found = np.empty(len(self.ranges))
        _sees(*self.rows, self.ranges, z, z * of_interest, floor, found)
        return found


@subroutine
def _address(p: int, q: int, start: Ints, inner: Ints, width: int) -> int:
    low, high = min(p, q), max(p, q)
    if high < width:
        return int(start[np.uintp(low)] + high)
    return int(start[np.uintp(high)] + low if low < width else inner[np.uintp(low)] + high)


@kernel("J J F II I I I i F F")
def _add_rows(
    indptr: Ints, indices: Ints, data: Floats, ranges: Ints,
    place: Ints, start: Ints, inner: Ints, width: int,
    weights: Floats, buffer: Floats,
) -> None:  # fmt: skip
    for owner in range(len(ranges)):
        if weights[owner] == 0:
            continue
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            for a in range(indptr[row], indptr[row + 1]):
                p, left = place[indices[a]], weights[owner] * data[a]
                for b in range(a, indptr[row + 1]):
                    buffer[_address(p, place[indices[b]], start, inner, width)] += left * data[b]


@kernel("J J F J II I I I i i i I J F JJ")
def _list_entries(
    indptr: Ints, indices: Ints, data: Floats, twins: Ints, ranges: Ints,
    place: Ints, start: Ints, inner: Ints, width: int, longest: int, size: int,
    ends: Ints, addresses: Ints, values: Floats, pairs: Ints,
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


@kernel("I J F F F")
def _add_entries(ends: Ints, addresses: Ints, values: Floats, weights: Floats, buffer: Floats) -> None:
    for owner in range(len(weights)):
        weight = weights[owner]
        if weight != 0:
            for entry in range(np.uintp(ends[owner]), np.uintp(ends[owner + 1])):
                buffer[np.uint32(addresses[entry])] += weight * values[entry]


@kernel("I J F JJ FF f F F")
def _gram(
    ends: Ints,
    addresses: Ints,
    values: Floats,
    pairs: Ints,
    z: Floats,
    margin: float,
    products: Floats,
    found: Floats,
) -> None:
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
    for owner in range(len(found)):
        total = 0.0
        for first in range(ends[owner], ends[owner + 1], 32):  # short sums overlap, and round less
            part = 0.0
            for entry in range(np.uintp(first), np.uintp(min(first + 32, ends[owner + 1]))):
                part += values[entry] * products[np.uint32(addresses[entry])]
            total += part
        found[owner] = total


@kernel("J J F II F F f F")
def _sees(
    indptr: Ints, indices: Ints, data: Floats, ranges: Ints, z: Floats, x: Floats, floor: float, found: Floats
) -> None:
    for owner in range(len(ranges)):
        together = apart = 0.0
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            image = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                image += data[entry] * z[indices[entry]]
                apart += (data[entry] * x[indices[entry]]) ** 2
            together += image * image
        found[owner] = 0.0 if together <= floor * apart else 1.0
