"""A depth-first branch and bound that solves a relaxation in each box, for models with few variables.

A box is ruled out when a cut, less the priced constraints, stays at or below 1 in all of it. Each cut is that
of an explicit Z, widened by its rounding error. The steps that choose the weights decide only how long this
takes.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import compiled
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.small_model import SmallModel

_RIDGE, _EPSILON = 1e-13, 2.3e-16
_WIDER = 1 + 2e-9  # This covers the rounding of sums, and of K in the new basis.
_SHARPNESS = 25.0  # The least of several values is approached as a weighted power mean with minus this power.
_STEPS, _BOXES_PER_CALL = 14, 200


class RelaxationTree:
    """Each row of `group` is a symmetry of the model and the box."""

    def __init__(self, model: SmallModel, box: Box, group: Ints) -> None:
        self._model, self._group, self._total = model, group, float(box.most)
        size = len(box.lower) + 1
        # For each waiting box: its two ends, its parent's weights, and the parent's duals after a mark of
        # symmetry.
        self._stack = np.zeros((8, 4, max(size, 1 + len(model.constraints) + len(model.rows))))
        self._stack[0, :3, :size] = (
            np.r_[box.lower, 0],
            np.r_[box.upper, box.most - box.least],
            np.r_[box.middle(), 0],
        )
        self._stack[0, 3, 0], self._depth, self._found = 1.0, 1, np.zeros(size)

    @property
    def finished(self) -> bool:
        return not self._depth

    def advance(self) -> Floats | None:
        """Go on for a moment. Gives a selection if no cut rules it out."""
        if self._depth + 2 >= len(self._stack):
            self._stack = np.concatenate([self._stack, self._stack])
        self._depth, standing = _descend(
            self._model, self._group, self._total, self._stack, self._depth, self._found
        )
        return self._found[:-1].copy() if standing else None


@compiled
def _descend(
    model: SmallModel, group: Ints, total: float, stack: Floats, depth: int, found: Floats
) -> tuple[int, bool]:
    size = len(found)
    for _ in range(_BOXES_PER_CALL):
        if depth == 0 or depth + 2 >= len(stack):
            break
        depth -= 1
        low, high, w, duals = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        if not _narrow(model.constraints, low, high, size, total):
            continue
        fixing = [g for g in range(len(group) if duals[0] else 0) if _keeps(group[g], low, high)]
        active = np.array([k for k in range(size) if high[k] > 0])
        spare, cut, marginal, urgency = _relax(model, active, low, high, w, duals[1:], total)
        if spare <= 0:
            continue
        for i, k in enumerate(active):
            if abs(cut[i] - marginal) * (high[k] - low[k]) > spare * _WIDER:
                steps = np.floor(spare * _WIDER / abs(cut[i] - marginal))
                low[k], high[k] = (
                    (low[k], low[k] + steps) if cut[i] < marginal else (high[k] - steps, high[k])
                )
        for g in fixing:
            for k in range(size):
                low[group[g, k]], high[group[g, k]] = (
                    max(low[group[g, k]], low[k]),
                    min(high[group[g, k]], high[k]),
                )
        if not _narrow(model.constraints, low, high, size, total):
            continue
        pick, most = -1, -1.0
        for i, k in enumerate(active):
            part = max(w[k] - np.floor(w[k] + 1e-6), 0.0) if low[k] <= w[k] <= high[k] else 0.0
            score = (part * (1 - part) ** 0.3 + 1e-9 * w[k]) * min(urgency[i] + 1e-3, 1e3) ** 2
            if low[k] < high[k] and (pick < 0 or score > most):
                pick, most = k, score
        if pick < 0:
            for k in range(size):
                found[k] = low[k]
            return depth, True
        split, duals[0] = min(max(np.floor(w[pick] + 1e-6), low[pick]), high[pick] - 1), len(fixing) > 0
        for part in range(4):
            for k in range(stack.shape[2]):
                stack[depth + 1, part, k] = stack[depth, part, k]
        stack[depth + 1, 0, pick], high[pick] = split + 1, split
        for g in fixing:  # If an image of the pick is above the split, a symmetry leads to the other half.
            high[group[g, pick]] = split
        depth += 2
    return depth, False


@compiled
def _keeps(permutation: Ints, low: Floats, high: Floats) -> bool:
    for k, image in enumerate(permutation):  # noqa: SIM110
        if low[image] != low[k] or high[image] != high[k]:
            return False
    return True


@compiled
def _narrow(constraints: Floats, low: Floats, high: Floats, size: int, total: float) -> bool:
    """Shrink the box by each constraint alone, and by the count. False if it is empty."""
    for row in constraints:
        spare = row[-1]
        for k in range(size):
            spare += row[k] * (high[k] if row[k] > 0 else low[k])
        if spare < 0:
            return False
        for k in range(size):
            if row[k] != 0:
                steps = np.floor(spare / abs(row[k]) * _WIDER + 1e-9)
                low[k], high[k] = (
                    (max(low[k], high[k] - steps), high[k])
                    if row[k] > 0
                    else (low[k], min(high[k], low[k] + steps))
                )
    missing, extra = total, -total
    for k in range(size):
        missing, extra = missing - low[k], extra + high[k]
    for k in range(size):
        low[k], high[k] = max(low[k], high[k] - extra), min(high[k], low[k] + missing)
        if low[k] > high[k]:
            return False
    return True


@compiled
def _relax(
    model: SmallModel, active: Ints, low: Floats, high: Floats, stored: Floats, duals: Floats, total: float
) -> tuple[float, Floats, float, Floats]:
    """How far the best cut rises above 1 in the box, that cut, its marginal coefficient, and leverages."""
    m, count, sides = len(active), len(model.rows), len(model.constraints)
    lo, hi, w, before, A = np.empty(m), np.empty(m), np.empty(m), np.empty(m), np.empty((sides, m))
    for i, k in enumerate(active):
        lo[i], hi[i], w[i] = low[k], high[k], min(max(stored[k], low[k]), high[k])
        for r in range(sides):
            A[r, i] = model.constraints[r, k]
    _fit(w, lo, hi, total)
    spare, best, marginal, last_merit, stiffness = np.inf, np.zeros(m), 0.0, -np.inf, 4 / max(total, 1.0)
    slopes, values, shares, slack = (
        np.empty((count, m + 1)),
        np.empty(count),
        np.empty(count),
        np.empty(sides),
    )
    curves, leverage = np.empty((count, m, m)), np.zeros(m)
    power = -_SHARPNESS if model.power == -np.inf else model.power
    for _ in range(_STEPS):
        least = np.inf
        for s in range(count):
            values[s] = _expand(model, s, active, w, slopes[s], curves[s], leverage)
            least = min(least, values[s])
        mass = weight = 0.0
        for s in range(count):
            shares[s] = (values[s] / least) ** power * (
                np.exp(duals[sides + s]) if model.power == -np.inf else 1.0
            )
            mass, weight = mass + shares[s], weight + shares[s] / values[s]
        # Scenario s has the multiplier level * shares[s] / values[s], which is one that its way allows.
        level = mass / weight if model.power == -np.inf else least * (mass / count) ** (1 / power)
        value = least if model.power == -np.inf else level
        gradient, constant, merit, breach = np.zeros(m), 0.0, np.log(least) + np.log(mass) / power, 0.0
        for s in range(count):
            shares[s] /= mass
            constant += shares[s] * slopes[s, m]
            for i in range(m):
                gradient[i] += shares[s] * slopes[s, i]
        prices = np.empty(sides)
        for r in range(sides):
            slack[r] = model.constraints[r, -1]
            for i in range(m):
                slack[r] += A[r, i] * w[i]
            prices[r] = max(duals[r] - stiffness * slack[r], 0.0)
            constant += prices[r] * (model.constraints[r, -1] + 1e-13 * total)
            merit, breach = (
                merit - prices[r] ** 2 / (2 * stiffness),
                breach + 2 * prices[r] * max(-slack[r], 0.0),
            )
            for i in range(m):
                gradient[i] += prices[r] * A[r, i]
        top, last = _highest(gradient, lo, hi, total)
        if level * (constant + top) - 1 < spare:
            spare, marginal = level * (constant + top) - 1, level * last
            for i in range(m):
                best[i] = level * gradient[i]
        if spare <= 0:
            break
        if merit < last_merit - 1e-12:
            for i in range(m):
                w[i] = (w[i] + before[i]) / 2
            continue
        if spare < 1.5 * (value * np.exp(-breach) - 1):
            break
        for i in range(m):
            before[i] = w[i]
        _climb(
            w, lo, hi, gradient, _curvature(curves, slopes, shares, power), A, slack, duals, prices, stiffness
        )
        last_merit = merit if not sides and model.power > -np.inf else -np.inf
        for r in range(sides):
            duals[r] = prices[r]
        for s in range(count):
            duals[sides + s] = max(np.log(shares[s] + 1e-300), -15.0)
    for i, k in enumerate(active):
        stored[k] = w[i]
    return spare, best, marginal, leverage


@compiled
def _fit(w: Floats, lo: Floats, hi: Floats, total: float) -> None:
    """Move the weights within the box until they add up to `total`."""
    for reach in (0.02, np.inf):
        excess, room = -total, 0.0
        for weight in w:
            excess += weight
        for i in range(len(w)):
            room += w[i] - lo[i] if excess > 0 else min(hi[i] - w[i], w[i] - lo[i] + reach)
        for i in range(len(w) if room > 0 else 0):
            own = lo[i] - w[i] if excess > 0 else min(hi[i] - w[i], w[i] - lo[i] + reach)
            w[i] += own * min(abs(excess) / room, 1.0)


@compiled
def _highest(cut: Floats, lo: Floats, hi: Floats, total: float) -> tuple[float, float]:
    """The most that `cut @ w` can be, and the coefficient of the last candidate that it takes."""
    top, last, room = 0.0, 0.0, np.empty(len(cut))
    for i in range(len(cut)):
        top, total, room[i] = top + cut[i] * lo[i], total - lo[i], hi[i] - lo[i]
    if not abs(top) < np.inf:  # Any coefficient that is not finite shows here.
        return np.inf, 0.0
    while total > 0:
        pick, last = 0, -np.inf
        for i in range(len(cut)):
            if room[i] > 0 and cut[i] > last:
                pick, last = i, cut[i]
        top, total, room[pick] = top + last * min(room[pick], total), total - room[pick], 0.0
    return top, last


@compiled
def _expand(
    model: SmallModel, s: int, active: Ints, w: Floats, slope: Floats, curve: Floats, leverage: Floats
) -> float:
    """Scenario s's value. Its cut is that times `slope`, and `curve` is minus the Hessian of its log."""
    n, nuisance, columns = model.shapes[s, 0], model.shapes[s, 1], model.shapes[s, 2]
    m, prior, used = len(active), len(model.starts) - 2, 0
    owner, source = np.empty(model.starts[-1], np.int64), np.empty(model.starts[-1], np.int64)
    for i in range(m + 1):
        k = active[i] if i < m else prior
        for row in range(model.starts[k], model.starts[k + 1]):
            owner[used], source[used], used = i, row, used + 1
    X, weighted = np.empty((used, n)), np.empty((used, n))
    for r in range(used):
        for a in range(n):
            X[r, a] = model.rows[s, source[r], a]
            weighted[r, a] = X[r, a] * (w[owner[r]] if owner[r] < m else 1.0)
    W = _inverse_root(np.dot(weighted.T, X))
    U = np.dot(X, W.T)
    if columns:
        K = np.ascontiguousarray(model.K[s, :n, :columns])
        Z = np.dot(W.T, np.dot(W, K))
        trace = size = 0.0
        for a in range(n):
            for c in range(columns):
                trace, size = trace + K[a, c] * Z[a, c], size + abs(K[a, c] * Z[a, c])
        scale = max(trace - 2 * n * columns * _EPSILON * size, 1e-150)
        value = model.constants[s] / scale
    else:
        Z, scale, value = np.ascontiguousarray(W[nuisance:].T), float(n - nuisance), model.constants[s]
        for a in range(nuisance, n):
            value *= W[a, a] ** (-2 / scale)
    Y, reach = np.dot(X, Z), np.sqrt(np.dot(Z.ravel(), Z.ravel()))
    for i in range(m + 1):
        slope[i] = 0.0
    for r in range(used):
        squares = own = 0.0
        for c in range(Y.shape[1]):
            squares += Y[r, c] ** 2
        for a in range(n):
            own += U[r, a] ** 2
            U[r, a] *= np.sqrt(2.0) if columns or a < nuisance else 1.0
        slope[owner[r]] += _WIDER * (np.sqrt(squares) + 2 * reach * model.errors[s, source[r]]) ** 2 / scale
        if owner[r] < m:
            leverage[owner[r]] = own
    by_y, by_u = np.dot(Y, Y.T), np.dot(U, U.T)
    while used and owner[used - 1] == m:
        used -= 1
    for i in range(m):
        for j in range(m):
            curve[i, j] = -slope[i] * slope[j] if columns else 0.0
    for r in range(used):
        line = curve[owner[r]]
        for t in range(used):
            line[np.uintp(owner[t])] += by_y[r, t] * by_u[r, t] * (1 / scale)
    return float(value)


