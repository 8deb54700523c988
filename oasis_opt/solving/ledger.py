"""The selections that were scored, the best of them, and what rounding leaves in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.precise import NULL, effort, precise_value
from oasis_opt.evaluation.scenario_evaluator import SINGULAR, Piece
from oasis_opt.standard.instance import Instance

TIE = 1e-9  # values this close, relatively, are equal, and the lowest index wins
_SETTLED = 3e-7  # the error up to which a precise value counts as known
_SMALL = 1e6  # multiplications for which a precise value is as cheap as a fast one
_AFFORDABLE = 1e10
_NULL_AT_SCALE = 1e-17  # what a null direction's strength may come to in a large scenario


@dataclass(frozen=True, eq=False)
class Entry:
    """A scored selection. In exact arithmetic its value is at most `ceiling`."""

    key: tuple[tuple[int, int], ...]  # (candidate, -count), which sorts as the lists of indices do
    pieces: tuple[Piece, ...]
    value: float
    ceiling: float
    audited: bool = False

    @property
    def in_doubt(self) -> bool:
        """Rounding may have changed the value, and the referee could not settle it."""
        return any(piece.frail and piece.value > 0 for piece in self.pieces)

    def selection(self, size: int) -> Floats:
        counts = np.zeros(size)
        for candidate, count in self.key:
            counts[candidate] = -count
        return counts


def key_of(selection: Floats) -> tuple[tuple[int, int], ...]:
    support = np.flatnonzero(selection)
    return tuple(zip(support.tolist(), (-selection[support]).astype(np.int64).tolist(), strict=True))


class Ledger:
    def __init__(self, instance: Instance, top: int, centre: Floats) -> None:
        self._instance, self._top = instance, top
        self._small = [effort(scenario, centre) <= _SMALL for scenario in instance.scenarios]
        self.noise = NULL if all(self._small) else _NULL_AT_SCALE
        self.ranked: list[Entry] = []  # best first
        self.to_beat = 0.0  # the value of the last place in a full ranking; a tie never lowers it
        self.rest = 0.0  # the highest ceiling of a submitted selection that is not ranked

    def is_null(self, scenario: int, piece: Piece) -> bool:
        """Whether a value of 0 is no matter of thresholds: some direction is unseen, to rounding."""
        return not piece.value and piece.strength < (NULL if self._small[scenario] else _NULL_AT_SCALE)

    def cleared(self, pieces: Sequence[Piece]) -> list[Piece]:
        """The pieces without their cuts, and with a ceiling of 0 where that is plain."""
        return [
            replace(piece, cuts=_NO_CUTS, ceiling=0.0 if self.is_null(index, piece) else piece.ceiling)
            for index, piece in enumerate(pieces)
        ]

    def entry(self, selection: Floats, pieces: Sequence[Piece]) -> Entry:
        return _summed(key_of(selection), self.cleared(pieces), False)

    def audit(self, entry: Entry) -> Entry:
        if entry.audited:
            return entry
        return _summed(entry.key, self.refined(entry.selection(self._instance.size), entry.pieces), True)

    def refined(self, selection: Floats, rough: Sequence[Piece]) -> list[Piece]:
        """The pieces with precise values, where those are cheap, or needed and affordable."""
        instance, pieces = self._instance, list(rough)
        for index, (scenario, piece) in enumerate(zip(instance.scenarios, pieces, strict=True)):
            wanted = piece.frail and effort(scenario, selection) <= _AFFORDABLE
            if piece.ceiling and (self._small[index] or wanted):
                value, strength, error, in_range = precise_value(
                    scenario, instance.criterion, index, selection
                )
                regular = strength >= SINGULAR or (
                    instance.criterion.kind == "L" and piece.value > 0 and in_range
                )
                pieces[index] = replace(
                    piece, value=value * regular, ceiling=value * (1 + error), frail=error > _SETTLED
                )
        return pieces

    def submit(self, entry: Entry) -> Entry:
        """Rank a feasible selection. Ties go to the lowest indices; of those with value 0, one is kept."""
        for known in self.ranked:
            if known.key == entry.key:
                return known
        if entry.ceiling >= self.to_beat * (1 - TIE):
            entry = self.audit(entry)
        place = len(self.ranked)
        while place and _precedes(entry, self.ranked[place - 1]):
            place -= 1
        self.ranked.insert(place, entry)
        while len(self.ranked) > self._top or (len(self.ranked) > 1 and not self.ranked[-1].value):
            self.rest = max(self.rest, self.ranked.pop().ceiling)
        if len(self.ranked) == self._top:
            self.to_beat = max(self.to_beat, self.ranked[-1].value)
        return entry


_NO_CUTS = np.zeros((0, 0))


def _summed(key: tuple[tuple[int, int], ...], pieces: list[Piece], audited: bool) -> Entry:
    value, ceiling = sum(piece.value for piece in pieces), sum(piece.ceiling for piece in pieces)
    return Entry(key, tuple(pieces), value / len(pieces), ceiling / len(pieces), audited)


def _precedes(entry: Entry, other: Entry) -> bool:
    if abs(entry.value - other.value) <= TIE * other.value:
        return entry.key < other.key and entry.value > 0
    return entry.value > other.value
