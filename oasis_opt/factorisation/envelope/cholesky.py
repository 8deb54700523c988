"""The kernel that forms the Schur complement S in a buffer, and factors it in place as UᵀU.

It is left-looking, and works on a *band* of eight rows at a time. The band loses the outer product of each
finished row that reaches into it, whether of a nuisance block or of U, and is then factored on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from oasis_opt.factorisation.envelope.layout import END, FIRST, HIGH, LOW, Layout
from oasis_opt.factorisation.envelope.nuisance import Blocks, is_empty
from oasis_opt.factorisation.pivots import FAILED_PIVOT
from oasis_opt.kernels.compiling import IndexTable, Indices, Matrix, Vector, inner_loop, short_kernel
from oasis_opt.kernels.dense import add_multiple, set_multiple
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, TILES_AT_ONCE, add_outer, aligned_columns, empty_tile
from oasis_opt.kernels.views import View, lanes, matrix_at, tile_at, vectors, view


class Updates(NamedTuple):
    """Work space for the finished rows that reach into a band."""

    starts: Indices
    ends: Indices  # The end of each one's entries.
    sorted_starts: Indices  # The longest row comes first.
    reaching: Indices  # By tile of eight columns: how many of the rows reach into it.
    factors: Matrix  # Each sorted row's entries above the band's corner, which all its tiles need.

    @classmethod
    def of(cls, layout: Layout) -> "Updates":
        starts, ends, sorted_starts = np.empty((3, len(layout.start)), np.int64)
        reaching = np.empty(len(layout.reach) + TILES_AT_ONCE + 1, np.int64)
        return cls(starts, ends, sorted_starts, reaching, aligned_columns(len(layout.start)))


@short_kernel
def factorise(
    blocks: Blocks, reach: Indices, near: IndexTable, work: Updates, diagonal: Vector, factor_s: bool
) -> bool:
    """After `eliminate`: form S, and its factor too if `factor_s`. Return False if a pivot fails."""
    buffer, start, _, extents, live, pivots = view(blocks)
    updates = view(work)
    above = 0  # The first row of U that reaches the band.
    for tile in range(len(reach)):
        corner = LANES * tile
        high = reach[tile]
        count = 0
        for block in range(near[tile, 0], near[tile, 1]):
            first = live[block, FIRST]
            is_near = live[block, LOW] <= corner < live[block, HIGH]
            if is_near and not is_empty(buffer, start[first : extents[block, END]], corner):
                for r in pivots[first : live[block, END]]:
                    updates.starts[count] = start[r]
                    updates.ends[count] = live[block, HIGH]
                    count += 1
        while reach[above // LANES] <= corner:
            above += LANES
        for r in range(above, corner if factor_s else 0):
            updates.starts[count] = start[r]
            updates.ends[count] = view(reach)[r // LANES]
            count += 1

        _sort_longest_first(updates, count, corner, high)
        for k in range(count):
            vectors(updates.factors)[k] = buffer[lanes(updates.sorted_starts[k] + corner)]
        band = matrix_at(buffer, start[corner], rows=LANES, columns=high, stride=high - corner)
        for column in range(corner, high, TILES_AT_ONCE * LANES):
            for top in range(0, LANES, TILE_ROWS):
                _update_tiles(buffer, updates, band, top, column)

        for a in range(LANES if factor_s else 0):
            pivot = band[a, corner + a]
            if not pivot > FAILED_PIVOT * diagonal[corner + a]:
                return False
            row = band[a, corner:]
            set_multiple(row, 1 / math.sqrt(pivot), row)
            for b in range(a + 1, LANES):
                add_multiple(band[b, corner:], -row[b], row)
    return True


@inner_loop
def _sort_longest_first(updates: Updates, count: int, corner: int, high: int) -> None:
    """A counting sort of the rows by their ends, which also fills in `reaching`."""
    reaching = updates.reaching
    for tile in range(corner // LANES, high // LANES + TILES_AT_ONCE):
        reaching[tile] = 0
    for end in updates.ends[:count]:
        reaching[min(end, high) // LANES - 1] += 1
    longer = 0
    for tile in range(high // LANES - 1, corner // LANES - 1, -1):
        ending_here = reaching[tile]
        reaching[tile] = longer
        longer += ending_here
    for k in range(count):
        tile = min(updates.ends[k], high) // LANES - 1
        updates.sorted_starts[reaching[tile]] = updates.starts[k]
        reaching[tile] += 1


@inner_loop
def _update_tiles(buffer: View, updates: Updates, band: View, top: int, column: int) -> None:
    """Subtract the rows' outer products from `TILES_AT_ONCE` tiles side by side, from this corner on."""
    starts = updates.sorted_starts
    factors = matrix_at(updates.factors, top, rows=len(starts), columns=TILE_ROWS, stride=LANES)
    reaching = updates.reaching[column // LANES :]
    entries = buffer[column:]
    first = empty_tile()
    done = 0
    if TILES_AT_ONCE == 3:
        second = empty_tile()
        third = empty_tile()
        for k in range(reaching[2]):
            first = add_outer(first, factors[k], entries[lanes(starts[k])])
            second = add_outer(second, factors[k], entries[lanes(starts[k] + LANES)])
            third = add_outer(third, factors[k], entries[lanes(starts[k] + 2 * LANES)])
        if column + 2 * LANES < band.shape[1]:
            band[tile_at(top, column + 2 * LANES)] -= third
        done = reaching[1]
        for k in range(reaching[2], done):
            first = add_outer(first, factors[k], entries[lanes(starts[k])])
            second = add_outer(second, factors[k], entries[lanes(starts[k] + LANES)])
        if column + LANES < band.shape[1]:
            band[tile_at(top, column + LANES)] -= second
    for k in range(done, reaching[0]):
        first = add_outer(first, factors[k], entries[lanes(starts[k])])
    band[tile_at(top, column)] -= first
