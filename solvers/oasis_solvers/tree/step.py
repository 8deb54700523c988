"""One Newton step: the weights move towards the best of a quadratic model, within the box and the count.

The model is `gradient @ d − d @ curvature @ d / 2`, for a step d. We solve no linear system for it. Instead,
weight moves from one candidate, the *loser*, to another, the *gainer*, which keeps the count. Along such a
move the model is a parabola with

    slope = gradient[gainer] − gradient[loser]
    bend = curvature[gainer, gainer] + curvature[loser, loser] − 2 curvature[gainer, loser]

so the best amount is slope / bend, unless a bound is met first, and it gains slope² / (2 bend). A step is a
series of such moves. This is Platt's sequential minimal optimisation, with the choice of pairs by Fan, Chen
and Lin. It needs only the rows of the curvature that belong to candidates whose weights change.

The penalty is quadratic only in pieces, since a constraint has no price while it has enough slack. So it is
not in `curvature`. Its own part is added to the bend of each move, and its prices are renewed after each.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.vectors import maximum, where
from oasis_opt.kernels.views import View, lane_range
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.algebra import argmax
from oasis_solvers.tree.arrays import Box, Model, Quadratic, Work
from oasis_solvers.tree.curvature import compute_row, start_curvature
from oasis_solvers.tree.penalty import penalty_curvature, reprice

_STEP_ACCURACY = TUNING.tree.step_slope_fraction
_USUAL_SLOPE = 0.2  # Gradients are about 1 over the number of picks, and usually differ by this part of that.
_TINY = 1e-12  # A weight that is this near to a bound is on it. No bend is taken to be lower, either.


@inner_loop
def newton_step(model: Model, work: Work) -> int:
    """Move the weights, starting from the gradient in `work.quadratic`. Return a count of the work."""
    box, rows, _, penalty, quadratic, _, _, scratch = work
    _, lower, upper, weights, total = box
    count = len(weights)
    gradient, curvature, has_row = quadratic.gradient[:count], quadratic.curvature, quadratic.has_row
    scores = scratch[0, :count]
    start_curvature(model, work)

    effort = 0
    row_effort = rows.small.shape[1] * model.scenarios.rows_each // 4
    flat_enough = 0.0
    for move in range(4 * count + 20):  # A few moves for each candidate are plenty, and this ends a zigzag.
        gainer = _steepest(box, gradient, scores)
        if gainer < 0:
            break
        effort += 2
        if not has_row[gainer]:
            compute_row(model, work, gainer)
            effort += row_effort
        loser = _best_partner(box, quadratic, gainer, scores)
        if loser < 0:
            break

        slope = gradient[gainer] - gradient[loser]
        if move == 0:  # The step ends when the slope is a small part of the first, and of a usual one.
            flat_enough = max(_STEP_ACCURACY * min(slope, _USUAL_SLOPE / total), 1e-13)
        elif slope < flat_enough:
            break
        if not has_row[loser]:
            compute_row(model, work, loser)
            effort += row_effort
        bend = curvature[gainer, gainer] + curvature[loser, loser] - 2 * curvature[gainer, loser]
        bend = max(bend, _TINY) + penalty_curvature(penalty, gainer, loser)
        room = min(upper[gainer] - weights[gainer], weights[loser] - lower[loser])
        amount = min(slope / bend, room)
        if not amount > 0:  # The model is not finite.
            break

        weights[gainer] += amount
        weights[loser] -= amount
        for j in lane_range(0, count):  # This is the model's gradient at the new weights.
            gradient[j] -= amount * (curvature[gainer, j] - curvature[loser, j])
        reprice(penalty, gainer, loser, amount, gradient)
    return effort


@inner_loop
def _steepest(box: Box, gradient: View, scores: View) -> int:
    """Return the candidate with the highest gradient among those below their upper bounds, or -1."""
    for j in lane_range(0, len(scores)):
        scores[j] = where(box.upper[j] - box.weights[j] > _TINY, gradient[j], -np.inf)
    return argmax(scores)


@inner_loop
def _best_partner(box: Box, quadratic: Quadratic, gainer: int, scores: View) -> int:
    """Return the candidate above its lower bound from which a move seems to gain most, or -1 if none gains.

    The gains are estimates. They ignore the bounds and the penalty, and use the rough diagonal.
    """
    gradient, diagonal, coupling = quadratic.gradient, quadratic.rough_diagonal, quadratic.curvature[gainer]
    own_gradient, own_diagonal = gradient[gainer], diagonal[gainer]
    for j in lane_range(0, len(scores)):
        slope = own_gradient - gradient[j]
        bend = own_diagonal + diagonal[j] - 2.0 * coupling[j]
        can_give = box.weights[j] - box.lower[j] > _TINY
        scores[j] = where(can_give & (slope > 0), slope * slope / maximum(_TINY, bend), -np.inf)
    return argmax(scores)
