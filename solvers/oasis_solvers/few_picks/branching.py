"""Branch and bound in the candidates' space, with the highest bound first. Small nodes are walked through."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.candidate_space.nodes import Bounded, Bounder, Node
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.few_picks.pseudocosts import Branch, Pseudocosts
from oasis_solvers.few_picks.walk import Walk, walk_fits, walk_slowdown

_MOST_OPEN_ENTRIES = 50_000_000  # A cap on memory. Past it, the search goes depth first.
_WALK_SET_UP_SECONDS = 2e-4


class Judge(Protocol):
    """It takes the selections that may be above its threshold."""

    @property
    def threshold(self) -> float: ...

    def submit(self, selection: Floats) -> float:
        """Return the nominal seconds that this took."""


class Open(NamedTuple):
    """A node that waits, and the branch that made it."""

    node: Node
    branch: Branch | None = None


class Branching:
    """Whatever was in its nodes, and is in none that is open, has been submitted or is at most the threshold.

    A tiny problem is searched with NumPy alone, so that it does not wait for kernels.
    """

    def __init__(
        self,
        space: CandidateSpace,
        judge: Judge,
        pseudocosts: Pseudocosts,
        *,
        root_steps: int = 0,
        is_tiny: bool = False,
    ) -> None:
        self._space = space
        self._judge = judge
        self._bounder = Bounder(space)
        self.pseudocosts = pseudocosts
        # These sort by the highest bound, and then by the latest.
        self._heap: list[tuple[float, int, Open]] = []
        self._stack: list[Open] = []
        self._serials = count()
        self.most_open = _MOST_OPEN_ENTRIES // (6 * len(space.scenarios[0].noise) + 100)
        self._is_tiny = is_tiny
        tuning = TUNING.few_picks
        walked = tuning.walked_under_cuts if self._bounder.has_cuts else tuning.walked_selections
        self._walked = 0.0 if is_tiny else walked / walk_slowdown(space)
        self.root_steps = root_steps  # The steps that are left for the first node's cut.
        self._current_bound = 0.0  # Of the node that is being settled.
        self.visited = 0

    @property
    def bound(self) -> float:
        waiting = [*self._stack, *(entry for _, _, entry in self._heap[:1])]
        return max(self._judge.threshold, self._current_bound, *(each.node.bound for each in waiting))

    def open(self, waiting: Open) -> None:
        if len(self._heap) < self.most_open:
            heapq.heappush(self._heap, (-waiting.node.bound, -next(self._serials), waiting))
        else:
            self._stack.append(waiting)

    def pop(self) -> Open | None:
        """Take out the next node to be settled, if any is left."""
        if self._stack:
            return self._stack.pop()
        if self._heap and -self._heap[0][0] > self._judge.threshold:
            return heapq.heappop(self._heap)[2]
        return None

    def pop_all(self) -> list[Open]:
        waiting = [*self._stack, *(entry for _, _, entry in self._heap)]
        self._stack.clear()
        self._heap.clear()
        return waiting

    def settle(self, waiting: Open) -> Iterator[float]:
        """Prune the node, walk through it or split it. Yield the nominal seconds of each step."""
        self.visited += 1
        self._current_bound = waiting.node.bound
        node = waiting.node.within_constraints(self._space)
        if node is not None and node.bound > self._judge.threshold:
            yield from self._settle(node, waiting.branch)
        self._current_bound = 0.0

    def _settle(self, node: Node, branch: Branch | None) -> Iterator[float]:
        tuning, is_small = TUNING.few_picks, self._is_small(node)
        is_first = self.root_steps > 0
        steps = 0
        if not is_small and not self._is_tiny:
            in_time = self._bounder.steps_within(node, tuning.longest_step_nominal_seconds)
            steps = min(self.root_steps if is_first else tuning.cut_steps, in_time)
        bounded = self._bounder.bound(node, self._judge.threshold, steps, is_thorough=is_first)
        self.root_steps = self.root_steps - steps if is_first and bounded.node.guide and steps else 0
        self._current_bound = bounded.node.bound
        if branch and not is_small:
            self.pseudocosts.note(branch, bounded.readings[0].scale.gain(bounded.node.bound))
        yield bounded.seconds
        if bounded.node.bound <= self._judge.threshold:
            return
        if is_small:
            yield from self._walk(bounded)
        elif self.root_steps:  # A large root takes its steps in several turns.
            self.open(Open(bounded.node))
        else:
            self._split(bounded)

    def _is_small(self, node: Node) -> bool:
        return node.most <= 0 or (node.has_at_most(self._walked) and walk_fits(self._space, node))

    def _walk(self, bounded: Bounded) -> Iterator[float]:
        node = bounded.node
        if not node.least:
            yield self._judge.submit(self._space.selection(node.picks))
        if not node.most:
            return
        walk = Walk(self._space, node, bounded.readings, bounded.reach)
        yield _WALK_SET_UP_SECONDS
        while not walk.is_finished:
            before = walk.seconds
            found = walk.advance(self._judge.threshold)
            yield walk.seconds - before + (0.0 if found is None else self._judge.submit(found))

    def _split(self, bounded: Bounded) -> None:
        scale = bounded.readings[0].scale
        if bounded.gain_with is None or bounded.gain_without is None:
            place = int(bounded.readings[0].single_gains().argmax())
            for half in _halves(bounded.node, place):
                self.open(Open(half))
            return

        # Reduced-cost fixing.
        cutoff = scale.gain(self._judge.threshold)
        forced = bounded.gain_without <= cutoff
        kept = (bounded.gain_with > cutoff) & ~forced
        node = bounded.node.after(forced, kept)
        if self._is_small(node) or not kept.any():
            self.open(Open(node))
            return

        assert node.guide
        weights = node.guide.weights
        place = self.pseudocosts.choose(node.free, weights)
        gains = bounded.gain_without[kept][place], bounded.gain_with[kept][place]
        for is_picked, half in enumerate(_halves(node, place)):
            distance = abs(is_picked - weights[place])
            branch = Branch(int(node.free[place]), bool(is_picked), distance, scale.gain(node.bound))
            self.open(Open(half.bounded_by(scale.value(gains[is_picked])), branch))


def _halves(node: Node, place: int) -> tuple[Node, Node]:
    """Return the half that picks the candidate at this place no more, and the one that picks it again."""
    picked = np.arange(len(node.free)) == place
    return node.after(np.zeros_like(picked), node.free != node.free[place]), node.after(picked, ~picked)
