"""The compiled depth-first search. It runs until it meets a selection that no cut rules out.

A node is a selection so far, with a list of the candidates that may still be added. To beat the threshold,
the picks that are left must cover what each cut still lacks. So a candidate is struck from the list when it
fails some cut even with the best others beside it, and the node dies when too few are left. Otherwise the
search branches on the strongest candidate of the cut with the fewest ways to be met: one more of it, or none.
Side constraints are covers of the same form, `row @ w ≥ side`.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import kernel

FINISHED, SELECTION, PAUSED = 0, 1, 2

# Columns of `nodes`, which has a row per depth.
LISTED, PICK, SPENT = 0, 1, 2


@kernel("F J i F i F")
def _largest(row: Floats, listed: Ints, count: int, room: Floats, wanted: int, top: Floats) -> int:
    """Fill `top` with the `wanted` largest entries on offer, replicates included. Gives how many there are."""
    held, floor = 0, -np.inf
    for k in range(np.uintp(count)):
        candidate = np.uint32(listed[k])
        entry = row[candidate]
        if entry > floor:
            for _ in range(min(int(room[candidate]), wanted)):
                if entry <= floor:
                    break
                place = min(held, wanted - 1)
                while place and top[place - 1] < entry:
                    top[place] = top[place - 1]
                    place -= 1
                top[place] = entry
                held = min(held + 1, wanted)
                if held == wanted:
                    floor = top[wanted - 1]
    return held


@kernel("F J i F i i f F")
def _strike(
    row: Floats, listed: Ints, count: int, room: Floats, least: int, most: int, lack: float, top: Floats
) -> int:
    """Keep the candidates that, with `least` to `most` picks in all, can make up `lack`. Gives how many."""
    others = 0.0
    if most > 1:
        held = _largest(row, listed, count, room, most, top)
        taken = 1
        while taken < held and (taken < least or top[taken] > 0):
            taken += 1
        if held < max(least, 1):
            return 0
        for k in range(taken - 1):
            others += top[k]
        if others + top[taken - 1] < lack:
            return 0
        if taken < most and top[taken - 1] > 0:  # a further pick can join all of these
            others += top[taken - 1]
    kept = np.uintp(0)
    for k in range(np.uintp(count)):
        candidate = listed[k]
        listed[kept] = candidate
        kept += np.uintp(row[np.uint32(candidate)] + others >= lack)
    return int(kept)


@kernel("F J F F F f")
def _knapsack(
    row: Floats, by_ratio: Ints, offered: Floats, room: Floats, costs: Floats, budget: float
) -> float:
    """The most that fractions of the offered candidates add to a cut within the budget."""
    total = 0.0
    for candidate in by_ratio:
        if offered[candidate]:
            cost = costs[candidate] * room[candidate]
            if cost > budget:
                return float(total + row[candidate] * budget / costs[candidate])
            total += row[candidate] * room[candidate]
            budget -= cost
    return total


@kernel("F I i F")
def _height(row: Floats, support: Ints, count: int, picks: Floats) -> float:
    total = row[-1]
    for k in range(count):
        total += row[np.uintp(support[k])] * picks[np.uintp(support[k])]
    return float(total)


@kernel("FF J J i F F I i i i f F JJ F f F F")
def _apply_cuts(
    cuts: Floats, order: Ints, listed: Ints, count: int, room: Floats, picks: Floats, support: Ints, used: int,
    least: int, most: int, threshold: float, top: Floats,
    by_ratio: Ints, costs: Floats, budget: float, offered: Floats, rising: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Strike by every cut. Gives the new count, and the cut to branch on (-1 if all are met already)."""
    chosen, fewest = -1, np.inf
    if budget >= 0:
        offered[:] = 0.0
        for k in range(count):
            offered[listed[k]] = 1.0
    for place in range(len(order)):
        cut = order[place]
        row = cuts[cut]
        lack = threshold - _height(row, support, used, picks)
        if lack < 0:
            continue
        lack = max(lack, 5e-324)  # a selection must exceed the threshold, not only reach it
        before, count = count, _strike(row, listed, count, room, least, most, lack, top)
        if count and budget >= 0 and _knapsack(row, by_ratio[cut], offered, room, costs, budget) < lack:
            count = 0
        if count < before:  # cuts that do something move towards the front
            target = place // 2 if count else place // 8
            order[place], order[target] = order[target], cut
        if not count:
            return 0, -1
        if most > 1:
            ways, fair = 0.0, lack / most
            for k in range(np.uintp(count)):
                ways += row[np.uint32(listed[k])] >= fair
            ways += rising[0] * (1 - lack / threshold) if threshold > 0 else 0.0
            if ways < fewest:
                chosen, fewest = cut, ways
    return count, chosen


