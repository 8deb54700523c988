"""The depth-first search of `kernel.py`, with the covers of `blocks.py` as a further test of each node.

It is a kernel of its own, so that no other model waits for it to be compiled.
"""

from typing import NamedTuple

from oasis_opt.kernels.compiling import Indices, Matrix, Vector, inlined, inner_loop, kernel
from oasis_opt.kernels.vectors import LANES, Lanes, max_lanes, splat, sum_lanes
from oasis_opt.kernels.views import View, lanes, local, vectors, view
from oasis_solvers.cut_search.kernel import (
    BLOCK,
    FINISHED,
    FULL,
    PAUSED,
    Columns,
    Hierarchy,
    Node,
    Position,
    Splits,
    begin_split,
    failing_column,
    list_rows,
    share_anew,
)

LARGEST_BLOCK = 6
_ROOM = LANES * LARGEST_BLOCK * LARGEST_BLOCK  # For one matrix of each of eight blocks.
# The roots of K and the solves with them err by a few times 2⁻⁵³ of their terms. The ridge keeps a block's
# scaled condition number under 1e11, and its root is what multiplies that error.
_RAISED = 1 + 1e-8


class Covers(NamedTuple):
    """A *pack* is eight blocks. It holds their lower triangles row by row, with a vector for each entry."""

    table: Matrix  # The rows of the table of cuts, and last the prior with the required picks.
    roots: Vector
    size: int
    ends: Indices  # This and the rest are as in `Blocks`.
    shares: Vector
    power: float
    takes_largest: bool


class Tests(NamedTuple):
    """What can prune a node."""

    columns: Columns
    covers: Covers
    level: float


@kernel
def advance(
    tests: Tests, hierarchy: Hierarchy, node: Node, splits: Splits, start: Position, steps: int, found: Matrix
) -> tuple[int, int, Position]:
    """As `advance` in `kernel.py`."""
    table, margins, hits, used = view(tests.columns)
    covers = view(tests.covers)
    tree, groups, trail, selections = view(hierarchy), view(node), view(splits), view(found)
    depth, group_count, is_settled, _ = start
    outcome = PAUSED
    count = 0
    while steps > 0:
        if not is_settled:
            terms, widest = list_rows(tree, groups, group_count)
            rows = groups.rows[:terms]
            failing = -1
            block = 0
            while failing < 0 and block < used:
                failing = failing_column(table, margins, rows, groups.factors, block)
                block += BLOCK
            steps -= 10 + (terms + 1) * (block // BLOCK)
            if failing >= 0:
                hits[failing] += 1
            else:
                steps -= (terms + covers.size) * len(covers.roots) // (2 * BLOCK)
                if _is_ruled_out(covers, rows, tests.level):
                    pass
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
    return outcome, count, Position(depth, group_count, is_settled, 0)


@inner_loop
def _is_ruled_out(covers: Covers, rows: View, level: float) -> bool:
    """Whether the sum of these rows' covers has a value of at most `level`."""
    if level <= 0:
        return False
    needed = _RAISED / level  # One over a value is a variance.
    pooled = 0.0  # The weighted variances of the scenarios so far.
    mean = 0.0  # Their weighted values.
    first = 0
    for scenario in range(len(covers.ends)):
        share = covers.shares[scenario]
        variance = 0.0
        for pack in range(first, covers.ends[scenario]):
            # With a constant in each branch, the compiler can unroll the loops over a block.
            if covers.size == 2:
                each = _variances(covers, rows, pack, 2)
            elif covers.size == 3:
                each = _variances(covers, rows, pack, 3)
            else:
                each = _variances(covers, rows, pack, covers.size)
            variance = max(variance, max_lanes(each)) if covers.takes_largest else variance + sum_lanes(each)
            if covers.power == -1 and pooled + share * variance > needed:
                return True
            if covers.power < -1 and variance > needed:
                return True
        first = covers.ends[scenario]
        pooled += share * variance
        mean += share / variance if variance > 0 else 1e300
    return _RAISED * mean < level


@inlined
def _variances(covers: Covers, rows: View, pack: int, size: int) -> Lanes:
    """tr(Rᵀ U⁻¹ R) for eight blocks. With U = L D Lᵀ, it is the sum of the squares of L⁻¹ R over D."""
    U = vectors(local(_ROOM))
    R = vectors(local(_ROOM))
    entries = size * (size + 1) // 2
    start = LANES * entries * pack
    for e in range(entries):
        U[e] = covers.table[len(covers.table) - 1, lanes(start + LANES * e)]
        R[e] = covers.roots[lanes(start + LANES * e)]
    for row in rows:
        for e in range(entries):
            U[e] += covers.table[row, lanes(start + LANES * e)]
    total = splat(0.0)
    for p in range(size):
        pivot_row = p * (p + 1) // 2
        inverse = 1 / U[pivot_row + p]
        for c in range(p + 1):
            total += R[pivot_row + c] * R[pivot_row + c] * inverse
        for r in range(p + 1, size):
            own = r * (r + 1) // 2
            factor = U[own + p] * inverse
            for c in range(p + 1):
                R[own + c] -= factor * R[pivot_row + c]
            for c in range(p + 1, r + 1):
                U[own + c] -= factor * U[c * (c + 1) // 2 + p]
    return total
