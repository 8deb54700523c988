"""The compiled search for a low Hadamard cut. `hadamard.py` has the mathematics."""

from typing import NamedTuple

import numpy as np

from oasis_opt.kernels.compiling import Indices, Matrix, Vector, inner_loop, kernel
from oasis_opt.kernels.dense import add_multiple, fill, round_up, set_multiple
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile
from oasis_opt.kernels.views import View, lane_range, lanes, matrix_at, tile_at, view

# The columns of a guide. From `SCALINGS` on, each of a candidate's rows has μ and then γ.
CUT, ODDS, SCALINGS = 0, 1, 2
_EPSILON = 2.0**-52
_SUMS_ROUNDING = 1e-11  # For each row, the rounding of the logarithms and of the sums and mixes of them.
_MIXES = (0.1, 0.3, 0.6, 1.0)  # The shares of a new cut that are tried in a mix with the best so far.


class Task(NamedTuple):
    """The free candidates of a node. `gain` is that of its picks."""

    covariance: Matrix
    gain: float
    least: int
    most: int
    usage: Matrix
    spare: Vector
    cutoff: float  # The node is settled once no gain in it can exceed this.


class Steps(NamedTuple):
    """The settings of the iteration, which `Tuning` explains."""

    most: int
    length: float
    most_odds: float
    hopeless: float


class Work(NamedTuple):
    """Work space. `order` starts as 0, 1, ..., and is kept sorted from one cut to the next."""

    matrices: Vector
    squares: Vector
    vectors: Matrix
    order: Indices


@kernel
def lower_cut(
    task: Task, guide: Matrix, multipliers: Vector, constant: float, steps: Steps, work: Work
) -> tuple[float, int]:
    """Lower the cut in `guide`, whose `constant` may be infinite. Return that, and the steps taken."""
    return _iterate(view(task), view(guide), view(multipliers), constant, steps, view(work))


@inner_loop
def _iterate(
    task: Task, guide: View, multipliers: View, constant: float, steps: Steps, work: Work
) -> tuple[float, int]:
    size = len(guide)
    best, odds = guide[:, CUT], guide[:, ODDS]
    fresh, mixed = work.vectors[0, :size], work.vectors[1, :size]
    height = constant + _highest(best, task, work.order)
    for step in range(steps.most):
        if height <= task.cutoff:
            return constant, step
        _project(odds, multipliers, task, steps)
        fresh_constant = task.gain + _fresh_cut(task.covariance, guide, fresh, work)
        if not fresh_constant < np.inf:
            return constant, step
        for row in range(len(multipliers)):
            fresh_constant += multipliers[row] * task.spare[row]
            for i in range(size):
                fresh[i] -= multipliers[row] * task.usage[row, i]

        # A mix of cuts is a cut, and it evens out the iteration's swings.
        if not constant < np.inf:
            constant = fresh_constant
            for i in range(size):
                best[i] = fresh[i]
            height = constant + _highest(best, task, work.order)
        chosen = 0.0
        for share in _MIXES:
            for i in range(size):
                mixed[i] = best[i] + share * (fresh[i] - best[i])
            trial = constant + share * (fresh_constant - constant) + _highest(mixed, task, work.order)
            if not trial < height:
                break
            height, chosen = trial, share
        constant += chosen * (fresh_constant - constant)

        # Mirror ascent on the weights. The cut's height at them estimates the lowest bound that can be had.
        estimate, count = fresh_constant, 0.0
        for i in range(size):
            best[i] += chosen * (fresh[i] - best[i])
            estimate += fresh[i] * odds[i] / (1 + odds[i])
            count += odds[i] / (1 + odds[i])
        level = 0.0  # About the multiplier of the count, where that binds.
        if task.most < size and (task.least == task.most or count > task.most - 0.5):
            level = fresh[work.order[task.most]]
        for i in range(size):
            odds[i] *= np.exp(steps.length * min(max(fresh[i] - level, -0.75), 0.75))
        if step > 0 and estimate - task.cutoff > steps.hopeless * (height - task.cutoff):
            return constant, step + 1
    return constant, steps.most


@inner_loop
def _highest(cut: View, task: Task, order: View) -> float:
    """Return the largest sum of `least` to `most` entries. Insertion keeps the order sorted."""
    for place in range(1, len(cut)):
        moved, to = order[place], place
        while to > 0 and cut[order[to - 1]] < cut[moved]:
            order[to] = order[to - 1]
            to -= 1
        order[to] = moved
    total = 0.0
    for place in range(task.most):
        if place < task.least or cut[order[place]] > 0:
            total += cut[order[place]]
    return total


