"""Finding the multipliers for which a fixed mix of the scenarios has the same optimum as their combination.

This is a matrix game. One player blends the weights found so far, whose scenario values are at least the
blend of their values. The other mixes tangent planes of the combination. The second player's best mix is the
next set of multipliers to try.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.highs import OPTIMAL, add_rows, new_model
from oasis_opt.standard.combination import Combination

_LEAST_SHARE = 1e-9  # Every scenario keeps this much of the mix, since each has to bring a cut.
_SAME = 1e-10  # Multipliers or payoffs that differ by a smaller share are the same.
_MOST_TANGENTS = 30  # So many are added for one game.


class MultiplierSearch:
    """`typical` are the scenarios' values at some central weights."""

    def __init__(self, combination: Combination, typical: Floats) -> None:
        self._combination, self._typical = combination, np.maximum(typical, 1e-300)
        self._tangents = [combination.multipliers(typical)]
        self._weights: list[Floats] = []
        self._values: list[Floats] = []
        self.multipliers = self._positive(self._tangents[0])

    def after(self, weights: Floats, values: Floats) -> Floats | None:
        """Take the optimum for the present multipliers, and move on to the next. Gives the best blend so far.

        None means that the multipliers have settled.
        """
        self._weights.append(weights)
        self._values.append(values)
        for _ in range(_MOST_TANGENTS):
            if (mixes := _play(np.array(self._tangents) @ np.transpose(self._values))) is None:
                return None
            of_weights, of_tangents = mixes
            blend, multipliers = of_weights @ self._values, of_tangents @ self._tangents
            if self._combination.value(blend) >= (multipliers @ blend) * (1 - _SAME):
                break
            self._tangents.append(self._combination.multipliers(blend))
        before, self.multipliers = self.multipliers, self._positive(multipliers)
        settled = np.allclose(before, self.multipliers, rtol=_SAME, atol=0)
        return None if settled else np.asarray(of_weights @ self._weights)

    def _positive(self, multipliers: Floats) -> Floats:
        return np.asarray(
            np.maximum(multipliers, _LEAST_SHARE * (multipliers @ self._typical) / self._typical)
        )


def _play(payoffs: Floats) -> tuple[Floats, Floats] | None:
    """The mix of columns that makes the lowest row highest, and the mix of rows that holds it there."""
    (rows, columns), model = payoffs.shape, new_model()
    model.addVars(columns + 1, np.zeros(columns + 1), np.full(columns + 1, np.inf))
    model.changeColCost(columns, -1.0)
    scaled = payoffs / (payoffs.min(axis=0).max() or 1.0)
    add_rows(model, np.column_stack([scaled, -np.ones(rows)]), np.zeros(rows), np.full(rows, np.inf))
    add_rows(model, np.append(np.ones(columns), 0.0)[None], np.ones(1), np.ones(1))
    model.run()
    if model.getModelStatus() != OPTIMAL:
        return None
    answer = model.getSolution()
    by_column, by_row = np.maximum(answer.col_value[:columns], 0.0), np.abs(answer.row_dual[:rows])
    return by_column / by_column.sum(), by_row / by_row.sum()
