"""Glover's tabu search: take the best exchange, even for the worse, but do not undo a recent one."""

from typing import NamedTuple

import numpy as np

from oasis_opt.kernels.compiling import Vector, inlined, inner_loop, kernel
from oasis_opt.kernels.dense import set_multiple
from oasis_opt.kernels.vectors import where
from oasis_opt.kernels.views import View, lane_range, view
from oasis_solvers.dense_model.algebra import argmax
from oasis_solvers.heuristics.tabu_kernel.arrays import Limits, Objective, Walk
from oasis_solvers.heuristics.tabu_kernel.exchanges import (
    charge_for_levels,
    evaluate,
    find_term_gains,
    forbid_infeasible,
    mix_gains,
)
from oasis_solvers.heuristics.tabu_kernel.tables import make_tables, update_tables

_REFRESH_EVERY = 200  # After this many steps the tables are made afresh, since the updates gather rounding.
_MISSED = 2000.0  # A selection that misses a level loses this much, which is more than the log of any number.


class Route(NamedTuple):
    """What steers one walk."""

    random: Vector  # A number from 0 to 1 for each step.
    kicks: int  # The first steps are this many random exchanges.
    tenure: int  # A candidate that has left is tabu for about this many steps.
    level_price: float  # What a shortfall in the log of a level costs in the log of the objective.


@kernel
def walk_on(objective: Objective, limits: Limits, walk: Walk, route: Route, best: Vector) -> float:
    """Walk from `walk.counts`. Leave the best selection after the kicks in `best`, and return its merit.

    The *merit* is the log of the value, and far less if the selection misses a level.
    """
    return _walk(view(objective), view(limits), view(walk), view(route), best)


@inner_loop
def _walk(objective: Objective, limits: Limits, walk: Walk, route: Route, best: View) -> float:
    blocks, measures, means, _ = objective
    counts, slacks, may_enter_from, may_leave_from, tables, standing = walk
    random, kicks, tenure, level_price = route
    for k in range(len(counts)):
        may_enter_from[k] = may_leave_from[k] = 0
    record = -np.inf
    stale = _REFRESH_EVERY
    for step in range(len(random) + 1):
        if stale >= _REFRESH_EVERY:
            _measure_slacks(limits, counts, out=slacks)
            make_tables(blocks, measures, counts, limits.lower, tables)
            stale = 0
        evaluate(objective, tables.logs, standing)
        merit = _merit(standing.logs, means.levels)
        if step >= min(kicks, len(random)) and merit > record + 1e-10:
            record = merit
            set_multiple(best, 1.0, counts)
        if step == len(random):
            break

        if step < kicks:
            slot, entering = _random_exchange(objective, limits, walk, random[step])
        else:
            # Beside levels, a gain does not tell whether the exchange sets a record.
            aspiration = np.inf if means.levels else record - merit + 1e-7
            slot, entering = _best_exchange(objective, limits, walk, step, aspiration, level_price)
        if slot < 0:
            continue
        leaving = tables.picks[slot]
        may_enter_from[leaving] = step + 2 + int(random[step] * 2 * tenure)
        may_leave_from[entering] = step + 1 + int(random[step] * 1e3 % 1 * (tenure + 2) / 2)
        stale += 1
        for k, sign in ((entering, 1.0), (leaving, -1.0)):
            new_slot = _change_count(limits, walk, k, sign)
            if not update_tables(blocks, measures, tables, k, sign, new_slot):
                stale = _REFRESH_EVERY
    return record


@inner_loop
def _merit(logs: View, levels: int) -> float:
    shortfall = 0.0
    for level in range(1, levels + 1):
        shortfall += max(-logs[level], 0.0)
    return float(-_MISSED - shortfall if shortfall else logs[0])


@inner_loop
def _measure_slacks(limits: Limits, counts: View, out: View) -> None:
    for r in range(len(out)):
        out[r] = limits.sides[r]
        for entry in range(limits.starts[r], limits.starts[r + 1]):
            out[r] -= limits.entries[entry] * counts[limits.candidates[entry]]


@inner_loop
def _change_count(limits: Limits, walk: Walk, k: int, sign: float) -> int:
    """Add one pick of candidate k, or take one away. Return the slot that this gives it, or -1."""
    counts, slacks, picks = walk.counts, walk.slacks, walk.tables.picks
    counts[k] += sign
    for r in range(len(slacks)):
        slacks[r] -= sign * limits.by_candidate[k, r]
    free_picks = counts[k] - limits.lower[k]
    for slot, pick in enumerate(picks):
        if pick == k and free_picks == 0:
            picks[slot] = -1
        elif pick < 0 and sign > 0 and free_picks == 1:
            picks[slot] = k
            return slot
    return -1


@inlined
def _find_gains(objective: Objective, limits: Limits, walk: Walk, slot: int, level_price: float) -> View:
    """Return what each candidate would gain in this slot. That is minus infinity where it may not enter."""
    blocks, measures, means, _ = objective
    counts, slacks, _, _, tables, standing = walk
    for row in standing.gains:
        for j in lane_range(0, len(counts)):
            row[j] = where(limits.upper[j] > counts[j], 0.0, -np.inf)
    find_term_gains(blocks, measures, tables, slot, standing.gains)
    if len(standing.gains) > 1:
        mix_gains(means, standing)
        charge_for_levels(means.levels if level_price else 0, standing, level_price)
    gains = standing.gains[0]
    gains[tables.picks[slot]] = -np.inf
    forbid_infeasible(limits, slacks, tables.picks[slot], gains)
    return gains


@inner_loop
def _best_exchange(
    objective: Objective, limits: Limits, walk: Walk, step: int, aspiration: float, level_price: float
) -> tuple[int, int]:
    """Return the slot and the candidate. A tabu exchange is allowed only if it gains over `aspiration`."""
    best_gain = -np.inf
    best_slot = entering = -1
    for slot, pick in enumerate(walk.tables.picks):
        if pick < 0:
            continue
        gains = _find_gains(objective, limits, walk, slot, level_price)
        may_leave = walk.may_leave_from[pick] <= step
        while True:
            k = argmax(gains)
            if k < 0 or gains[k] <= best_gain + 1e-12:
                break
            if gains[k] > aspiration or (may_leave and walk.may_enter_from[k] <= step):
                best_gain = gains[k]
                best_slot, entering = slot, k
                break
            if not may_leave:
                break
            gains[k] = -np.inf
    return best_slot, entering


@inner_loop
def _random_exchange(objective: Objective, limits: Limits, walk: Walk, random: float) -> tuple[int, int]:
    """Return a feasible exchange that keeps the information well away from singular, or -1 twice."""
    picks, width = walk.tables.picks, len(walk.counts)
    least_gain = 0.0  # As a measure falls to 0, its log, as we take it, falls by 2.
    for exponent in objective.measures.exponents:
        least_gain = min(least_gain, -1.9 * abs(exponent))
    slot = int(random * len(picks))
    start = int(random * 1e4 % 1 * width)
    for _ in range(len(picks)):
        slot = (slot + 1) % len(picks)
        if picks[slot] >= 0:
            gains = _find_gains(objective, limits, walk, slot, level_price=0.0)
            for k in range(start, start + width):
                if gains[k % width] > least_gain:
                    return slot, k % width
    return -1, -1
