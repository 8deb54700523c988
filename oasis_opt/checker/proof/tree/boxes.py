"""What the constraints, a cut and the symmetries say about a box `lower ≤ w ≤ upper` with Σ w = `total`."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import inner_loop, subroutine

WIDER = 1 + 2e-9  # This factor covers the rounding of sums, and of K in the new basis.


@inner_loop
def propagate(constraints: Floats, lower: Floats, upper: Floats, total: float) -> bool:
    """Shrink the box by each constraint alone, and by the count. Return False if it is empty."""
    for r in range(len(constraints)):
        row = constraints[r]
        slack = row[-1]
        for k in range(len(lower)):
            slack += row[k] * (upper[k] if row[k] > 0 else lower[k])
        if slack < 0:
            return False
        for k in range(len(lower)):
            if row[k] > 0:
                lower[k] = max(lower[k], upper[k] - np.floor(slack / row[k] * WIDER + 1e-9))
            elif row[k] < 0:
                upper[k] = min(upper[k], lower[k] + np.floor(slack / -row[k] * WIDER + 1e-9))
    missing = total
    surplus = -total
    for k in range(len(lower)):
        missing -= lower[k]
        surplus += upper[k]
    for k in range(len(lower)):
        highest = lower[k] + missing
        lower[k] = max(lower[k], upper[k] - surplus)
        upper[k] = min(upper[k], highest)
        if lower[k] > upper[k]:
            return False
    return True


@subroutine
def maximise(cut: Floats, lower: Floats, upper: Floats, total: float) -> tuple[float, float]:
    """Return the most that `cut[:-1] @ w + cut[-1]` can be, and the marginal coefficient.

    That is the coefficient of the last candidate which the greedy solution takes.
    """
    height = cut[-1]
    missing = total
    room = np.empty(len(lower))
    for k in range(len(lower)):
        height += cut[k] * lower[k]
        missing -= lower[k]
        room[k] = upper[k] - lower[k]
    if not abs(height) < np.inf:  # Any coefficient that is not finite shows here.
        return np.inf, 0.0
    marginal = 0.0
    while missing > 0:
        best = -1
        for k in range(len(lower)):
            if room[k] > 0 and (best < 0 or cut[k] > marginal):
                best = k
                marginal = cut[k]
        if best < 0:  # The box holds no selection.
            return -np.inf, 0.0
        height += marginal * min(room[best], missing)
        missing -= room[best]
        room[best] = 0.0
    return height, marginal


@inner_loop
def fix_by_reduced_costs(costs: Floats, excess: float, active: Ints, lower: Floats, upper: Floats) -> None:
    """Shrink the box by a cut whose maximum in it is `excess` above 1.

    Each pick that departs from the cut's best selection lowers the cut by the size of its reduced cost.
    """
    for i in range(len(active)):
        k = active[i]
        if abs(costs[i]) * (upper[k] - lower[k]) > excess * WIDER:
            steps = np.floor(excess * WIDER / abs(costs[i]))
            if costs[i] > 0:
                upper[k] = lower[k] + steps
            else:
                lower[k] = upper[k] - steps


@subroutine
def stabiliser_of(group: Ints, lower: Floats, upper: Floats) -> Ints:
    """Return the numbers of the permutations that map the box onto itself."""
    found = np.empty(len(group), np.int64)
    count = 0
    for g in range(len(group)):
        k = 0
        while k < len(lower) and lower[group[g, k]] == lower[k] and upper[group[g, k]] == upper[k]:
            k += 1
        if k == len(lower):
            found[count] = g
            count += 1
    return found[:count]


@inner_loop
def fix_orbits(group: Ints, stabiliser: Ints, lower: Floats, upper: Floats) -> None:
    """What was shown for a candidate of a symmetric box holds for its images too."""
    for g in stabiliser:
        for k in range(len(lower)):
            image = group[g, k]
            lower[image] = max(lower[image], lower[k])
            upper[image] = min(upper[image], upper[k])
