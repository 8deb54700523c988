"""The cuts found so far, in units of the bound that is being checked."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.values.combinations import Way
from oasis_opt.checker.values.parts import Cutter, Part, informed

_MOST_ENTRIES = 32_000_000  # In the tables of all scenarios together.
_HIGH_CAP, _JOINT_CAP = 1e6, 100.0


class Table:
    """Rows that are appended one by one. When it is full the older half is forgotten, but for the first."""

    def __init__(self, first: Floats, most_entries: int) -> None:
        self._store, self._used = first[None].copy(), 1
        self._most = max(most_entries // len(first), 16)

    @property
    def rows(self) -> Floats:
        return self._store[: self._used]

    def append(self, row: Floats) -> None:
        if self._used == self._most:
            kept = (self._most - 1) // 2
            self._store[1 : 1 + kept] = self._store[-kept:]
            self._used = 1 + kept
        elif self._used == len(self._store):
            larger = np.empty((min(2 * self._used, self._most), len(row)))
            larger[: self._used] = self._store
            self._store = larger
        self._store[self._used] = row
        self._used += 1


class Pool:
    """A selection beats the bound only if every tangent mix of one cut from each scenario exceeds 1 there.

    Coefficients are cut off at `cap`, which keeps them finite. That is valid for whole numbers of picks, as
    long as one scenario at the cap lifts a mix above 1 whatever the others give. So `tangent` raises every
    multiplier that is too small for that, and leaves only those of 0 as they are.
    """

    def __init__(self, worlds: Sequence[Part], way: Way, bound: float, *, sketched: bool = False) -> None:
        self.worlds, self.way, self.bound = worlds, way, bound
        # Where one high scenario is not enough for a high value, the scenarios' heights can lie far apart.
        is_enough = way.power is not None and way.value(np.eye(1, len(worlds))[0]) > 0
        self.cap = 100.0 * len(worlds) if is_enough else _HIGH_CAP
        ceiling = np.append(np.zeros(worlds[0].size), self.cap)
        self.tables = [Table(ceiling, _MOST_ENTRIES // len(worlds)) for _ in worlds]
        self.joint = Table(ceiling, _MOST_ENTRIES // 4)  # Cuts on the combined value.
        self._cutters = [Cutter(world, sketched=sketched) for world in worlds]
        self.scales = np.ones(len(worlds))  # A world's cuts are in units of the bound times its scale.

    def suit(self, typical: Floats) -> None:
        """Before any cut is added, choose scales that bring each of these values near 1."""
        if (whole := self.way.value(typical)) > 0:
            self.scales = np.where(typical > 0, typical / whole, 1.0)

    def tangent(self, heights: Floats) -> Floats:
        multipliers = self.way.tangent(heights * self.scales) * self.scales
        return np.where(multipliers > 0, np.maximum(multipliers, 2 / self.cap), 0.0)

    def add(self, cuts: Sequence[Sequence[Floats]], near: Floats) -> Floats:
        """Store some cuts for each scenario. Gives their mixes, which suit the weights `near`."""
        scaled = [
            [self._scaled(cut / scale) for cut in own] for own, scale in zip(cuts, self.scales, strict=True)
        ]
        for table, own in zip(self.tables, scaled, strict=True):
            for cut in own:
                table.append(cut)
        point, depth = np.append(near, 1.0), max(map(len, scaled))
        layers = [np.array([own[min(j, len(own) - 1)] for own in scaled]) for j in range(depth)]
        mixes = np.array([self._mixed(layer, point) for layer in layers])
        for mix in mixes:
            self.joint.append(mix)
        return mixes

    def _mixed(self, cuts: Floats, point: Floats) -> Floats:
        return np.asarray(np.minimum(self.tangent(cuts @ point) @ cuts, _JOINT_CAP))

    def add_at(self, weights: Floats, *, carefully: bool = False) -> Floats:
        return self.add([self._cuts_at(i, weights, carefully) for i in range(len(self.worlds))], weights)

    @property
    def has_sketches(self) -> bool:
        """Whether every scenario can sketch its cuts by now."""
        return all(cutter.sketcher for cutter in self._cutters)

    def refute_by_sketches(self, selection: Floats, near: Floats) -> Floats | None:
        """Sketch the scenarios in turn at `near`. If a mix rules the selection out, store and return it."""
        point, cuts = np.append(selection, 1.0), self._lowest_cuts(selection)
        lowered = []
        for i, cutter in enumerate(self._cutters):
            sketch = cutter.sketcher.sketch(near) if cutter.sketcher else None
            if sketch is None:
                continue
            sketch = self._scaled(sketch / self.scales[i])
            if sketch @ point < cuts[i] @ point:
                cuts[i] = sketch
                lowered.append(i)
            mix = self._mixed(cuts, point)
            if mix @ point < 1:
                for scenario in lowered:
                    self.tables[scenario].append(cuts[scenario])
                self.joint.append(mix)
                return mix
        return None

    def lowest(self, weights: Floats) -> tuple[float, Floats]:
        """The cut on the combined value that is least at `weights`, and its value there."""
        point = np.append(weights, 1.0)
        mix = self._mixed(self._lowest_cuts(weights), point)
        return float(mix @ point), mix

    def _lowest_cuts(self, weights: Floats) -> Floats:
        point = np.append(weights, 1.0)
        used = np.flatnonzero(point)
        columns = used if 8 * len(used) < len(point) else slice(None)
        cuts = [table.rows[(table.rows[:, columns] @ point[columns]).argmin()] for table in self.tables]
        return np.array(cuts)

    def _cuts_at(self, i: int, weights: Floats, carefully: bool) -> list[Floats]:
        return informed(self.worlds[i], weights).cuts() if carefully else self._cutters[i].cuts(weights)

    def _scaled(self, cut: Floats) -> Floats:
        """A NaN becomes the cap, and so does all that is above 0 when the bound is 0."""
        return np.where(cut == 0, 0.0, np.fmin(cut / self.bound, self.cap))
