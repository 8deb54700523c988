"""The compiled depth-first search. It runs until it has a batch of selections that no cut rules out.

A node of the search says how many picks fall in each of a few clusters of candidates. Within a cluster a cut
can give at most its largest coefficients, and a table holds those sums for every cluster, count and cut. The
node is pruned when some cut, so summed, cannot exceed the threshold. Otherwise the most varied cluster is
split in every way that its picks can fall on its two halves. Near-duplicate candidates are thus pruned
together, which is what lets a pool grow. Side constraints are further columns of the same table.
"""

from typing import NamedTuple

from oasis_opt.kernels.compiling import IndexTable, Indices, Matrix, Vector, inlined, kernel
from oasis_opt.kernels.vectors import LANES, bits, lowest_bit
from oasis_opt.kernels.views import View, lanes, view

FINISHED, FULL, PAUSED = range(3)
DEPTH = 8  # The table holds the sums of up to this many of a cluster's largest coefficients.
BLOCK = 4 * LANES  # This many columns are tested at a time.


class Hierarchy(NamedTuple):
    """A binary tree of clusters, with the root first and each cluster before its halves."""

    halves: IndexTable  # For a single candidate: -1, and that candidate.
    capacities: Indices  # The most picks that a cluster can take.
    radii: Vector  # How much a cluster's members differ. It is negative for a single candidate.
    first_rows: Indices  # Where a cluster's rows start in the table.


class Columns(NamedTuple):
    """A column for each cut or side constraint.

    A cluster's rows hold the sums of its 1, 2, ... DEPTH largest coefficients, and then the last of those
    alone, which bounds each further pick.
    """

    table: Matrix
    margins: Vector  # A column's constant, less the threshold. It is infinite in the unused ones.
    hits: Vector  # How many nodes each column has pruned.
    used: int


class Node(NamedTuple):
    """The present node is a list of *groups*, each of which puts some picks in one cluster."""

    clusters: Indices
    picks: Indices
    rows: Indices  # Room for the rows of the table that the groups add up,
    factors: Vector  # and for how often each counts.


class Splits(NamedTuple):
    """The splits that led to the present node, in their order."""

    groups: Indices  # The group that was split. It now holds one of the halves.
    clusters: Indices  # That group's cluster before.
    picks: Indices  # Its picks before.
    left_picks: Indices  # How many of those now fall in the left half.
    group_counts: Indices  # The number of groups before.


class Position(NamedTuple):
    """Where the search has got to."""

    splits: int
    groups: int
    is_settled: bool  # Whether the present node has been dealt with.
    last_block: int  # The first column of the block that pruned last, which is tested first.


@kernel
def tabulate(cuts: Matrix, first_column: int, hierarchy: Hierarchy, table: Matrix, largest: Matrix) -> None:
    """Write each cut, which has a coefficient per candidate, to its column of the table.

    `largest` is room for the `DEPTH` largest coefficients of each cluster, which merge those of its halves.
    """
    halves, capacities, _, first_rows = view(hierarchy)
    coefficients, sums, tops = view(cuts), view(table), view(largest)
    for cut in range(len(coefficients)):
        column = first_column + cut
        for cluster in range(len(halves) - 1, -1, -1):
            left, right = halves[cluster, 0], halves[cluster, 1]
            from_left = from_right = 0
            total = 0.0
            for k in range(min(capacities[cluster], DEPTH)):
                if left < 0:
                    entry = coefficients[cut, right]
                elif from_right == capacities[right] or (
                    from_left < capacities[left] and tops[left, from_left] >= tops[right, from_right]
                ):
                    entry = tops[left, from_left]
                    from_left += 1
                else:
                    entry = tops[right, from_right]
                    from_right += 1
                tops[cluster, k] = entry
                total += entry
                sums[first_rows[cluster] + k, column] = total
            if capacities[cluster] > DEPTH:
                sums[first_rows[cluster] + DEPTH, column] = tops[cluster, DEPTH - 1]


