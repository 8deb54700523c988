"""The relaxation in one box, by Newton's method on the logarithm of the objective.

The constraints are priced by an augmented Lagrangian. Poor weights or prices give a weak cut, and never a
wrong one.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import inner_loop, subroutine
from oasis_opt.checker.proof.tree.boxes import maximise
from oasis_opt.checker.proof.tree.means import (
    Tangents,
    add_mean_curvatures,
    evaluate_means,
    update_multipliers,
)
from oasis_opt.checker.proof.tree.small_model import SmallModel
from oasis_opt.checker.proof.tree.terms import (
    ActiveRows,
    add_term_curvatures,
    evaluate_terms,
    gather,
    leverages,
)

_MOST_STEPS = 14
_STIFFNESS = 4.0  # The penalty on a broken constraint is this over the number of picks.
_ON_BOUND = 1e-12


class ActiveBox(NamedTuple):
    """A box, on only the candidates that it may still pick."""

    candidates: Ints
    lower: Floats
    upper: Floats
    weights: Floats
    total: float


class _Penalty(NamedTuple):
    """The constraints, as rows r with r[:-1] @ w + r[-1] ≥ 0."""

    rows: Floats
    slacks: Floats  # At the present weights.
    duals: Floats
    prices: Floats  # max(dual − stiffness · slack, 0)
    stiffness: float


class Relaxed(NamedTuple):
    excess: float  # How far the lowest cut rises above 1 in the box.
    reduced_costs: Floats  # That cut's marginal coefficient, less each candidate's.
    leverages: Floats


@subroutine
def relax(model: SmallModel, box: ActiveBox, duals: Floats, log_shares: Floats) -> Relaxed:
    """Improve the weights and the multipliers until a cut rules the box out, or plainly none will."""
    count, functions, weights = len(box.candidates), len(log_shares), box.weights
    _move_to_total(box)
    active = gather(model.scenarios, model.terms, box.candidates)
    tangents = Tangents(
        values=np.zeros(functions),
        heights=np.zeros(functions),
        shares=np.zeros(functions),
        slopes=np.zeros((functions, count + 1)),
        log_shares=log_shares,
    )
    penalty = _penalty(model.constraints, box, duals)
    has_multipliers = len(duals) > 0
    for power in model.formula.powers:
        has_multipliers |= power == -np.inf

    excess = np.inf
    last_value = 0.0
    reduced_costs = np.zeros(count)
    last_weights = np.zeros(count)
    for _ in range(_MOST_STEPS):
        evaluate_terms(model.terms, active, weights, tangents.values, tangents.slopes)
        evaluate_means(model.formula, tangents)
        value, height = tangents.values[0], tangents.heights[0]
        gradient, infeasibility = _priced_gradient(penalty, tangents.slopes[0], weights)
        highest, marginal = maximise(gradient, box.lower, box.upper, box.total)
        if height * highest - 1 < excess:
            excess = height * highest - 1
            for i in range(count):
                reduced_costs[i] = height * (marginal - gradient[i])
        if excess <= 0:
            break
        if value < last_value * (1 - 1e-12) and not has_multipliers:  # Take back half of the last step.
            for i in range(count):
                weights[i] = (weights[i] + last_weights[i]) / 2
            continue
        if excess < 1.5 * (value * np.exp(-infeasibility) - 1):
            break
        last_value = value
        for i in range(count):
            last_weights[i] = weights[i]
        _climb(box, gradient, _curvature(model, active, tangents), penalty)
        for r in range(len(duals)):
            duals[r] = penalty.prices[r]
        update_multipliers(tangents)
    return Relaxed(excess, reduced_costs, leverages(active, count))


@subroutine
def _move_to_total(box: ActiveBox) -> None:
    """Move the weights within the box until they add up to its total. Those that have weight go first."""
    _, lower, upper, weights, total = box
    room = np.empty(len(weights))
    for reach in (0.02, np.inf):
        excess = -total
        for weight in weights:
            excess += weight
        all_room = 0.0
        for i in range(len(weights)):
            above = weights[i] - lower[i]
            room[i] = -above if excess > 0 else min(upper[i] - weights[i], above + reach)
            all_room += abs(room[i])
        if all_room > 0:
            for i in range(len(weights)):
                weights[i] += room[i] * min(abs(excess) / all_room, 1.0)


@subroutine
def _penalty(constraints: Floats, box: ActiveBox, duals: Floats) -> _Penalty:
    rows = np.zeros((len(duals), len(box.candidates) + 1))
    for r in range(len(constraints)):
        rows[r, -1] = constraints[r, -1] + 1e-13 * box.total  # This covers the rounding of the priced sum.
        for i in range(len(box.candidates)):
            rows[r, i] = constraints[r, box.candidates[i]]
    return _Penalty(rows, np.zeros(len(duals)), duals, np.zeros(len(duals)), _STIFFNESS / box.total)


@subroutine
def _priced_gradient(penalty: _Penalty, slopes: Floats, weights: Floats) -> tuple[Floats, float]:
    """Return the objective's slopes plus the priced rows, and about what the broken rows gain in its log.

    Times the objective's height, the first is a cut that holds at every feasible selection.
    """
    rows, slacks, duals, prices, stiffness = penalty
    gradient = np.empty(rows.shape[1])
    for i in range(len(gradient)):
        gradient[i] = slopes[i]
    infeasibility = 0.0
    for r in range(len(rows)):
        slacks[r] = rows[r, -1]
        for i in range(len(weights)):
            slacks[r] += rows[r, i] * weights[i]
        prices[r] = max(duals[r] - stiffness * slacks[r], 0.0)
        if prices[r] > 0:
            infeasibility += 2 * prices[r] * max(-slacks[r], 0.0)
            for i in range(len(gradient)):
                gradient[i] += prices[r] * rows[r, i]
    return gradient, infeasibility


@subroutine
def _curvature(model: SmallModel, active: ActiveRows, tangents: Tangents) -> Floats:
    """Return minus the Hessian of the logarithm of the objective."""
    functions, count = len(tangents.values), tangents.slopes.shape[1] - 1
    importance = np.zeros(functions)
    importance[0] = 1.0
    bends = np.zeros(functions)
    add_mean_curvatures(model.formula, tangents, importance, bends)
    for t in range(len(model.terms.functions)):
        if not model.terms.is_determinant[t]:  # This is the rank-one part of an L.
            bends[model.terms.functions[t]] -= importance[model.terms.functions[t]]
    curvature = np.zeros((count, count))
    add_term_curvatures(model.terms, active, importance, curvature)
    for f in range(functions):
        if bends[f] != 0 and importance[f] >= 1e-6:
            slopes = tangents.slopes[f]
            for i in range(count):
                factor = bends[f] * slopes[i]
                for j in range(count):
                    curvature[i, j] += factor * slopes[j]
    return curvature


@inner_loop
def _climb(box: ActiveBox, gradient: Floats, curvature: Floats, penalty: _Penalty) -> None:
    """Raise a quadratic model of the penalised objective, by moving weight from one candidate to another."""
    _, lower, upper, weights, _ = box
    rows, slacks, duals, prices, stiffness = penalty
    first_slope = 0.0
    for move in range(4 * len(weights) + 20):
        gainer, loser = _best_pair(box, gradient, curvature)
        if loser < 0:
            return
        slope = gradient[gainer] - gradient[loser]
        if move == 0:
            first_slope = min(slope, stiffness / 20)
        if slope < 0.1 * first_slope:
            return
        bend = max(curvature[gainer, gainer] + curvature[loser, loser] - 2 * curvature[gainer, loser], 1e-12)
        for r in range(len(rows)):  # A row counts if it has a price, or if a whole pick would give it one.
            change = rows[r, gainer] - rows[r, loser]
            if duals[r] > stiffness * (slacks[r] + min(change, 0.0)):
                bend += stiffness * change * change
        amount = min(slope / bend, min(upper[gainer] - weights[gainer], weights[loser] - lower[loser]))
        if not amount > 0:  # The model is not finite.
            return
        weights[gainer] += amount
        weights[loser] -= amount
        for i in range(len(weights)):
            gradient[i] -= amount * (curvature[gainer, i] - curvature[loser, i])
        for r in range(len(rows)):
            slacks[r] += amount * (rows[r, gainer] - rows[r, loser])
            price = max(duals[r] - stiffness * slacks[r], 0.0)
            if price != prices[r]:
                for i in range(len(weights)):
                    gradient[i] += (price - prices[r]) * rows[r, i]
            prices[r] = price


@inner_loop
def _best_pair(box: ActiveBox, gradient: Floats, curvature: Floats) -> tuple[int, int]:
    """Return the steepest candidate that has room, and the one from which it gains most, or -1."""
    _, lower, upper, weights, _ = box
    gainer = -1
    for i in range(len(weights)):
        if weights[i] < upper[i] - _ON_BOUND and (gainer < 0 or gradient[i] > gradient[gainer]):
            gainer = i
    loser = -1
    if gainer < 0:
        return gainer, loser
    best_gain = 0.0
    for i in range(len(weights)):
        slope = gradient[gainer] - gradient[i]
        if weights[i] > lower[i] + _ON_BOUND and slope > 0:
            bend = curvature[gainer, gainer] + curvature[i, i] - 2 * curvature[gainer, i]
            gain = slope * slope / max(bend, 1e-12)
            if gain > best_gain:
                loser = i
                best_gain = gain
    return gainer, loser
