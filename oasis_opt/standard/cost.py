"""What a selection costs, for the problems that ask for the cheapest one that is good enough."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.composition import REACH
from oasis_opt.standard.constraints import Constraints

# As shares of a total, or of the highest price if that is more: totals that differ by less than the first are
# equal, and a budget is widened by the second for the rounding of its sum.
_SAME_TOTAL, _SUM_ROUNDING = 1e-9, 1e-11
_MOST_DECIMALS, _WHOLE = 6, 1e-14  # How far we look for a common step of the prices, and how exactly.


@dataclass(frozen=True, eq=False)
class Cost:
    """A selection w costs `prices @ w`. The cheapest one whose value reaches `level` is wanted.

    The cost of a front has no level. `offset` is added to the totals that are reported, and to no others.
    """

    name: str
    prices: Floats
    level: float | None = None
    offset: float = 0.0

    @property
    def needed(self) -> float:
        """The least value that counts as reaching the level."""
        assert self.level is not None
        return self.level * (1 - REACH)

    def of(self, selected: list[int]) -> float:
        """The total of these candidates, without the last digits that summing decimal prices spoils."""
        return float(f"{self.prices[np.array(selected, np.int64)].sum():.14g}")

    def least(self, lower: Ints, upper: Ints) -> float:
        """The lowest total of any counts between these."""
        return float(np.minimum(self.prices * lower, self.prices * upper).sum())

    def below(self, total: float) -> float:
        """The budget that admits just those selections which are cheaper than `total`."""
        budget = total - _SAME_TOTAL * self._scale(total)
        return float(np.floor(budget / self._step) * self._step) if self._step else budget

    def above(self, budget: float) -> float:
        """The least total that a selection can have if it exceeds `budget`."""
        if not self._step:
            return budget
        steps = np.floor((budget + _SUM_ROUNDING / 2 * self._scale(budget)) / self._step) + 1
        return float(f"{steps * self._step:.14g}")

    def same(self, total: float, other: float) -> bool:
        return abs(total - other) <= _SUM_ROUNDING / 2 * self._scale(total)

    def within(self, constraints: Constraints, budget: float) -> Constraints:
        """The constraints, and that the total is at most `budget`."""
        if budget == np.inf:
            return constraints
        return replace(
            constraints,
            rows=sparse.vstack([constraints.rows, sparse.csr_array(self.prices[None])], format="csr"),
            row_lower=np.append(constraints.row_lower, -np.inf),
            row_upper=np.append(constraints.row_upper, budget + _SUM_ROUNDING * self._scale(budget)),
            labels=(*constraints.labels, f"{self.name} <= {budget:.12g}"),
        )

    def _scale(self, total: float) -> float:
        return max(abs(total), float(np.abs(self.prices).max()))

    @cached_property
    def _step(self) -> float:
        """What every price is a whole multiple of, or 0.

        A budget that is rounded down to it prunes better.
        """
        for decimals in range(_MOST_DECIMALS + 1):
            scaled = self.prices * 10.0**decimals
            whole = np.rint(scaled)
            if np.abs(whole).max() < 2**50 and (np.abs(scaled - whole) <= _WHOLE * np.abs(whole)).all():
                return float(np.gcd.reduce(whole.astype(np.int64)) / 10.0**decimals)
        return 0.0