@compiled
def _inverse_root(M: Floats) -> Floats:
    """A lower triangular W with W M Wᵀ = 1, after a small ridge is added to M."""
    n, ridge = len(M), 1e-100
    W = np.zeros((n, n))
    for a in range(n):
        ridge += _RIDGE * M[a, a] / n
    for a in range(n):
        for b in range(a + 1):
            entry = M[a, b]
            for c in range(b):
                entry -= M[a, c] * M[b, c]
            M[a, b] = entry * W[b, b] if b < a else np.sqrt(max(entry, 0.0) + ridge)
        W[a, a] = 1 / M[a, a]
        for c in range(a):
            factor = -M[a, c] * W[a, a]
            for b in range(c + 1):
                W[a, b] += factor * W[c, b]
    return W


@compiled
def _curvature(curves: Floats, slopes: Floats, shares: Floats, power: float) -> Floats:
    """Minus the Hessian of the logarithm of the combined value."""
    if len(curves) == 1:
        return curves[0]  # type: ignore[no-any-return]
    m = curves.shape[1]
    total, mean = np.zeros((m, m)), np.dot(shares, slopes)
    for s, share in enumerate(shares):
        for i in range(m):
            for j in range(m):
                total[i, j] += share * (curves[s, i, j] - power * slopes[s, i] * (slopes[s, j] - mean[j]))
    return total


