"""The tree in the candidates' space in parts, for `splitting/rounds.py`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.kernels.compiling import prepare
from oasis_opt.solving.candidate_space.hadamard_kernel import lower_cut
from oasis_opt.solving.candidate_space.nodes import Bounder, Node
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.few_picks import walk_kernel
from oasis_solvers.few_picks.branching import Branching, Judge, Open
from oasis_solvers.few_picks.pseudocosts import Pseudocosts
from oasis_solvers.splitting.rounds import Round


class Part(NamedTuple):
    nodes: list[Open]
    pseudocosts: Pseudocosts
    threshold: float
    seconds: float  # Nominal, here and below.


class Result(NamedTuple):
    nodes: list[Open]  # Those that are still open.
    selections: list[Floats]  # Those that may be above the threshold.
    rich: Open | None  # A node with too many of those. The run walks it, since its threshold rises meanwhile.
    learnt: Pseudocosts
    seconds: float
    visited: int


class _TooMany(Exception):
    pass


@dataclass(eq=False)
class _Collector:
    """A part has no evaluator, so its judge only keeps the selections for the run."""

    threshold: float
    selections: list[Floats] = field(default_factory=list)

    def submit(self, selection: Floats) -> float:
        if len(self.selections) == TUNING.splitting.part_selections:
            raise _TooMany
        self.selections.append(selection)
        return 0.0


@dataclass(frozen=True, eq=False)
class SearchOfParts:
    space: CandidateSpace
    holds_the_lock = True  # About half of a node's time is spent outside the kernels.

    def prepare(self) -> None:
        prepare(walk_kernel.advance)
        if Bounder(self.space).has_cuts:
            prepare(lower_cut)

    @property
    def bytes_each(self) -> int:
        """A walk keeps two matrices of the readings for each of its picks."""
        root, scenarios = Node.root(self.space), self.space.scenarios
        entries = len(scenarios) * (len(root.free) * scenarios[0].rows_each) ** 2
        return 8 * entries * (2 * min(root.most, 8) + 8) + 1

    def __call__(self, part: Part) -> Result:
        collector = _Collector(part.threshold)
        branching = Branching(self.space, collector, part.pseudocosts.copy())
        for waiting in part.nodes:
            branching.open(waiting)
        seconds = 0.0
        rich = None
        while seconds < part.seconds and not rich and (current := branching.pop()):
            try:
                for step in branching.settle(current):
                    seconds += step
            except _TooMany:
                rich = current
        learnt = branching.pseudocosts.since(part.pseudocosts)
        return Result(branching.pop_all(), collector.selections, rich, learnt, seconds, branching.visited)


class Frontier:
    """It takes over the nodes of a branching that has had this many nominal `seconds`."""

    def __init__(
        self,
        space: CandidateSpace,
        whole: Branching,
        judge: Judge,
        *,
        seconds: float,
        prove: Callable[[float], None],
    ) -> None:
        self.search = SearchOfParts(space)
        self._whole = whole
        self._judge = judge
        self._prove = prove
        self._open = whole.pop_all()
        self._seconds = seconds
        self._visited = whole.visited

    def deal(self, size: Round) -> list[Part]:
        threshold = self._judge.threshold
        waiting = [each for each in self._open if each.node.bound > threshold]
        bounds = np.array([each.node.bound for each in waiting])
        is_crowded = len(waiting) > TUNING.splitting.crowded_fraction * self._whole.most_open
        hands = size.dealt(bounds, self._seconds / self._visited, is_crowded=is_crowded)
        dealt = {place for hand in hands for place in hand.tolist()}
        self._open = [each for place, each in enumerate(waiting) if place not in dealt]
        pseudocosts = self._whole.pseudocosts.copy()
        return [
            Part([waiting[place] for place in hand], pseudocosts, threshold, size.seconds_each)
            for hand in hands
        ]

    def join(self, results: Sequence[Result]) -> float:
        seconds = 0.0
        for result in results:
            self._open += result.nodes
            self._whole.pseudocosts.add(result.learnt)
            self._visited += result.visited
            seconds += result.seconds + sum(map(self._judge.submit, result.selections))
            if result.rich:
                seconds += sum(self._whole.settle(result.rich))
        self._open += self._whole.pop_all()
        self._seconds += seconds
        return seconds

    def report(self) -> None:
        self._prove(max([self._judge.threshold, *(each.node.bound for each in self._open)]))
