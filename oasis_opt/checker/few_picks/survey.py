"""A compiled pass over every selection of a small part, which lists those that may beat the bound."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.checker.compiled import compiled

_ONE = np.uintp(1)  # Unsigned indices let the compiler vectorise the loops.


class Slots(NamedTuple):
    """From `least` to `most` of these are picked, so that `room + changes[picked].sum(axis=0)` stays ≥ 0."""

    height: int
    is_copy: Bools  # Whether a slot is one more replicate of the slot before it.
    least: int
    most: int
    changes: Floats
    best_change_from: Floats  # The highest change of each constraint, from each slot on.
    room: Floats


class Target(NamedTuple):
    """A selection matters if the mean of this `power` of exp(level + gain / degree) is above 1.

    Under A and L the degree is 0, and the terms are exp(level) / (1 − gain). `cutoff` is the gain at which
    the first term is 1. `ceilings[s, j]` bounds the gain of up to j picks in scenario s.
    """

    levels: Floats
    degrees: Floats
    weights: Floats
    power: float
    cutoff: float
    ceilings: Floats


@compiled
def survey(C: Floats, G: Floats, gains: Floats, slots: Slots, target: Target, found: Bools) -> int:
    """Mark such selections in the rows of `found`, and return their number, or −1 if they are too many.

    C, G and `gains` have the axes (depth, scenario, ...), and only depth 0 is given.
    """
    size, scenarios = len(slots.is_copy), gains.shape[1]
    rooms = np.zeros((slots.most + 1, len(slots.room)))
    for row in range(len(slots.room)):
        rooms[0, row] = slots.room[row]
    chosen = np.zeros(slots.most + 1, np.int64)
    chosen[0] = -1
    diagonals = np.zeros((2, C.shape[2]))
    is_plain, count, depth = scenarios == 1 and slots.height == 1, 0, 0
    while depth >= 0:
        chosen[depth] += 1
        left = slots.most - depth
        if is_plain and left == 2:
            needed = target.cutoff - gains[depth, 0]
            if target.degrees[0]:
                chosen[depth] = _first_good_determinant(C[depth, 0], chosen[depth], needed, diagonals)
            else:
                chosen[depth] = _first_good_share(C[depth, 0], G[depth, 0], chosen[depth], needed, diagonals)
        slot = chosen[depth]
        if size - slot < max(slots.least - depth, 1):
            depth -= 1
            continue
        if slots.is_copy[slot] and (depth == 0 or chosen[depth - 1] != slot - 1):
            continue
        is_met, may_be_met = depth + 1 >= slots.least, left > 1
        for row in range(len(slots.room)):
            rooms[depth + 1, row] = rooms[depth, row] + slots.changes[slot, row]
            is_met &= rooms[depth + 1, row] >= 0
            best = slots.best_change_from[slot, row]
            further = left - 1 if best > 0 else max(slots.least - depth - 1, 1)
            may_be_met &= rooms[depth + 1, row] + further * best >= 0
        if not (is_met or may_be_met):
            continue
        for scenario in range(scenarios):
            own = _eliminate(C, G, (depth, scenario), slot * slots.height, slots.height, 0)
            gains[depth + 1, scenario] = gains[depth, scenario] + own
        if is_met and _matters(gains, depth + 1, target, 0):
            if count == len(found):
                return -1
            for place in range(depth + 1):
                found[count, chosen[place]] = True
            count += 1
        if may_be_met and _matters(gains, depth + 1, target, left - 1):
            for scenario in range(scenarios):
                _eliminate(C, G, (depth, scenario), slot * slots.height, slots.height, left - 1)
            depth += 1
            chosen[depth] = slot
    return count


@compiled
def _eliminate(C: Floats, G: Floats, place: tuple[int, int], first: int, height: int, left: int) -> float:
    """Return the gain of these rows. At the next depth, leave what `left` more picks need."""
    (source, scenario), gain, has_targets = place, 0.0, G.shape[2] > 0
    into, end = source + 1, C.shape[2] if left else first + height
    for pivot in range(first, first + height):
        variance = C[source, scenario, pivot, pivot]
        share = G[source, scenario, pivot, pivot] / variance if has_targets else 0.0
        gain += share if has_targets else np.log(variance)
        for i in range(pivot + 1, end):
            stop = i - i % height + height if left == 1 and i >= first + height else end
            columns = range(np.uintp(i), np.uintp(stop))
            ratio = C[source, scenario, pivot, i] / variance
            if has_targets:
                other = G[source, scenario, pivot, i] / variance - ratio * share
                for j in columns:
                    change = ratio * G[source, scenario, pivot, j] + other * C[source, scenario, pivot, j]
                    G[into, scenario, i, j] = G[source, scenario, i, j] - change
            for j in columns:
                C[into, scenario, i, j] = C[source, scenario, i, j] - ratio * C[source, scenario, pivot, j]
        source = into
    return gain


@compiled
def _matters(gains: Floats, depth: int, target: Target, further: int) -> bool:
    if gains.shape[1] == 1:
        return not gains[depth, 0] + target.ceilings[0, further] <= target.cutoff
    total = 0.0
    for scenario in range(gains.shape[1]):
        gain, level = gains[depth, scenario] + target.ceilings[scenario, further], target.levels[scenario]
        degree = target.degrees[scenario]
        logarithm = level + gain / degree if degree else level - np.log(max(1 - gain, 1e-100))
        if target.power == -np.inf:
            if logarithm <= 0:
                return False
        elif target.power:
            total += target.weights[scenario] * np.expm1(target.power * logarithm) / target.power
        else:
            total += target.weights[scenario] * logarithm
    return target.power == -np.inf or not total <= 0


@compiled
def _first_good_determinant(C: Floats, start: int, needed: float, diagonals: Floats) -> int:
    """Return the first slot from `start` on that gains more than is `needed`, alone or with a later one."""
    size, least = np.uintp(len(C)), np.exp(needed)
    for i in range(np.uintp(start), size):
        diagonals[0, i] = C[i, i]
    for i in range(np.uintp(start), size):
        good = int(C[i, i] > least)
        for j in range(i + _ONE, size):
            good += C[i, i] * diagonals[0, j] - C[i, j] * C[i, j] > least
        if good:
            return int(i)
    return len(C)


@compiled
def _first_good_share(C: Floats, G: Floats, start: int, needed: float, diagonals: Floats) -> int:
    """Return the same under A and L, by the inverse of a 2 × 2 matrix."""
    size = np.uintp(len(C))
    for i in range(np.uintp(start), size):
        diagonals[0, i], diagonals[1, i] = C[i, i], G[i, i]
    for i in range(np.uintp(start), size):
        variance, shared = C[i, i], G[i, i]
        good = int(shared > needed * variance)
        for j in range(i + _ONE, size):
            trace = shared * diagonals[0, j] + variance * diagonals[1, j] - 2 * C[i, j] * G[i, j]
            good += trace > needed * (variance * diagonals[0, j] - C[i, j] * C[i, j])
        if good:
            return int(i)
    return len(C)
