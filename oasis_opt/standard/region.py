"""A region of weights: a box, a range for their sum, and sparse linear rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Region:
    """The weights w with `lower ≤ w ≤ upper`, `least ≤ sum(w) ≤ most` and `row_lower ≤ rows @ w ≤ row_upper`.

    `rows` is a CSR array of the *side rows*: the budgets, groups and other constraints that are neither
    about one candidate nor about the count. The largest entry of each is between ½ and 1.
    """

    lower: Ints
    upper: Ints
    least: int
    most: int
    rows: Sparse
    row_lower: Floats
    row_upper: Floats

    @property
    def side_row_count(self) -> int:
        return len(self.row_lower)

    @cached_property
    def columns(self) -> Sparse:
        """`rows` as a CSC array, which gives each candidate's coefficients quickly."""
        return sparse.csc_array(self.rows)

    @cached_property
    def entry_rows(self) -> Ints:
        """For each stored entry of `rows`, the row that it is in."""
        return np.repeat(np.arange(self.side_row_count), np.diff(self.rows.indptr))

    def fill(self, gains: Floats) -> Floats:
        """The weights that maximise `gains @ w` within the box and the count, whatever the side rows say."""
        return fill_box(gains, self.lower, self.upper, self.least, self.most)

    def centre(self, count: float) -> Floats:
        """Weights that add up to about `count`, spread over every candidate that can be picked."""
        room = self.upper - self.lower
        if self.most == self.lower.sum():
            return self.lower.astype(np.float64)
        return np.asarray(self.lower + room * (max(count - self.lower.sum(), 1) / room.sum()))


def fill_box(gains: Floats, lower: Floats | Ints, upper: Floats | Ints, least: float, most: float) -> Floats:
    """The w that maximises `gains @ w` with `lower ≤ w ≤ upper` and a sum from `least` to `most`.

    The candidates with the highest gains are filled up first, and the lowest index wins a tie. The ends of
    the box must be whole numbers.
    """
    order, taken = np.flatnonzero(upper > lower), lower.sum()
    # Each free candidate has room for a pick, so only the best `spare` of a large pool need to be sorted.
    if len(order) > 4 * (spare := int(most - taken)) > 0:
        order = order[gains[order] >= np.partition(gains[order], -spare)[-spare]]
    order = order[np.argsort(-gains[order], kind="stable")]
    room = (upper - lower)[order]
    picks = min(max(room[gains[order] > 0].sum(), least - taken), most - taken)
    weights = lower.astype(np.float64)
    weights[order] += np.clip(picks - (np.cumsum(room) - room), 0, room)
    return weights


def reduce_rows(operation: np.ufunc, matrix: Sparse, entries: Floats, initial: float) -> Floats:
    """For each row of a CSR array, `operation` over `initial` and that row's part of `entries`."""
    found, filled = np.full(matrix.shape[0], initial), np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        found[filled] = operation(operation.reduceat(entries, matrix.indptr[filled]), initial)
    return found
