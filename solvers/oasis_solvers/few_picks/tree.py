"""The tree in the candidates' space on a run. A long search goes on in parts."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.candidate_space.nodes import Node
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.few_picks.branching import Branching, Open
from oasis_solvers.few_picks.parts import Frontier
from oasis_solvers.few_picks.pseudocosts import Pseudocosts
from oasis_solvers.splitting.rounds import in_rounds

_TURN_SECONDS = 0.01


class FewPicksTree:
    """It is the `Judge` of its own branching. A tiny problem is searched with NumPy alone."""

    def __init__(self, run: Run, space: CandidateSpace, *, is_tiny: bool = False) -> None:
        self._run = run
        self._space = space
        self._is_tiny = is_tiny
        pseudocosts = Pseudocosts.none_yet(len(space.candidates))
        root_steps = TUNING.few_picks.root_cut_steps
        self._branching = Branching(space, self, pseudocosts, root_steps=root_steps, is_tiny=is_tiny)
        self._branching.open(Open(Node.root(space)))
        self.bound = np.inf

    @property
    def threshold(self) -> float:
        return self._run.threshold

    def submit(self, selection: Floats) -> float:
        if self._run.instance.constraints.feasible(selection):
            self._run.submit(selection, cuts=False)
        return evaluation_seconds(self._run.instance)

    def turns(self) -> Iterator[float]:
        """Search until the proof is done, and yield the nominal seconds of each turn."""
        branching = self._branching
        spent = turn = 0.0
        while waiting := branching.pop():
            for seconds in branching.settle(waiting):
                spent += seconds
                turn += seconds
                if turn > _TURN_SECONDS or self.bound == np.inf:
                    self._prove(branching.bound)
                    yield turn
                    turn = 0.0
                self._run.checkpoint()
            if self._should_split(spent):
                frontier = Frontier(self._space, branching, self, seconds=spent, prove=self._prove)
                yield from in_rounds(self._run, frontier, spent)
                return
        self._prove(branching.bound)

    def _should_split(self, spent: float) -> bool:
        is_past_the_root = not self._branching.root_steps
        return spent > TUNING.splitting.after_nominal_seconds and is_past_the_root and not self._is_tiny

    def _prove(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self._run.prove(self.bound)
