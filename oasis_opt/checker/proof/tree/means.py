"""The values, the cuts and the curvature of the formula's means, from those of their parts.

A power mean is concave, monotone and homogeneous, so it lies under each of its tangent planes. The tangent at
the parts' heights h has the multipliers `height * share / h`, and mixes the parts' cuts into a cut of the
mean. For the least of the parts any multipliers will do that add up to 1, so it may be smoothed.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.compiled import inner_loop
from oasis_opt.checker.proof.tree.formula import Formula

_SHARPNESS = 25.0  # The least of several values is approached as a weighted power mean with minus this power.
_LOWEST_LOG_SHARE = -15.0  # A part of a minimum keeps this much, so that it can come to matter again.


class Tangents(NamedTuple):
    """For each function of the formula, at the present weights."""

    values: Floats
    heights: Floats  # The function's cut is this times its slopes. Only a minimum puts it above the value.
    shares: Floats  # The function's part in its mean. Those of one mean add up to 1.
    slopes: Floats  # (function, active candidate), and then the constant.
    log_shares: Floats  # For the parts of a minimum: the multipliers, about which it is smoothed.


@inner_loop
def evaluate_means(formula: Formula, tangents: Tangents) -> None:
    """Fill in the means, from the leaves up to the root."""
    values, heights, shares, slopes, log_shares = tangents
    for mean in range(len(values) - 1, -1, -1):
        first, end = formula.first_part[mean], formula.first_part[mean + 1]
        if first == end:
            heights[mean] = values[mean]
            continue
        power = formula.powers[mean]
        values[mean] = _power_mean(power, formula.weights[first:end], values[first:end])
        heights[mean] = _power_mean(power, formula.weights[first:end], heights[first:end])
        total = 0.0
        for part in range(first, end):
            ratio = heights[part] / heights[mean]
            if power == -np.inf:
                shares[part] = np.exp(log_shares[part]) * ratio**-_SHARPNESS
            else:
                shares[part] = formula.weights[part] * ratio**power
            total += shares[part]
        reciprocal = 0.0
        for i in range(slopes.shape[1]):
            slopes[mean, i] = 0.0
        for part in range(first, end):
            shares[part] /= total
            reciprocal += shares[part] / heights[part]
            for i in range(slopes.shape[1]):
                slopes[mean, i] += shares[part] * slopes[part, i]
        if power == -np.inf:  # This height makes the multipliers add up to 1.
            heights[mean] = 1 / reciprocal


@inner_loop
def _power_mean(power: float, weights: Floats, values: Floats) -> float:
    least = np.inf
    for value in values:
        least = min(least, value)
    if power == -np.inf:
        return least
    total = 0.0
    for part in range(len(values)):
        ratio = values[part] / least
        total += weights[part] * (np.log(ratio) if power == 0 else ratio**power)
    return float(least * (np.exp(total) if power == 0 else total ** (1 / power)))


@inner_loop
def update_multipliers(tangents: Tangents) -> None:
    """Smooth each minimum about its present shares from now on: the exponential method of multipliers."""
    for function in range(len(tangents.shares)):
        tangents.log_shares[function] = max(np.log(tangents.shares[function] + 1e-300), _LOWEST_LOG_SHARE)


@inner_loop
def add_mean_curvatures(formula: Formula, tangents: Tangents, importance: Floats, bends: Floats) -> None:
    """Hand the root's `importance` down to the leaves, and add each mean's own curvature to `bends`.

    That curvature is a sum of `bends[f]` times the outer product of the slopes of function f.
    """
    for mean in range(len(importance)):
        power = -_SHARPNESS if formula.powers[mean] == -np.inf else formula.powers[mean]
        bends[mean] += power * importance[mean]
        for part in range(formula.first_part[mean], formula.first_part[mean + 1]):
            importance[part] = importance[mean] * tangents.shares[part]
            bends[part] -= power * importance[part]
