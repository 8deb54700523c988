"""The value and the cut at a node's weights. Every bound of the tree comes from here.

The cut is that of a Z which we hold explicitly, so it is valid however inaccurate the factorisation was. Only
the products of the rows with Z have to be accurate, and each coefficient is raised by their rounding error.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import inner_loop
from oasis_opt.factorisation.simd import LANES, add_product, add_scaled, load, splat, store, sum_lanes, times
from oasis_solvers.dense_model.algebra import add_row, argmax, fill, invert_root, product, round_up
from oasis_solvers.tree.arrays import COLUMNS, NUISANCE, PRIOR_ROWS, VARIABLES, Model, Work

_RIDGE = 1e-13  # This share of the trace is added to the diagonal, so that a singular node has a cut too.
_EPSILON = 2.0**-52
# An image a with the error b has (a + b)² ≤ (1 + δ) a² + (1 + 1/δ) b² for any δ, and this is our δ.
_RAISED = 1e-9
SOFTNESS = 30.0  # Under `worst`, the relaxation maximises a weighted power mean with minus this power.


@inner_loop
def evaluate(model: Model, work: Work, count: int, with_cuts: bool) -> float:
    """The combined value at the weights of the `count` active candidates. It leaves each scenario's part."""
    for s in range(len(model.rows)):
        work.values[s] = _factor(model, work, s, count)
        if with_cuts:
            _take_cut(model, work, s, count)
    if len(work.values) == 1:
        work.shares[0] = 1.0
        return float(work.values[0])
    lowest, total = np.inf, 0.0
    for value in work.values:
        lowest = min(lowest, value)
    soft = model.power == -np.inf
    for s, value in enumerate(work.values):
        work.shares[s] = (value / lowest) ** (-SOFTNESS if soft else model.power)
        if soft:
            work.shares[s] *= np.exp(work.duals[len(model.sides) + s])
        total += work.shares[s]
    for s in range(len(work.shares)):
        work.shares[s] /= total
    return float(lowest if soft else lowest * (total / len(work.values)) ** (1 / model.power))


@inner_loop
def _factor(model: Model, work: Work, s: int, count: int) -> float:
    """Scenario s's value. It leaves W in `small[1]` and, for an L, Zᵀ = Kᵀ Wᵀ W in `small[3]`."""
    n, nuisance, columns = model.sizes[s, VARIABLES], model.sizes[s, NUISANCE], model.sizes[s, COLUMNS]
    matrix, root, stride, width = work.small[0], work.small[1], model.rows.shape[2], round_up(n)
    square = stride * stride
    for j in range(0, n * stride, LANES):
        store(matrix, j, load(model.known, s * square + j))
    for k in range(count):
        if work.weights[k] > 0:
            for row in range(work.active[k] * model.each, (work.active[k] + 1) * model.each):
                at = (s * model.rows.shape[1] + row) * stride
                for j in range(0, width, LANES):  # Only the tiles of the upper triangle are summed.
                    scaled = times(work.weights[k], load(model.rows, at + j))
                    for a in range(min(j + LANES, n)):
                        place = a * stride + j
                        store(matrix, place, add_scaled(load(matrix, place), model.rows[s, row, a], scaled))
    ridge = 1e-100
    for a in range(n):
        ridge += _RIDGE * matrix[a, a] / n
    for a in range(n):
        matrix[a, a] += ridge
    invert_root(matrix, root, n, ridge)

    if not columns:
        logarithm, running = 0.0, 1.0
        for a in range(nuisance, n):
            running *= root[a, a]
            if not 1e-100 < running < 1e100:
                logarithm, running = logarithm + np.log(running), 1.0
        return float(model.constants[s] * np.exp(-2 * (logarithm + np.log(running)) / (n - nuisance)))
    product(root, 0, stride, 1, model.K, s * square, work.small, 2 * square, stride, n, n, columns, True)
    product(work.small, 2 * square, 1, stride, root, 0, work.small, 3 * square, stride, columns, n, n, False)
    trace = size = 0.0
    for a in range(nuisance, n):
        for b in range(columns):
            term = model.K[s, a, b] * work.small[3, b, a]
            trace, size = trace + term, size + abs(term)
    return float(model.constants[s] / max(trace - n * columns * _EPSILON * size, 1e-150))


