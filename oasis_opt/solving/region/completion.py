"""Finding feasible selections, and naming the constraints that leave none."""

from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.compiling import Indices, Vector, short_kernel
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.region.highs import INFEASIBLE, region_model
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.region import Region, reduce_rows

_FILLING_ROUNDS = 50  # Rows that balance counts allow only a few picks a round, and then HiGHS is quicker.
_ROUNDING = 1e-13  # The error of a row's total, as a share of it.


class Columns(NamedTuple):
    """The side rows by column, as in a CSC array."""

    starts: Indices
    rows: Indices
    coefficients: Vector

    @classmethod
    def of(cls, region: Region) -> "Columns":
        columns = region.columns
        return cls(columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data)


class _Slack(NamedTuple):
    """What a selection may still take."""

    picks: Vector  # of each candidate
    down: Vector  # The total of each side row may change by `down` to `up`.
    up: Vector


class Completion:
    """Completes partial selections: greedily where that works, and otherwise by an integer program."""

    def __init__(self, constraints: Constraints, clock: Clock) -> None:
        self._constraints = constraints
        self._region = constraints.region
        self._clock = clock
        self._model: Any = None

    def complete(self, partial: Floats, preference: Floats | None = None) -> Floats | None:
        """A feasible selection that contains `partial`, or None if there is none.

        It is filled up in the order of `preference`, highest first, as far as that is easy.
        """
        constraints = self._constraints
        region = self._region
        base = np.maximum(partial, region.lower).astype(np.float64)
        if (base > region.upper).any() or max(region.least, base.sum()) > region.most:
            return None
        order = np.arange(len(base)) if preference is None else np.argsort(-preference, kind="stable")
        totals = region.rows @ base
        slack = _Slack(region.upper - base, region.row_lower - totals, region.row_upper - totals)
        filled = base.copy()
        _fill(self._columns, slack, order[slack.picks[order] > 0], region.most - base.sum(), filled)
        if constraints.feasible(filled):
            return filled
        if constraints.feasible(base):
            return base
        return self._by_integer_program(base, order)

    def addable(self, partial: Floats) -> Ints:
        """The candidates of which one more is not plainly too many."""
        region = self._region
        spare = region.most - partial.sum()
        fits = (partial < region.upper) & (spare > 0)
        if region.side_row_count:
            fits &= self._rows_within_reach(region.rows @ partial, max(spare - 1, 0))
        return np.flatnonzero(fits)

    def _rows_within_reach(self, totals: Floats, later_picks: float) -> Floats:
        """For each candidate, whether every side row can still be met after it and this many later picks."""
        region = self._region
        lowest, highest = self._extreme_coefficients
        least = region.row_lower - later_picks * highest
        most = region.row_upper - later_picks * lowest

        def missed(after: Floats, rows: Ints | slice) -> Floats:
            slack = _ROUNDING * np.abs(after)
            return np.where((after + slack < least[rows]) | (after - slack > most[rows]), 1.0, 0.0)

        # Count the rows that a candidate with no coefficient misses, and then correct for those that it has.
        unchanged = missed(totals, slice(None))
        rows = region.entry_rows
        change = missed(totals[rows] + region.rows.data, rows) - unchanged[rows]
        return np.asarray(unchanged.sum() + np.bincount(region.rows.indices, change, len(region.upper)) == 0)

    @cached_property
    def _extreme_coefficients(self) -> tuple[Floats, Floats]:
        rows = self._region.rows
        return reduce_rows(np.minimum, rows, rows.data, 0.0), reduce_rows(np.maximum, rows, rows.data, 0.0)

    @cached_property
    def _columns(self) -> Columns:
        return Columns.of(self._region)

    def _by_integer_program(self, base: Floats, order: Ints) -> Floats | None:
        """Ask HiGHS. Its tolerance is looser than ours, so its answer may barely break a constraint.

        The box is then split into boxes that hold every selection but that one, and those are searched.
        """
        boxes = [(base, self._constraints.box[1].astype(np.float64))]
        while boxes:
            lower, upper = boxes.pop()
            found = self._solve(lower, upper, order)
            if found is None:
                continue
            if self._constraints.feasible(found):
                return found
            for k in np.flatnonzero(lower < upper):
                for side, moved in ((0, found[k] + 1), (1, found[k] - 1)):
                    box = [lower.copy(), upper.copy()]
                    box[side][k] = moved
                    if box[0][k] <= box[1][k]:
                        boxes.append((box[0], box[1]))
                lower, upper = lower.copy(), upper.copy()
                lower[k] = upper[k] = found[k]
        return None

    def _solve(self, lower: Floats, upper: Floats, order: Ints) -> Floats | None:
        size = len(lower)
        columns = np.arange(size, dtype=np.int32)
        if self._model is None:
            self._model = model = region_model(self._region)
            model.changeColsIntegrality(size, columns, np.full(size, highspy.HighsVarType.kInteger))
            # Presolve and tight tolerances risk calling a badly scaled model infeasible when it is not.
            model.setOptionValue("presolve", "off")
            model.setOptionValue("primal_feasibility_tolerance", 1e-7)
            model.setOptionValue("mip_max_improving_sols", 1)
            model.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._out_of_time()))
        model = self._model
        if self._out_of_time():
            raise Stop
        model.changeColsBounds(size, columns, lower, upper)
        model.changeColsCost(size, columns, np.argsort(order) / size - 1.0)
        model.clearSolver()
        seconds = max(self._clock.remaining, TUNING.session.first_selection_seconds)
        model.setOptionValue("time_limit", min(seconds, 1e9))
        model.run()
        if model.getModelStatus() == INFEASIBLE:
            return None
        if not model.getSolution().value_valid:
            raise Stop
        return np.asarray(np.clip(np.round(model.getSolution().col_value), lower, upper))

    def _out_of_time(self) -> bool:
        clock = self._clock
        has_tried = clock.seconds > TUNING.session.first_selection_seconds
        return not clock.remaining and (clock.interrupted or has_tried)


