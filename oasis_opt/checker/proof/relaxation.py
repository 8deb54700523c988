"""The LP over the cuts. Only its multipliers are used, to mix one row that the caller bounds itself."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.values.pool import Pool

_PENALTY = 1e4  # for breaking a constraint: the LP always has a solution, and so multipliers
_CUTS_PER_STEP = 8
_IDLE_CUTS = 100
_MOST_ENTRIES = 5_000_000  # No further cut enters an LP whose cuts have this many coefficients.
_TANGENT = -1


@dataclass(frozen=True, eq=False)
class Mix:
    """`row[:-1] @ w + row[-1] >= 0` holds at every feasible selection that beats the bound."""

    row: Floats
    weights: Floats
    prices: Floats  # of the constraints


class Relaxation:
    """Maximise u, which is at most each tangent mix of the t_s, where t_s is at most each cut of scenario s.

    The variables are w, then each t_s, then the amount by which the constraints are broken, and then u.
    `_cuts` lists the LP's rows after the constraints: a scenario with its cut, or `_TANGENT` with a tangent.
    """

    def __init__(self, pool: Pool, constraints: Floats, box: Box) -> None:
        self._pool, self._constraints = pool, constraints
        self._size, scenarios = len(box.lower), len(pool.tables)
        self._gain = float(max(box.most, 1))  # brings the coefficients of cuts near 1
        self._cuts: list[tuple[int, Floats]] = []
        self._most_cuts = max(_MOST_ENTRIES // (self._size + scenarios), 4 * scenarios)
        self._lp = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "small_matrix_value": 1e-12}
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        for name, value in options.items():
            self._lp.setOptionValue(name, value)
        upper = np.r_[box.upper, np.full(scenarios, pool.cap * self._gain), np.inf, np.inf]
        cost = np.r_[np.zeros(self._size + scenarios), _PENALTY * self._gain, -1.0]
        self._lp.addVars(len(upper), np.zeros(len(upper)), upper)
        self._lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._add_rows(constraints, scenarios, 1.0)
        self._add_tangent(pool.tangent(np.ones(scenarios)))

    def solve(self, box: Box, seconds: float) -> Mix:
        """The best mix of all the pool's cuts within `box`. They enter the LP as they turn out to matter."""
        lp, size = self._lp, self._size
        lp.changeColsBounds(size, np.arange(size, dtype=np.int32), box.lower * 1.0, box.upper * 1.0)
        lp.setOptionValue("time_limit", lp.getRunTime() + max(seconds, 0.01))
        for steps_left in reversed(range(50)):
            lp.run()
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                lp.clearSolver()
                lp.run()
            solution = lp.getSolution()
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return Mix(np.zeros(size + 1), box.middle(), np.zeros(len(self._constraints)))
            point, duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0.0)
            if not steps_left or len(self._cuts) >= self._most_cuts or not self._add_violated(point):
                break
        prices, shares = np.split(duals, [len(self._constraints)])
        prices = prices / self._gain
        row = self._mixed_cut(shares) + prices @ self._constraints
        row[-1] -= 1.0
        self._drop_idle(shares)
        return Mix(row, np.clip(point[:size], box.lower, box.upper), prices)

    def _mixed_cut(self, shares: Floats) -> Floats:
        """A convex combination of tangents, and of each scenario's cuts, whatever `shares` are.

        What a scenario's shares lack of its multiplier goes to the cap.
        """
        scenarios = len(self._pool.tables)
        sums, totals = np.zeros((scenarios, self._size + 1)), np.zeros(scenarios)
        tangents, tangent_total = np.zeros(scenarios), 0.0
        for place in np.flatnonzero(shares):
            scenario, row = self._cuts[place]
            if scenario == _TANGENT:
                tangents, tangent_total = tangents + shares[place] * row, tangent_total + shares[place]
            else:
                sums[scenario] += shares[place] * row
                totals[scenario] += shares[place]
        multipliers = tangents / tangent_total if tangent_total else self._cuts[0][1]
        rest = np.where(totals < 0.999 * multipliers, multipliers - totals, 0.0)
        sums[:, -1] += rest * self._pool.cap
        used = multipliers > 0
        return np.asarray((multipliers[used] / (totals + rest)[used]) @ sums[used])

    def _add_tangent(self, tangent: Floats) -> None:
        columns = self._size + np.r_[np.arange(len(tangent)), len(tangent) + 1].astype(np.int32)
        self._lp.addRow(0.0, np.inf, len(columns), columns, np.r_[tangent, -1.0])
        self._cuts.append((_TANGENT, tangent))

    def _add_violated(self, point: Floats) -> bool:
        before = len(self._cuts)
        most = min(_CUTS_PER_STEP, 1 + (self._most_cuts - before) // len(self._pool.tables))
        for scenario, table in enumerate(self._pool.tables):
            excess = point[self._size + scenario] / self._gain - table.rows @ np.r_[point[: self._size], 1.0]
            worst = np.argsort(-excess)[:most]
            cuts = table.rows[worst[excess[worst] > 2e-9]]
            self._add_rows(cuts * self._gain, scenario, -1.0)
            self._cuts += [(scenario, cut) for cut in cuts]
        heights = np.maximum(point[self._size : -2], 0.0)
        if self._pool.way.power is None:
            # The LP leaves a height that it does not need anywhere, and tangents there close in slowly.
            weights = np.append(point[: self._size], 1.0)
            allowed = np.array([(table.rows @ weights).min() for table in self._pool.tables])
            heights = np.maximum(allowed, 0.0) * self._gain
        if (tangent := self._pool.tangent(heights)) @ heights < point[-1] - 2e-9 * self._gain:
            self._add_tangent(tangent)
        return len(self._cuts) > before

    def _add_rows(self, rows: Floats, variable: int, coefficient: float) -> None:
        """Add `row[:-1] @ w + row[-1] + coefficient * (the variable at that place after w) >= 0`."""
        if len(rows):
            extra = np.zeros((len(rows), variable + 1))
            extra[:, variable] = coefficient
            A = sparse.csr_array(np.hstack([rows[:, :-1], extra]))
            self._lp.addRows(
                len(rows), -rows[:, -1], np.full(len(rows), np.inf), A.nnz, A.indptr, A.indices, A.data
            )

    def _drop_idle(self, shares: Floats) -> None:
        idle = 1 + np.flatnonzero(shares[1:] == 0)  # The first tangent keeps the LP bounded.
        if len(idle) > min(_IDLE_CUTS * len(self._pool.tables), self._most_cuts // 4):
            gone = idle[: len(idle) // 2]
            self._lp.deleteRows(len(gone), (gone + len(self._constraints)).astype(np.int32))
            self._cuts = [self._cuts[place] for place in np.setdiff1d(np.arange(len(self._cuts)), gone)]
