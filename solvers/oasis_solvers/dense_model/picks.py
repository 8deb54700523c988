"""The constraints in the form that the dense kernels use: a fixed number of picks, and rows with one side."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from oasis_opt import Instance
from oasis_opt.arrays import Floats, Sparse
from oasis_opt.standard.region import reduce_rows


@dataclass(frozen=True, eq=False)
class Picks:
    """Whole numbers from `lower` to `upper` that add up to `total`, with `rows @ w ≤ sides`.

    One more candidate follows the instance's own. It is a dummy with no information, which fills the picks
    that a selection leaves unused when the count is free.
    """

    lower: Floats
    upper: Floats
    total: float
    rows: Sparse
    sides: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Picks":
        region = instance.constraints.region
        both_sides = np.concatenate([region.row_upper, -region.row_lower])
        finite = np.flatnonzero(np.isfinite(both_sides))
        rows = sparse.vstack([region.rows, -region.rows], format="csr")[finite]
        sides = both_sides[finite]

        # A budget that every pick draws on limits the count, and a lower count means a smaller dummy.
        total = region.most
        cheapest = reduce_rows(np.minimum, rows, rows.data, np.inf)
        is_budget = (np.diff(rows.indptr) == instance.size) & (cheapest > 0)
        if is_budget.any():
            affordable = (sides[is_budget] / cheapest[is_budget]).min() * (1 + 1e-12)
            total = int(min(affordable, total))

        rows.resize(len(sides), instance.size + 1)
        lower = np.append(region.lower, 0.0)
        upper = np.append(np.minimum(region.upper, total), total - region.least).astype(np.float64)
        return cls(lower, upper, float(total), rows, sides)

    def with_dummy(self, weights: Floats) -> Floats:
        return np.append(weights, max(self.total - weights.sum(), 0.0))
