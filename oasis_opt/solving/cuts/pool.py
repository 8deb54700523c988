"""The most recent cuts, kept for each scenario apart, and where each came from."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.goal import Goal

_MOST_CUTS = 4096
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Origin:
    """How the checker can make a cut again: from the weights at which it was taken, or from its Z's.

    The weights are `amounts` on the candidates in `support`, plus `blend` times the evaluator's centre.
    """

    support: Ints
    amounts: Floats
    blend: float = 0.0
    lifts: tuple[Floats, ...] = ()

    @classmethod
    def at(cls, weights: Floats, blend: float = 0.0) -> "Origin":
        support = np.flatnonzero(weights)
        return cls(support, weights[support], blend)


class CutPool:
    """Any one cut from each scenario makes a cut on the combined value, so each can bring its own lowest.

    Where the objective is composed, a *scenario* here is any of the instance's parts.
    When the pool is full, a new cut takes the place of the oldest.
    """

    def __init__(self, scenarios: int, candidates: int, goal: Goal) -> None:
        capacity = int(np.clip(_MOST_ENTRIES // (scenarios * (candidates + 1)), 16, _MOST_CUTS))
        self.goal = goal
        self.combination = goal.objective
        self.scales = np.ones(scenarios)  # How large each one's value is, beside the combined value.
        self.origins: list[Origin] = []
        self._cuts = np.empty((scenarios, capacity, candidates + 1))
        self._multipliers = np.empty((scenarios, capacity))
        self._next = 0

    @property
    def cuts(self) -> Floats:
        """The cuts, with the shape (scenarios, cuts, owners)."""
        return self._cuts[:, : len(self.origins)]

    @property
    def multipliers(self) -> Floats:
        """For each scenario and cut, the multiplier that suited the weights at which the cut was taken."""
        return self._multipliers[:, : len(self.origins)]

    def add(self, cuts: Floats, multipliers: Floats, origin: Origin) -> None:
        """Store `cuts`, whose shape is (scenarios, cuts, owners). Those that overflowed are left out."""
        for index in np.flatnonzero(np.isfinite(cuts).all(axis=(0, 2))):
            self._cuts[:, self._next] = cuts[:, index]
            self._multipliers[:, self._next] = multipliers
            self.origins[self._next : self._next + 1] = [origin]
            self._next = (self._next + 1) % self._cuts.shape[1]

    def combined(self) -> Floats:
        """The stored cuts as cuts on the combined value, one per row."""
        return np.asarray(np.einsum("sc,sco->co", self.multipliers, self.cuts))

    def heights(self, weights: Floats) -> Floats:
        """Each cut at `weights`, with a row per scenario."""
        cuts = self.cuts
        support = weights.nonzero()[0]
        if 8 * len(support) < len(weights):  # Gathering a few columns is quicker than the whole product.
            return np.asarray(cuts[:, :, support] @ weights[support] + cuts[:, :, -1])
        return np.asarray(cuts @ np.append(weights, 1.0))

    def lowest(self, weights: Floats) -> Floats:
        """Each scenario's lowest cut at `weights`, one per row."""
        return np.asarray(self.cuts[np.arange(len(self._cuts)), self.heights(weights).argmin(axis=1)])

    def mixed_at(self, weights: Floats, cuts: Floats) -> Floats:
        """The mix of one cut from each scenario that is lowest at `weights`. See `Goal.mixed`."""
        return self.goal.mixed(cuts[:, :-1] @ weights + cuts[:, -1], cuts)

    def after_adding(self, weights: Floats) -> Floats:
        """For each candidate, a bound on the merit of `weights` with one more of it."""
        pairs = zip(self.cuts, self.heights(weights), strict=True)
        each = np.array([(cuts[:, :-1] + heights[:, None]).min(axis=0) for cuts, heights in pairs])
        return np.asarray(self.goal.merit(each))
