"""The feasible weights of the relaxation."""

from dataclasses import dataclass

import numpy as np

from oasis_opt import Instance
from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.standard.region import fill_box


@dataclass(frozen=True, eq=False)
class SlackForm:
    """`matrix @ y = sides` and `lower ≤ y ≤ upper`. y is the weights, and then the ranged rows' totals."""

    matrix: Floats
    sides: Floats
    lower: Floats
    upper: Floats

    def inside(self, weights: Floats, looseness: float) -> Floats:
        """Return a y near these weights that keeps clear of every bound. It need not meet the rows."""
        count = len(weights)
        lower, upper = self.lower[:count], self.upper[:count]
        typical = max(float((weights - lower).sum()), 1.0) / count
        margin = looseness * np.minimum(upper - lower, 2 * typical)
        weights = np.clip((1 - looseness) * weights + looseness * lower, lower + margin, upper - margin)

        lower, upper = self.lower[count:], self.upper[count:]
        totals = self.matrix[:, count:].T @ (self.sides - self.matrix[:, :count] @ weights)
        margin = looseness * np.minimum(upper - lower, typical * count)
        return np.append(weights, np.clip(totals, lower + margin, upper - margin))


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
            lower=region.lower.astype(float),
            upper=np.minimum(region.upper, 2.0 * region.most),  # A bound that is never reached can be near.
            matrix=np.vstack([np.ones(instance.size), region.rows.toarray()]),
            row_lower=np.append(region.least, region.row_lower),
            row_upper=np.append(region.most, region.row_upper),
        )

    def nearer_bound(self, weights: Floats) -> Floats:
        return np.where(self.upper - weights < weights - self.lower, self.upper, self.lower)

    def fill(self, slopes: Floats) -> Floats:
        """Return the weights that maximise `slopes @ w` under the bounds and the count alone."""
        return fill_box(slopes, self.lower, self.upper, self.row_lower[0], self.row_upper[0])

    def bound(self, slopes: Floats, prices: Floats) -> float:
        """Return an upper bound on `slopes @ w`, with the side rows priced."""
        sides = np.where(prices > 0, self.row_upper, self.row_lower)
        priced = 1 + np.flatnonzero(np.isfinite(sides[1:]))
        reduced = slopes - prices[priced] @ self.matrix[priced]
        return float(reduced @ self.fill(reduced) + prices[priced] @ sides[priced])

    def restricted(self, chosen: Ints, held: Floats) -> tuple[SlackForm, Ints]:
        """Return the region of the `chosen` weights while the others are `held`, and its rows' numbers."""
        matrix, lower, upper = self.matrix[:, chosen], self.lower[chosen], self.upper[chosen]
        low = self.row_lower - self.matrix @ held
        high = self.row_upper - self.matrix @ held
        least = np.minimum(matrix * lower, matrix * upper).sum(axis=1)
        most = np.maximum(matrix * lower, matrix * upper).sum(axis=1)
        rows = np.flatnonzero(matrix.any(axis=1) & ((low > least) | (high < most)))  # These can bind.
        low = np.maximum(low, least - 1)[rows]
        high = np.minimum(high, most + 1)[rows]
        is_ranged = high - low > 1e-10 * np.maximum(np.abs(high), 1.0)
        region = SlackForm(
            matrix=np.hstack([matrix[rows], -np.eye(len(rows))[:, is_ranged]]),
            sides=np.where(is_ranged, 0.0, (low + high) / 2),
            lower=np.append(lower, low[is_ranged]),
            upper=np.append(upper, high[is_ranged]),
        )
        return region, rows

    def snapped(self, weights: Floats, support: Bools) -> Floats | None:
        """Return the weights with all but the `support` on a bound, if the support can keep the rows met."""
        snapped = np.where(support, weights, self.nearer_bound(weights))
        totals = self.matrix @ weights
        rounding = 1e-10 * (1 + np.abs(self.matrix) @ weights)
        is_tight = np.minimum(totals - self.row_lower, self.row_upper - totals) < 1e4 * rounding

        # The support makes up for the tight rows by least squares, each weight in proportion to its room.
        room = np.sqrt(np.minimum(weights - self.lower, self.upper - weights)[support])
        missing = (np.clip(totals, self.row_lower, self.row_upper) - self.matrix @ snapped)[is_tight]
        if room.size and missing.size:
            snapped[support] += room * np.linalg.lstsq(self.matrix[is_tight][:, support] * room, missing)[0]

        totals = self.matrix @ snapped
        violations = np.maximum(self.row_lower - totals, totals - self.row_upper)
        is_in_box = (snapped >= self.lower).all() and (snapped <= self.upper).all()
        return snapped if is_in_box and (violations <= rounding / 100).all() else None
