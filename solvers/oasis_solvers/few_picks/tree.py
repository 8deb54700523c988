"""Branch and bound in the candidates' space, with the highest bound first. Small nodes are walked through."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.candidate_space.nodes import Bounded, Bounder, Node
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.few_picks.pseudocosts import Branch, Pseudocosts
from oasis_solvers.few_picks.walk import Walk, walk_fits, walk_slowdown

_MOST_OPEN_ENTRIES = 50_000_000  # A cap on memory. Past it, the search goes depth first.
_TURN_SECONDS, _WALK_SET_UP_SECONDS = 0.01, 2e-4


class _Open(NamedTuple):
    """A node that waits. These sort by the highest bound, and then by the latest."""

    negated_bound: float
    negated_serial: int
    node: Node
    branch: Branch | None


class FewPicksTree:
    """Whatever is in no open node has been submitted, or is at most the threshold.

    A tiny problem is searched with NumPy alone, so that it does not wait for kernels.
    """

    def __init__(self, run: Run, space: CandidateSpace, *, is_tiny: bool = False) -> None:
        self._run = run
        self._space = space
        self._bounder = Bounder(space)
        self._pseudocosts = Pseudocosts(len(space.candidates))
        self._heap = [_Open(-np.inf, 0, Node.root(space), None)]
        self._stack: list[_Open] = []
        self._serials = count(1)
        self._most_open = _MOST_OPEN_ENTRIES // (6 * len(space.scenarios[0].noise) + 100)
        self._is_tiny = is_tiny
        tuning = TUNING.few_picks
        walked = tuning.walked_under_cuts if self._bounder.has_cuts else tuning.walked_selections
        self._walked = 0.0 if is_tiny else walked / walk_slowdown(space)
        self._root_steps = tuning.root_cut_steps  # Those that are left.
        self._current_bound = np.inf  # Of the node that is in neither the heap nor the stack.
        self.bound = np.inf

    def turns(self) -> Iterator[float]:
        """Search until the proof is done, and yield the nominal seconds of each turn."""
        spent = 0.0
        while self._stack or (self._heap and self._heap[0].node.bound > self._run.threshold):
            waiting = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            self._current_bound = waiting.node.bound
            for seconds in self._settle(waiting.node, waiting.branch):
                spent += seconds
                if spent > _TURN_SECONDS or self.bound == np.inf:
                    self._report(self._current_bound)
                    yield spent
                    spent = 0.0
                self._run.checkpoint()
        self._report(0.0)

    def _report(self, current: float) -> None:
        waiting = [each.node.bound for each in [*self._stack, *self._heap[:1]]]
        self.bound = min(self.bound, max(self._run.threshold, current, *waiting))
        self._run.prove(self.bound)

    def _settle(self, whole: Node, branch: Branch | None) -> Iterator[float]:
        """Prune the node, walk through it or split it. Yield the nominal seconds of each step."""
        node = whole.within_constraints(self._space)
        if node is None or node.bound <= self._run.threshold:
            return
        tuning, is_small = TUNING.few_picks, self._is_small(node)
        is_first = self._root_steps > 0
        steps = min(
            self._root_steps if is_first else tuning.cut_steps,
            0
            if is_small or self._is_tiny
            else self._bounder.steps_within(node, tuning.longest_step_nominal_seconds),
        )
        bounded = self._bounder.bound(node, self._run.threshold, steps, is_thorough=is_first)
        self._root_steps = self._root_steps - steps if is_first and bounded.node.guide and steps else 0
        self._current_bound = bounded.node.bound
        if branch and not is_small:
            self._pseudocosts.note(branch, bounded.readings[0].scale.gain(bounded.node.bound))
        yield bounded.seconds
        if bounded.node.bound <= self._run.threshold:
            return
        if is_small:
            yield from self._walk(bounded)
        elif self._root_steps:  # A large root takes its steps in several turns.
            self._open(bounded.node)
        else:
            self._split(bounded)

    def _is_small(self, node: Node) -> bool:
        return node.most <= 0 or (node.has_at_most(self._walked) and walk_fits(self._space, node))

    def _walk(self, bounded: Bounded) -> Iterator[float]:
        node = bounded.node
        if not node.least:
            yield self._submit(self._space.selection(node.picks))
        if not node.most:
            return
        walk = Walk(self._space, node, bounded.readings, bounded.reach)
        yield _WALK_SET_UP_SECONDS
        while not walk.is_finished:
            before = walk.seconds
            found = walk.advance(self._run.threshold)
            yield walk.seconds - before + (0.0 if found is None else self._submit(found))

    def _submit(self, selection: Floats) -> float:
        if self._run.instance.constraints.feasible(selection):
            self._run.submit(selection, cuts=False)
        return evaluation_seconds(self._run.instance)

    def _split(self, bounded: Bounded) -> None:
        scale = bounded.readings[0].scale
        if bounded.gain_with is None or bounded.gain_without is None:
            place = int(bounded.readings[0].single_gains().argmax())
            for part in _parts(bounded.node, place):
                self._open(part)
            return

        # Reduced-cost fixing.
        cutoff = scale.gain(self._run.threshold)
        forced = bounded.gain_without <= cutoff
        kept = (bounded.gain_with > cutoff) & ~forced
        node = bounded.node.after(forced, kept)
        if self._is_small(node) or not kept.any():
            self._open(node)
            return

        assert node.guide
        weights = node.guide.weights
        place = self._pseudocosts.choose(node.free, weights)
        gains = bounded.gain_without[kept][place], bounded.gain_with[kept][place]
        for is_picked, part in enumerate(_parts(node, place)):
            distance = abs(is_picked - weights[place])
            branch = Branch(int(node.free[place]), bool(is_picked), distance, scale.gain(node.bound))
            self._open(part.bounded_by(scale.value(gains[is_picked])), branch)

    def _open(self, node: Node, branch: Branch | None = None) -> None:
        waiting = _Open(-node.bound, -next(self._serials), node, branch)
        if len(self._heap) < self._most_open:
            heapq.heappush(self._heap, waiting)
        else:
            self._stack.append(waiting)


def _parts(node: Node, place: int) -> tuple[Node, Node]:
    """Return the part that picks the candidate at this place no more, and the one that picks it again."""
    picked = np.arange(len(node.free)) == place
    return node.after(np.zeros_like(picked), node.free != node.free[place]), node.after(picked, ~picked)
