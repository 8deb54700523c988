"""How many selections there are."""

import numpy as np

from oasis_opt import Instance

_LONGEST = 1_000_000  # With more picks than this, there are more selections than anyone would wait for.


def count_selections(instance: Instance, cap: float) -> float:
    """How many selections the bounds, the count and the budgets' cheapest picks allow; `cap` at most."""
    room = instance.upper - instance.lower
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
    if least > room.sum() - most:  # count what is left out instead
        least, most = int(room.sum()) - most, int(room.sum()) - least
    if most > _LONGEST:
        return cap
    ways = np.eye(1, most + 1)[0]
    for spare in room[room > 0]:
        sums = np.cumsum(ways)
        ways = np.minimum(sums - np.append(np.zeros(spare + 1), sums)[: len(sums)], cap)
        if ways[max(least, 0) :].sum() >= cap:
            return cap
    return float(ways[max(least, 0) :].sum())
