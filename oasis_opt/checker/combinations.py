"""The checker's own reading of each way to combine scenarios.

A way gives the combined `value` of the scenarios' values, and a `tangent`: numbers α ≥ 0, one per scenario,
for which value(v) ≤ α @ v at every v ≥ 0, and which make that tight at the values that it was given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import unknown


class Way(NamedTuple):
    value: Callable[[Floats], float]
    tangent: Callable[[Floats], Floats]


def _harmonic_mean(values: Floats) -> float:
    least = values.min()
    return float(least / np.mean(least / values)) if 0 < least < np.inf else float(least)


def _harmonic_tangent(values: Floats) -> Floats:
    """By Cauchy-Schwarz, any α with (Σ √α)² equal to the number of scenarios will do."""
    least = values.min()
    roots = least / values if 0 < least < np.inf else 1.0 * (values == least)
    return np.asarray(roots**2 * (len(values) / roots.sum() ** 2))


WAYS = {
    "mean": Way(lambda values: float(np.mean(values)), lambda values: np.ones(len(values)) / len(values)),
    "pooled": Way(_harmonic_mean, _harmonic_tangent),
    "worst": Way(
        lambda values: float(values.min()), lambda values: 1.0 * (np.arange(len(values)) == values.argmin())
    ),
}


def way_named(name: str) -> Way:
    if name not in WAYS:
        raise unknown("way to combine scenarios, to the checker,", name, WAYS)
    return WAYS[name]
