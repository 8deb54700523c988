"""The feasible weights of the relaxation."""

from dataclasses import dataclass

import numpy as np

from oasis_opt import Instance
from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.standard.region import fill_box
from oasis_solvers.relaxation.newton.interior import SlackForm


@dataclass(frozen=True, eq=False)
class Polytope:
    """`lower ≤ w ≤ upper` and `row_lower ≤ matrix @ w ≤ row_upper`. Row 0 is the count."""

    lower: Floats
    upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Polytope":
        region = instance.constraints.region
        return cls(
            region.lower.astype(float),
            np.minimum(region.upper, 2.0 * region.most),  # A bound that is never reached need not be far off.
            np.vstack([np.ones(instance.size), region.rows.toarray()]),
            np.append(region.least, region.row_lower),
            np.append(region.most, region.row_upper),
        )

    def nearer_bound(self, weights: Floats) -> Floats:
        return np.where(self.upper - weights < weights - self.lower, self.upper, self.lower)

    def fill(self, slope: Floats) -> Floats:
        """The weights that maximise `slope @ w` under the bounds and the count alone."""
        return fill_box(slope, self.lower, self.upper, self.row_lower[0], self.row_upper[0])

    def bound(self, slope: Floats, prices: Floats) -> float:
        """An upper bound on `slope @ w`, with the side rows priced."""
        sides = np.where(prices > 0, self.row_upper, self.row_lower)[1:]
        priced = np.flatnonzero(np.isfinite(sides))
        reduced = slope - prices[1 + priced] @ self.matrix[1 + priced]
        return float(reduced @ self.fill(reduced) + prices[1 + priced] @ sides[priced])

    def restricted(self, chosen: Ints, held: Floats) -> tuple[SlackForm, Ints]:
        """The region of the `chosen` weights while the others are `held`, and the rows that matter in it."""
        matrix, lower, upper = self.matrix[:, chosen], self.lower[chosen], self.upper[chosen]
        low, high = self.row_lower - self.matrix @ held, self.row_upper - self.matrix @ held
        least = np.minimum(matrix * lower, matrix * upper).sum(axis=1)
        most = np.maximum(matrix * lower, matrix * upper).sum(axis=1)
        rows = np.flatnonzero(matrix.any(axis=1) & ((low > least) | (high < most)))
        matrix, low, high = matrix[rows], np.maximum(low, least - 1)[rows], np.minimum(high, most + 1)[rows]
        ranged = high - low > 1e-10 * np.maximum(np.abs(high), 1.0)
        region = SlackForm(
            np.hstack([matrix, -np.eye(len(rows))[:, ranged]]),
            np.where(ranged, 0.0, (low + high) / 2),
            np.append(lower, low[ranged]),
            np.append(upper, high[ranged]),
        )
        return region, rows

    def snapped(self, weights: Floats, support: Bools) -> Floats | None:
        """The weights with all but the `support` put on a bound, if the support can keep the rows met."""
        snapped = np.where(support, weights, self.nearer_bound(weights))
        totals, slack = self.matrix @ weights, 1e-10 * (1 + np.abs(self.matrix) @ weights)
        tight = np.minimum(totals - self.row_lower, self.row_upper - totals) < 1e4 * slack
        room = np.sqrt(np.minimum(weights - self.lower, self.upper - weights)[support])
        missing = (np.clip(totals, self.row_lower, self.row_upper) - self.matrix @ snapped)[tight]
        if room.size and missing.size:
            snapped[support] += room * np.linalg.lstsq(self.matrix[tight][:, support] * room, missing)[0]
        totals = self.matrix @ snapped
        inside = (totals >= self.row_lower - slack / 100).all() and (
            totals <= self.row_upper + slack / 100
        ).all()
        return snapped if inside and (snapped >= self.lower).all() and (snapped <= self.upper).all() else None
