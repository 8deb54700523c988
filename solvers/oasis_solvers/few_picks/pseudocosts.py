"""The choice of a branch, from how far earlier branches on each candidate have lowered the bound."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.tuning import TUNING

# Before anything is known, a candidate counts as this much weight moved at the average rate.
_PRIOR_WEIGHT, _FIRST_RATE = 0.3, 0.1
_LEAST_FALL = 1e-4


class Branch(NamedTuple):
    """How a node came about: a candidate's weight was moved by `distance`, from a bound on the gain."""

    candidate: int
    is_picked: bool
    distance: float
    gain: float


class Pseudocosts:
    """Both arrays are sums by candidate. Row 0 is for leaving it out, and row 1 for picking it."""

    def __init__(self, falls: Floats, distances: Floats) -> None:
        self._falls = falls
        self._distances = distances

    @classmethod
    def none_yet(cls, candidates: int) -> "Pseudocosts":
        return cls(np.zeros((2, candidates)), np.zeros((2, candidates)))

    def copy(self) -> "Pseudocosts":
        return Pseudocosts(self._falls.copy(), self._distances.copy())

    def since(self, earlier: "Pseudocosts") -> "Pseudocosts":
        """Return what was learnt after the `earlier` copy was made."""
        return Pseudocosts(self._falls - earlier._falls, self._distances - earlier._distances)

    def add(self, learnt: "Pseudocosts") -> None:
        self._falls += learnt._falls
        self._distances += learnt._distances

    def note(self, branch: Branch, gain: float) -> None:
        """Learn from the bound on the gain that a node has turned out to have."""
        if np.isfinite(branch.gain - gain):
            self._falls[int(branch.is_picked), branch.candidate] += branch.gain - gain
            self._distances[int(branch.is_picked), branch.candidate] += branch.distance

    def choose(self, free: Ints, weights: Floats) -> int:
        """Return the place in `free` at which the bounds of both parts should fall most."""
        average = (self._falls.sum(axis=1) + _FIRST_RATE) / (self._distances.sum(axis=1) + 1)
        falls = self._falls[:, free] + _PRIOR_WEIGHT * average[:, None]
        rates = falls / (self._distances[:, free] + _PRIOR_WEIGHT)
        left_out = np.maximum(rates[0] * weights, _LEAST_FALL)
        picked = np.maximum(rates[1] * (1 - weights), _LEAST_FALL)
        return int((left_out**TUNING.few_picks.leaving_out_power * picked).argmax())
