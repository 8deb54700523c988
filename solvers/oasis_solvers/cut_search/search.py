"""Exhaustive passes over the selections, and the cuts that are kept from one to the next."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.region import fill_box
from oasis_solvers.cut_search import kernel as tree
from oasis_solvers.cut_search.clusters import Clusters, cluster
from oasis_solvers.cut_search.table import Table, fits
from oasis_solvers.heuristics.fedorov import Exchanges

_FEATURES = 96  # cuts by which candidates are compared
_TIDY_EVERY = 4  # pauses
_LEAVES_PER_TURN = 100  # a long search gives the exchanges a turn after so many, and at each pause


class Search:
    """Places the picks beyond the required ones. Without a fixed count, a blank takes the rest."""

    def __init__(self, run: Run) -> None:
        self._run, instance = run, run.instance
        self._exchanges, self._leaves = Exchanges(run), 0
        self._base = instance.lower.astype(np.float64)
        least, most = (side - int(self._base.sum()) for side in instance.constraints.count_range)

        cuts = run.cuts()
        self._free = _worth_adding(run, cuts[-1], least, most)

        matrix, lower, upper = instance.constraints.side_rows
        covers = np.vstack([np.column_stack([matrix, -lower]), np.column_stack([-matrix, upper])])
        covers = covers[np.isfinite(covers[:, -1])]
        # Rounding must not strike a feasible selection; the constraints themselves have the last word.
        size = np.abs(covers[:, :-1]).max(axis=1) * (most + self._base.sum()) + np.abs(covers[:, -1])
        covers[:, -1] += 1e-13 * size + 1e-300
        self._covers = self._restricted(covers)
        room = (instance.upper - instance.lower)[self._free]
        self._least, self._picks = least, min(most, _affordable(self._covers, room))
        self._room = np.append(room, max(self._picks - least, 0))
        self._cuts = self._restricted(cuts)[::-1]  # the LP's mix first, then the newest
        self._clusters: Clusters | None = None
        self.effort = 0  # how often the latest pass paused: its work, by no machine's clock

    @property
    def fits(self) -> bool:
        return fits(self._room, len(self._covers))

    def _restricted(self, rows: Floats) -> Floats:
        """A coefficient for each free candidate, 0 for the blank, and the constant."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        return np.column_stack(
            [rows[:, self._free], np.zeros(len(rows)), rows[:, :-1] @ self._base + rows[:, -1]]
        )

    def sweep(self, level: float) -> float:
        """Refute or submit every feasible selection, against `level` or the run's threshold if higher.

        Gives the highest that was used.
        """
        run, level = self._run, max(level, self._run.threshold)
        if self._picks < max(self._least, 1):
            if run.instance.constraints.feasible(self._base):
                run.submit(self._base)
            return level
        if self._clusters is None or self.effort:  # a pass that never paused would gain nothing from new ones
            self._clusters = self._cluster(level or run.open_bound)
        clusters = self._clusters
        table = Table(clusters, self._covers, self._cuts)
        groups = np.zeros((min(self._picks, len(self._room)) + 1, 2), np.int64)
        groups[0, tree.PICKS] = self._picks
        stack, position = np.zeros((len(self._room), 5), np.int64), np.array([0, 1, 0, 0])
        self.effort = 0
        while True:
            run.checkpoint()
            level = max(level, run.threshold)
            outcome = table.advance(level, groups, stack, position)
            if outcome == tree.FINISHED:
                self._cuts = table.useful_cuts()
                return level * (1 + 1e-13)  # the kernel's sums are rounded
            if outcome == tree.SELECTION:
                selection = self._selection(clusters, groups[: position[tree.GROUPS]])
                if run.instance.constraints.feasible(selection):
                    table.add(self._restricted(run.refute(selection, level)))
                self._leaves += 1
                if self._leaves % _LEAVES_PER_TURN == 0:
                    self._exchanges.take_turn()
            else:
                self._exchanges.take_turn()
                self.effort += 1
                if self.effort % (_TIDY_EVERY * (1 + len(self._room) // 300)) == 0:
                    table.tidy()

    def _selection(self, clusters: Clusters, leaves: Ints) -> Floats:
        picks = np.zeros(len(self._room))
        picks[clusters.children[leaves[:, tree.CLUSTER], 1]] = leaves[:, tree.PICKS]
        selection = self._base.copy()
        selection[self._free] += picks[:-1]
        return selection

    def _cluster(self, level: float) -> Clusters:
        """Candidates are alike when they cover like shares of what the cuts lack and of the side rows."""
        cuts = self._cuts[:_FEATURES]
        lack = np.maximum(level - cuts[:, -1:], 1e-6 * level)
        shares = np.clip(cuts[:, :-1] / lack, -1, 1) / np.sqrt(len(cuts))
        covers = self._covers[:_FEATURES]
        scale = np.maximum(np.abs(covers[:, -1:]), np.abs(covers[:, :-1]).max(axis=1, keepdims=True))
        features = np.vstack([shares, covers[:, :-1] / scale / np.sqrt(max(len(covers), 1))]).T
        kept = slice(None) if self._room[-1] else slice(-1)
        return cluster(features[kept], self._room[kept], self._cuts[0, :-1][kept], self._run.checkpoint)


def _worth_adding(run: Run, cut: Floats, least: int, most: int) -> Ints:
    """The free candidates that pass the threshold by `cut` when the best others are picked beside them."""
    instance = run.instance
    free = np.flatnonzero(instance.upper > instance.lower)
    gains = cut[free] if least == most else np.maximum(cut[free], 0.0)
    room = (instance.upper - instance.lower)[free]
    others = gains @ fill_box(gains, 0 * room, room, max(most - 1, 0), max(most - 1, 0))
    heights = cut[-1] + cut[:-1] @ instance.lower + others + cut[free]
    rounding = 1e-13 * (abs(cut[-1]) + np.abs(cut[:-1]).max() * (most + instance.lower.sum()))
    return np.asarray(free[~(heights + rounding <= run.threshold)])


def _affordable(covers: Floats, room: Ints) -> int:
    """The most picks that each budget allows, with the cheapest candidates."""
    most = int(room.sum())
    for row in covers[(covers[:, :-2] <= 0).all(axis=1)]:
        order = np.argsort(-row[:-2])
        costs, offered = -row[:-2][order], room[order]
        left = row[-1] - (np.cumsum(costs * offered) - costs * offered)
        paid = np.floor(
            np.divide(left, costs, out=np.full(len(costs), np.inf), where=costs > 0) * (1 + 1e-12)
        )
        most = min(most, int(np.clip(paid, 0, offered).sum()))
    return most
