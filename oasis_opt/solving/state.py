"""All that a run has learnt: its cuts, its selections and its bounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.evaluator import Scenarios, stacked
from oasis_opt.evaluation.precise import NULL
from oasis_opt.evaluation.scenario_evaluator import SINGULAR, Piece
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.feasibility import Feasibility
from oasis_opt.solving.ledger import Entry, Ledger, key_of
from oasis_opt.solving.linear_bound import LinearBound
from oasis_opt.solving.pool import Origin, Pool
from oasis_opt.standard.instance import Instance

_REMEMBERED = 100_000  # scored selections
_HINT_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Progress:
    seconds: float
    evaluations: int
    value: float | None
    upper_bound: float | None


@dataclass(frozen=True)
class Settings:
    time_limit: float
    gap: float
    top: int
    seed: int
    threads: int
    options: Mapping[str, Any]
    progress: Callable[[Progress], None] | None


class State:
    """Built from one feasible selection, which it scores and bounds whatever the time limit."""

    def __init__(
        self, instance: Instance, settings: Settings, clock: Clock, feasibility: Feasibility, first: Floats
    ):
        self.instance, self.settings, self.clock, self.feasibility = instance, settings, clock, feasibility
        self.first, self.centre = first, _centre(instance, first)
        self.scenarios = Scenarios(instance, settings.threads)
        self.pool = Pool(len(instance.scenarios), instance.size)
        self.ledger = Ledger(instance, settings.top, self.centre)
        self.linear = LinearBound(instance.constraints, self.pool, first)
        self.scored: dict[tuple[tuple[int, int], ...], Entry] = {}
        self.origins: list[Origin] = []
        self.evaluations = 0
        self.searched = np.inf  # a finished search has shown every selection not submitted to be below this
        self.relaxed: tuple[Floats, float] | None = None
        self.warnings: list[str] = []
        self.history: list[tuple[float, float | None, float | None]] = []
        self._reported = -np.inf

        at_centre = self.evaluate(self.centre)
        self.centre_is_clear = all(
            piece.value or self.ledger.is_null(i, piece) for i, piece in enumerate(at_centre)
        )
        # Even a sum of squares loses digits in proportion to 1 / √strength.
        strengths = [piece.strength for i, piece in enumerate(at_centre) if not self.ledger.is_null(i, piece)]
        self.rounding = 1e-12 + 4e-15 / np.sqrt(max(min(strengths, default=1.0), NULL))
        self.all_blind = self.is_null(at_centre) and self._nothing_helps()
        if self.all_blind:
            self.searched = 0.0
        self.fallback = self.score(first)
        self.linear.tighten(lambda: 0.0)

    @property
    def bound(self) -> float:
        """On every feasible selection."""
        found = max((entry.ceiling for entry in self.ledger.ranked), default=0.0)
        return max(min(self.linear.bound, self.rest_bound), found)

    @property
    def rest_bound(self) -> float:
        """On every feasible selection that is not ranked."""
        return min(self.linear.bound, max(self.searched, self.ledger.rest))

    def is_null(self, pieces: Sequence[Piece]) -> bool:
        return all(self.ledger.is_null(index, piece) for index, piece in enumerate(pieces))

    def evaluate(self, weights: Floats, cuts: bool = True) -> list[Piece]:
        owners = np.append(weights, 1.0)
        pieces = self.scenarios.each(lambda part: part.evaluate(owners, cuts=cuts))
        self.evaluations += 1
        if cuts:
            self.keep(stacked([piece.cuts for piece in pieces]), Origin.at(weights))
        return pieces

    def keep(self, cuts: Floats, origin: Origin) -> None:
        self.pool.add(cuts, origin)
        if origin.lifts:
            self.linear.offer_cut(cuts[:, 0], origin)
        if len(self.origins) * self.instance.size < _HINT_ENTRIES and not origin.lifts:
            self.origins.append(origin)

    def score(self, selection: Floats, cuts: bool = True) -> Entry:
        known = self.scored.get(key_of(selection))
        return known or self.remember(self.ledger.entry(selection, self.evaluate(selection, cuts)))

    def remember(self, entry: Entry) -> Entry:
        if len(self.scored) < _REMEMBERED or entry.key in self.scored:
            self.scored[entry.key] = entry
        return entry

    def audit_relaxed(self) -> None:
        """Give the relaxed value the same care as a selection's."""
        if self.relaxed:
            weights = self.relaxed[0]
            pieces = self.ledger.refined(weights, self.ledger.cleared(self.evaluate(weights, cuts=False)))
            self.relaxed = weights, float(np.mean([piece.value for piece in pieces]))

    def needed(self, weights: Floats, floor: float) -> Floats | None:
        """At weights of value 0: a mark on some owners such that every selection without one has value 0."""
        owners = np.append(weights, 1.0)
        marks = self.scenarios.each(lambda part: part.needed(owners, floor))
        found = [mark for mark in marks if mark is not None]
        return np.max(found, axis=0) if len(found) == len(marks) else None

    def _nothing_helps(self) -> bool:
        marks = self.needed(self.centre, SINGULAR / 10)
        return marks is not None and not marks @ np.append(self.centre, 1.0)

    def note_progress(self) -> None:
        ranked, seconds = self.ledger.ranked, self.clock.seconds
        value, bound = ranked[0].value if ranked else None, self.bound if self.bound < np.inf else None
        if not self.history or self.history[-1][1:] != (value, bound):
            self.history.append((seconds, value, bound))
        if self.settings.progress and seconds > self._reported + 0.1:
            self._reported = seconds
            self.settings.progress(Progress(seconds, self.evaluations, value, bound))


def _centre(instance: Instance, first: Floats) -> Floats:
    """Weights of about a selection's size, spread over every candidate that can be picked."""
    lower, room = instance.lower, instance.upper - instance.lower
    if instance.constraints.count_range[1] == lower.sum():
        return lower.astype(np.float64)
    return np.asarray(lower + room * (max(first.sum() - lower.sum(), 1) / room.sum()))


def too_few_rows(instance: Instance) -> bool:
    """Whether no selection has as many Jacobian rows as there are variables of interest."""
    if instance.criterion.kind == "L":
        return False
    for scenario in instance.scenarios:
        rows = np.bincount(scenario.owner + 1, minlength=instance.size + 1)
        largest = np.sort(rows[1:][instance.upper > 0])[::-1][: instance.constraints.count_range[1]]
        if rows[0] + largest.sum() >= len(scenario.interest):
            return False
    return True
