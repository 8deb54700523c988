"""The compiled walk over every selection. Selections that share their first picks share the work.

Picks are made in falling order, so what is left to pick is always the candidates up to some index, and their
readings are the top left corner of a matrix. Only lower triangles are kept. Each pick conditions that corner
on itself. `last_picks.py` is a shortcut for the last two or three, and the walk is right without it.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop, kernel
from oasis_opt.kernels.views import View, lane_range, view
from oasis_solvers.few_picks.last_picks import skip_poor_pairs, skip_poor_triples
from oasis_solvers.few_picks.walk_steps import (
    DEPTH,
    FINISHED,
    PAUSED,
    SCORED,
    SELECTION,
    SIZE,
    WORK,
    Goal,
    Path,
    Pool,
    descend,
    is_feasible,
    take,
)

_STEP_WORK = 60  # What a step of the walk costs, beside 1 for an entry of a matrix.


@kernel
def advance(pool: Pool, goal: Goal, path: Path, most_work: int) -> int:
    """Walk on to the next feasible selection above the threshold: the first `counters[SIZE]` of `picks`."""
    return _advance(view(pool), view(goal), view(path), most_work)


@inner_loop
def _advance(pool: Pool, goal: Goal, path: Path, most_work: int) -> int:
    counters, scenarios = path.counters, len(pool.noise)
    is_plain = scenarios == 1 and pool.rows_each == 1
    has_replicates = pool.room_up_to[len(pool.room) - 1] > len(pool.room)
    while counters[DEPTH] >= 0:
        if counters[WORK] > most_work:
            return PAUSED
        counters[WORK] += _STEP_WORK * scenarios
        depth = counters[DEPTH]
        left, pick = pool.most - depth, path.untried[depth]
        if is_plain and pick >= 0 and left == 2:
            pick = skip_poor_pairs(pool, path, depth, goal.cutoff)
        elif is_plain and left == 3 and not has_replicates:
            pick = skip_poor_triples(pool, path, depth, goal.cutoff)
        if not take(pool, path, pick):
            continue
        for scenario in range(scenarios):
            own = _own_gain(pool, path, depth * scenarios + scenario, pick)
            path.gains[depth + 1, scenario] = path.gains[depth, scenario] + own

        goes_on = left > 1 and _exceeds(goal, path.gains[depth + 1], pool.reach[:, left - 1])
        if goes_on and descend(pool, path, pick):
            for scenario in range(scenarios):
                condition(pool, path, depth * scenarios + scenario, pick, only_blocks=left == 2)
        if is_feasible(pool, path, depth + 1):
            counters[SCORED] += 1
            if _exceeds(goal, path.gains[depth + 1], pool.reach[:, 0]):
                counters[SIZE] = depth + 1
                return SELECTION
    return FINISHED


@inner_loop
def _exceeds(goal: Goal, gains: View, more: View) -> bool:
    """Return whether these gains, with `more` added, have a value above the threshold."""
    if len(gains) == 1 or goal.threshold <= 0:
        return bool(gains[0] + more[0] > goal.cutoff)
    mean = np.inf if goal.power == -np.inf else 0.0
    for scenario in range(len(gains)):
        gain, root = gains[scenario] + more[scenario], goal.roots[scenario]
        if root:
            ratio = np.exp(goal.log_factors[scenario] + gain / root) / goal.threshold
        else:
            ratio = np.exp(goal.log_factors[scenario]) / max(1 - gain, 0.0) / goal.threshold
        if goal.power == -np.inf:
            mean = min(mean, ratio)
        elif goal.power:
            mean += goal.weights[scenario] * (ratio if goal.power > 0 else 1 / ratio)
        else:
            mean += goal.weights[scenario] * np.log(ratio)
    if goal.power == -1:
        return not mean >= 1
    return not mean <= (1 if goal.power else 0)


@inner_loop
def _own_gain(pool: Pool, path: Path, slot: int, pick: int) -> float:
    """Return the gain of one more pick, from its own diagonal block."""
    scenario, size, first = slot % len(pool.noise), pool.rows_each, pick * pool.rows_each
    signal, explained, gain = path.blocks[0], path.blocks[1], 0.0
    for i in range(size):
        for j in range(i + 1):
            signal[i, j] = path.signal[slot, first + i, first + j]
            explained[i, j] = path.explained[slot, first + i, first + j] if pool.is_variance else 0.0
    for pivot in range(size - 1, -1, -1):
        variance = signal[pivot, pivot] + pool.noise[scenario, first + pivot]
        share = explained[pivot, pivot] + pool.slack[scenario, first + pivot]
        gain += share / variance if pool.is_variance else np.log(variance)
        for i in range(pivot):
            slope = signal[pivot, i] / variance
            shift = (explained[pivot, i] - slope * share) / variance
            for j in range(i + 1):
                explained[i, j] -= slope * explained[pivot, j] + shift * signal[pivot, j]
                signal[i, j] -= slope * signal[pivot, j]
    return gain


@inner_loop
def condition(pool: Pool, path: Path, slot: int, pick: int, only_blocks: bool) -> None:
    """Write the next depth's readings: these, conditioned on the pick's rows one after another."""
    scenario, source, target = slot % len(pool.noise), slot, slot + len(pool.noise)
    first, end = pick * pool.rows_each, (pick + 1) * pool.rows_each
    for pivot in range(end - 1, first - 1, -1):
        # The pick's own rows are still needed if it can be picked again.
        size = end if pool.room[pick] > 1 else pivot
        with_pivot, shared_with_pivot = path.scratch[1], path.scratch[2]
        signal, new_signal = path.signal[source], path.signal[target]
        _copy_column(signal, pivot, size, with_pivot)
        inverse = 1 / (signal[pivot, pivot] + pool.noise[scenario, pivot])
        if pool.is_variance:
            explained, new_explained = path.explained[source], path.explained[target]
            _copy_column(explained, pivot, size, shared_with_pivot)
            share = explained[pivot, pivot] + pool.slack[scenario, pivot]
            for i in range(size):
                slope = with_pivot[i] * inverse
                shift = (shared_with_pivot[i] - slope * share) * inverse
                for j in lane_range(i - i % pool.rows_each if only_blocks and i < first else 0, i + 1):
                    new_signal[i, j] = signal[i, j] - slope * with_pivot[j]
                    new_explained[i, j] = (
                        explained[i, j] - slope * shared_with_pivot[j] - shift * with_pivot[j]
                    )
        else:
            for i in range(size):
                slope = with_pivot[i] * inverse
                for j in lane_range(i - i % pool.rows_each if only_blocks and i < first else 0, i + 1):
                    new_signal[i, j] = signal[i, j] - slope * with_pivot[j]
        path.counters[WORK] += size * (pool.rows_each + 8 if only_blocks else size // 2 + 8)
        source = target


@inner_loop
def _copy_column(lower: View, column: int, size: int, out: View) -> None:
    """Copy the first entries of a column of the symmetric matrix that has this lower triangle."""
    for j in lane_range(0, column + 1):
        out[j] = lower[column, j]
    for i in range(column + 1, size):
        out[i] = lower[i, column]