@kernel
def advance(
    columns: Columns,
    hierarchy: Hierarchy,
    node: Node,
    splits: Splits,
    start: Position,
    steps: int,
    found: Matrix,
) -> tuple[int, int, Position]:
    """Go on from `start`, and write each selection that is not pruned to a row of `found`, which is 0.

    Return the outcome, the number of those selections, and the new position.
    """
    table, margins, hits, used = view(columns)
    tree, groups, trail, selections = view(hierarchy), view(node), view(splits), view(found)
    depth, group_count, is_settled, last_block = start
    outcome = PAUSED
    count = 0
    while steps > 0:
        if not is_settled:
            terms, widest = list_rows(tree, groups, group_count)
            rows = groups.rows[:terms]
            failing = failing_column(table, margins, rows, groups.factors, last_block)
            block = 0
            while failing < 0 and block < used:
                failing = failing_column(table, margins, rows, groups.factors, block)
                block += BLOCK
            steps -= 10 + (terms + 1) * (block // BLOCK)
            if failing >= 0:
                hits[failing] += 1
                last_block = failing // BLOCK * BLOCK
            elif widest >= 0:
                begin_split(tree, groups, trail, depth, widest, group_count)
                depth += 1
            else:  # Each group is one candidate.
                for group in range(group_count):
                    selections[count, tree.halves[groups.clusters[group], 1]] = groups.picks[group]
                count += 1
                if count == len(selections):
                    is_settled = True
                    outcome = FULL
                    break
        if not depth:
            outcome = FINISHED
            break
        group_count, is_settled = share_anew(tree, groups, trail, depth - 1)
        if is_settled:
            depth -= 1
    return outcome, count, Position(depth, group_count, is_settled, last_block)


@inlined
def list_rows(hierarchy: Hierarchy, node: Node, group_count: int) -> tuple[int, int]:
    """Fill in the node's `rows` and `factors`. Return their number, and the most varied group or -1."""
    terms = 0
    widest = -1
    most_variety = -1.0
    for group in range(group_count):
        cluster, picks = node.clusters[group], node.picks[group]
        node.rows[terms] = hierarchy.first_rows[cluster] + min(picks, DEPTH) - 1
        node.factors[terms] = 1.0
        terms += 1
        if picks > DEPTH:
            node.rows[terms] = hierarchy.first_rows[cluster] + DEPTH
            node.factors[terms] = picks - DEPTH
            terms += 1
        radius = hierarchy.radii[cluster]
        if radius >= 0 and radius * picks > most_variety:
            widest = group
            most_variety = radius * picks
    return terms, widest


@inlined
def failing_column(table: View, margins: View, rows: View, factors: View, start: int) -> int:
    """Return the first column of the block at `start` whose margin and rows add up to 0 or less, or -1."""
    j = lanes(start)
    first = margins[j]
    second = margins[j + LANES]
    third = margins[j + 2 * LANES]
    fourth = margins[j + 3 * LANES]
    for term in range(len(rows)):
        row, factor = table[rows[term]], factors[term]
        first += factor * row[j]
        second += factor * row[j + LANES]
        third += factor * row[j + 2 * LANES]
        fourth += factor * row[j + 3 * LANES]
    failing = bits(first <= 0) | bits(second <= 0) << 8 | bits(third <= 0) << 16 | bits(fourth <= 0) << 24
    return start + lowest_bit(failing) if failing else -1


@inlined
def begin_split(hierarchy: Hierarchy, node: Node, splits: Splits, split: int, group: int, count: int) -> None:
    """Note a split of this one of `count` groups. `share_anew` then fills its left half as far as it can."""
    cluster, picks = node.clusters[group], node.picks[group]
    splits.groups[split] = group
    splits.clusters[split] = cluster
    splits.picks[split] = picks
    splits.left_picks[split] = min(picks, hierarchy.capacities[hierarchy.halves[cluster, 0]]) + 1
    splits.group_counts[split] = count


@inlined
def share_anew(hierarchy: Hierarchy, node: Node, splits: Splits, split: int) -> tuple[int, bool]:
    """Move one pick of the split to the right, or undo the split if none can move.

    Return the number of groups, and whether it was undone.
    """
    group, cluster, count = splits.groups[split], splits.clusters[split], splits.group_counts[split]
    left, right = hierarchy.halves[cluster, 0], hierarchy.halves[cluster, 1]
    splits.left_picks[split] -= 1
    left_picks = splits.left_picks[split]
    right_picks = splits.picks[split] - left_picks
    if left_picks < 0 or right_picks > hierarchy.capacities[right]:
        node.clusters[group] = cluster
        node.picks[group] = splits.picks[split]
        return count, True
    node.clusters[group] = left if left_picks else right
    node.picks[group] = left_picks if left_picks else right_picks
    if left_picks and right_picks:
        node.clusters[count] = right
        node.picks[count] = right_picks
        count += 1
    return count, False
