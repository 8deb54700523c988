"""The value of the present selection, and the gain of each exchange (Fedorov's formulas).

The log of a ratio r is taken as 2 (r − 1) / (r + 1), which keeps the order of the ratios and needs only one
division.
"""

import numpy as np

from oasis_opt.kernels.compiling import inlined, inner_loop
from oasis_opt.kernels.dense import add_multiple, fill
from oasis_opt.kernels.vectors import minimum, where
from oasis_opt.kernels.views import View, lane_range
from oasis_solvers.dense_model.means import MeanTree, evaluate_means, share_out
from oasis_solvers.heuristics.tabu_kernel.arrays import Blocks, Limits, Measures, Objective, Standing, Tables

_NEARLY_SINGULAR = 1e-5  # An exchange that leaves less than this share of a determinant is never taken.


@inner_loop
def evaluate(objective: Objective, measure_logs: View, standing: Standing) -> None:
    """Fill in the functions' values, logs and shares."""
    _, measures, means, log_constants = objective
    values, logs, shares, _ = standing
    for function in range(len(logs)):
        logs[function] = log_constants[function]
    for m, function in enumerate(measures.functions):
        logs[function] += measures.exponents[m] * measure_logs[m]
    if len(logs) == 1:
        return
    for function in range(len(logs)):
        values[function] = np.exp(logs[function])
    evaluate_means(means, values)
    for mean in range(len(logs)):
        first, end = means.first_part[mean], means.first_part[mean + 1]
        if first < end:
            logs[mean] = np.log(values[mean])
            if means.powers[mean] > -np.inf:
                share_out(means.powers[mean], means.weights[first:end], values[first:end], shares[first:end])


@inlined
def find_term_gains(blocks: Blocks, measures: Measures, tables: Tables, slot: int, gains: View) -> None:
    """Add to each term's row of `gains` what its log gains if each candidate takes this slot."""
    pick, last = tables.picks[slot], len(tables.picks)
    for b in range(len(blocks.variables)):
        between, own = tables.products[b, slot], tables.products[b, last]
        stays = 1 - own[pick]
        for m in range(blocks.first_measure[b], blocks.first_measure[b + 1]):
            out = gains[measures.functions[m]]
            factor = 2 * measures.exponents[m]
            is_variance = measures.columns[m] > 0
            moved_between, moved_own = tables.moved[m, slot], tables.moved[m, last]
            lost = moved_own[pick]
            twice_variance = 2 * np.exp(tables.logs[m]) if is_variance else 0.0
            for j in lane_range(0, len(out)):
                grows = 1.0 + own[j]
                ratio = stays * grows + between[j] * between[j]  # The determinant changes by this factor.
                if is_variance:  # It falls by saved / ratio.
                    saved = stays * moved_own[j] - lost * grows + 2.0 * (between[j] * moved_between[j])
                    scaled_variance = twice_variance * ratio
                    half_log = saved / (saved - scaled_variance)
                else:
                    half_log = (ratio - 1.0) / (ratio + 1.0)
                out[j] = where(ratio > _NEARLY_SINGULAR, out[j] + factor * half_log, -np.inf)


@inner_loop
def mix_gains(means: MeanTree, standing: Standing) -> None:
    """Go from the terms' gains to those of the means: exactly for a minimum, and else to first order."""
    _, logs, shares, gains = standing
    for mean in range(len(logs) - 1, -1, -1):
        first, end = means.first_part[mean], means.first_part[mean + 1]
        out = gains[mean]
        if means.powers[mean] > -np.inf:
            for part in range(first, end):
                add_multiple(out, shares[part], gains[part])
        else:
            fill(out, np.inf)
            for part in range(first, end):
                lead = logs[part] - logs[mean]
                for j in lane_range(0, len(out)):
                    out[j] = minimum(out[j], gains[part, j] + lead)


@inner_loop
def charge_for_levels(levels: int, standing: Standing, price: float) -> None:
    """Take from the objective's gains the `price` of each further shortfall in the log of a level."""
    _, logs, _, gains = standing
    for level in range(1, levels + 1):
        before = min(logs[level], 0.0)
        for j in lane_range(0, gains.shape[1]):
            gains[0, j] += price * (minimum(0.0, gains[level, j] + logs[level]) - before)


@inlined
def forbid_infeasible(limits: Limits, slacks: View, leaving: int, gains: View) -> None:
    """Give minus infinity to the candidates that would break a side constraint in place of `leaving`."""
    for r in range(len(slacks)):
        slack = slacks[r] + limits.by_candidate[leaving, r]
        if slack < 0:  # Only a candidate with a negative entry can make up for that.
            for k in range(len(limits.by_candidate)):
                if limits.by_candidate[k, r] > slack:
                    gains[k] = -np.inf
        elif slack < 1:
            for entry in range(limits.starts[r], limits.starts[r + 1]):
                if limits.entries[entry] > slack:
                    gains[limits.candidates[entry]] = -np.inf