@inner_loop
def _project(odds: View, multipliers: View, task: Task, steps: Steps) -> None:
    """Move the weights towards the side rows and onto the count. What a row takes goes to its multiplier."""
    for row in range(len(multipliers)):
        usage, used, slope = task.usage[row], 0.0, 1e-9
        for i in range(len(odds)):
            weight = odds[i] / (1 + odds[i])
            used += usage[i] * weight
            slope += usage[i] ** 2 * weight * (1 - weight)
        shift = max(min(max((used - task.spare[row]) / slope, -2.0), 2.0), -steps.length * multipliers[row])
        multipliers[row] = max(multipliers[row] + shift / steps.length, 0.0)
        for i in range(len(odds) if shift else 0):
            if usage[i]:
                odds[i] *= np.exp(-shift * usage[i])
    for _ in range(8):
        count, slope = 0.0, 1e-9
        for i in range(len(odds)):
            weight = odds[i] / (1 + odds[i])
            count += weight
            slope += weight * (1 - weight)
        shift = min(max((min(max(count, task.least), task.most) - count) / slope, -2.0), 2.0)
        factor = np.exp(shift)
        for i in range(len(odds)):
            odds[i] *= factor
        if abs(shift) < 0.05:
            break
    # A weight near 0 or 1 would take long to come back.
    least_odds = min(1.0, task.most / len(odds) * 4) / steps.most_odds
    for i in range(len(odds)):
        odds[i] = min(max(odds[i], least_odds), steps.most_odds)


@inner_loop
def _fresh_cut(covariance: View, guide: View, cut: View, work: Work) -> float:
    """Write the cut that the guide gives, return its constant, and move the scalings by Tyler's iteration."""
    size, rows_each = len(covariance), len(covariance) // len(guide)
    width = round_up(size)
    table = matrix_at(work.matrices, 0, width, 3 * width, 3 * width + LANES)  # M, C and I side by side.
    scaled = matrix_at(work.matrices, width * (3 * width + LANES), width, width, width + LANES)
    diagonal = work.vectors[2]
    for i in range(width):
        fill(table[i], 0.0)
        table[i, i] = table[i, 2 * width + i] = 1.0
    for i in range(size):
        own, place = guide[i // rows_each], SCALINGS + 2 * (i % rows_each)
        weight = own[ODDS] / (1 + own[ODDS])
        for j in range(size):
            table[i, width + j] = covariance[i, j]
        set_multiple(scaled[i], -weight * own[place], table[i, width:])
        table[i, i] = (1 - weight) * own[place + 1]
    for top in range(0, size, TILE_ROWS):
        for column in range(top // LANES * LANES, size, LANES):
            tile = empty_tile()
            for b in range(size):
                tile = add_outer(tile, scaled[b, top:], table[b, lanes(width + column)])
            table[tile_at(top, column)] -= tile
    for i in range(size):
        diagonal[i] = table[i, i]

    constant = _eliminate(table, size)
    squares = work.squares[: 2 * width]
    fill(squares, 0.0)
    for i in range(size):
        images = table[i, width:]
        for j in lane_range(0, width + i + 1):
            squares[j] += images[j] * images[j]

    error = 0.0
    for i in range(len(cut)):
        cut[i] = 0.0
    for i in range(size):
        picked, left_out = squares[i], squares[width + i]
        if not (0 < picked < np.inf and 0 < left_out < np.inf):
            return np.inf
        error += np.sqrt(left_out * diagonal[i])
        constant += np.log(left_out) / 2
        cut[i // rows_each] += np.log(picked / left_out) / 2
        own, place = guide[i // rows_each], SCALINGS + 2 * (i % rows_each)
        own[place] = 1 / picked
        own[place + 1] = 1 / left_out
    # Forward substitution is backward stable, so no length is too short by more than this share.
    error *= (size + 4) * _EPSILON
    return constant + size * (2 * error + _SUMS_ROUNDING) if error < 0.25 else np.inf


@inner_loop
def _eliminate(table: View, size: int) -> float:
    """Turn [M, C, I] into [Lᵀ, L⁻¹C, L⁻¹], where L Lᵀ = M, and return log det L."""
    width, log_determinant = len(table), 0.0
    for top in range(0, size, TILE_ROWS):
        first, last = top // LANES * LANES, 2 * width + top + TILE_ROWS
        for column in range(first, last, LANES):
            tile = empty_tile()
            for b in range(max(column - 2 * width, 0), top):
                tile = add_outer(tile, table[b, top:], table[b, lanes(column)])
            table[tile_at(top, column)] -= tile
        for i in range(top, min(top + TILE_ROWS, size)):
            row = table[i, first:last]
            for b in range(top, i):
                add_multiple(row, -table[b, i], table[b, first:])
            inverse = 1 / np.sqrt(table[i, i])
            set_multiple(row, inverse, row)
            log_determinant -= np.log(inverse)
    return log_determinant
