"""A cut on a log determinant, and the guess from which `lowering.py` takes the next."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Bools, Floats


class Limits(NamedTuple):
    """The range of further picks, and the constraints: `room + changes @ picks` must not be negative."""

    counts: tuple[int, int]
    changes: Floats
    room: Floats


class Cut(NamedTuple):
    """The gain of a feasible selection is at most `constant`, plus `slopes` over its free slots."""

    constant: float
    slopes: Floats

    def height(self, counts: tuple[int, int]) -> float:
        """Return its highest value, over this range of further picks."""
        falling = np.sort(self.slopes)[::-1]
        total = self.constant + falling[: counts[0]].sum()
        return float(
            total if counts[0] == counts[1] else total + falling[counts[0] : counts[1]].clip(0).sum()
        )

    def heights_by_slot(self, counts: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return bounds on it with each slot left out, and with each slot picked."""
        least, most = counts
        with_each = self.slopes + self.height((max(least - 1, 0), most - 1))
        # Any selection without a slot becomes one of a pick more when that slot is added.
        without_each = self.height((min(least + 1, len(self.slopes)), most + 1)) - self.slopes
        return without_each, with_each


class Guess(NamedTuple):
    """Log-odds for each slot, two scalings for each of its rows, and a price for each constraint."""

    log_odds: Floats
    column_scales: Floats
    diagonal_scales: Floats
    prices: Floats

    @classmethod
    def even(cls, variances: Floats, picks: int, constraints: int) -> "Guess":
        """`variances` has the axes (slot, row)."""
        typical = np.sort(variances, axis=None)[-picks * variances.shape[1]]
        log_odds = np.full(len(variances), np.log(picks / (len(variances) - picks + 0.5)))
        return cls(
            log_odds, np.full(variances.shape, typical**-2), np.ones(variances.shape), np.zeros(constraints)
        )

    @property
    def weights(self) -> Floats:
        return np.asarray(1 / (1 + np.exp(-self.log_odds)))

    def of(self, slots: Bools) -> "Guess":
        return Guess(
            self.log_odds[slots], self.column_scales[slots], self.diagonal_scales[slots], self.prices
        )