@inner_loop
def _take_cut(model: Model, work: Work, s: int, count: int) -> None:
    """After `_factor`: scenario s's cut is `values[s]` times (`slopes[s]` @ w + `offsets[s]`)."""
    n, nuisance, columns = model.sizes[s, VARIABLES], model.sizes[s, NUISANCE], model.sizes[s, COLUMNS]
    stride, width = model.rows.shape[2], round_up(count)
    length, first = width * model.each, s * (len(work.columns) // len(model.rows))
    product(
        work.small[1], 0, stride, 1, work.columns, first, work.whitened, first, length, n, n, length, True
    )
    if columns:
        z, images, top, bottom, over_scale = work.small[3], work.images, 0, columns, work.values[s]
        product(z, 0, stride, 1, work.columns, first, images, first, length, columns, n, length, False)
        over_scale /= model.constants[s]
    else:
        z, images, top, bottom, over_scale = work.small[1], work.whitened, nuisance, n, 1 / (n - nuisance)

    # The error of an image is at most n ε ‖Z‖ times the length of its row.
    error = 2 / _RAISED * ((n + 2) * _EPSILON) ** 2 * _sum_of_squares(z, top * stride, bottom * stride)
    for j in range(0, width, LANES):
        total = splat(0.0)
        for at in range(first + top * length + j, first + bottom * length, width):
            total = add_product(total, load(images, at), load(images, at))
        total = add_scaled(times(1 + _RAISED, total), error, load(work.lengths, s * len(work.weights) + j))
        store(work.slopes, s * len(work.weights) + j, times(over_scale, total))
    offset = 0.0
    for row in range(n if model.sizes[s, PRIOR_ROWS] else 0):
        at = (s * stride + row) * stride
        for b in range(top, bottom):
            image = splat(0.0)
            for j in range(0, n, LANES):
                image = add_product(image, load(model.prior, at + j), load(z, b * stride + j))
            offset += (1 + _RAISED) * sum_lanes(image) ** 2
        offset += error * model.known[s, row, row]
    work.offsets[s] = over_scale * offset


@inner_loop
def _sum_of_squares(array: Floats, start: int, end: int) -> float:
    total = splat(0.0)
    for j in range(start, end, LANES):
        total = add_product(total, load(array, j), load(array, j))
    return float(sum_lanes(total))


@inner_loop
def mix(model: Model, work: Work, count: int, value: float) -> float:
    """After `evaluate`: leave in `cut` the scenarios' cuts, mixed, less the priced side rows.

    Gives its constant. `gradient` gets the same over the value, which is the gradient of the relaxation.
    """
    width, stride, level, constant, size = round_up(count), len(work.weights), value, 0.0, 0.0
    if model.power == -np.inf:  # The multipliers are shares * level / values, and must add up to 1.
        level = 0.0
        for s in range(len(work.values)):
            level += work.shares[s] / work.values[s]
        level = 1 / level
    fill(work.gradient, 0, width, 0.0)
    for s in range(len(work.values)):
        add_row(work.gradient, 0, work.shares[s], work.slopes, s * stride, width)
        constant += work.shares[s] * work.offsets[s]
    for r, price in enumerate(work.prices):
        if price > 0:
            add_row(work.gradient, 0, -price, work.side_rows, r * stride, width)
            constant, size = (
                constant + price * model.sides[r],
                size + price * (abs(model.sides[r]) + model.total),
            )
    for j in range(0, width, LANES):
        store(work.cut, j, times(level, load(work.gradient, j)))
    return float(level * (constant + 1e-13 * size))


@inner_loop
def highest(cut: Floats, work: Work, count: int, total: float) -> tuple[float, float]:
    """The largest `cut @ w` in the node's box, and the coefficient of the last candidate that it takes."""
    width, waiting, height, left, marginal = round_up(count), work.scratch[0], 0.0, total, 0.0
    fill(waiting, width - LANES, LANES, -np.inf)
    for k in range(count):
        height, left = height + cut[k] * work.lower[k], left - work.lower[k]
        waiting[k] = cut[k] if work.upper[k] > work.lower[k] else -np.inf
        if not abs(cut[k]) < np.inf:
            return np.inf, 0.0
    while left > 0:
        k = argmax(waiting, width)
        taken = min(work.upper[k] - work.lower[k], left)
        height, left, marginal, waiting[k] = height + taken * cut[k], left - taken, cut[k], -np.inf
    return height, marginal
