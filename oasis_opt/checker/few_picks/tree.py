"""A depth-first search in the candidates' space for the selections that may beat a bound."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import comb
from typing import Self

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.few_picks.covariances import Covariances
from oasis_opt.checker.few_picks.cuts import Cut, Guess, Limits
from oasis_opt.checker.guidance.pseudocosts import best_place, no_history, record_fall
from oasis_opt.checker.values.combinations import PowerMean

# A part is surveyed if it has at most so many selections: under A and L, under D, and with blocks of rows.
_SURVEYED, _SURVEYED_BESIDE_CUTS, _SURVEYED_BLOCKS = 2e7, 1e6, 3e4
_MOST_LISTED = 500  # If a survey finds more, its part is split instead.
_MOST_ENTRIES = 30_000_000
_FIRST_ROUNDS, _ROUNDS = 150, 8
_CALL_WORK = 1_000_000_000  # Rounds of this many products are taken between looks at Ctrl-C.
_TINY = 3000  # With no more selections in all, nothing is compiled.


@dataclass(frozen=True, eq=False)
class _Part:
    """The selections with the slots `picked`, and others out of `free`."""

    picked: Ints
    free: Ints
    cut: Cut | None = None
    guess: Guess | None = None
    origin: tuple[int, int, float, float] | None = (
        None  # The slot, the side, the weight moved and the height.
    )

    def narrowed(self, picked: Bools, free: Bools) -> "_Part":
        cut = self.cut and Cut(self.cut.constant + self.cut.slopes[picked].sum(), self.cut.slopes[free])
        guess = self.guess and self.guess.of(free)
        return _Part(np.concatenate([self.picked, self.free[picked]]), self.free[free], cut, guess)


def slot_count(box: Box) -> int:
    """Return the number of possible picks, without listing them."""
    required = int(box.lower.sum())
    return required + int(np.minimum(box.upper - box.lower, box.most - required).sum())


def slots_of(box: Box) -> tuple[Ints, int]:
    """Return the candidate of each possible pick, the required ones first, and the number of those."""
    everyone, required = np.arange(len(box.lower)), int(box.lower.sum())
    optional = np.minimum(box.upper - box.lower, box.most - required)
    return np.concatenate([np.repeat(everyone, box.lower), np.repeat(everyone, optional)]), required


class CandidateTree:
    """Feasible selections w lie in the box and have `rows[:, :-1] @ w + rows[:, -1] >= 0`."""

    steps_per_round = 20

    def __init__(
        self, scenarios: Sequence[Covariances], way: PowerMean, box: Box, rows: Floats, bound: float
    ) -> None:
        self._scenarios, self._way, self._box, self._bound = scenarios, way, box, bound
        self._owners, required = slots_of(box)
        # The count is kept apart, so the rows that say no more than it are left out.
        rows = rows[[box.highest(-row) > 0 for row in rows]] if len(rows) else rows
        self._changes, self._room = rows[:, self._owners], rows[:, -1]
        self._has_cuts = len(scenarios) == 1 and scenarios[0].G is None
        self.history = no_history(len(self._owners))
        self._parts = [_Part(np.arange(required), np.arange(required, len(self._owners)))]
        self._found: list[Ints] = []
        self._surveyed = _SURVEYED_BESIDE_CUTS if self._has_cuts else _SURVEYED
        if len(scenarios) > 1 or scenarios[0].height > 1:
            self._surveyed = _SURVEYED_BLOCKS if self._has_cuts else _SURVEYED / 50
        self.is_tiny = (
            selection_count(len(self._owners) - required, box.least - required, box.most - required) <= _TINY
        )

    @property
    def finished(self) -> bool:
        return not self._parts and not self._found

    @property
    def entries(self) -> int:
        return len(self._parts) * len(self._owners) * (4 + 2 * self._scenarios[0].height) // 2

    def divide(self) -> Self | None:
        if len(self._parts) < 2:
            return None
        other = copy(self)
        self._parts, other._parts = self._parts[::2], self._parts[1::2]
        other._found, other.history = [], self.history.copy()
        return other

    def advance(self) -> Floats | None:
        """Do a little work, and return a selection that may beat the bound if there is one to hand."""
        if not self._found:
            self._parts.extend(self._divide(self._parts.pop()))
            return None
        return np.bincount(self._owners[self._found.pop()], minlength=len(self._box.lower)).astype(np.float64)

    def _divide(self, part: _Part) -> Iterator[_Part]:
        """Yield what is left of a part. Single selections go to `_found`."""
        if (within := self._within_limits(part)) is None:
            return
        part, limits = within
        (least, most), own = limits.counts, [each.after(part.picked, part.free) for each in self._scenarios]
        ceilings = np.array([each.ceilings()[: most + 1] for each in own])
        highest = [each.value(each.gain + row[least:].max()) for each, row in zip(own, ceilings, strict=True)]
        if self._way.value(np.array(highest)) <= self._bound:
            return
        if not most:
            self._found.append(part.picked)
            return
        is_small = not self.is_tiny and selection_count(len(part.free), least, most) <= self._surveyed
        if is_small and self._survey(part, limits, own, ceilings):
            return
        if self._has_cuts and not self.is_tiny:
            yield from self._cut(part, limits, own[0])
        else:
            yield from self._halves(part, int(own[0].merits().argmax()))

    def _within_limits(self, part: _Part) -> tuple[_Part, Limits] | None:
        """Return the part without the slots that some constraint has no room for, and its limits."""
        while True:
            least = max(self._box.least - len(part.picked), 0)
            most = min(self._box.most - len(part.picked), len(part.free))
            changes = self._changes[:, part.free]
            room = self._room + self._changes[:, part.picked].sum(axis=1)
            if least > most or not len(room):
                return None if least > most else (part, Limits((least, most), changes, room))
            # The most room that each number of picks can leave.
            best = np.cumsum(np.column_stack([room, -np.sort(-changes, axis=1)[:, :most]]), axis=1)
            counts = [count for count in range(least, most + 1) if best[:, count].min() >= 0]
            if not counts:
                return None
            beside = best[:, max(counts[0] - 1, 0) : max(counts[-1], 1)].max(axis=1, keepdims=True)
            if (usable := (beside + changes >= 0).all(axis=0)).all():
                return part, Limits((counts[0], counts[-1]), changes, room)
            part = replace(part.narrowed(np.zeros_like(usable), usable), origin=part.origin)

    def _cut(self, part: _Part, limits: Limits, own: Covariances) -> Iterator[_Part]:
        cutoff, counts = own.gain_for(self._bound), limits.counts
        cut, guess = _lowered(part, own, limits, cutoff)
        origin, part = part.origin, _Part(part.picked, part.free, cut, guess)
        if cut is None:
            yield from self._halves(part, int(own.merits().argmax()))
            return
        height = cut.height(counts)
        if origin:
            record_fall(self.history, *origin[:3], origin[3] - height)
        if height <= cutoff:
            return
        without_each, with_each = cut.heights_by_slot(counts)
        needed = without_each <= cutoff
        still_free = ~needed & ~(with_each <= cutoff)
        part, left = part.narrowed(needed, still_free), int(needed.sum())
        assert part.guess
        if not still_free.any() or (
            not still_free.all()
            and selection_count(len(part.free), counts[0] - left, counts[1] - left) <= self._surveyed
        ):
            yield part
            return
        weights = part.guess.weights
        place = best_place(self.history, part.free, weights)
        for side, half in enumerate(self._halves(part, place)):
            yield replace(half, origin=(int(part.free[place]), side, abs(side - weights[place]), height))

    def _halves(self, part: _Part, place: int) -> tuple[_Part, _Part]:
        """Return the half with no further pick of this slot's candidate, and the half with this slot."""
        this = np.arange(len(part.free)) == place
        others = self._owners[part.free] != self._owners[part.free[place]]
        return part.narrowed(np.zeros_like(this), others), part.narrowed(this, ~this)

    def _survey(self, part: _Part, limits: Limits, own: Sequence[Covariances], ceilings: Floats) -> bool:
        """List the part's selections that may beat the bound. Return False if there are too many."""
        from oasis_opt.checker.few_picks.survey import Slots, Target, survey  # Importing Numba is slow.

        (least, most), first, owners = limits.counts, own[0], self._owners[part.free]
        shape = (most + 1, len(own), *first.C.shape)
        if np.prod(shape) > _MOST_ENTRIES:
            return False
        C, G = np.zeros(shape), np.zeros((*shape[:2], 0, 0) if first.G is None else shape)
        gains = np.zeros(shape[:2])
        for scenario, each in enumerate(own):
            C[0, scenario], gains[0, scenario] = each.C, each.gain
            G[0, scenario] = 0.0 if each.G is None else each.G
        changes = np.ascontiguousarray(limits.changes.T)
        best_from = np.maximum.accumulate(changes[::-1], axis=0)[::-1].copy()
        is_copy = np.append(False, owners[1:] == owners[:-1])
        target = Target(
            levels=np.array([each.log_unit for each in own]) - np.log(max(self._bound, 1e-300)),
            degrees=np.array([float(each.degree) for each in own]),
            weights=self._way.shares(len(own)),
            power=self._way.exponent,
            cutoff=first.gain_for(self._bound),
            ceilings=ceilings if least == most else np.maximum.accumulate(ceilings, axis=1),
        )
        found = np.zeros((_MOST_LISTED, len(owners)), bool)
        slots = Slots(first.height, is_copy, least, most, changes, best_from, np.array(limits.room))
        if (count := survey(C, G, gains, slots, target, found)) < 0:
            return False
        self._found += [np.concatenate([part.picked, part.free[row]]) for row in found[:count]]
        self._found += [part.picked] * (not least)
        return True


