"""How many selections there are."""

from math import lgamma, log

import numpy as np

from oasis_opt import Instance
from oasis_opt.arrays import Ints
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING

_LONGEST = 1_000_000  # With more picks than this, there are more selections than anyone would wait for.
_MOST_GROUPS = 1000  # With more side rows we do not look for groups, which only makes the count too high.
_MOST_ROOM = 10_000_000  # With more picks on offer we do not look at budgets, to the same effect.


def is_quickly_evaluated(instance: Instance) -> bool:
    """Whether there are so few selections, each so cheap, that no kernel is worth compiling."""
    tiny = TUNING.opening.tiny_selections
    count = count_selections(instance, cap=tiny + 1)
    return count <= tiny and count * evaluation_seconds(instance) <= TUNING.few_picks.plain_nominal_seconds


def count_selections(instance: Instance, cap: float) -> float:
    """How many selections the bounds, the count, the budgets and one-per groups may allow; `cap` at most."""
    # Only the picks beyond the required ones are counted.
    room: Ints = instance.upper - instance.lower
    least, most = (side - int(instance.lower.sum()) for side in instance.constraints.count_range)
    most = min(most, _affordable_picks(instance, room))
    if most < max(least, 0):
        return 0.0
    groups, room = _one_per_groups(instance, room)
    on_offer = int(room.sum())
    most = min(most, len(groups) + on_offer)
    if not groups and least > on_offer - most:  # We count what is left out instead.
        least, most = on_offer - most, on_offer - least
    if most < 0:
        return 0.0
    least = max(least, 0)
    # The ways to make the fewest picks, each once at most, are often more than enough.
    free = int(np.count_nonzero(room))
    if most > _LONGEST or (least <= min(free, most) and _log_binomial(free, least) > log(max(cap, 1.0)) + 1):
        return cap

    ways = np.eye(1, most + 1)[0]  # For each number of picks, from the candidates so far.
    for members in groups:
        ways = np.minimum(ways + members * np.append(0.0, ways[:-1]), cap)
    for spare in room[room > 0]:
        sums = np.cumsum(ways)
        ways = np.minimum(sums - np.append(np.zeros(spare + 1), sums)[: len(sums)], cap)
        if ways[least:].sum() >= cap:
            return cap
    return float(ways[least:].sum())


def _log_binomial(n: int, k: int) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


def _affordable_picks(instance: Instance, room: Ints) -> int:
    """The most picks that the budgets allow, of those budgets that every candidate draws on."""
    region = instance.constraints.region
    most = int(room.sum())
    if most >= _MOST_ROOM:
        return most
    for row in np.flatnonzero(np.diff(region.rows.indptr) == instance.size):
        costs = region.rows[[row]].toarray()[0]
        if (costs > 0).all():
            cheapest_first = np.cumsum(np.sort(np.repeat(costs, room)))
            left = region.row_upper[row] - costs @ instance.lower
            most = min(most, int(cheapest_first.searchsorted(left, side="right")))
    return most


def _one_per_groups(instance: Instance, room: Ints) -> tuple[list[int], Ints]:
    """The sizes of disjoint groups that allow one pick each, and the room of the other candidates."""
    region = instance.constraints.region
    if region.side_row_count > _MOST_GROUPS:
        return [], room
    room = room.copy()
    sizes = []
    for row in range(region.side_row_count):
        entries = slice(*region.rows.indptr[row : row + 2])
        members = region.rows.indices[entries]
        costs = region.rows.data[entries]
        if len(costs) and costs.min() > 0 and region.row_upper[row] < 2 * costs.min():
            sizes.append(int(np.count_nonzero(room[members])))
            room[members] = 0
    return sizes, room
