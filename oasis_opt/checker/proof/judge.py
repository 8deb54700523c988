"""Whether a single selection beats the bound, by the cheapest means that can tell."""

from collections.abc import Collection, Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.crew import on_threads
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.values.parts import Part, informed
from oasis_opt.checker.values.pool import Pool
from oasis_opt.checker.values.quick_bias import QuickBias, applies
from oasis_opt.checker.values.world import World

_BLENDS, _SKETCH_BLENDS = (0.03, 0.0), (0.15, 0.02, 0.003)
_MOST_SETTLED_BYTES = 50_000_000  # Past this, the selections that were scored are forgotten.
_KEY_BYTES = 100  # A key in a set takes this much beside its numbers.
_BATCH, _MOST_THREADS = 32, 8  # Under a bias, this many selections are bounded together, on so many threads.
_THREADED_ENTRIES = 300_000  # That pays if the variables times the variables of interest are this many.


class Judge:
    """The bound is the pool's. `batch` says how many selections `in_doubt` likes to be given at once."""

    def __init__(
        self, worlds: Sequence[Part], pool: Pool, rules: Rules, effort: Effort, excused: Collection[Floats]
    ) -> None:
        self._worlds, self._pool, self._rules, self._effort = worlds, pool, rules, effort
        self._bound = pool.bound
        self.excused = {_key(selection) for selection in excused}
        self._settled: set[bytes] = set()
        self._has_bias = any(world.bias is not None for world in worlds)
        biased = {i: each for i, each in enumerate(worlds) if isinstance(each, World) and applies(each)}
        self._quick = {i: QuickBias(each) for i, each in biased.items()}
        is_slow = any(each.n * len(each.columns) >= _THREADED_ENTRIES for each in biased.values())
        self.batch = _BATCH if is_slow and self._bound > 0 else 1

    def in_doubt(self, selections: Sequence[Floats]) -> list[Floats]:
        """Return those that are feasible, and are not excused or plainly at most the bound."""
        open_ones = [selection for selection in selections if self._is_open(selection)]
        if len(open_ones) <= 1:
            return open_ones
        threads = min(self._effort.threads, _MOST_THREADS)
        for selection, highest in zip(open_ones, on_threads(self._ceilings, open_ones, threads), strict=True):
            if self._pool.way.value(highest) <= self._bound:
                self._effort.scored += 1
                self._settle(selection)
        return [selection for selection in open_ones if self._is_open(selection)]

    def cuts_at(self, weights: Floats) -> Floats:
        """Add the cuts at these weights to the pool, and return their mixes."""
        self._effort.seconds_left()
        self._effort.points += 1
        return self._pool.add_at(weights)

    def dismiss(self, selection: Floats, middle: Floats) -> Floats | None:
        """The new cuts with which `selection` was found not to beat the bound, or None if it does.

        A little of every candidate, blended in from the `middle`, gives cuts that rule out many others too.
        """
        new = [np.zeros((0, len(selection) + 1))]
        if self._bound > 0 and self._has_bias:
            return None if self._beats_the_bound(selection) else new[0]  # Cuts rule out too little there.
        for blend in _SKETCH_BLENDS if self._pool.has_sketches else ():
            mix = self._pool.refute_by_sketches(selection, selection + blend * middle)
            if mix is not None:
                self._effort.sketches += 1
                return mix[None]
        for blend in _BLENDS if self._bound > 0 else ():
            if self._pool.lowest(selection)[0] > 1:
                new.append(self.cuts_at(selection + blend * middle))
        if self._pool.lowest(selection)[0] > 1:
            self._effort.scored += 1
            each = [informed(world, selection) for world in self._worlds]
            if (
                self._pool.way.value(np.array([information.score().low for information in each]))
                > self._bound
            ):
                return None
            self._settle(selection)
            new.append(self._pool.add([information.cuts() for information in each], selection))
        if len(self._worlds) > 1:
            new.append(self._pool.lowest(selection)[1][None])
            self._pool.joint.append(new[-1][0])
        elif len(new) == 1:  # the cut came from another walk
            new.append(self._pool.lowest(selection)[1][None])
        return np.vstack(new)

    def _beats_the_bound(self, selection: Floats) -> bool:
        """Under a bias, score one scenario after another, until the rest cannot make up for those."""
        highest = self._ceilings(selection)
        self._effort.scored += 1
        for i, world in enumerate(self._worlds):
            if self._pool.way.value(highest) <= self._bound:
                break
            highest[i] = informed(world, selection).score().low
        if self._pool.way.value(highest) <= self._bound:
            self._settle(selection)
            return False
        return True

    def _ceilings(self, selection: Floats) -> Floats:
        """Return a bound on each scenario's value, with no more quick bounds than it takes to refute it."""
        self._effort.seconds_left()
        point, pool = np.append(selection, 1.0), self._pool
        heights = np.array([(table.rows @ point).min() for table in pool.tables])
        highest = np.where(heights < pool.cap, heights * self._bound * pool.scales, np.inf)
        for i, quick in self._quick.items():
            highest[i] = np.fmin(highest[i], quick.ceiling(selection))
            if pool.way.value(highest) <= self._bound:
                break
        return highest

    def _is_open(self, selection: Floats) -> bool:
        key = _key(selection)
        return key not in self.excused and key not in self._settled and not self._rules.broken(selection)

    def _settle(self, selection: Floats) -> None:
        """Remember that it does not beat the bound. That only saves scoring it again."""
        key = _key(selection)
        if len(self._settled) * (len(key) + _KEY_BYTES) > _MOST_SETTLED_BYTES:
            self._settled.clear()
        self._settled.add(key)


def _key(selection: Floats) -> bytes:
    chosen = np.flatnonzero(selection)
    return chosen.tobytes() + selection[chosen].tobytes()
