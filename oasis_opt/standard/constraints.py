"""Which selections are feasible: whole numbers from 0 to `at_most` that meet labelled linear rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints

ROW_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Constraints:
    """`row_lower ≤ matrix @ w ≤ row_upper`, where a side may be infinite."""

    at_most: Ints
    matrix: Floats
    row_lower: Floats
    row_upper: Floats
    labels: tuple[str, ...]

    @cached_property
    def padded(self) -> tuple[Floats, Floats]:
        """The sides, widened so that 0.1 + 0.2 ≤ 0.3 holds. These decide feasibility everywhere."""
        size = np.abs(self.matrix)
        smallest = np.where(size > 0, size, np.inf).min(axis=1, initial=np.inf)
        smallest[np.isinf(smallest)] = 0.0
        return (
            self.row_lower - ROW_TOLERANCE * np.maximum(np.abs(self.row_lower), smallest),
            self.row_upper + ROW_TOLERANCE * np.maximum(np.abs(self.row_upper), smallest),
        )

    @cached_property
    def _single(self) -> Bools:
        return np.asarray(np.count_nonzero(self.matrix, axis=1) == 1)

    @cached_property
    def _counting(self) -> Bools:
        first = self.matrix[:, :1]
        return np.asarray((self.matrix == first).all(axis=1) & (first[:, 0] != 0))

    def _whole_range(self, row: int, coefficient: float) -> tuple[int, int]:
        low, high = np.clip(sorted(side[row] / coefficient for side in self.padded), -1, 2.0**52)
        return int(np.ceil(low)), int(np.floor(high))

    @cached_property
    def box(self) -> tuple[Ints, Ints]:
        """Each candidate's least and greatest count, once the rows about one candidate are applied."""
        lower, upper = np.zeros(len(self.at_most), np.int64), self.at_most.astype(np.int64)
        for row in np.flatnonzero(self._single):
            k = int(np.flatnonzero(self.matrix[row])[0])
            low, high = self._whole_range(int(row), self.matrix[row, k])
            lower[k], upper[k] = max(lower[k], low), min(upper[k], high)
        return lower, upper

    @cached_property
    def count_range(self) -> tuple[int, int]:
        """The least and greatest size of a selection that the box and the counting rows allow."""
        least, most = (int(side.sum()) for side in self.box)
        for row in np.flatnonzero(self._counting):
            low, high = self._whole_range(int(row), self.matrix[row, 0])
            least, most = max(least, low), min(most, high)
        return least, most

    @cached_property
    def side_rows(self) -> tuple[Floats, Floats, Floats]:
        """The matrix and padded sides of the rows that `box` and `count_range` do not stand for."""
        rest = ~(self._single | self._counting)
        return self.matrix[rest], self.padded[0][rest], self.padded[1][rest]

    def violated(self, selection: Floats | Ints) -> list[str]:
        """The labels of what `selection` breaks."""
        totals = self.matrix @ selection
        lower, upper = self.padded
        broken = [self.labels[row] for row in np.flatnonzero((totals < lower) | (totals > upper))]
        if ((selection < 0) | (selection > self.at_most) | (selection != np.round(selection))).any():
            broken.append(f"each candidate a whole number of times, at most {self.at_most.max()}")
        return broken

    def feasible(self, selection: Floats | Ints) -> bool:
        return not self.violated(selection)

    def keep(self, rows: list[int]) -> "Constraints":
        labels = tuple(self.labels[row] for row in rows)
        return Constraints(
            self.at_most, self.matrix[rows], self.row_lower[rows], self.row_upper[rows], labels
        )
