"""Exhaustive passes over the selections, with a falling threshold. Each finished pass lowers the bound."""

from collections.abc import Generator, Iterator
from math import log

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.region import fill_box
from oasis_solvers.cut_search import kernel as tree
from oasis_solvers.cut_search.clusters import Clusters, cluster
from oasis_solvers.cut_search.table import Table, fits
from oasis_solvers.heuristics.exchanges import submit_if_above
from oasis_solvers.proving.turns import evaluation_seconds, screening_seconds

_SHARE = 0.4  # One pass closes this share of the open gap.
_LARGE_LOG_COUNT = 32  # With more than e³² selections, early passes close less, so that they finish in time.
# Once the gap is below this share of what it was, and a pass has paused fewer times than this, the next pass
# goes straight to the end.
_NEARLY_DONE, _QUICK_PASS = 0.1, 10
_FEATURES = 96  # Candidates are compared by their coefficients in so many cuts.
_TIDY_EVERY = 4  # The table is put in order after so many pauses.
_PAUSE_SECONDS = 0.02  # The nominal time between two pauses of the kernel.
_BATCH_ENTRIES = 600_000  # A batch for the screen holds so many numbers.
_MOST_PICKS = 2000  # Past this many free picks, or
_MOST_SIDE_ENTRIES = 20_000_000  # this many coefficients of the side rows, no pass would ever finish.
_ROUNDING = 1e-13  # The error of the kernel's sums, as a share of their terms.


class CutSearch:
    """If the selections are few enough to be `screened`, one pass does that to all that the cuts leave."""

    def __init__(self, run: Run, screened: bool = False) -> None:
        self._run, self._screened = run, screened
        self.bound = np.inf  # What this search has proved.

    def turns(self) -> Iterator[float]:
        """Search until the proof is done. After each turn it gives about the seconds that the turn took."""
        run, region = self._run, self._run.instance.constraints.region
        first_gap = run.open_bound - run.threshold
        too_large = region.side_row_count * run.instance.size > _MOST_SIDE_ENTRIES
        if (
            too_large
            or run.best.sum() - region.lower.sum() > _MOST_PICKS
            or not (passes := _Passes(run, self._screened)).fits
        ):
            run.warn("The problem is too large to search, so the bound is the relaxation's.")
            return
        share = _SHARE / 4 if region.most * log(run.instance.size) > _LARGE_LOG_COUNT else _SHARE
        while (gap := run.open_bound - run.threshold) > 10 * _ROUNDING * run.threshold:
            last = not run.threshold or gap < 10 * run.tolerance * run.threshold or gap < 1e-6 * first_gap
            last |= self._screened
            last |= gap < _NEARLY_DONE * first_gap and passes.pauses < _QUICK_PASS
            self.bound = yield from passes.sweep(0.0 if last else run.open_bound - share * gap)
            run.prove(self.bound)
            share = min(1.5 * share, _SHARE)


class _Passes:
    """Places the picks beyond the required ones, and keeps the useful cuts from one pass to the next.

    When the count is free, a dummy candidate with zero gain fills the unused picks.
    """

    def __init__(self, run: Run, screened: bool) -> None:
        self._run, self._screened, instance = run, screened, run.instance
        self._base = instance.lower.astype(np.float64)
        least, most = (side - int(self._base.sum()) for side in instance.constraints.count_range)

        cuts = run.cuts()
        self._free = _worth_adding(run, cuts[-1], least, most)

        region = instance.constraints.region
        matrix, lower, upper = region.rows.toarray(), region.row_lower, region.row_upper
        covers = np.vstack([np.column_stack([matrix, -lower]), np.column_stack([-matrix, upper])])
        covers = covers[np.isfinite(covers[:, -1])]
        # Rounding must not strike a feasible selection; the constraints themselves have the last word.
        size = np.abs(covers[:, :-1]).max(axis=1) * (most + self._base.sum()) + np.abs(covers[:, -1])
        covers[:, -1] += _ROUNDING * size + 1e-300
        self._covers = self._restricted(covers)
        room = (instance.upper - instance.lower)[self._free]
        self._least, self._picks = least, min(most, _affordable(self._covers, room))
        self._room = np.append(room, max(self._picks - least, 0))
        self._cuts = self._restricted(cuts)[::-1]  # the LP's mix first, then the newest
        self._clusters: Clusters | None = None
        self._batch = max(_BATCH_ENTRIES // instance.size, 1) if screened else 1
        self.pauses = 0  # How often the latest pass paused, which measures its work.

    @property
    def fits(self) -> bool:
        return fits(self._room, len(self._covers))

    def _restricted(self, rows: Floats) -> Floats:
        """A coefficient for each free candidate, 0 for the dummy, and the constant."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        return np.column_stack(
            [rows[:, self._free], np.zeros(len(rows)), rows[:, :-1] @ self._base + rows[:, -1]]
        )

    def sweep(self, level: float) -> Generator[float, None, float]:
        """Refute or submit every feasible selection, against `level` or the run's threshold if higher.

        It yields the nominal seconds of each turn, and returns the highest level that was used.
        """
        run, level = self._run, max(level, self._run.threshold)
        if self._picks < max(self._least, 1):
            if run.instance.constraints.feasible(self._base):
                run.submit(self._base)
            return level
        if self._clusters is None or self.pauses:  # a pass that never paused would gain nothing from new ones
            self._clusters = self._cluster(level or run.open_bound)
        clusters = self._clusters
        table = Table(clusters, self._covers, self._cuts)
        groups = np.zeros((min(self._picks, len(self._room)) + 1, 2), np.int64)
        groups[0, tree.PICKS] = self._picks
        stack, position = np.zeros((len(self._room), 5), np.int64), np.array([0, 1, 0, 0, 0])
        self.pauses = 0
        while True:
            run.checkpoint()
            level, found = max(level, run.threshold), np.zeros((self._batch, len(self._room)))
            outcome = table.advance(level, groups, stack, position, found)
            if count := position[tree.FOUND]:
                selections = np.tile(self._base, (count, 1))
                selections[:, self._free] += found[:count, :-1]
                yield from self._settle(selections, level, table)
            if outcome == tree.FINISHED:
                self._cuts = table.useful_cuts()
                return max(level, run.threshold) * (1 + _ROUNDING)
            if outcome == tree.PAUSED:
                yield _PAUSE_SECONDS
                self.pauses += 1
                if self.pauses % (_TIDY_EVERY * (1 + len(self._room) // 300)) == 0:
                    table.tidy()

    def _settle(self, selections: Floats, level: float, table: Table) -> Iterator[float]:
        """Refute or submit each of these, the most promising first."""
        run, evaluation = self._run, evaluation_seconds(self._run.instance)
        bounds = run.screen(selections, level) if self._screened else None
        if bounds is None:
            bounds = np.full(len(selections), np.inf)
        else:
            yield screening_seconds(run.instance) * len(selections)
        for index in np.argsort(-bounds, kind="stable"):
            level, before = max(level, run.threshold), run.evaluations
            if bounds[index] <= level:
                return
            if not run.instance.constraints.feasible(selection := selections[index]):
                continue
            if self._screened:
                submit_if_above(run, selection, level)
            else:
                table.add(self._restricted(run.refute(selection, level)))
            yield evaluation * (0.2 + run.evaluations - before)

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
    rounding = _ROUNDING * (abs(cut[-1]) + np.abs(cut[:-1]).max() * (most + instance.lower.sum()))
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
