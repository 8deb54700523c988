"""Exhaustive passes over the selections, with a falling threshold. Each finished pass lowers the bound."""

from collections.abc import Generator, Iterator
from math import log

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.region import fill_box
from oasis_solvers.cut_search import kernel as tree
from oasis_solvers.cut_search.block_kernel import Covers
from oasis_solvers.cut_search.blocks import blocks_of
from oasis_solvers.cut_search.clusters import Clusters, cluster
from oasis_solvers.cut_search.table import Table, fits
from oasis_solvers.heuristics.exchanges import screened_value

_PAUSE_SECONDS = 0.02  # The nominal time between two pauses of the kernel.
_RECALL_EVALUATIONS = 0.2  # What it costs to refute a selection without an evaluation.
_BATCH_ENTRIES = 1_000_000  # A batch for the screen holds this many numbers.
_MOST_SIDE_ENTRIES = 20_000_000  # The side rows are held as a dense matrix.
_ROUNDING = 1e-13  # The error of the kernel's sums, as a share of their terms.


class CutSearch:
    """If the selections are few enough to be `screened`, one pass does that to all that the cuts leave.

    If that pass `learns`, it also makes a few cuts for each batch, so that less is left to be screened.
    A search `by_blocks` also tests each node by the covers of `blocks.py`, which have to apply.
    """

    def __init__(
        self, run: Run, *, screened: bool = False, learns: bool = False, by_blocks: bool = False
    ) -> None:
        self._learns = learns
        self._by_blocks = by_blocks
        self._run = run
        self._screened = screened
        self.bound = np.inf  # What this search has proved.

    def turns(self) -> Iterator[float]:
        """Search until the proof is done, and yield the nominal seconds of each turn."""
        run = self._run
        tuning = TUNING.cut_search
        first_gap = run.open_bound - run.threshold
        passes = self._passes()
        if passes is None:
            run.warn("The problem is too large to search, so the bound is the relaxation's.")
            return
        log_selections = run.instance.constraints.region.most * log(run.instance.size)
        is_large = log_selections > tuning.large_log_selections
        fraction = tuning.first_large_pass_gap_fraction if is_large else tuning.pass_gap_fraction
        while (gap := run.open_bound - run.threshold) > 10 * _ROUNDING * run.threshold:
            is_last = self._goes_to_the_end(gap, first_gap, passes.pauses)
            self.bound = yield from passes.sweep(level=0.0 if is_last else run.open_bound - fraction * gap)
            run.prove(self.bound)
            fraction = min(tuning.pass_growth_factor * fraction, tuning.pass_gap_fraction)

    def _passes(self) -> "_Passes | None":
        run = self._run
        region = run.instance.constraints.region
        if region.side_row_count * run.instance.size > _MOST_SIDE_ENTRIES:
            return None
        if run.best.sum() - region.lower.sum() > TUNING.cut_search.most_picks:
            return None
        passes = _Passes(run, screened=self._screened, learns=self._learns, by_blocks=self._by_blocks)
        return passes if passes.fits else None

    def _goes_to_the_end(self, gap: float, first_gap: float, pauses: int) -> bool:
        """Whether the next pass is to prune at the run's threshold, and so finish the proof."""
        run = self._run
        tuning = TUNING.cut_search
        is_negligible = gap < max(10 * run.tolerance * run.threshold, 1e-6 * first_gap)
        is_nearly_done = gap < tuning.nearly_done_gap_fraction * first_gap
        was_quick = pauses < tuning.quick_pass_pauses
        return self._screened or not run.threshold or is_negligible or (is_nearly_done and was_quick)


