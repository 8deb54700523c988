"""One exhaustive pass over the selections, and the cuts that it keeps for the next."""

import os
from collections.abc import Callable

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_solvers import search_kernel as tree

_MOST_CUTS = 20_000
_MOST_ENTRIES = 25_000_000
_MOST_LISTED = 200_000_000
_STEPS = 100_000_000  # about a tenth of a second between checkpoints


class Search:
    """It works on the picks beyond the required ones, among the candidates that are free."""

    def __init__(self, run: Run) -> None:
        self._run, instance = run, run.instance
        self._base = instance.lower.astype(np.float64)
        self._free = np.flatnonzero(instance.upper > instance.lower)
        self._room = (instance.upper - instance.lower)[self._free].astype(np.float64)
        self._least, self._most = (side - int(self._base.sum()) for side in instance.constraints.count_range)

        matrix, lower, upper = instance.constraints.side_rows
        covers = np.vstack([np.column_stack([matrix, -lower]), np.column_stack([-matrix, upper])])
        covers = covers[np.isfinite(covers[:, -1])]
        self._rows = self._restricted(covers)
        # Rounding must not strike a feasible selection; the constraints themselves have the last word.
        self._slack = 1e-13 * (
            np.abs(covers[:, :-1]).max(axis=1) * (self._most + self._base.sum()) + np.abs(covers[:, -1])
        )
        self._budget_row = self._tightest_budget()

        capacity = min(_MOST_CUTS, _MOST_ENTRIES // (len(self._free) + 1))
        self._cuts = np.empty((capacity, len(self._free) + 1))
        self._by_ratio = np.empty((capacity if self._budget_row >= 0 else 1, len(self._free)), np.int32)
        self._order = np.zeros(0, np.int32)
        self.work = 0

    @property
    def fits(self) -> bool:
        return (self._most + 1) * len(self._free) <= _MOST_LISTED

    def _restricted(self, rows: Floats) -> Floats:
        return np.ascontiguousarray(
            np.column_stack([rows[:, self._free], rows[:, :-1] @ self._base + rows[:, -1]])
        )

    def _tightest_budget(self) -> int:
        """The row with no positive entry that affords the fewest picks of average cost, if fewer than `most`."""
        costs, budgets = -self._rows[:, :-1], self._rows[:, -1]
        typical = costs.mean(axis=1) if len(self._free) else np.zeros(len(costs))
        usable = np.flatnonzero((costs >= 0).all(axis=1) & (typical * self._most > budgets) & (typical > 0))
        return int(usable[(budgets[usable] / typical[usable]).argmin()]) if len(usable) else -1

    def add(self, cuts: Floats) -> None:
        """New cuts are tried first. When there is no room, they replace those that have done least."""
        cuts = self._restricted(cuts[np.isfinite(cuts).all(axis=1)])[-len(self._cuts) :]
        held = len(self._order)
        kept = min(held, len(self._cuts) - len(cuts))
        slots = np.concatenate([self._order[kept:], np.arange(held, kept + len(cuts), dtype=np.int32)])
        self._cuts[slots] = cuts
        if self._budget_row >= 0:
            costs = -self._rows[self._budget_row, :-1]
            ratios = np.divide(
                cuts[:, :-1], costs, out=np.full((len(cuts), len(costs)), np.inf), where=costs > 0
            )
            self._by_ratio[slots] = np.argsort(-ratios, axis=1)
        self._order = np.concatenate([slots, self._order[:kept]])

    def sweep(self, threshold: Callable[[], float]) -> float:
        """Refute or submit every feasible selection. Gives the highest threshold that was used."""
        run, size = self._run, len(self._free)
        lists, nodes = np.empty((self._most + 1, size), np.int32), np.zeros((self._most + 1, 3), np.int64)
        lists[0], nodes[0, tree.LISTED] = np.arange(size), size
        picks, room, position = np.zeros(size), self._room.copy(), np.zeros(1, np.int64)
        level = 0.0
        while True:
            run.checkpoint()
            level = max(level, threshold())
            outcome = tree.advance(
                self._cuts, self._order, self._by_ratio, self._rows, self._slack, self._budget_row,
                lists, nodes, picks, room, position, self._least, self._most, level, _STEPS,
                np.array([float(os.environ.get("RI", 1))]),
            )  # fmt: skip
            if outcome == tree.FINISHED:
                return level * (1 + 1e-13)  # the kernel's sums are rounded
            if outcome == tree.SELECTION:
                selection = self._base.copy()
                selection[self._free] += picks
                if run.instance.constraints.feasible(selection):
                    self.add(run.refute(selection, level))
