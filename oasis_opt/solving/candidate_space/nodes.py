"""A set of selections in the candidates' space, and how the constraints and the bounds narrow it."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.solving.candidate_space.hadamard import CutOptimiser, Guide, step_seconds
from oasis_opt.solving.candidate_space.hadamard_kernel import Steps, Task
from oasis_opt.solving.candidate_space.readings import Readings
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.tuning import TUNING

_SECONDS_PER_NODE, _SECONDS_PER_ENTRY, _SECONDS_PER_SPECTRUM_CUBE = 2.5e-4, 1e-8, 3e-10


@dataclass(frozen=True, eq=False)
class Node:
    """The selections that have `picks`, and from `least` to `most` further ones out of `free`.

    `free` lists a candidate once for each replicate that it has room for. No value exceeds `bound`.
    """

    picks: Ints
    free: Ints
    least: int
    most: int
    bound: float = np.inf
    guide: Guide | None = None

    @classmethod
    def root(cls, space: CandidateSpace) -> Node:
        picks = space.picks(space.instance.lower)
        most = space.most - len(picks)
        free = space.picks(np.minimum(space.instance.upper - space.instance.lower, max(most, 0)))
        return cls(picks, free, max(space.least - len(picks), 0), most)

    @property
    def distinct(self) -> Ints:
        """The free candidates, each once, in rising order."""
        return np.unique(self.free)

    def has_at_most(self, selections: float) -> bool:
        """Return whether it has no more selections than this, whatever the side rows say."""
        for count in range(self.least, self.most + 1):
            if (selections := selections - min(comb(len(self.free), count), 2**100)) < 0:
                return False
        return True

    def after(self, picked: Bools, kept: Bools) -> Node:
        """Return the part in which those of `free` are `picked`, and only those that are `kept` stay free."""
        new = self.free[picked]
        return Node(
            np.concatenate([self.picks, new]),
            self.free[kept],
            max(self.least - len(new), 0),
            self.most - len(new),
            self.bound,
            self.guide and self.guide.after(picked, kept),
        )

    def bounded_by(self, bound: float) -> Node:
        return Node(self.picks, self.free, self.least, self.most, min(bound, self.bound), self.guide)

    def spare(self, space: CandidateSpace) -> Floats:
        return np.asarray(space.capacity - space.usage[:, self.picks].sum(axis=1))

    def within_constraints(self, space: CandidateSpace) -> Node | None:
        """Return it without the counts and the candidates that a side row rules out, if any are left."""
        least, most = self.least, min(self.most, len(self.free))
        if least > most:
            return None
        if not len(space.capacity):
            return Node(self.picks, self.free, least, most, self.bound, self.guide)
        usage, spare = space.usage[:, self.free], self.spare(space)[:, None]
        # Column j is the least that j picks use of each row.
        floors = np.cumsum(np.hstack([np.zeros_like(spare), np.sort(usage, axis=1)[:, :most]]), axis=1)
        counts = least + np.flatnonzero((floors[:, least:] <= spare).all(axis=0))
        if not len(counts):
            return None
        others = floors[:, counts[counts > 0] - 1].min(axis=1, initial=np.inf, keepdims=True)
        fits = (usage + others <= spare).all(axis=0)
        node = Node(self.picks, self.free, int(counts[0]), int(counts[-1]), self.bound, self.guide)
        return node if fits.all() else node.after(np.zeros_like(fits), fits).within_constraints(space)


@dataclass(frozen=True, eq=False)
class Bounded:
    """A node's readings, and the bounds that they give.

    `reach[s, j]` bounds the gain of up to j further picks in scenario s, in any part of the node. If a cut
    was taken, `gain_with` and `gain_without` bound the gain with and without each free candidate.
    """

    node: Node
    readings: list[Readings]
    reach: Floats
    seconds: float
    gain_with: Floats | None = None
    gain_without: Floats | None = None


class Bounder:
    """It bounds the nodes of one space. Cuts are for D and entropy in one scenario."""

    def __init__(self, space: CandidateSpace) -> None:
        self._space, self._first = space, space.scenarios[0]
        self.has_cuts = len(space.scenarios) == 1 and self._first.explained is None
        self._optimiser: CutOptimiser | None = None

    def bound(self, node: Node, threshold: float, steps: int, *, is_thorough: bool = False) -> Bounded:
        """Bound a node that is within the constraints.

        A cut gets up to this many `steps`. Unless it `is_thorough`, it stops once it cannot reach the
        threshold.
        """
        readings = [each.given(node.picks, node.free) for each in self._space.scenarios]
        seconds = len(readings) * (_SECONDS_PER_NODE + _SECONDS_PER_ENTRY * readings[0].signal.size)
        if self._first.explained is None:
            reach = np.array([each.reach()[: node.most + 1] for each in readings])
            more = reach[:, node.least :].max(axis=1)
        else:
            reach = np.tile(np.append(0.0, np.full(node.most, np.inf)), (len(readings), 1))
            spectrum_seconds = _SECONDS_PER_SPECTRUM_CUBE * len(readings) * len(readings[0].noise) ** 3
            if spectrum_seconds <= TUNING.few_picks.longest_step_nominal_seconds:
                reach = np.array([each.reach()[: node.most + 1] for each in readings])
                seconds += spectrum_seconds
            more = np.minimum(reach[:, node.most], [each.separate_reach()[node.most] for each in readings])
        node = node.bounded_by(self._space.value((more + [each.gain for each in readings]).tolist()))
        bounded = Bounded(node, readings, reach, seconds)
        if self.has_cuts and steps and node.most and node.bound > threshold:
            return self._cut(bounded, threshold, steps, is_thorough)
        return bounded

    def steps_within(self, node: Node, seconds: float) -> int:
        """Return how many steps of a cut fit in this nominal time."""
        return int(seconds / step_seconds(len(node.free) * self._first.rows_each + 1))

    def _cut(self, bounded: Bounded, threshold: float, most_steps: int, is_thorough: bool) -> Bounded:
        node, (readings,), space, tuning = bounded.node, bounded.readings, self._space, TUNING.few_picks
        self._optimiser = self._optimiser or CutOptimiser(len(Node.root(space).free) * readings.rows_each)
        usage = np.ascontiguousarray(space.usage[:, node.free])
        cutoff = readings.scale.gain(threshold)
        task = Task(
            readings.covariance(), readings.gain, node.least, node.most, usage, node.spare(space), cutoff
        )
        hopeless = np.inf if is_thorough else tuning.hopeless_cut_fraction
        steps = Steps(most_steps, tuning.weight_step, tuning.most_odds, hopeless)
        guide = node.guide or Guide.first(readings, node.most, len(usage))
        guide, seconds = self._optimiser.lowered(guide, task, steps)
        seconds += bounded.seconds
        if not np.isfinite(guide.constant):  # Rounding has left no cut.
            return Bounded(node, bounded.readings, bounded.reach, seconds)
        height, gain_with, gain_without = _heights(guide, node.least, node.most)
        bound = min(node.bound, readings.scale.value(height))
        node = Node(node.picks, node.free, node.least, node.most, bound, guide)
        return Bounded(node, bounded.readings, bounded.reach, seconds, gain_with, gain_without)


def _heights(guide: Guide, least: int, most: int) -> tuple[float, Floats, Floats]:
    """Return the cut's highest value, and the same with and without each candidate: the reduced costs."""
    cut = guide.cut
    ranked = np.sort(cut)[::-1]
    taken = least if least == most else min(max(int((cut > 0).sum()), least), most)
    height = guide.constant + float(ranked[:taken].sum())
    # A further pick displaces the weakest, if there is no room. One that is left out makes way for the next.
    displaced = ranked[taken - 1] if taken else 0.0
    displaced = displaced if taken == most else min(displaced, 0.0)
    successor = ranked[taken] if taken < len(cut) else -np.inf
    successor = successor if taken == least else max(successor, 0.0)
    return height, height + np.minimum(cut - displaced, 0.0), height + np.minimum(successor - cut, 0.0)
