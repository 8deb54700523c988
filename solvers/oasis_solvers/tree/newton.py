"""The relaxation at one node, by Newton's method on the log of the value.

Each step maximises a quadratic model over the box, by moving weight between two candidates at a time
(sequential minimal optimisation). The side rows are a penalty with a price, whose price is raised between
steps (an augmented Lagrangian). Nothing here has to be accurate: poor weights give a weak cut, and never a
wrong one.
"""

import numpy as np

from oasis_opt.compiling import inner_loop
from oasis_opt.factorisation.simd import (
    LANES,
    add,
    add_product,
    add_scaled,
    divide,
    load,
    maximum,
    multiply,
    splat,
    store,
    subtract,
    times,
    where_positive,
)
from oasis_solvers.dense_model.algebra import add_row, argmax, combine_rows, fill, round_up
from oasis_solvers.tree.arrays import COLUMNS, NUISANCE, VARIABLES, Model, Work
from oasis_solvers.tree.cuts import SOFTNESS, evaluate, highest, mix

_MOST_STEPS = 14
# A node that cannot be refuted is solved until its own gap is this share of its height above the threshold.
_CLOSE_ENOUGH = 0.5
_INNER_ACCURACY = 0.1  # A step ends when the steepest exchange has fallen to this share of what it was.
_STIFFNESS = 4.0  # The penalty on a side row, beside the curvature that the log of a value usually has.
_LOWEST_LOG_SHARE = -15.0  # Under `worst`, a scenario keeps this much, so that it can come to matter again.
_ON_BOUND = 1e-12


@inner_loop
def relax(model: Model, work: Work, count: int, threshold: float) -> tuple[float, float, float, int]:
    """Improve the weights until a cut refutes the node, or it is plain that none will.

    Gives the lowest bound, the marginal coefficient of its cut (which is left in `best_cut`), an estimate of
    the relaxation's optimum, and a count of the work.
    """
    bound, marginal, reached, merit_before, effort = np.inf, 0.0, 0.0, -np.inf, 0
    for step in range(_MOST_STEPS):
        value = evaluate(model, work, count, True)
        merit, breach = _price_side_rows(model, work, count, value)
        constant = mix(model, work, count, value)
        height, last = highest(work.cut, work, count, model.total)
        effort += 4 * model.rows.shape[2]
        if constant + height < bound:
            bound, marginal = constant + height, last
            for k in range(count):
                work.best_cut[k] = work.cut[k]
        if merit < merit_before - 1e-12:  # The step went too far, so half of it is taken back.
            for k in range(count):
                work.weights[k] = (work.weights[k] + work.previous[k]) / 2
        else:
            reached = value * np.exp(-breach)
        if bound <= threshold or bound - reached < max(_CLOSE_ENOUGH * (reached - threshold), 1e-9 * bound):
            break
        if merit >= merit_before - 1e-12 and step < _MOST_STEPS - 1:
            if len(model.sides) or model.power == -np.inf:
                _move_duals(model, work, value)
                merit = _price_side_rows(model, work, count, value)[0]
                mix(model, work, count, value)
            merit_before = merit
            for k in range(count):
                work.previous[k] = work.weights[k]
            effort += _newton_step(model, work, count)
    return bound, marginal, min(reached, bound), effort


@inner_loop
def _stiffness(picks: float) -> float:
    return float(_STIFFNESS / max(picks, 1.0))


@inner_loop
def _price_side_rows(model: Model, work: Work, count: int, value: float) -> tuple[float, float]:
    """Set `totals` and `prices`. Gives what Newton's method maximises, and what the broken rows are worth."""
    merit, breach, stiffness = np.log(value), 0.0, _stiffness(model.total)
    if model.power == -np.inf and len(work.values) > 1:
        total = 0.0
        for s, own in enumerate(work.values):
            total += np.exp(work.duals[len(model.sides) + s]) * (own / value) ** -SOFTNESS
        merit -= np.log(total) / SOFTNESS
    for r in range(len(model.sides)):
        total = -model.sides[r]
        for k in range(count):
            total += work.side_rows[r, k] * work.weights[k]
        work.totals[r], work.prices[r] = total, max(work.duals[r] + stiffness * total, 0.0)
        merit -= work.prices[r] ** 2 / (2 * stiffness)
        breach += 2 * work.prices[r] * max(total, 0.0)
    return merit, breach


