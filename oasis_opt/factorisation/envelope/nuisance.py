"""Kernels that eliminate the nuisance blocks of a buffer, and substitute through them in both directions.

The layout is that of `layout.py`. An x has a row for each place of interest, and a z one for each variable.
"""

import math
from typing import NamedTuple

from oasis_opt.factorisation.envelope.layout import END, FIRST, HIGH, LOW
from oasis_opt.factorisation.pivots import DROPPED_PIVOT, NOISE_PIVOT, UNCLEAR_PIVOT
from oasis_opt.kernels.compiling import IndexTable, Indices, Matrix, Vector, inner_loop, short_kernel
from oasis_opt.kernels.dense import add_multiple, set_multiple
from oasis_opt.kernels.vectors import LANES, splat, sum_lanes
from oasis_opt.kernels.views import View, lanes, vectors, view


class Blocks(NamedTuple):
    """The nuisance rows of a buffer. `eliminate` fills in the last two."""

    buffer: Vector
    start: Indices
    inner: Indices
    extents: IndexTable  # As `Layout.blocks`.
    live: IndexTable  # The same, without the rows past each block's rank, and the zeros that end its span.
    pivots: Indices  # Within each block, its places in the order of elimination.


@inner_loop
def is_empty(buffer: View, starts: View, column: int) -> bool:
    """Whether the rows with these starts hold only zeros in the eight places from `column` on."""
    total = splat(0.0)
    for start in starts:
        entries = buffer[lanes(start + column)]
        total += entries * entries
    return sum_lanes(total) == 0


@short_kernel
def eliminate(blocks: Blocks, diagonal: Vector) -> bool:
    """Pivoted Cholesky of each block, which turns its rows into those of the factor.

    Directions past the rank are left out, which gives a generalised inverse. `diagonal` gets the blocks'
    diagonals as they were. Return True if some rank was unclear.
    """
    buffer, start, inner, extents, live, pivots = view(blocks)
    is_unclear = False
    for block in range(len(extents)):
        first, end = extents[block, FIRST], extents[block, END]
        low, high = extents[block, LOW], extents[block, HIGH]
        while low < high and is_empty(buffer, start[first:end], low):
            low += LANES
        while low < high and is_empty(buffer, start[first:end], high - LANES):
            high -= LANES
        for r in range(first, end):
            pivots[r] = r
            diagonal[r] = buffer[inner[r] + r]
            for t in range(first, r):
                buffer[inner[r] + t] = buffer[inner[t] + r]

        step = first
        while step < end:
            best = step
            share = 0.0
            for k in range(step, end):
                r = pivots[k]
                if buffer[inner[r] + r] > share * diagonal[r] and diagonal[r] > 0:
                    best = k
                    share = buffer[inner[r] + r] / diagonal[r]
            is_unclear |= NOISE_PIVOT < share < UNCLEAR_PIVOT
            if share < DROPPED_PIVOT:
                break
            p = pivots[best]
            pivots[best] = pivots[step]
            pivots[step] = p
            step += 1

            within = buffer[inner[p] :]
            span = buffer[start[p] :][low:high]
            scale = 1 / math.sqrt(within[p])
            for t in range(first, end):
                within[t] *= scale
            set_multiple(span, scale, span)
            for r in pivots[step:end]:
                factor = -within[r]
                for t in range(first, end):
                    buffer[inner[r] + t] += factor * within[t]
                add_multiple(buffer[start[r] :][low:high], factor, span)
        live[block, FIRST], live[block, END] = first, step
        live[block, LOW], live[block, HIGH] = low, high
    return is_unclear


@short_kernel
def lift(blocks: Blocks, columns: Indices, x: Matrix, z: Matrix, first_column: int, free: Vector) -> None:
    """Write x and its best nuisance values to eight columns of z. `columns` has each place's row of z.

    A nuisance variable past its block's rank could take any value. It takes `free[place]`.
    """
    buffer, start, inner, extents, live, pivots = view(blocks)
    column = view(columns)
    given = vectors(x)
    lifted = view(z)[:, lanes(first_column)]
    for p in range(len(given)):
        if column[p] >= 0:
            lifted[column[p]] = given[p]
    for block in range(len(extents)):
        end = extents[block, END]
        for p in pivots[live[block, END] : end]:
            lifted[column[p]] = free[p]
        for k in range(live[block, END] - 1, live[block, FIRST] - 1, -1):
            p = pivots[k]
            row = buffer[start[p] :]
            a = b = c = d = splat(0.0)  # Four sums run side by side.
            for j in range(live[block, LOW], live[block, HIGH], 4):
                a = a + row[j] * given[j]
                b = b + row[j + 1] * given[j + 1]
                c = c + row[j + 2] * given[j + 2]
                d = d + row[j + 3] * given[j + 3]
            total = (a + b) + (c + d)
            for r in pivots[k + 1 : end]:
                total += buffer[inner[p] + r] * lifted[column[r]]
            lifted[column[p]] = -1 / buffer[inner[p] + p] * total


@short_kernel
def reduce(blocks: Blocks, columns: Indices, z: Matrix, x: Matrix) -> None:
    """The transpose of `lift`: x ← the right-hand side z after the nuisance variables are eliminated."""
    buffer, start, inner, _, live, pivots = view(blocks)
    column = view(columns)
    given = vectors(z)
    reduced = vectors(x)
    for p in range(len(reduced)):
        reduced[p] = given[column[p]] if column[p] >= 0 else splat(0.0)
    for block in range(len(live)):
        first = live[block, FIRST]
        for k in range(first, live[block, END]):
            p = pivots[k]
            total = given[column[p]]
            for r in pivots[first:k]:
                total -= buffer[inner[r] + p] * given[column[r]]
            total *= 1 / buffer[inner[p] + p]
            given[column[p]] = total
            row = buffer[start[p] :]
            for j in range(live[block, LOW], live[block, HIGH]):
                reduced[j] -= row[j] * total