class _Passes:
    """Places the picks beyond the required ones, and keeps the useful cuts from one pass to the next.

    When the count is free, a dummy candidate with zero gain fills the unused picks.
    """

    def __init__(self, run: Run, *, screened: bool, learns: bool, by_blocks: bool) -> None:
        instance = run.instance
        self._run = run
        self._screened = screened
        self._base = instance.lower.astype(np.float64)
        least, most = (side - int(self._base.sum()) for side in instance.constraints.count_range)

        cuts = run.cuts()
        self._free = _not_fixed_by_reduced_cost(run, cuts[-1], least, most)
        self._side_rows = self._restricted(_side_rows(run))
        room = (instance.upper - instance.lower)[self._free]
        self._least = least
        self._picks = min(most, _affordable(self._side_rows, room))
        self._room = np.append(room, max(self._picks - least, 0))
        self._cuts = self._restricted(cuts)[::-1]  # The LP's mix comes first, and then the newest.
        self._clusters: Clusters | None = None
        self._by_blocks = by_blocks
        self._covers: Covers | None = None
        self._batch = max(_BATCH_ENTRIES // instance.size, 1) if screened else 1
        self._learns = learns
        if learns:
            self._batch = min(self._batch, TUNING.cut_search.learning_batch_selections)
        self.pauses = 0  # How often the latest pass paused, which measures its work.

    @property
    def fits(self) -> bool:
        return fits(self._room, len(self._side_rows))

    def _restricted(self, rows: Floats) -> Floats:
        """A coefficient for each free candidate, 0 for the dummy, and the constant."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        restricted = np.zeros((len(rows), len(self._free) + 2))
        restricted[:, :-2] = rows[:, self._free]
        restricted[:, -1] = rows[:, :-1] @ self._base + rows[:, -1]
        return restricted

    def sweep(self, level: float) -> Generator[float, None, float]:
        """Refute or submit every feasible selection, against `level` or the run's threshold if higher.

        It yields the nominal seconds of each turn, and returns the highest level that was used.
        """
        run = self._run
        level = max(level, run.threshold)
        if self._picks < max(self._least, 1):
            if run.instance.constraints.feasible(self._base):
                run.submit(self._base)
            return level
        if self._by_blocks:
            if self._clusters is None:
                self._clusters, self._covers = self._clusters_with_covers()
            self._cuts = self._cuts[: TUNING.cut_search.cuts_beside_blocks]
        elif (
            self._clusters is None or self.pauses
        ):  # A pass that never paused would gain nothing from new ones.
            self._clusters = self._cluster(self._shares_of_cuts(level or run.open_bound))
        table = Table(self._clusters, self._side_rows, self._cuts, self._picks, self._covers)
        self.pauses = 0
        while True:
            run.checkpoint()
            level = max(level, run.threshold)
            found = np.zeros((self._batch, len(self._room)))
            outcome, count = table.advance(level, found)
            if count:
                selections = self._base[None].repeat(count, axis=0)
                selections[:, self._free] += found[:count, :-1]
                yield from self._settle(selections, level, table)
            if outcome == tree.FINISHED:
                self._cuts = table.useful_cuts()
                return max(level, run.threshold) * (1 + _ROUNDING)
            if outcome == tree.PAUSED:
                yield _PAUSE_SECONDS
                self.pauses += 1
                if self.pauses % (TUNING.cut_search.tidy_every_pauses * (1 + len(self._room) // 300)) == 0:
                    table.tidy()

    def _settle(self, selections: Floats, level: float, table: Table) -> Iterator[float]:
        """Refute or submit each of these, the most promising first."""
        run = self._run
        evaluation = evaluation_seconds(run.instance)
        bounds = run.screen(selections, level) if self._screened else None
        if bounds is None:
            bounds = np.full(len(selections), np.inf)
        else:
            yield run.cheap_bounds[0].seconds * len(selections)
            if self._learns and len(selections) == self._batch:
                yield from self._learn(selections[bounds <= level], level, table)
        for index in np.argsort(-bounds, kind="stable"):
            level = max(level, run.threshold)
            if bounds[index] <= level:
                return
            selection = selections[index]
            if not run.instance.constraints.feasible(selection):
                continue
            before = run.evaluations
            if self._screened and not run.instance.has_bias:  # A bias has a closer bound that is no screen.
                screened_value(run, selection, level)
            else:
                table.add(self._restricted(run.refute(selection, level)))
            yield evaluation * (_RECALL_EVALUATIONS + run.evaluations - before)

    def _learn(self, refuted: Floats, level: float, table: Table) -> Iterator[float]:
        """Add cuts at a few of these. The last ones are nearest to the selections that come next."""
        run = self._run
        count = TUNING.cut_search.cuts_per_learning_batch
        for selection in refuted[:: -max(len(refuted) // count, 1)][:count]:
            if run.instance.constraints.feasible(selection):
                before = run.evaluations
                table.add(self._restricted(run.refute(selection, level)))
                yield evaluation_seconds(run.instance) * (_RECALL_EVALUATIONS + run.evaluations - before)

    def _clusters_with_covers(self) -> tuple[Clusters, Covers]:
        run = self._run
        blocks = blocks_of(run.instance)
        features = blocks.features(self._free, run.centre)
        clusters = self._cluster(np.pad(features.T, ((0, 0), (0, 1))))  # The dummy has no information.
        return clusters, blocks.covers(clusters, self._free, self._base, run.checkpoint)

    def _shares_of_cuts(self, level: float) -> Floats:
        """The share of what each cut lacks that each candidate makes up."""
        cuts = self._cuts[: TUNING.cut_search.clustering_cuts]
        lack = np.maximum(level - cuts[:, -1:], 1e-6 * level)
        return np.asarray(np.clip(cuts[:, :-1] / lack, -1, 1) / np.sqrt(len(cuts)))

    def _cluster(self, shares: Floats) -> Clusters:
        """Candidates are alike when their columns of `shares` are, and their shares of the side rows."""
        sides = self._side_rows[: TUNING.cut_search.clustering_cuts]
        scale = np.maximum(np.abs(sides[:, -1:]), np.abs(sides[:, :-1]).max(axis=1, keepdims=True))
        features = np.vstack([shares, sides[:, :-1] / scale / np.sqrt(max(len(sides), 1))]).T
        kept = slice(None) if self._room[-1] else slice(-1)
        return cluster(features[kept], self._room[kept], self._cuts[0, :-1][kept], self._run.checkpoint)


def _side_rows(run: Run) -> Floats:
    """Return a row r for each side of each side constraint, with r @ (w, 1) > 0 at every feasible w."""
    region = run.instance.constraints.region
    matrix = region.rows.toarray()
    at_least = np.column_stack([matrix, -region.row_lower])
    at_most = np.column_stack([-matrix, region.row_upper])
    rows = np.vstack([at_least, at_most])
    rows = rows[np.isfinite(rows[:, -1])]
    # Rounding must not strike a feasible selection; the constraints themselves have the last word.
    size = np.abs(rows[:, :-1]).max(axis=1) * region.most + np.abs(rows[:, -1])
    rows[:, -1] += _ROUNDING * size + 1e-300
    return np.asarray(rows)


def _not_fixed_by_reduced_cost(run: Run, cut: Floats, least: int, most: int) -> Ints:
    """The free candidates that pass the threshold by `cut` when the best others are picked beside them."""
    instance = run.instance
    free = np.flatnonzero(instance.upper > instance.lower)
    gains = cut[free] if least == most else np.maximum(cut[free], 0.0)
    room = (instance.upper - instance.lower)[free]
    others = gains @ fill_box(gains, 0 * room, room, max(most - 1, 0), max(most - 1, 0))
    heights = cut[-1] + cut[:-1] @ instance.lower + others + cut[free]
    rounding = _ROUNDING * (abs(cut[-1]) + np.abs(cut[:-1]).max() * (most + instance.lower.sum()))
    return np.asarray(free[~(heights + rounding <= run.threshold)])


def _affordable(side_rows: Floats, room: Ints) -> int:
    """The most picks that each budget allows, with the cheapest candidates."""
    most = int(room.sum())
    for row in side_rows[(side_rows[:, :-2] <= 0).all(axis=1)]:
        order = np.argsort(-row[:-2])
        costs = -row[:-2][order]
        offered = room[order]
        left = row[-1] - (np.cumsum(costs * offered) - costs * offered)
        paid = np.floor(
            np.divide(left, costs, out=np.full(len(costs), np.inf), where=costs > 0) * (1 + 1e-12)
        )
        most = min(most, int(np.clip(paid, 0, offered).sum()))
    return most
