"""How many selections there are."""

from math import lgamma, log

import numpy as np

from oasis_opt import Instance
from oasis_opt.arrays import Ints

_LONGEST = 1_000_000  # With more picks than this, there are more selections than anyone would wait for.
_MOST_GROUPS = 1000  # With more side rows we do not look for groups, which only makes the count too high.


def count_selections(instance: Instance, cap: float) -> float:
    """How many selections the bounds, the count, the budgets and one-per groups may allow; `cap` at most."""
    room: Ints = instance.upper - instance.lower
    least, most = (side - int(instance.lower.sum()) for side in instance.constraints.count_range)
    region = instance.constraints.region
    for r in np.flatnonzero(np.diff(region.rows.indptr) == instance.size) if room.sum() < 1e7 else ():
        if ((costs := region.rows[[r]].toarray()[0]) > 0).all():
            cheapest_first = np.cumsum(np.sort(np.repeat(costs, room)))
            most = min(
                most, int(cheapest_first.searchsorted(region.row_upper[r] - costs @ instance.lower, "right"))
            )
    if most < max(least, 0):
        return 0.0
    groups, room = _one_per_groups(instance, room)
    most = min(most, len(groups) + int(room.sum()))
    if not groups and least > room.sum() - most:  # We count what is left out instead.
        least, most = int(room.sum()) - most, int(room.sum()) - least
    if most < 0:
        return 0.0
    free, picks = int(np.count_nonzero(room)), max(least, 0)
    # The ways to make the fewest picks, each once at most, are often more than enough.
    at_least = (
        lgamma(free + 1) - lgamma(picks + 1) - lgamma(free - picks + 1) if picks <= min(free, most) else 0.0
    )
    if most > _LONGEST or at_least > log(max(cap, 1.0)) + 1:
        return cap
    ways = np.eye(1, most + 1)[0]
    for members in groups:
        ways = np.minimum(ways + members * np.append(0.0, ways[:-1]), cap)
    for spare in room[room > 0]:
        sums = np.cumsum(ways)
        ways = np.minimum(sums - np.append(np.zeros(spare + 1), sums)[: len(sums)], cap)
        if ways[max(least, 0) :].sum() >= cap:
            return cap
    return float(ways[max(least, 0) :].sum())


def _one_per_groups(instance: Instance, room: Ints) -> tuple[list[int], Ints]:
    """The sizes of disjoint groups that allow one pick each, and the room of the other candidates."""
    region, room, sizes = instance.constraints.region, room.copy(), []
    for row in range(region.side_row_count) if region.side_row_count <= _MOST_GROUPS else ():
        entries = slice(*region.rows.indptr[row : row + 2])
        members, costs = region.rows.indices[entries], region.rows.data[entries]
        if len(costs) and costs.min() > 0 and region.row_upper[row] < 2 * costs.min():
            sizes.append(int(np.count_nonzero(room[members])))
            room[members] = 0
    return sizes, room
