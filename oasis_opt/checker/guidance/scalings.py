"""Where to take the next cut on a log determinant, and where to branch. No proof depends on these guesses."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints

_STEP, _STEEPEST = 8.0, 0.75  # Log-odds move by the first times a slope, which is cut off at the second.
_WIDEST = 3.2  # They stay within this of 0, or of the even spread if that is lower.


@dataclass(frozen=True, eq=False)
class Guess:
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

    def metric(self) -> tuple[Floats, Floats]:
        weights = self.weights[:, None]
        return (weights * self.column_scales).ravel(), ((1 - weights) * self.diagonal_scales).ravel()

    def balanced(self, counts: tuple[int, int], changes: Floats, room: Floats) -> "Guess":
        """Return it with weights that nearly meet the constraints, and prices that have followed them."""
        log_odds, prices = self.log_odds, self.prices.copy()
        for row, change in enumerate(changes):
            weights = 1 / (1 + np.exp(-log_odds))
            shortfall = -(room[row] + change @ weights) / (change**2 @ (weights - weights**2) + 1e-9)
            move = max(min(shortfall, 2.0), -2.0, -_STEP * prices[row])
            log_odds, prices[row] = log_odds + move * change, max(prices[row] + move / _STEP, 0.0)
        for _ in range(8):
            weights = 1 / (1 + np.exp(-log_odds))
            total = weights.sum()
            move = (min(max(total, counts[0]), counts[1]) - total) / (total - weights @ weights + 1e-9)
            log_odds = log_odds + max(min(move, 2.0), -2.0)
            if abs(move) < 0.2:
                break
        lowest = min(np.log(4 * counts[1] / len(log_odds)), 0.0) - _WIDEST
        log_odds = np.minimum(np.maximum(log_odds, lowest), _WIDEST)
        return Guess(log_odds, self.column_scales, self.diagonal_scales, prices)

    def moved(self, cut: Floats, counts: tuple[int, int], picked: Floats, left_out: Floats) -> "Guess":
        """Return it after a step up the cut, with scalings that undo these logarithms of lengths."""
        binds = counts[1] < len(cut) and (counts[0] == counts[1] or self.weights.sum() > counts[1] - 0.5)
        slopes = cut - np.sort(cut)[-counts[1] - 1] if binds else cut
        log_odds = self.log_odds + _STEP * np.minimum(np.maximum(slopes, -_STEEPEST), _STEEPEST)
        return Guess(log_odds, np.exp(-2 * picked), np.exp(-2 * left_out), self.prices)


class BranchHistory:
    """How far the bound fell, for each unit of weight, when a slot was left out (row 0) or picked (row 1)."""

    def __init__(self, slots: int) -> None:
        self._fallen, self._moved = np.zeros((2, slots)), np.zeros((2, slots))

    def record(self, slot: int, side: int, moved: float, fallen: float) -> None:
        if np.isfinite(fallen):
            self._fallen[side, slot] += fallen
            self._moved[side, slot] += moved

    def best_place(self, free: Ints, weights: Floats) -> int:
        usual = (self._fallen.sum(axis=1, keepdims=True) + 0.1) / (self._moved.sum(axis=1, keepdims=True) + 1)
        rates = (self._fallen[:, free] + 0.3 * usual) / (self._moved[:, free] + 0.3)
        falls = np.maximum(rates * [weights, 1 - weights], 1e-4)
        return int(np.argmax(falls[0] ** 1.5 * falls[1]))
