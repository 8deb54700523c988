"""The most recent cuts, kept for each scenario apart, and where each came from."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints

_MOST_CUTS = 4096
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Origin:
    """The weights at which a cut was taken (sparse, plus a share of the centre), or else its Z's."""

    support: Ints
    amounts: Floats
    blend: float = 0.0
    lifts: tuple[Floats, ...] = ()

    @classmethod
    def at(cls, weights: Floats, blend: float = 0.0) -> "Origin":
        support = np.flatnonzero(weights)
        return cls(support, weights[support], blend)


class Pool:
    """The mean of any one cut from each scenario is a cut, so each scenario's best can be picked."""

    def __init__(self, scenarios: int, candidates: int) -> None:
        capacity = int(np.clip(_MOST_ENTRIES // (scenarios * (candidates + 1)), 16, _MOST_CUTS))
        self._cuts = np.empty((scenarios, capacity, candidates + 1))
        self.origins: list[Origin] = []
        self._next = 0

    @property
    def cuts(self) -> Floats:
        """(scenarios, cuts, owners)."""
        return self._cuts[:, : len(self.origins)]

    def add(self, cuts: Floats, origin: Origin) -> None:
        for index in np.flatnonzero(np.isfinite(cuts).all(axis=(0, 2))):
            self._cuts[:, self._next] = cuts[:, index]
            self.origins[self._next : self._next + 1] = [origin]
            self._next = (self._next + 1) % self._cuts.shape[1]

    def heights(self, weights: Floats) -> Floats:
        """(scenarios, cuts): each cut at `weights`."""
        cuts, support = self.cuts, np.flatnonzero(weights)
        if 8 * len(support) < len(weights):
            return np.asarray(cuts[:, :, support] @ weights[support] + cuts[:, :, -1])
        return np.asarray(cuts @ np.append(weights, 1.0))

    def lowest(self, weights: Floats) -> Floats:
        """(scenarios, owners): each scenario's lowest cut at `weights`."""
        return np.asarray(self.cuts[np.arange(len(self._cuts)), self.heights(weights).argmin(axis=1)])

    def after_adding(self, weights: Floats) -> Floats:
        """For each candidate, a bound on the value of `weights` with one more of it."""
        pairs = zip(self.cuts, self.heights(weights), strict=True)
        return np.asarray(np.mean([(cuts[:, :-1] + at[:, None]).min(axis=0) for cuts, at in pairs], axis=0))