@inner_loop
def _move_duals(model: Model, work: Work, value: float) -> None:
    """The present prices and shares become the duals, about which the next step is taken."""
    for r in range(len(model.sides)):
        work.duals[r] = work.prices[r]
    if model.power == -np.inf and len(work.values) > 1:
        total = 0.0
        for s, own in enumerate(work.values):
            work.duals[len(model.sides) + s] = dual = max(np.log(work.shares[s] + 1e-300), _LOWEST_LOG_SHARE)
            work.shares[s] = np.exp(dual) * (own / value) ** -SOFTNESS
            total += work.shares[s]
        for s in range(len(work.values)):
            work.shares[s] /= total


@inner_loop
def _newton_step(model: Model, work: Work, count: int) -> int:
    """Move the weights towards the best of the quadratic model. Gives a count of the work."""
    width, stride, w, gradient = round_up(count), len(work.weights), work.weights, work.gradient
    scores, diagonal = work.scratch[0], work.scratch[1]
    _fill_diagonal(model, work, count)
    enough, effort, never, tiny = 0.0, 0, splat(-np.inf), splat(_ON_BOUND)
    for move in range(4 * count + 20):
        for j in range(0, width, LANES):
            room = subtract(subtract(load(work.upper, j), load(w, j)), tiny)
            store(scores, j, where_positive(room, load(gradient, j), never))
        up = argmax(scores, width)
        if up < 0:
            break
        effort += 2 if work.filled[up] else 2 + _fill_curvature(model, work, count, up)
        # The partner is the one with which the exchange gains most, were there no bounds.
        for j in range(0, width, LANES):
            slope = subtract(splat(gradient[up]), load(gradient, j))
            curve = add_scaled(
                add(load(diagonal, j), splat(diagonal[up])), -2.0, load(work.curvature, up * stride + j)
            )
            gain = where_positive(slope, divide(multiply(slope, slope), maximum(tiny, curve)), never)
            store(
                scores,
                j,
                where_positive(subtract(subtract(load(w, j), load(work.lower, j)), tiny), gain, never),
            )
        down = argmax(scores, width)
        if down < 0:
            break
        steepness = gradient[up] - gradient[down]
        if move == 0:
            enough = max(_INNER_ACCURACY * min(steepness, 0.2 / model.total), 1e-13)
        elif steepness < enough:
            break
        effort += 0 if work.filled[down] else _fill_curvature(model, work, count, down)
        bend = work.curvature[up, up] + work.curvature[down, down] - 2 * work.curvature[up, down]
        bend = max(bend, _ON_BOUND) + (_penalty_curvature(model, work, up, down) if len(model.sides) else 0.0)
        amount = min(steepness / bend, work.upper[up] - w[up], w[down] - work.lower[down])
        w[up], w[down] = w[up] + amount, w[down] - amount
        for j in range(0, width, LANES):
            change = subtract(load(work.curvature, up * stride + j), load(work.curvature, down * stride + j))
            store(gradient, j, add_scaled(load(gradient, j), -amount, change))
        if len(model.sides):
            _move_side_rows(model, work, width, up, down, amount)
    return effort


@inner_loop
def _penalty_curvature(model: Model, work: Work, up: int, down: int) -> float:
    """That of the side rows which have a price, or which a whole pick more would give one."""
    total, stiffness = 0.0, _stiffness(model.total)
    for r in range(len(model.sides)):
        change = work.side_rows[r, up] - work.side_rows[r, down]
        if work.duals[r] + stiffness * (work.totals[r] + max(change, 0.0)) > 0:
            total += stiffness * change * change
    return total


