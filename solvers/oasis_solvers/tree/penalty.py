"""Prices for the side constraints and the levels, by an augmented Lagrangian (Hestenes; Powell).

Newton's method keeps to the box and the count, and may break the other constraints. For each of those, the
log of the objective loses price² / (2 · stiffness), where price = max(dual + stiffness · violation, 0).
Between steps the price becomes the dual, so a constraint that stays broken gets ever more expensive.

A level f(w) ≥ 1 is concave, so a selection that reaches it also has f's cut at least 1. That is a linear
constraint like the others, except that it is taken afresh at each step.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import add_multiple, set_multiple
from oasis_opt.kernels.views import View
from oasis_solvers.tree.arrays import Box, Penalty, Tangents

_LEAST_MULTIPLIER = 3e-7  # A part of a minimum keeps this much, so that it can come to matter again.


@inner_loop
def measure_violations(penalty: Penalty, tangents: Tangents, box: Box, levels: int) -> None:
    """Take the levels' rows from their cuts, and see how far each row is broken at the box's weights."""
    side_rows = len(penalty.sides) - levels
    for r in range(side_rows):
        violation = -penalty.sides[r]
        for k in range(len(box.weights)):
            violation += penalty.rows[r, k] * box.weights[k]
        penalty.violations[r] = violation
    # Slopes are about one over the number of picks. Scaled by it, a level suits the side rows' stiffness.
    scale = max(box.total, 1.0)
    for level in range(1, levels + 1):
        r = side_rows + level - 1
        set_multiple(penalty.rows[r, : len(box.weights)], -scale, tangents.slopes[level])
        penalty.sides[r] = scale * (tangents.offsets[level] - 1 / tangents.heights[level])
        penalty.violations[r] = -scale * np.log(tangents.smoothed[level])


@inner_loop
def set_prices(penalty: Penalty) -> tuple[float, float]:
    """Return the penalty, and a guess of how much the log of the objective would fall if all rows were met.

    To first order, that is each price times its violation. It is doubled as a margin, since the prices are
    still rising. The guess only tells when to stop relaxing, and never enters a bound.
    """
    loss = 0.0
    cost_of_mending = 0.0
    for r in range(len(penalty.sides)):
        price = max(penalty.duals[r] + penalty.stiffness * penalty.violations[r], 0.0)
        penalty.prices[r] = price
        loss += price * price / (2 * penalty.stiffness)
        cost_of_mending += 2 * price * max(penalty.violations[r], 0.0)
    return loss, cost_of_mending


@inner_loop
def priced_cut(penalty: Penalty, tangents: Tangents, total: float, out: View) -> float:
    """out ← the objective's slopes less the priced rows. Return the offset that goes with them.

    Times the objective's height, that is a cut for every feasible selection: this is weak duality. The
    slopes are also the gradient of the log of the objective less the penalty.
    """
    set_multiple(out, 1.0, tangents.slopes[0])
    offset = tangents.offsets[0]
    for r in range(len(penalty.sides)):
        price, side = penalty.prices[r], penalty.sides[r]
        if price > 0:
            add_multiple(out, -price, penalty.rows[r])
            offset += price * (side + 1e-13 * (abs(side) + total))  # This covers the rounding of the sums.
    return float(offset)


@inner_loop
def update_multipliers(penalty: Penalty, tangents: Tangents) -> None:
    """Make the present prices the duals, and the present shares the weights of each smoothed minimum."""
    for r in range(len(penalty.sides)):
        penalty.duals[r] = penalty.prices[r]
    for function in range(len(tangents.shares)):
        tangents.minimum_weights[function] = max(tangents.shares[function], _LEAST_MULTIPLIER)


@inner_loop
def penalty_curvature(penalty: Penalty, gainer: int, loser: int) -> float:
    """Return the penalty's second derivative along a move of weight from `loser` to `gainer`.

    A row counts if it has a price, or if moving a whole pick would give it one.
    """
    curvature = 0.0
    for r in range(len(penalty.sides)):
        change = penalty.rows[r, gainer] - penalty.rows[r, loser]
        if penalty.duals[r] + penalty.stiffness * (penalty.violations[r] + max(change, 0.0)) > 0:
            curvature += penalty.stiffness * change * change
    return curvature


@inner_loop
def reprice(penalty: Penalty, gainer: int, loser: int, amount: float, gradient: View) -> None:
    """Bring the violations, the prices and the gradient up to date after such a move."""
    for r in range(len(penalty.sides)):
        penalty.violations[r] += amount * (penalty.rows[r, gainer] - penalty.rows[r, loser])
        price = max(penalty.duals[r] + penalty.stiffness * penalty.violations[r], 0.0)
        if price != penalty.prices[r]:
            add_multiple(gradient, penalty.prices[r] - price, penalty.rows[r])
            penalty.prices[r] = price
