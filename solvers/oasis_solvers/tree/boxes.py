"""What the constraints, a cut and the symmetries say about a node's box, `lower ≤ w ≤ upper`."""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.vectors import where
from oasis_opt.kernels.views import View, lane_range
from oasis_solvers.dense_model.algebra import argmax
from oasis_solvers.tree.arrays import Box, Constraints


@inner_loop
def propagate(constraints: Constraints, lower: View, upper: View) -> bool:
    """Take from the box what the count or one side constraint rules out. Return False if nothing is left."""
    for r in range(len(constraints.sides)):
        row = constraints.rows[r]
        slack = constraints.sides[r]
        size = abs(slack)
        for k in range(len(lower)):
            least = row[k] * (lower[k] if row[k] > 0 else upper[k])
            slack -= least
            size += abs(least)
        slack += 1e-13 * size
        if slack < 0:
            return False
        for k in range(len(lower)):
            if abs(row[k]) * (upper[k] - lower[k]) > slack:
                steps = int(slack / abs(row[k]) * (1 + 1e-13))
                if row[k] > 0:
                    upper[k] = lower[k] + steps
                else:
                    lower[k] = upper[k] - steps

    missing = int(constraints.total)
    surplus = -missing
    is_empty = False
    for k in range(len(lower)):
        missing -= lower[k]
        surplus += upper[k]
        is_empty |= lower[k] > upper[k]
    if is_empty or missing < 0 or surplus < 0:
        return False
    for k in range(len(lower)):
        highest = lower[k] + missing
        lower[k] = max(lower[k], upper[k] - surplus)
        upper[k] = min(upper[k], highest)
    return True


@inner_loop
def maximise(slopes: View, box: Box, scratch: View) -> tuple[float, float]:
    """Return the largest `slopes @ w` in the box, and the *marginal* slope: that of its last pick."""
    _, lower, upper, _, missing = box
    highest = 0.0
    for k in range(len(lower)):
        highest += slopes[k] * lower[k]
        missing -= lower[k]
    if not abs(highest) < np.inf:  # Any slope that is not finite shows here.
        return np.inf, 0.0
    with_room = scratch[: len(lower)]
    for j in lane_range(0, len(lower)):
        with_room[j] = where(upper[j] > lower[j], slopes[j], -np.inf)
    marginal = 0.0
    while missing > 0:
        k = argmax(with_room)
        if k < 0:  # The box holds no selection.
            return -np.inf, 0.0
        taken = min(upper[k] - lower[k], missing)
        marginal = slopes[k]
        highest += taken * marginal
        missing -= taken
        with_room[k] = -np.inf
    return highest, marginal


@inner_loop
def fix_by_reduced_costs(
    reduced_costs: View, slack: float, candidates: View, lower: View, upper: View
) -> None:
    """Shrink the box by a cut whose maximum in it is `slack` above the cutoff.

    A reduced cost is the marginal slope less the candidate's. Each pick that departs from the cut's best
    selection lowers the cut by at least the size of that cost, so only a few such picks can be afforded.
    """
    slack *= 1 + 1e-12
    for active, k in enumerate(candidates):
        cost = reduced_costs[active]
        if abs(cost) * (upper[k] - lower[k]) > slack:
            steps = int(slack / abs(cost))
            if cost > 0:
                upper[k] = lower[k] + steps
            else:
                lower[k] = upper[k] - steps


@inner_loop
def find_stabiliser(group: View, lower: View, upper: View, out: View) -> int:
    """List in `out` the permutations that map the box onto itself, and return their number."""
    found = 0
    for g in range(len(group)):
        k = 0
        while k < len(lower) and lower[group[g, k]] == lower[k] and upper[group[g, k]] == upper[k]:
            k += 1
        if k == len(lower):
            out[found] = g
            found += 1
    return found


@inner_loop
def fix_orbits(group: View, stabiliser: View, lower: View, upper: View) -> None:
    """Orbital fixing: what was shown for a candidate of a symmetric box holds for its images too."""
    for g in stabiliser:
        for k in range(len(lower)):
            image = group[g, k]
            lower[image] = max(lower[image], lower[k])
            upper[image] = min(upper[image], upper[k])
