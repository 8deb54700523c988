"""A branch and bound in rounds: deal open nodes out to parts, search each for a while, and join what is left.

The parts of a round share one cutoff, and the selections that they find raise it for the next. Their sizes
follow from the work done so far, and they are joined in a fixed order. So the search takes the same steps on
any number of workers, until the time limit is near, and ends with the same one of several equal selections.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Protocol, TypeVar

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.run import workers_of
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.workers.protocol import PartSearch

Part = TypeVar("Part")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Round:
    parts: int
    seconds_each: float  # Nominal.

    @classmethod
    def lasting(cls, seconds: float) -> "Round":
        """Return a round of about this many nominal seconds in all."""
        tuning = TUNING.splitting
        each = float(np.clip(seconds / tuning.usual_parts, *tuning.part_nominal_seconds))
        return cls(int(np.clip(seconds / each, *tuning.part_counts)), each)

    def dealt(self, bounds: Floats, seconds_per_node: float, *, is_crowded: bool) -> list[Ints]:
        """Return for each part the places of its nodes among these bounds, the highest bound first.

        The highest of all are dealt out, in turn, so that the parts are alike. If memory `is_crowded` the
        lowest are, since those are the soonest gone.
        """
        each = ceil(TUNING.splitting.dealt_fraction * self.seconds_each / seconds_per_node)
        order = np.argsort(-bounds, kind="stable")
        chosen = order[-each * self.parts :] if is_crowded else order[: each * self.parts]
        return [chosen[first :: self.parts] for first in range(min(self.parts, len(chosen)))]


class Frontier(Protocol[Part, Result]):
    """The open nodes of a tree, between its rounds."""

    @property
    def search(self) -> PartSearch[Part, Result]: ...

    def deal(self, size: Round) -> list[Part]:
        """Take nodes out for a round. With no part, the search has ended."""

    def join(self, results: Sequence[Result]) -> float:
        """Submit what the parts found, and put back what they left open. Return the nominal seconds."""

    def report(self) -> None:
        """Tell the run of the bound. It is called only while no node is dealt out."""


def in_rounds(run: Run, frontier: Frontier[Part, Result], spent: float) -> Iterator[float]:
    """Go on with a tree that has had `spent` nominal seconds, and yield those of each round.

    It yields while the next round is under way, so that the other searches take their turns meanwhile.
    """
    tuning = TUNING.splitting
    last_round = 0.0
    pace = np.inf  # Nominal seconds of the last round, for each second on the clock.
    with workers_of(run).team_for(frontier.search) as start:
        while True:
            began = time.monotonic()
            # A round that the time limit cuts off is lost, so the last ones are shorter.
            in_time = tuning.time_left_fraction * (run.time_left + 1e-3) * pace
            parts = frontier.deal(Round.lasting(min(tuning.round_fraction * spent, in_time)))
            if not parts:
                break
            wait = start(parts)
            yield last_round
            last_round = frontier.join(wait(run.checkpoint))
            frontier.report()
            spent += last_round
            pace = last_round / max(time.monotonic() - began, 1e-6)
    frontier.report()
