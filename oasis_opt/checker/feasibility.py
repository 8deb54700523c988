"""The constraints, read from their raw rows: as a test of one selection, and as a region to search."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.constraints import Constraints

_ROW_TOLERANCE = 1e-12
_WEIGHT_TOLERANCE = 1e-7


class Rules:
    """A side is widened by 1e-12 of itself, or of its row's smallest coefficient if that is larger."""

    def __init__(self, constraints: Constraints) -> None:
        self.matrix, self.labels = constraints.matrix, constraints.labels
        self.at_most = constraints.at_most.astype(np.int64)
        smallest = np.min(np.abs(self.matrix), axis=1, where=self.matrix != 0, initial=np.inf)
        smallest = np.where(np.isfinite(smallest), smallest, 0.0)
        lower, upper = constraints.row_lower, constraints.row_upper
        self.lower = lower - _ROW_TOLERANCE * np.maximum(np.abs(lower), smallest)
        self.upper = upper + _ROW_TOLERANCE * np.maximum(np.abs(upper), smallest)

    def within(self, prices: Floats, budget: float, label: str) -> "Rules":
        """These rules, and a budget."""
        if budget == np.inf:
            return self
        more = copy(self)
        more.matrix, more.labels = np.vstack([self.matrix, prices]), (*self.labels, label)
        padded = budget + _ROW_TOLERANCE * max(abs(budget), np.abs(prices).max())
        more.lower, more.upper = np.append(self.lower, -np.inf), np.append(self.upper, padded)
        return more

    def broken(self, weights: Floats, *, relaxed: bool = False) -> list[str]:
        """What `weights` break. Relaxed weights come from iterations, and may be slightly outside."""
        spare = _WEIGHT_TOLERANCE if relaxed else 0.0
        totals = self.matrix @ weights
        room = spare * (np.abs(self.matrix) @ np.maximum(weights, 1 / len(weights))) if relaxed else 0.0
        met = (totals >= self.lower - room) & (totals <= self.upper + room)
        faults = [self.labels[row] for row in np.flatnonzero(~met)]
        outside = (weights < -spare) | (weights > self.at_most * (1 + spare) + spare)
        return faults + [f"0 <= candidate {k} <= {self.at_most[k]}" for k in np.flatnonzero(outside)]

    def rows(self) -> Floats:
        """Rows r with `r[:-1] @ w + r[-1] >= 0` at every feasible w, with room for any order of summing."""
        both = np.block([[self.matrix, -self.lower[:, None]], [-self.matrix, self.upper[:, None]]])
        rows = both[np.isfinite(both[:, -1])]
        largest = np.abs(rows[:, :-1]).max(axis=1, keepdims=True)
        rows /= np.where(largest > 0, largest, 1.0)
        rows[:, -1] = np.clip(rows[:, -1], -1e18, 1e18)
        up, down = np.maximum(rows[:, :-1], 0) @ self.at_most, np.maximum(-rows[:, :-1], 0) @ self.at_most
        rows[:, -1] += 1e-13 * (np.abs(rows[:, -1]) + 2 * np.minimum(up, down))
        return np.asarray(rows)


@dataclass(frozen=True, eq=False)
class Box:
    """The whole numbers from `lower` to `upper` whose sum is from `least` to `most`."""

    lower: Ints
    upper: Ints
    least: int
    most: int

    def middle(self) -> Floats:
        room = self.upper - self.lower
        return np.asarray(self.lower + room * ((self.most - self.lower.sum()) / max(room.sum(), 1)))

    def highest(self, row: Floats) -> float:
        """The largest value of `row[:-1] @ w + row[-1]` in the box."""
        order = np.argsort(-row[:-1])
        room, base = (self.upper - self.lower)[order], int(self.lower.sum())
        picks = np.clip(room[row[order] > 0].sum(), self.least - base, self.most - base)
        taken = np.clip(picks - (np.cumsum(room) - room), 0, room)
        return float(row[:-1] @ self.lower + row[order] @ taken + row[-1])

    def narrowed(self, rows: Floats) -> "Box | None":
        """The box without what a single row rules out, or None if nothing is left."""
        box, A = self, rows[:, :-1]
        for _ in range(8):
            spare = np.maximum(A, 0) @ box.upper + np.minimum(A, 0) @ box.lower + rows[:, -1]
            if (spare < 0).any():
                return None
            steps = _whole_steps(spare[:, None], np.abs(A))
            lower = np.maximum(box.lower, box.upper - steps.min(axis=0, where=A > 0, initial=2**40))
            upper = np.minimum(box.upper, box.lower + steps.min(axis=0, where=A < 0, initial=2**40))
            settled = np.array_equal(lower, box.lower) and np.array_equal(upper, box.upper)
            box = Box(lower, upper, box.least, box.most)._counted(rows)
            if (lower > upper).any() or box.least > box.most:
                return None
            if settled:
                break
        return box

    def _counted(self, rows: Floats) -> "Box":
        """The sum is bounded by the rows that every further pick uses up, and by those still to be met."""
        base, spare = int(self.lower.sum()), rows[:, :-1] @ self.lower + rows[:, -1]
        gain = rows[:, :-1].max(axis=1, where=self.upper > self.lower, initial=-1e300)
        most = _whole_steps(spare[gain < 0], -gain[gain < 0]).min(initial=2**40)
        least = -_whole_steps(spare[gain > 0], gain[gain > 0]).min(initial=0)
        top = min(self.most, base + int(most), int(self.upper.sum()))
        return Box(self.lower, self.upper, max(self.least, base + int(least)), top)

    def halves(self, k: int, split: int) -> tuple["Box", "Box"]:
        """The parts with candidate k at most `split` times, and more often."""
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[k], lower[k] = split, split + 1
        return Box(self.lower, upper, self.least, self.most), Box(lower, self.upper, self.least, self.most)


def _whole_steps(spare: Floats, step: Floats) -> Ints:
    """floor(spare / step), erring upwards."""
    ratio = np.clip(spare / np.maximum(step, 1e-300), -(2.0**40), 2.0**40)
    return np.asarray(np.floor(ratio + 1e-12 * np.abs(ratio) + 1e-9), dtype=np.int64)