@short_kernel
def _fill(columns: Columns, slack: _Slack, order: Indices, spare: float, selection: Vector) -> None:
    """Add up to `spare` picks in this order, evenly where they may repeat, while no side row is overrun."""
    waiting = len(order)
    for _ in range(_FILLING_ROUNDS):
        share = max(spare // max(waiting, 1), 1.0)
        kept = 0
        for candidate in order[:waiting]:
            amount = min(share, slack.picks[candidate], spare)
            for entry in range(columns.starts[candidate], columns.starts[candidate + 1]):
                row = columns.rows[entry]
                end = slack.up[row] if columns.coefficients[entry] > 0 else slack.down[row]
                amount = min(amount, np.floor(end / columns.coefficients[entry]))
            if amount <= 0:
                continue
            selection[candidate] += amount
            slack.picks[candidate] -= amount
            spare -= amount
            for entry in range(columns.starts[candidate], columns.starts[candidate + 1]):
                slack.up[columns.rows[entry]] -= amount * columns.coefficients[entry]
                slack.down[columns.rows[entry]] -= amount * columns.coefficients[entry]
            if slack.picks[candidate] > 0:
                order[kept] = candidate
                kept += 1
        waiting = kept


def conflict(constraints: Constraints, clock: Clock) -> list[str]:
    """The labels of constraints that cannot all hold. If time allows, none of them can be left out.

    It drops ever smaller runs of rows, as long as the rest stay infeasible.
    """
    needed = list(range(len(constraints.labels)))
    empty = np.zeros(len(constraints.at_most))
    step = max(len(needed) // 2, 1)
    try:
        while step:
            for first in reversed(range(0, len(needed), step)):
                rest = needed[:first] + needed[first + step :]
                if Completion(constraints.keep(rest), clock).complete(empty) is None:
                    needed = rest
            step //= 2
    except Stop:
        pass
    return list(dict.fromkeys(constraints.labels[row] for row in needed))
