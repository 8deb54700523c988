"""Finding feasible selections, and naming the constraints that leave none."""

from typing import Any

import highspy
import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.highs import INFEASIBLE, constraint_model
from oasis_opt.standard.constraints import Constraints

_PATIENCE = 1.0  # seconds that even a run with no time left spends on its first selection
_FILLING_ROUNDS = 50  # rows that balance counts allow only a few picks a round; then HiGHS is quicker


class Feasibility:
    def __init__(self, constraints: Constraints, clock: Clock) -> None:
        self._constraints, self._clock = constraints, clock
        self._model: Any = None

    def complete(self, partial: Floats, preference: Floats | None = None) -> Floats | None:
        """A feasible selection that contains `partial`, or None if there is none.

        It is filled up in the order of `preference`, highest first, as far as that is easy.
        """
        constraints = self._constraints
        base = np.maximum(partial, constraints.box[0])
        if not self._may_fit(base):
            return None
        order = np.arange(len(base)) if preference is None else np.argsort(-preference, kind="stable")
        filled = self._fill(base, order)
        if constraints.feasible(filled):
            return filled
        if constraints.feasible(base):
            return base
        return self._by_integer_program(base, order)

    def addable(self, partial: Floats) -> Ints:
        """The candidates of which one more is not plainly too many."""
        constraints = self._constraints
        spare = constraints.count_range[1] - partial.sum()
        fits = (partial < constraints.box[1]) & (spare > 0)
        matrix, lower, upper = constraints.side_rows
        if len(matrix):
            totals = (matrix @ partial)[:, None] + matrix
            up, down = (
                max(spare - 1, 0) * part(matrix, axis=1, initial=0.0)[:, None] for part in (np.max, np.min)
            )
            slack = 1e-13 * np.abs(totals)
            fits &= ((totals + down - slack <= upper[:, None]) & (totals + up + slack >= lower[:, None])).all(
                axis=0
            )
        return np.flatnonzero(fits)

    def _may_fit(self, base: Floats) -> bool:
        least, most = self._constraints.count_range
        return bool((base <= self._constraints.box[1]).all() and max(least, base.sum()) <= most)

    def _fill(self, base: Floats, order: Ints) -> Floats:
        """Add candidates in turn, evenly where they may repeat, while no side row is pushed past its end."""
        matrix, lower, upper = self._constraints.side_rows
        selection, limit = base.copy(), self._constraints.box[1]
        spare, totals = self._constraints.count_range[1] - base.sum(), matrix @ base
        for _ in range(_FILLING_ROUNDS):
            if not spare or not len(order := order[selection[order] < limit[order]]):
                break
            share, waiting, taken = max(spare // len(order), 1), order, []
            while spare and len(waiting):
                k, waiting = waiting[0], waiting[1:]
                amount = min(share, limit[k] - selection[k], spare)
                if len(matrix):
                    amount = min(amount, _room(matrix[:, [k]], lower - totals, upper - totals)[0])
                    totals = totals + amount * matrix[:, k]
                if amount:
                    selection[k] += amount
                    spare -= amount
                    taken.append(k)
                else:
                    waiting = waiting[_room(matrix[:, waiting], lower - totals, upper - totals) > 0]
            order = np.array(taken, dtype=np.int64)
        return selection

    def _by_integer_program(self, base: Floats, order: Ints) -> Floats | None:
        """HiGHS works to a looser tolerance than ours, so a near miss is split off and the rest searched."""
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
        size, clock = len(lower), self._clock
        columns = np.arange(size, dtype=np.int32)
        if self._model is None:
            self._model = model = constraint_model(self._constraints)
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
        model.setOptionValue("time_limit", min(max(clock.remaining, _PATIENCE), 1e9))
        model.run()
        if model.getModelStatus() == INFEASIBLE:
            return None
        if not model.getSolution().value_valid:
            raise Stop
        return np.asarray(np.clip(np.round(model.getSolution().col_value), lower, upper))

    def _out_of_time(self) -> bool:
        return not self._clock.remaining and (self._clock.interrupted or self._clock.seconds > _PATIENCE)


def _room(columns: Floats, down: Floats, up: Floats) -> Floats:
    """How many of each column fit before a row that it moves passes its end."""
    ends = np.where(columns > 0, up[:, None], down[:, None])
    steps = np.divide(ends, columns, out=np.full(columns.shape, np.inf), where=columns != 0)
    return np.asarray(np.maximum(np.floor(steps.min(axis=0)), 0.0))


def conflict(constraints: Constraints, clock: Clock) -> list[str]:
    """Labels of constraints that cannot all hold; if time allows, none of them can be left out."""
    needed = list(range(len(constraints.labels)))
    empty = np.zeros(len(constraints.at_most))
    step = max(len(needed) // 2, 1)
    try:
        while step:
            for first in reversed(range(0, len(needed), step)):
                rest = needed[:first] + needed[first + step :]
                if Feasibility(constraints.keep(rest), clock).complete(empty) is None:
                    needed = rest
            step //= 2
    except Stop:
        pass
    return list(dict.fromkeys(constraints.labels[row] for row in needed))
