"""The values of a `MeanTree`'s means, from those of its leaves."""

from typing import NamedTuple

import numpy as np

from oasis_opt.kernels.compiling import Indices, Vector, inner_loop
from oasis_opt.kernels.views import View


class MeanTree(NamedTuple):
    """The objective and the levels, as trees of weighted power means: (Σ weight · partᵖ)^(1/p).

    The power 0 stands for the geometric mean, and minus infinity for the least part. The *functions* are
    numbered breadth first: the objective, the levels, their parts, and so on. One with no parts is a *term*.
    """

    first_part: Indices  # The parts of function f are those from first_part[f] up to first_part[f + 1].
    weights: Vector  # Each function's weight in the mean that it is a part of. Those of one mean add up to 1.
    powers: Vector  # Each mean's power, and 0 for a term.
    levels: int  # Functions 1 to `levels` are scaled so that each has to reach 1.


@inner_loop
def power_mean(power: float, weights: View, values: View) -> float:
    """The values are taken over the least of them, so that no negative power overflows."""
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
def evaluate_means(means: MeanTree, values: View) -> None:
    """Fill in the values of the means, from the terms up to the roots."""
    for mean in range(len(values) - 1, -1, -1):
        first, end = means.first_part[mean], means.first_part[mean + 1]
        if first < end:
            values[mean] = power_mean(means.powers[mean], means.weights[first:end], values[first:end])


@inner_loop
def reaches_levels(means: MeanTree, values: View) -> bool:
    reaches = True
    for level in range(1, means.levels + 1):
        reaches &= values[level] >= 1
    return reaches


@inner_loop
def share_out(power: float, weights: View, values: View, shares: View) -> None:
    """shares ← the derivatives of the log of a power mean by the logs of its parts. They add up to 1."""
    least = power_mean(-np.inf, weights, values)
    total = 0.0
    for part in range(len(values)):
        shares[part] = weights[part] * (values[part] / least) ** power
        total += shares[part]
    for part in range(len(values)):
        shares[part] /= total
