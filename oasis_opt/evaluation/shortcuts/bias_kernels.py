"""The compiled loops of `rough_bias.py`, which multiply by a selection's S without forming it.

A *slot* is a variable's place if it is of interest. The nuisance blocks follow, each padded to one size.
"""

import math
from typing import NamedTuple

from oasis_opt.factorisation.pivots import DROPPED_PIVOT, NOISE_PIVOT, UNCLEAR_PIVOT
from oasis_opt.kernels.compiling import IndexTable, Indices, Matrix, Vector, inlined, kernel
from oasis_opt.kernels.dense import add_multiple, fill, set_multiple
from oasis_opt.kernels.vectors import LANES, splat, sum_lanes
from oasis_opt.kernels.views import View, lane_range, local, matrix_at, vectors, view

LARGEST_BLOCK = 6
_ROOM = 2 * LARGEST_BLOCK * LARGEST_BLOCK
STRIP = 3  # The rows of a landmark meet the same poses, so they are read together.
SLOT, LOW, HIGH, START = range(4)  # The columns of `Information.strips`.


class Information(NamedTuple):
    """Each owner's JᵀJ. A *strip* is the part of three of its rows that meets the variables of interest."""

    ends: Indices  # Owner k has the strips from `ends[k]` to `ends[k + 1]`.
    strips: IndexTable  # Its first slot, its first place and its end, and where its entries start.
    entries: Vector  # For every eight places, a vector from each row of the strip.
    blocks: Matrix  # By owner, its nuisance blocks one after another.
    block_rows: Matrix  # By owner, how many of its rows meet each of those blocks.
    size: int  # That of a nuisance block.
    first_nuisance: int  # The slot at which those blocks start.
    diagonals: Matrix  # By owner and slot.
    pulls: Matrix  # Bᵀ J, by error and slot.
    error_owners: Indices


class Group(NamedTuple):
    """Selections that are each the `base` and one more pick."""

    base: Vector  # A weight for each owner.
    picks: Indices
    roots: Matrix  # By selection, as `invert_blocks` leaves them.


class Products(NamedTuple):
    """What `multiply` finds for each direction x, whose lifted form is z."""

    forces: Matrix  # S x.
    biases: Matrix  # Bᵀ J z.
    sizes: Vector  # zᵀ diag(I) z, by which rounding is judged.


@kernel
def invert_blocks(information: Information, group: Group, block_rows: Matrix, least_pivots: Vector) -> None:
    """For each selection and nuisance block, write an R for which RᵀR is a generalised inverse.

    `block_rows` has the number of rows that meet each block, by selection. A selection's least pivot is 0 if
    some rank is unclear. So it is if a rank is lower than the block's rows and columns allow: a direction
    that is too faint for JᵀJ may be seen all the same, and leaving it out could raise the bias.
    """
    base, picks, roots = view(group)
    blocks = view(information.blocks)
    for index in range(len(picks)):
        own = roots[index]
        set_multiple(own, 1.0, blocks[picks[index]])
        for owner in range(len(base)):
            if base[owner]:
                add_multiple(own, base[owner], blocks[owner])
        # With a constant, the compiler can unroll the loops over a landmark.
        if information.size == 3:
            least_pivots[index] = _invert(own, view(block_rows)[index], 3)
        else:
            least_pivots[index] = _invert(own, view(block_rows)[index], information.size)


