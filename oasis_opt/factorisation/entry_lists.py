"""Each owner's information matrix JᵀJ, as a list of its entries with their addresses in a factor's buffer."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import Indices, Indices32, Vector, kernel


@dataclass(frozen=True, eq=False)
class EntryLists:
    """Owner k has the entries from `ends[k]` to `ends[k + 1]`. Only one triangle is listed."""

    ends: Ints
    addresses: Ints
    values: Floats
    pairs: (
        Ints  # A row for each address that any owner uses: the address, and the two columns that meet there.
    )

    def add_to(self, buffer: Floats, weights: Floats) -> None:
        """buffer += Σ weights[k] · I_k, over the owners."""
        _add_entries(self.ends, self.addresses, self.values, weights, buffer)

    def sums_with(self, buffer: Floats) -> Floats:
        """For each owner, the sum of its entries times those of `buffer` at the same addresses."""
        found = np.empty(len(self.ends) - 1)
        _sum_products(self.ends, self.addresses, self.values, buffer, found)
        return found


@kernel
def _add_entries(
    ends: Indices, addresses: Indices32, values: Vector, weights: Vector, buffer: Vector
) -> None:
    for owner in range(len(weights)):
        weight = weights[owner]
        if weight != 0:
            for entry in range(np.uintp(ends[owner]), np.uintp(ends[owner + 1])):
                buffer[np.uint32(addresses[entry])] += weight * values[entry]


@kernel
def _sum_products(ends: Indices, addresses: Indices32, values: Vector, buffer: Vector, found: Vector) -> None:
    for owner in range(len(found)):
        total = 0.0
        for first in range(ends[owner], ends[owner + 1], 32):  # Short sums overlap, and round less.
            part = 0.0
            for entry in range(np.uintp(first), np.uintp(min(first + 32, ends[owner + 1]))):
                part += values[entry] * buffer[np.uint32(addresses[entry])]
            total += part
        found[owner] = total