@compiled
def _climb(
    w: Floats, lo: Floats, hi: Floats, gradient: Floats, H: Floats,
    A: Floats, slack: Floats, duals: Floats, prices: Floats, stiffness: float,
) -> None:  # fmt: skip
    """Raise a quadratic model of the penalised value, by shifting weight from one candidate to another."""
    m, first = len(w), 0.0
    for move in range(4 * m + 20):
        up, down, most = -1, -1, 0.0
        for i in range(m):
            if w[i] < hi[i] - 1e-12 and (up < 0 or gradient[i] > gradient[up]):
                up = i
        for i in range(m if up >= 0 else 0):
            if w[i] > lo[i] + 1e-12 and gradient[i] < gradient[up]:
                gain = (gradient[up] - gradient[i]) ** 2 / max(H[up, up] + H[i, i] - 2 * H[up, i], 1e-12)
                if gain > most:
                    down, most = i, gain
        if down < 0:
            return
        rise, bend = gradient[up] - gradient[down], max(H[up, up] + H[down, down] - 2 * H[up, down], 1e-12)
        first = first if move else min(rise, stiffness / 20)
        if rise < 0.1 * first:
            return
        for r in range(len(A)):
            if duals[r] > stiffness * (slack[r] + min(A[r, up] - A[r, down], 0.0)):
                bend += stiffness * (A[r, up] - A[r, down]) ** 2
        amount = min(rise / bend, hi[up] - w[up], w[down] - lo[down])
        w[up], w[down] = w[up] + amount, w[down] - amount
        for i in range(m):
            gradient[i] -= amount * (H[up, i] - H[down, i])
        for r in range(len(A)):
            slack[r] += amount * (A[r, up] - A[r, down])
            price = max(duals[r] - stiffness * slack[r], 0.0)
            for i in range(m if price != prices[r] else 0):
                gradient[i] += (price - prices[r]) * A[r, i]
            prices[r] = price
