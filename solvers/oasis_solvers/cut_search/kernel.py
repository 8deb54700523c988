"""The compiled depth-first search. It runs until it has a batch of selections that no cut rules out.

A node of the search says how many picks fall in each of a few clusters of candidates. Within a cluster a cut
can give at most its largest coefficients, and a table holds those sums for every cluster, count and cut. The
node dies when some cut, so summed, cannot exceed the threshold. Otherwise the most varied cluster is split in
every way that its picks can fall on its two halves. Near-duplicate candidates thus live and die together,
which is what lets a pool grow. Side constraints are further columns of the same table.

A cluster's rows hold the sums of its 1, 2, ... DEPTH largest coefficients, and then the last of those alone,
which bounds each further pick.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import IndexTable, Indices, Matrix, Vector, kernel, subroutine
from oasis_opt.factorisation.simd import LANES, add_scaled, lanes_not_positive, load

FINISHED, FULL, PAUSED = 0, 1, 2
DEPTH = 8
BLOCK = 4 * LANES  # columns tested at a time

# Entries of `position`, columns of `groups`, and columns of `stack`, which has a row per split.
SPLITS, GROUPS, SEEN, LAST_BLOCK, FOUND = 0, 1, 2, 3, 4
CLUSTER, PICKS = 0, 1
_GROUP, _PARENT, _TOTAL, _FIRST, _GROUPS_BEFORE = 0, 1, 2, 3, 4


@kernel
def tabulate(
    cuts: Matrix, columns: Indices, children: IndexTable, capacity: Indices, first_row: Indices, table: Matrix
) -> None:
    """Write each cut (a coefficient per leaf candidate) to its column of the table."""
    largest = np.empty((len(children), DEPTH))
    for index in range(len(cuts)):
        for node in range(len(children) - 1, -1, -1):
            left, right = children[node, 0], children[node, 1]
            held, a, b, total = min(capacity[node], DEPTH), 0, 0, 0.0
            for k in range(held):
                if left < 0:
                    entry = cuts[index, right]
                elif b == capacity[right] or (a < capacity[left] and largest[left, a] >= largest[right, b]):
                    entry, a = largest[left, a], a + 1
                else:
                    entry, b = largest[right, b], b + 1
                largest[node, k] = entry
                total += entry
                table[first_row[node] + k, columns[index]] = total
            if capacity[node] > DEPTH:
                table[first_row[node] + DEPTH, columns[index]] = largest[node, DEPTH - 1]


@subroutine
def _failing_column(table: Floats, margins: Floats, rows: Ints, times: Floats, terms: int, start: int) -> int:
    """The first column of the block at `start` whose margin and terms add up to 0 or less, or -1."""
    a, b = load(margins, start), load(margins, start + LANES)
    c, d = load(margins, start + 2 * LANES), load(margins, start + 3 * LANES)
    for term in range(np.uintp(terms)):
        at, factor = rows[term] + start, times[term]
        a = add_scaled(a, factor, load(table, at))
        b = add_scaled(b, factor, load(table, at + LANES))
        c = add_scaled(c, factor, load(table, at + 2 * LANES))
        d = add_scaled(d, factor, load(table, at + 3 * LANES))
    failing = (
        lanes_not_positive(a)
        | lanes_not_positive(b) << 8
        | lanes_not_positive(c) << 16
        | lanes_not_positive(d) << 24
    )
    if not failing:
        return -1
    while not failing & 1:
        failing >>= 1
        start += 1
    return start


@kernel
def advance(
    table: Matrix, margins: Vector, hits: Vector, columns: int,
    children: IndexTable, capacity: Indices, radius: Vector, first_row: Indices,
    groups: IndexTable, stack: IndexTable, position: Indices, steps: int, found: Matrix,
) -> int:  # fmt: skip
    """Go on from `position`. Each selection that survives is written to a row of `found`, which is 0.

    A column's margin is its constant less the threshold. `hits` counts the nodes that each column kills.
    """
    splits, used, seen, last_block = position[SPLITS], position[GROUPS], position[SEEN], position[LAST_BLOCK]
    rows, times = np.empty(2 * len(groups), np.int64), np.empty(2 * len(groups))
    outcome, position[FOUND] = PAUSED, 0
    while steps > 0:
        if not seen:
            terms, widest, width = 0, -1, -1.0
            for group in range(used):
                node, picks = groups[group, CLUSTER], groups[group, PICKS]
                rows[terms], times[terms] = (first_row[node] + min(picks, DEPTH) - 1) * table.shape[1], 1.0
                terms += 1
                if picks > DEPTH:
                    rows[terms], times[terms] = (first_row[node] + DEPTH) * table.shape[1], picks - DEPTH
                    terms += 1
                if radius[node] * picks > width and radius[node] >= 0:
                    widest, width = group, radius[node] * picks
            failing, start = _failing_column(table, margins, rows, times, terms, last_block), 0
            while failing < 0 and start < columns:
                failing = _failing_column(table, margins, rows, times, terms, start)
                start += BLOCK
            steps -= 10 + (terms + 1) * (start // BLOCK)
            if failing >= 0:
                hits[failing] += 1
                last_block, seen = failing // BLOCK * BLOCK, True
            elif widest < 0:
                for group in range(used):
                    found[position[FOUND], children[groups[group, CLUSTER], 1]] = groups[group, PICKS]
                position[FOUND], seen = position[FOUND] + 1, True
                if position[FOUND] == len(found):
                    outcome = FULL
                    break
            else:
                node, picks = groups[widest, CLUSTER], groups[widest, PICKS]
                stack[splits, _GROUP], stack[splits, _PARENT], stack[splits, _TOTAL] = widest, node, picks
                stack[splits, _FIRST], stack[splits, _GROUPS_BEFORE] = (
                    min(picks, capacity[children[node, 0]]) + 1,
                    used,
                )
                splits += 1

        # On to the next way of sharing the picks of the latest split.
        if not splits:
            outcome = FINISHED
            break
        split = splits - 1
        group, node, total = stack[split, _GROUP], stack[split, _PARENT], stack[split, _TOTAL]
        first, used = stack[split, _FIRST] - 1, stack[split, _GROUPS_BEFORE]
        stack[split, _FIRST] = first
        seen = first < 0 or total - first > capacity[children[node, 1]]
        if seen:
            groups[group, CLUSTER], groups[group, PICKS] = node, total
            splits -= 1
        elif first == 0:
            groups[group, CLUSTER], groups[group, PICKS] = children[node, 1], total
        else:
            groups[group, CLUSTER], groups[group, PICKS] = children[node, 0], first
            if first < total:
                groups[used, CLUSTER], groups[used, PICKS] = children[node, 1], total - first
                used += 1
    position[SPLITS], position[GROUPS], position[SEEN], position[LAST_BLOCK] = splits, used, seen, last_block
    return outcome