def _lowered(part: _Part, own: Covariances, limits: Limits, cutoff: float) -> tuple[Cut | None, Guess]:
    """Return the lowest mix of cuts that a few rounds find, or the first that is at most the cutoff."""
    from oasis_opt.checker.few_picks.lowering import Task, lower  # Importing Numba is slow.

    if part.guess:  # The rounds change it, and its prices are shared with other parts.
        guess, rounds = Guess(*(each.copy() for each in part.guess)), _ROUNDS
    else:
        variances = own.C.diagonal().reshape(-1, own.height)
        guess, rounds = Guess.even(variances, limits.counts[1], len(limits.room)), _FIRST_ROUNDS
    best = np.zeros(len(part.free) + 1)
    best[:-1], best[-1] = (part.cut.slopes, part.cut.constant) if part.cut else (0.0, np.inf)
    task = Task(np.ascontiguousarray(own.C), float(own.gain), cutoff, patience=1 if part.cut else rounds)
    limits = Limits(limits.counts, np.ascontiguousarray(limits.changes), limits.room)
    step = 1 + _CALL_WORK // len(own.C) ** 3
    for first in range(0, rounds, step):
        if not lower(task, limits, guess, best, (first, min(first + step, rounds))):
            break
    return Cut(float(best[-1]), best[:-1]) if best[-1] < np.inf else None, guess


def selection_count(slots: int, least: int, most: int) -> float:
    """Return the number of ways to pick that many slots, or any huge number in place of a larger one."""
    total = 0
    for count in range(max(least, 0), most + 1):
        if (total := total + comb(slots, count)) > 10**15:
            return np.inf
    return total
