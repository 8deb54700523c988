"""The cuts found so far, in units of the bound that is being checked."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.quick import QuickCuts, pays
from oasis_opt.checker.scores import Information
from oasis_opt.checker.world import World

_MOST_ENTRIES = 40_000_000


class Table:
    """Rows that are appended one by one. When it is full the older half is forgotten, but for the first."""

    def __init__(self, first: Floats, most_entries: int) -> None:
        self._store, self._used = first[None].copy(), 1
        self._most = max(most_entries // len(first), 16)

    @property
    def rows(self) -> Floats:
        return self._store[: self._used]

    def append(self, row: Floats) -> None:
        if self._used == len(self._store):
            kept = self._store if self._used < self._most else self._store[np.r_[0, -self._used // 2 : 0]]
            self._store, self._used = np.concatenate([kept, np.empty_like(kept)]), len(kept)
        self._store[self._used] = row
        self._used += 1


class Pool:
    """A selection beats the bound only if the mean of one cut from each scenario exceeds 1 there.

    Coefficients are cut off at `cap`. That keeps them finite, and is valid for whole numbers of picks:
    one scenario at the cap lifts the mean above 1 whatever the others give.
    """

    def __init__(self, worlds: Sequence[World], bound: float) -> None:
        self.worlds, self._bound = worlds, bound
        self.cap = 100.0 * len(worlds)
        ceiling = np.append(np.zeros(worlds[0].size), self.cap)
        self.tables = [Table(ceiling, _MOST_ENTRIES // len(worlds)) for _ in worlds]
        self.joint = Table(ceiling, _MOST_ENTRIES // 4)  # cuts on the mean
        self._quick: dict[int, QuickCuts] = {}
        self._pays = [pays(world) for world in worlds]

    def add(self, cuts: Sequence[Sequence[Floats]]) -> Floats:
        """Store some cuts for each scenario, and return the cuts on the mean that they make."""
        scaled = [[self._scaled(cut) for cut in own] for own in cuts]
        for table, own in zip(self.tables, scaled, strict=True):
            for cut in own:
                table.append(cut)
        depth = max(map(len, scaled))
        means = np.mean([[own[min(j, len(own) - 1)] for j in range(depth)] for own in scaled], axis=0)
        for mean in means:
            self.joint.append(mean)
        return np.asarray(means)

    def add_at(self, weights: Floats, *, carefully: bool = False) -> Floats:
        return self.add([self._cuts_at(i, weights, carefully) for i in range(len(self.worlds))])

    def lowest(self, weights: Floats) -> tuple[float, Floats]:
        """The cut on the mean that is least at `weights`, and its value there."""
        point = np.append(weights, 1.0)
        used = np.flatnonzero(point)
        columns = used if 8 * len(used) < len(point) else slice(None)
        cut = sum(table.rows[(table.rows[:, columns] @ point[columns]).argmin()] for table in self.tables)
        mean = np.asarray(cut) / len(self.tables)
        return float(mean @ point), mean

    def _cuts_at(self, i: int, weights: Floats, carefully: bool) -> list[Floats]:
        if carefully or not self._pays[i]:
            return Information(self.worlds[i], weights).cuts()
        if i not in self._quick:
            self._quick[i] = QuickCuts(self.worlds[i])
        return self._quick[i].cuts(weights)

    def _scaled(self, cut: Floats) -> Floats:
        """A NaN becomes the cap, and so does all that is above 0 when the bound is 0."""
        return np.where(cut == 0, 0.0, np.fmin(cut / self._bound, self.cap))
