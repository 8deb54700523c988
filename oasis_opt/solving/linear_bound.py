"""The bound from the LP over all cuts.

The LP solver only proposes multipliers. We mix the cuts with them and maximise that one cut ourselves, so
an LP that is inaccurate or unfinished gives a weaker bound and never a wrong one.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.highs import OPTIMAL, add_rows, constraint_model, scaled_rows
from oasis_opt.solving.pool import Origin, Pool
from oasis_opt.standard.constraints import Constraints

_STEEPEST = 1e6  # a cut with larger entries, relative to the bound, upsets the LP solver
_ROWS_PER_ROUND = 6
_ROUNDING = 1e-13


def best_vertex(gains: Floats, constraints: Constraints) -> Floats:
    """The weights that maximise gains @ w within the box and the count, whatever the side rows say."""
    lower, upper = constraints.box
    least, most = constraints.count_range
    order = np.flatnonzero(upper > lower)
    if len(order) > 4 * most > 0:
        order = order[gains[order] >= np.partition(gains[order], -most)[-most]]
    order = order[np.argsort(-gains[order], kind="stable")]
    room = (upper - lower)[order]
    picks = np.clip(room[gains[order] > 0].sum(), least - lower.sum(), most - lower.sum())
    weights = lower.astype(np.float64)
    weights[order] += np.clip(picks - (np.cumsum(room) - room), 0, room)
    return weights


class LinearBound:
    """Maximises the mean over scenarios of the least cut. Cuts enter the LP when its answer breaks them."""

    def __init__(self, constraints: Constraints, pool: Pool, start: Floats) -> None:
        self._constraints, self._pool = constraints, pool
        self._side = scaled_rows(constraints)
        self._rows: list[tuple[int, Floats, Origin]] = []  # scenario, cut, origin
        self._scale = 0.0
        self.bound = np.inf
        self.weights = start  # the LP's latest answer
        self.mixed: Floats | None = None  # the mix of cuts and side rows behind `bound`
        self.origins: list[Origin] = []  # of the cuts in that mix

    def tighten(self, time_left: Callable[[], float]) -> None:
        if not self._pool.origins:
            return
        if self.mixed is None:
            lowest = self._pool.heights(self.weights).argmin(axis=1)
            first = [(s, self._pool.cuts[s, c].copy(), self._pool.origins[c]) for s, c in enumerate(lowest)]
            self._offer(first, np.ones(len(first)), np.zeros(len(self._side[0])))
            self._rows = first
        while 0 < self.bound < np.inf and time_left():
            if not 1e-2 * self._scale < self.bound <= self._scale:
                self._rebuild()
            elif not self._add_broken_cuts():
                break
            if not self._solve(time_left()):
                break

    def offer_cut(self, cuts: Floats, origin: Origin) -> None:
        """Bound by one cut per scenario alone, which for a relaxation's dual is as good as the LP."""
        rows = [(scenario, cut, origin) for scenario, cut in enumerate(cuts)]
        self._offer(rows, np.ones(len(rows)), np.zeros(len(self._side[0])))

    def vertex(self, gains: Floats) -> Floats:
        """The weights that maximise gains @ w under all the constraints."""
        if not len(self._side[0]):
            return best_vertex(gains, self._constraints)
        model, size = self._polytope, len(gains)
        model.changeColsCost(size, np.arange(size, dtype=np.int32), -gains / (np.abs(gains).max() or 1.0))
        model.run()
        solved = model.getModelStatus() == OPTIMAL
        return np.clip(model.getSolution().col_value, *self._constraints.box) if solved else self.weights

    @cached_property
    def _polytope(self) -> Any:
        return constraint_model(self._constraints)

    def _rebuild(self) -> None:
        self._scale, scenarios = self.bound, len(self._pool.cuts)
        self._model = model = constraint_model(self._constraints)
        model.setOptionValue("presolve", "off")
        columns = model.getNumCol() + np.arange(scenarios, dtype=np.int32)
        model.addVars(scenarios, np.zeros(scenarios), np.full(scenarios, 2.0 * scenarios))
        model.changeColsCost(scenarios, columns, np.full(scenarios, -1.0))
        self._heights = np.full(scenarios, np.inf)
        self._duals = np.zeros(0)
        rows, self._rows = self._rows, []
        self._add(rows)

    def _is_gentle(self, cut: Floats) -> bool:
        return bool(cut[:-1][self._constraints.box[1] > 0].max(initial=cut[-1]) < _STEEPEST * self._scale)

    def _add(self, rows: list[tuple[int, Floats, Origin]]) -> None:
        usable = self._constraints.box[1] > 0
        rows = [row for row in rows if self._is_gentle(row[1])]
        if rows:
            cuts = np.array([cut for _, cut, _ in rows]) / self._scale
            which = np.eye(len(self._heights))[[scenario for scenario, _, _ in rows]]
            add_rows(
                self._model,
                np.hstack([-cuts[:, :-1] * usable, which]),
                np.full(len(rows), -np.inf),
                cuts[:, -1],
            )
            self._rows += rows

    def _add_broken_cuts(self) -> bool:
        pool, fresh = self._pool, []
        held = {(scenario, origin, cut[-1], cut[0], cut.sum()) for scenario, cut, origin in self._rows}
        for scenario, heights in enumerate(pool.heights(self.weights)):
            broken = np.flatnonzero(heights < self._heights[scenario] - 1e-8 * self.bound)
            deepest = broken[np.argsort(heights[broken], kind="stable")]
            for c in islice((c for c in deepest if self._is_gentle(pool.cuts[scenario, c])), _ROWS_PER_ROUND):
                cut, origin = pool.cuts[scenario, c], pool.origins[c]
                if (scenario, origin, cut[-1], cut[0], cut.sum()) not in held:
                    fresh.append((scenario, cut.copy(), origin))
        if fresh:
            self._drop_idle_cuts()
        before = len(self._rows)
        self._add(fresh)
        return len(self._rows) > before

    def _drop_idle_cuts(self) -> None:
        """The pool still has them, and a small LP is a quick one."""
        if len(self._duals) != len(self._rows) or len(self._rows) < 40 + 3 * np.count_nonzero(self._duals):
            return
        point = np.append(self.weights, 1.0)
        slack = np.array([cut @ point - self._heights[scenario] for scenario, cut, _ in self._rows])
        idle = (self._duals == 0) & (slack > max(np.median(slack), 1e-7 * self.bound))
        self._model.deleteRows(
            int(idle.sum()), (1 + len(self._side[0]) + np.flatnonzero(idle)).astype(np.int32)
        )
        self._rows = [row for row, gone in zip(self._rows, idle, strict=True) if not gone]

    def _solve(self, seconds: float) -> bool:
        model, sides = self._model, len(self._side[0])
        for _ in range(2):  # a basis that has gone bad is thrown away once
            model.setOptionValue("time_limit", model.getRunTime() + min(seconds, 1e6))
            model.run()
            if model.getModelStatus() == OPTIMAL:
                break
            model.clearSolver()
            seconds = min(seconds, 0.2)
        else:
            return False
        answer = model.getSolution()
        point, duals = np.array(answer.col_value), -np.array(answer.row_dual)
        size = len(self.weights)
        self.weights = np.clip(point[:size], *self._constraints.box)
        self._heights, self._duals = point[size:] * self._scale, np.maximum(duals[1 + sides :], 0.0)
        self._offer(self._rows, self._duals, duals[1 : 1 + sides] * self._scale / len(self._heights))
        return True

    def _offer(self, rows: list[tuple[int, Floats, Origin]], shares: Floats, prices: Floats) -> None:
        """Any shares ≥ 0 and any prices on the side rows give a bound. Keep it if it is the best yet."""
        used = np.flatnonzero(shares > 0)
        scenario = np.array([rows[r][0] for r in used], dtype=np.int64)
        totals = np.bincount(scenario, shares[used], minlength=len(self._pool.cuts))
        if not totals.all():
            return
        mixed = (shares[used] / totals[scenario] / len(totals)) @ np.array([rows[r][1] for r in used])
        matrix, lower, upper = self._side
        sides = np.where(prices > 0, upper, lower)
        prices, sides = (np.where(np.isfinite(sides), part, 0.0) for part in (prices, sides))
        gains = mixed[:-1] - prices @ matrix
        vertex = best_vertex(gains, self._constraints)
        priced = np.abs(prices) @ (
            np.abs(sides) + np.abs(matrix).max(axis=1, initial=0.0) * self._constraints.count_range[1]
        )
        constant = mixed[-1] + prices @ sides + _ROUNDING * (mixed[-1] + priced)
        bound = constant + gains @ vertex + _ROUNDING * (mixed[:-1] @ vertex)
        if bound < self.bound:
            self.bound, self.mixed = max(float(bound), 0.0), np.append(gains, constant)
            self.origins = [rows[r][2] for r in used]