@inlined
def _invert(blocks: View, block_rows: View, size: int) -> float:
    """Pivoted elimination on the rows [D 1] leaves the rows of R in place of the 1."""
    rows = matrix_at(local(_ROOM), 0, rows=size, columns=2 * size, stride=2 * size)
    scales = local(LARGEST_BLOCK)  # One over the diagonal, and 0 for a row that is done.
    least = 1.0
    for first in range(0, len(blocks), size * size):
        block = matrix_at(blocks, first, rows=size, columns=size, stride=size)
        columns_in_use = 0
        for a in range(size):
            columns_in_use += block[a, a] > 0
            scales[a] = 1 / block[a, a] if block[a, a] > 0 else 0.0
            for b in range(size):
                rows[a, b] = block[a, b]
                rows[a, size + b] = 1.0 if a == b else 0.0
                block[a, b] = 0.0
        for step in range(size):
            p = 0
            share = 0.0
            for a in range(size):
                if rows[a, a] * scales[a] > share:
                    p = a
                    share = rows[a, a] * scales[a]
            if NOISE_PIVOT < share < UNCLEAR_PIVOT:
                return 0.0
            if share < DROPPED_PIVOT:
                if step < columns_in_use and step < block_rows[first // (size * size)]:
                    return 0.0
                break
            least = min(least, share)
            scales[p] = 0.0
            inverse = 1 / rows[p, p]
            for b in range(size):
                block[step, b] = rows[p, size + b] * math.sqrt(inverse)
            for a in range(size):
                if scales[a]:
                    factor = rows[a, p] * inverse
                    for b in range(2 * size):
                        rows[a, b] -= factor * rows[p, b]
    return least


@kernel
def multiply(
    information: Information, group: Group, rows: Indices, x: Matrix, z: Matrix, out: Products
) -> None:
    """Row i of x is a direction for the group's selection `rows[i]`. z is work space.

    Memory is the limit. So a strip of the base serves all directions at once, and those of a selection's own
    pick are read twice in a row, while they are in the cache.
    """
    tables = view(information)
    ends, strips, entries = tables.ends, tables.strips, tables.entries
    base, picks, roots = view(group)
    directions, lifted, forces = view(x), view(z), view(out.forces)
    for index in range(len(rows)):
        fill(lifted[index], 0.0)
    for owner in range(len(base)):
        if base[owner]:
            for strip in strips[ends[owner] : ends[owner + 1]]:
                for index in range(len(rows)):
                    _gather(strip, entries, base[owner], directions[index], lifted[index])

    for index in range(len(rows)):
        pick = picks[rows[index]]
        own = strips[ends[pick] : ends[pick + 1]]
        for strip in own:
            _gather(strip, entries, 1.0, directions[index], lifted[index])
        for j in lane_range(0, x.shape[1]):
            forces[index, j] = lifted[index, j]
            lifted[index, j] = directions[index, j]
        if tables.size == 3:
            _solve_blocks(roots[rows[index]], lifted[index, tables.first_nuisance :], 3)
        else:
            _solve_blocks(roots[rows[index]], lifted[index, tables.first_nuisance :], tables.size)
        for strip in own:
            if strip[SLOT] >= tables.first_nuisance:
                _scatter(strip, entries, 1.0, lifted[index], forces[index])
        out.sizes[index] = _measure(tables, base, pick, lifted[index], view(out.biases)[index])

    for owner in range(len(base)):
        if base[owner]:
            for strip in strips[ends[owner] : ends[owner + 1]]:
                if strip[SLOT] >= tables.first_nuisance:
                    for index in range(len(rows)):
                        _scatter(strip, entries, base[owner], lifted[index], forces[index])


@inlined
def _measure(information: Information, base: View, pick: int, z: View, biases: View) -> float:
    """biases ← Bᵀ J z. Return zᵀ diag(I) z."""
    for error in range(len(biases)):
        owner = information.error_owners[error]
        weight = base[owner] + (1.0 if owner == pick else 0.0)
        biases[error] = math.sqrt(weight) * _dot(z, information.pulls[error]) if weight else 0.0
    squares = splat(0.0)
    for owner in range(len(base)):
        weight = base[owner] + (1.0 if owner == pick else 0.0)
        for j in lane_range(0, len(z) if weight else 0):
            squares += weight * information.diagonals[owner, j] * z[j] * z[j]
    return sum_lanes(squares)


@inlined
def _gather(strip: View, entries: View, weight: float, x: View, z: View) -> None:
    """z += weight · strip @ x."""
    given = vectors(x[strip[LOW] : strip[HIGH]])
    rows = vectors(entries[strip[START] :])
    a = b = c = splat(0.0)
    for j in range((strip[HIGH] - strip[LOW]) // LANES):
        a = a + rows[STRIP * j] * given[j]
        b = b + rows[STRIP * j + 1] * given[j]
        c = c + rows[STRIP * j + 2] * given[j]
    z[strip[SLOT]] += weight * sum_lanes(a)
    z[strip[SLOT] + 1] += weight * sum_lanes(b)
    z[strip[SLOT] + 2] += weight * sum_lanes(c)


@inlined
def _scatter(strip: View, entries: View, weight: float, z: View, x: View) -> None:
    """x += weight · stripᵀ @ z."""
    found = vectors(x[strip[LOW] : strip[HIGH]])
    rows = vectors(entries[strip[START] :])
    a, b, c = weight * z[strip[SLOT]], weight * z[strip[SLOT] + 1], weight * z[strip[SLOT] + 2]
    for j in range((strip[HIGH] - strip[LOW]) // LANES):
        found[j] = found[j] + a * rows[STRIP * j] + b * rows[STRIP * j + 1] + c * rows[STRIP * j + 2]


@inlined
def _solve_blocks(roots: View, forces: View, size: int) -> None:
    """forces ← −RᵀR forces, block by block."""
    halfway = local(LARGEST_BLOCK)
    for block in range(len(forces) // size):
        R = matrix_at(roots, block * size * size, rows=size, columns=size, stride=size)
        own = forces[block * size :]
        for a in range(size):
            total = 0.0
            for b in range(size):
                total += R[a, b] * own[b]
            halfway[a] = total
        for b in range(size):
            total = 0.0
            for a in range(size):
                total -= R[a, b] * halfway[a]
            own[b] = total


@inlined
def _dot(left: View, right: View) -> float:
    total = splat(0.0)
    for j in lane_range(0, len(left)):
        total += left[j] * right[j]
    return sum_lanes(total)
