"""A plan for a proof: an opening, and then searches that take turns. Printing it shows what will be done."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Protocol

from oasis_opt import Run
from oasis_opt.arrays import Floats


class Search(Protocol):
    """Something that lowers a run's bound, in turns."""

    @property
    def bound(self) -> float:
        """What this search alone has proved."""

    def turns(self) -> Iterator[float]:
        """Work until there is no more to do, and yield the nominal seconds of each turn."""


@dataclass(frozen=True)
class Heuristic:
    """Something that raises a run's value, in turns. Each turn yields its nominal seconds."""

    name: str
    turns: Callable[[Run], Iterator[float]]
    # It is called first, and its weights can stand in for those of the relaxation.
    first_weights: Callable[[Run], Floats] | None = None
    first_turns: int | None = None  # How many turns come before the searches, if not the usual number.


@dataclass(frozen=True)
class Opening:
    """What is done before any search."""

    greedy_start: bool
    heuristic: Heuristic | None  # With none, single exchanges follow the rounding.
    newton: bool  # Whether Newton's method solves the relaxation.
    cutting_plane_gap: float | None  # Where it does not, cutting planes solve it this far, if at all.
    screening_seconds: float | None  # The nominal time to screen every selection, if that could pay.
    screens_beside_cuts: bool = False  # Whether they are so many that cuts have to rule most of them out.

    def steps(self) -> Iterator[str]:
        if self.greedy_start:
            yield "build a start by rank-one updates"
        if self.heuristic:
            yield f"improve it by {self.heuristic.name}"
        if self.newton:
            yield "solve the relaxation by Newton's method, and round it"
        elif self.cutting_plane_gap is not None and not (self.heuristic and self.heuristic.first_weights):
            yield f"solve the relaxation by cutting planes to {self.cutting_plane_gap:.0%}, and round it"
        if not self.heuristic:
            yield "improve the selection by single exchanges"


@dataclass(frozen=True, eq=False)
class Start:
    """What the opening leaves."""

    weights: Floats  # Near the relaxation's optimum.
    heuristic: Iterator[float] | None  # The heuristic's further turns.
    value: float
    can_screen_all: bool  # Whether the model has a screen, and a pass with it fits in the time.


@dataclass(frozen=True)
class Task:
    """One search, and its claim on the time."""

    name: str
    begin: Callable[[Run, Floats], Search]  # It is given the weights of the `Start`.
    share: float = 1.0
    waits_seconds: float = 0.0  # It starts when the others have worked for this many nominal seconds.
    races: bool = False  # Of the tasks that race, only the one with the lowest bound has its full share.
    splits: bool = False  # Whether a long search goes on in rounds, which several workers share.

    def __str__(self) -> str:
        share = f"share {self.share:g}" + (" while its bound is the lowest" if self.races else "")
        wait = f", after {self.waits_seconds:.2g} s of work" if self.waits_seconds > 0 else ""
        parts = "; a long search goes on in parts, on every core" if self.splits else ""
        return f"{self.name} ({share}{wait}{parts})"


@dataclass(frozen=True)
class Lineup:
    """Searches that take turns, if what the opening found meets a condition."""

    tasks: tuple[Task, ...]
    heuristic_share: float
    condition: str = ""
    holds: Callable[[Start], bool] = lambda start: True
    longest_seconds: float = inf  # The nominal time within which the proof is sure to end.


@dataclass(frozen=True)
class Plan:
    opening: Opening
    lineups: tuple[Lineup, ...]  # The first whose condition holds is taken. The last has no condition.
    cheap_bounds: tuple[str, ...]  # The names of those that the run has, in order of cost.

    def lineup_after(self, start: Start) -> Lineup:
        return next(lineup for lineup in self.lineups if lineup.holds(start))

    def __str__(self) -> str:
        lines = ["First:", *(f"  {number}. {step}" for number, step in enumerate(self.opening.steps(), 1))]
        for place, lineup in enumerate(self.lineups):
            words = ["Otherwise" if place else "Then", lineup.condition, "in turns:"]
            lines.append(", ".join(filter(None, words)))
            lines += [f"  - {task}" for task in lineup.tasks]
            if self.opening.heuristic:
                lines.append(f"  - {self.opening.heuristic.name} (share {lineup.heuristic_share:g})")
        lines.append(f"Cheap bounds, in order of cost: {'; '.join(self.cheap_bounds)}.")
        return "\n".join(lines)
