"""Many boxes at once, each a row of `lower ≤ w ≤ upper` with weights that add up to `total`."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Boxes:
    lower: Floats
    upper: Floats
    total: float

    def __getitem__(self, rows: Bools | Ints | slice) -> "Boxes":
        return Boxes(self.lower[rows], self.upper[rows], self.total)

    def propagated(self) -> "Boxes":
        """Return the boxes without what the count rules out. An empty one has a lower end above its upper."""
        missing = self.total - self.lower.sum(axis=1, keepdims=True)
        surplus = self.upper.sum(axis=1, keepdims=True) - self.total
        lower = np.maximum(self.lower, self.upper - surplus)
        return Boxes(lower, np.minimum(self.upper, self.lower + missing), self.total)

    def inside(self, weights: Floats) -> Floats:
        """Return these weights moved into the boxes. Missing weight goes first to those that have some."""
        weights = np.clip(weights, self.lower, self.upper)
        for reach in (0.02, np.inf):
            excess = weights.sum(axis=1, keepdims=True) - self.total
            above = weights - self.lower
            room = np.where(excess > 0, above, np.minimum(self.upper - weights, above + reach))
            weights -= room * np.clip(excess / np.maximum(room.sum(axis=1, keepdims=True), _TINY), -1, 1)
        return np.asarray(weights)

    def maximise(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Return the largest `slopes @ w` in each box, and the slope of the last pick that it takes."""
        order = np.argsort(-slopes, axis=1)
        ordered = np.take_along_axis(slopes, order, axis=1)
        room = np.take_along_axis(self.upper - self.lower, order, axis=1)
        missing = self.total - self.lower.sum(axis=1, keepdims=True)
        taken = np.clip(missing - (room.cumsum(axis=1) - room), 0, room)
        highest = (slopes * self.lower).sum(axis=1) + (ordered * taken).sum(axis=1)
        return highest, np.where(taken > 0, ordered, ordered[:, :1]).min(axis=1)

    def fixed(self, reduced_costs: Floats, slacks: Floats) -> "Boxes":
        """Return the boxes after reduced-cost fixing, by cuts that rise `slacks` above the cutoff."""
        steps = np.floor(slacks[:, None] * (1 + 1e-12) / np.maximum(np.abs(reduced_costs), 1e-100))
        lower = np.where(reduced_costs < 0, np.maximum(self.lower, self.upper - steps), self.lower)
        upper = np.where(reduced_costs > 0, np.minimum(self.upper, self.lower + steps), self.upper)
        return Boxes(lower, upper, self.total)

    def symmetries(self, group: Ints) -> tuple[Ints, Ints]:
        """Return each pair of a box, by its number, and a permutation that maps it onto itself."""
        keys = self.lower * (self.total + 1) + self.upper
        marks = np.sin(np.arange(keys.shape[1]))  # Sums with these tell most boxes from their images.
        sums = keys @ marks[group].T - (keys @ marks)[:, None]
        boxes, elements = np.nonzero(np.abs(sums) <= 1e-9 * keys.sum(axis=1, keepdims=True))
        is_kept = (keys[boxes[:, None], group[elements]] == keys[boxes]).all(axis=1)
        return boxes[is_kept], group[elements[is_kept]]

    def with_orbits_fixed(self, boxes: Ints, permutations: Ints) -> "Boxes":
        """What was shown for a candidate of a box with these symmetries holds for its images too."""
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, (boxes[:, None], permutations), self.lower[boxes])
        np.minimum.at(upper, (boxes[:, None], permutations), self.upper[boxes])
        return Boxes(lower, upper, self.total)

    def stepped(self, weights: Floats, gradients: Floats, curvatures: Floats, moves: int) -> Floats:
        """Return the weights after a Newton step of this many moves, as in `tree/step.py`."""
        weights, gradients, each = weights.copy(), gradients.copy(), np.arange(len(weights))
        diagonals = np.einsum("bkk->bk", curvatures)
        for _ in range(moves):
            gainers = np.where(self.upper - weights > _TINY, gradients, -np.inf).argmax(axis=1)
            slopes = np.maximum(gradients[each, gainers, None] - gradients, 0.0)
            coupling = curvatures[each, gainers]
            bends = np.maximum(diagonals[each, gainers, None] + diagonals - 2 * coupling, _TINY)
            losers = (slopes * slopes / bends * (weights - self.lower > _TINY)).argmax(axis=1)
            room = np.minimum((self.upper - weights)[each, gainers], (weights - self.lower)[each, losers])
            amounts = np.minimum(slopes[each, losers] / bends[each, losers], room)
            weights[each, gainers] += amounts
            weights[each, losers] -= amounts
            gradients -= amounts[:, None] * (coupling - curvatures[each, losers])
        return np.clip(weights, self.lower, self.upper)