@inner_loop
def _move_side_rows(model: Model, work: Work, width: int, up: int, down: int, amount: float) -> None:
    for r in range(len(model.sides)):
        work.totals[r] += amount * (work.side_rows[r, up] - work.side_rows[r, down])
        price = max(work.duals[r] + _stiffness(model.total) * work.totals[r], 0.0)
        if price != work.prices[r]:
            add_row(work.gradient, 0, work.prices[r] - price, work.side_rows, r * len(work.weights), width)
            work.prices[r] = price


@inner_loop
def _fill_diagonal(model: Model, work: Work, count: int) -> None:
    """Forget the curvature, and put an estimate of its diagonal in `scratch[1]`, to pick partners by."""
    width, diagonal = round_up(count), work.scratch[1]
    length = width * model.each
    fill(diagonal, 0, width, 0.0)
    for k in range(count):
        work.filled[k] = 0
    for s in range(len(model.rows)):
        first = s * (len(work.columns) // len(model.rows))
        factor = work.shares[s] * (2.0 if model.sizes[s, COLUMNS] else 1.0) / model.each
        for j in range(0, width, LANES):
            total = splat(0.0)
            for at in range(first + j, first + model.sizes[s, VARIABLES] * length, width):
                total = add_product(total, load(work.whitened, at), load(work.whitened, at))
            slope = load(work.slopes, s * len(work.weights) + j)
            store(diagonal, j, add_product(load(diagonal, j), times(factor, total), slope))


@inner_loop
def _fill_curvature(model: Model, work: Work, count: int, k: int) -> int:
    """Fill row k of `curvature`. Gives a count of the work.

    With U the whitened rows and Y the images, two rows are coupled by (U Uᵀ) ∘ (Y Yᵀ).
    """
    work.filled[k] = 1
    width, stride, size = round_up(count), len(work.weights), len(work.columns) // len(model.rows)
    length, at, by_u, by_y = width * model.each, k * stride, work.scratch[2], work.scratch[3]
    whitened, images = work.whitened, work.images
    power = -SOFTNESS if model.power == -np.inf else model.power
    fill(work.curvature, at, width, 0.0)
    for s in range(len(model.rows)):
        n, nuisance, columns = model.sizes[s, VARIABLES], model.sizes[s, NUISANCE], model.sizes[s, COLUMNS]
        factor = work.shares[s] * (2 * work.values[s] / model.constants[s] if columns else 1 / (n - nuisance))
        for own in range(s * size + k, s * size + length, width):
            if columns:
                combine_rows(by_y, 0, images, own, length, images, s * size, length, columns, length)
                combine_rows(by_u, 0, whitened, own, length, whitened, s * size, length, n, length)
            else:
                skip = nuisance * length
                combine_rows(
                    by_y,
                    0,
                    whitened,
                    own + skip,
                    length,
                    whitened,
                    s * size + skip,
                    length,
                    n - nuisance,
                    length,
                )
                combine_rows(by_u, 0, whitened, own, length, whitened, s * size, length, nuisance, length)
            for other in range(0, length, width):
                for j in range(0, width, LANES):
                    y, u = load(by_y, other + j), load(by_u, other + j)
                    if not columns:  # The coupling through the nuisance variables counts twice.
                        u = add_scaled(y, 2.0, u)
                    store(
                        work.curvature, at + j, add_product(load(work.curvature, at + j), times(factor, y), u)
                    )
        own_slope = work.shares[s] * work.slopes[s, k]
        if columns:
            add_row(work.curvature, at, -own_slope, work.slopes, s * stride, width)
        for t in range(len(model.rows) if len(model.rows) > 1 else 0):  # The curvature of the power mean.
            add_row(
                work.curvature,
                at,
                power * own_slope * (work.shares[t] - (t == s)),
                work.slopes,
                t * stride,
                width,
            )
    return int(model.rows.shape[2] * model.each // 4)
