"""Which selections are feasible: whole numbers from 0 to `at_most` that meet labelled linear rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Bools, Floats, Ints, Sparse
from oasis_opt.standard.region import Region, reduce_rows

ROW_TOLERANCE = 1e-12  # A side is widened by this share of itself, so that 0.1 + 0.2 ≤ 0.3 holds.
WEIGHT_TOLERANCE = 1e-7  # Fractional weights come from iterations, and may be outside by this share.
_QUICKER_DENSE = 20_000  # Up to so many coefficients, a dense product is quicker than a sparse one.


@dataclass(frozen=True, eq=False)
class Constraints:
    """`row_lower ≤ rows @ w ≤ row_upper`, where a side may be infinite. `rows` is kept as a CSR array."""

    at_most: Ints
    rows: Sparse
    row_lower: Floats
    row_upper: Floats
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        rows = sparse.csr_array(self.rows, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        object.__setattr__(self, "rows", rows)

    @cached_property
    def matrix(self) -> Floats:
        """`rows` as a dense array."""
        limits.CONSTRAINT_ENTRIES.check(self.rows.shape[0] * self.rows.shape[1])
        return np.asarray(self.rows.toarray())

    @cached_property
    def padded(self) -> tuple[Floats, Floats]:
        """The sides, widened by `ROW_TOLERANCE`. These decide feasibility everywhere."""
        smallest = reduce_rows(np.minimum, self.rows, np.abs(self.rows.data), np.inf)
        smallest[np.isinf(smallest)] = 0.0
        return (
            self.row_lower - ROW_TOLERANCE * np.maximum(np.abs(self.row_lower), smallest),
            self.row_upper + ROW_TOLERANCE * np.maximum(np.abs(self.row_upper), smallest),
        )

    @cached_property
    def box(self) -> tuple[Ints, Ints]:
        """Each candidate's least and greatest count, once the rows about one candidate are applied."""
        lower, upper = np.zeros(len(self.at_most), np.int64), self.at_most.astype(np.int64)
        candidates = self.rows.indices[self.rows.indptr[:-1][self._about_one]]
        low, high = self._whole_ranges(self._about_one)
        np.maximum.at(lower, candidates, low)
        np.minimum.at(upper, candidates, high)
        return lower, upper

    @cached_property
    def count_range(self) -> tuple[int, int]:
        """The least and greatest size of a selection that the box and the rows about the count allow."""
        low, high = self._whole_ranges(self._about_count)
        return int(low.max(initial=self.box[0].sum())), int(high.min(initial=self.box[1].sum()))

    @cached_property
    def region(self) -> Region:
        """The same constraints as solvers use them. Each side row is divided by a power of two, exactly."""
        rest = np.flatnonzero(~(self._about_one | self._about_count))
        rows = self.rows[rest] if len(rest) else sparse.csr_array((0, len(self.at_most)))
        scale = np.ldexp(1.0, np.frexp(reduce_rows(np.maximum, rows, np.abs(rows.data), 0.0))[1])
        rows.data = rows.data / np.repeat(scale, np.diff(rows.indptr))
        low, high = (side[rest] / scale for side in self.padded)
        return Region(*self.box, *self.count_range, rows, low, high)

    @cached_property
    def side_rows(self) -> tuple[Floats, Floats, Floats]:
        """The dense matrix and the padded sides of the rows that `box` and `count_range` do not stand for."""
        rest = ~(self._about_one | self._about_count)
        return self.matrix[rest], self.padded[0][rest], self.padded[1][rest]

    def violated(self, selection: Floats | Ints) -> list[str]:
        """The labels of what `selection` breaks."""
        totals = self._quickest @ selection
        lower, upper = self.padded
        broken = [self.labels[row] for row in ((totals < lower) | (totals > upper)).nonzero()[0]]
        if np.count_nonzero((selection < 0) | (selection > self.at_most) | (selection != np.rint(selection))):
            broken.append(f"each candidate a whole number of times, at most {self.at_most.max()}")
        return broken

    def violated_by_weights(self, weights: Floats) -> list[str]:
        """The labels of what fractional weights break by more than `WEIGHT_TOLERANCE`."""
        totals, (lower, upper) = self._quickest @ weights, self.padded
        slack = WEIGHT_TOLERANCE * (abs(self._quickest) @ np.maximum(weights, 1 / len(weights)))
        broken = np.flatnonzero((totals < lower - slack) | (totals > upper + slack))
        too_heavy = (weights > self.at_most + WEIGHT_TOLERANCE * (1 + self.at_most)).any()
        return [self.labels[row] for row in broken] + ["at_most"] * int(too_heavy)

    def feasible(self, selection: Floats | Ints) -> bool:
        return not self.violated(selection)

    def keep(self, rows: list[int]) -> "Constraints":
        """The constraints with these rows only."""
        labels, kept = tuple(self.labels[row] for row in rows), np.array(rows, dtype=np.int64)
        return Constraints(self.at_most, self.rows[kept], self.row_lower[kept], self.row_upper[kept], labels)

    @cached_property
    def _quickest(self) -> Sparse:
        return self.matrix if self.rows.shape[0] * self.rows.shape[1] <= _QUICKER_DENSE else self.rows

    @cached_property
    def _about_one(self) -> Bools:
        return np.asarray(np.diff(self.rows.indptr) == 1)

    @cached_property
    def _about_count(self) -> Bools:
        """The rows in which every candidate has the same coefficient."""
        rows = self.rows
        lowest = reduce_rows(np.minimum, rows, rows.data, np.inf)
        highest = reduce_rows(np.maximum, rows, rows.data, -np.inf)
        return np.asarray((np.diff(rows.indptr) == rows.shape[1]) & (lowest == highest))

    def _whole_ranges(self, chosen: Bools) -> tuple[Ints, Ints]:
        """For rows that have one distinct coefficient, the whole numbers that it may be multiplied by."""
        coefficients = self.rows.data[self.rows.indptr[:-1][chosen]]
        with np.errstate(over="ignore"):
            ends = np.sort([side[chosen] / coefficients for side in self.padded], axis=0)
        low, high = np.clip(ends, -1, 2.0**52)
        return np.ceil(low).astype(np.int64), np.floor(high).astype(np.int64)