@kernel("FF F J i F F I i i i F")
def _apply_rows(
    rows: Floats, slack: Floats, listed: Ints, count: int, room: Floats, picks: Floats, support: Ints, used: int,
    least: int, most: int, top: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Strike by the side rows. Gives the new count, and how many more picks the budgets allow at most."""
    for index in range(len(rows)):
        row = rows[index]
        lack = -_height(row, support, used, picks) - slack[index]
        count = _strike(row, listed, count, room, least, most, lack, top)
        if not count:
            break
        if most > 1:
            total = 0.0
            for k in range(_largest(row, listed, count, room, most, top)):
                total += top[k]
                if total < lack and top[k] < 0:
                    most = k
                    break
        if most < max(least, 1):
            return 0, 0
    return count, most


@kernel("FF J JJ FF F i JJ II F F I i i f i F")
def advance(
    cuts: Floats, order: Ints, by_ratio: Ints, rows: Floats, slack: Floats, budget_row: int,
    lists: Ints, nodes: Ints, picks: Floats, room: Floats, position: Ints,
    least: int, most: int, threshold: float, steps: int, rising: Floats,
) -> int:  # fmt: skip
    """Go on from the node at depth `position[0]`; at a SELECTION, `picks` holds it.

    A cut's last entry is its constant, and a side row's is minus its side.
    """
    top, offered = np.empty(most + 1), np.empty(len(picks))
    support, costs = np.empty(len(picks), np.int64), -rows[budget_row, :-1] if budget_row >= 0 else picks
    used = 0
    for candidate in range(len(picks)):
        if picks[candidate]:
            support[used] = candidate
            used += 1
    depth = position[0]
    while depth >= 0:
        position[0] = depth
        if steps <= 0:
            return PAUSED
        listed, count = lists[depth], nodes[depth, LISTED]
        if nodes[depth, SPENT]:
            depth -= 1
            if depth >= 0:  # undo the parent's pick, and strike that candidate from its list
                pick = nodes[depth, PICK]
                picks[pick] -= 1
                room[pick] += 1
                if not picks[pick]:
                    used -= 1
                    for k in range(used):
                        if support[k] == pick:
                            support[k] = support[used]
                kept = 0
                for k in range(nodes[depth, LISTED]):
                    lists[depth, kept] = lists[depth, k]
                    kept += lists[depth, k] != pick
                nodes[depth, LISTED] = kept
            continue

        left, cut = most - depth, -1
        steps -= 1 + (count + used) * (len(order) + len(rows))
        if count and left:
            count, left = _apply_rows(
                rows, slack, listed, count, room, picks, support, used, least - depth, left, top
            )
        if count and left:
            budget = (
                max(_height(rows[budget_row], support, used, picks) + slack[budget_row], 0.0)
                if budget_row >= 0 and left > 1
                else -1.0
            )
            count, cut = _apply_cuts(
                cuts, order, listed, count, room, picks, support, used, least - depth, left, threshold, top,
                by_ratio, costs, budget, offered, rising,
            )  # fmt: skip
        if count and left:
            pick = listed[0]
            for k in range(count if cut >= 0 else 0):
                if cuts[cut, listed[k]] > cuts[cut, pick]:
                    pick = listed[k]
            nodes[depth, LISTED], nodes[depth, PICK] = count, pick
            if not picks[pick]:
                support[used] = pick
                used += 1
            picks[pick] += 1
            room[pick] -= 1
            depth += 1
            kept = 0
            for k in range(count if depth < most else 0):
                lists[depth, kept] = listed[k]
                kept += room[listed[k]] > 0
            nodes[depth, LISTED], nodes[depth, SPENT] = kept, False
            continue

        # Nothing more can be added here, which leaves the node's own selection.
        nodes[depth, SPENT] = True
        standing = depth >= least
        for index in range(len(rows) if standing else 0):
            standing = standing and _height(rows[index], support, used, picks) + slack[index] >= 0
        for place in range(len(order) if standing else 0):
            if _height(cuts[order[place]], support, used, picks) <= threshold:
                standing = False
                break
        if standing:
            return SELECTION
    position[0] = -1
    return FINISHED
