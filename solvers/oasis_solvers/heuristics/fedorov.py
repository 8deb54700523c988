"""Good selections for classical designs: Fedorov's exchanges, from many disturbed starts.

Where each candidate is one row, rank-two updates give the value after every possible exchange at once. These
values are rough, and only decide what is submitted.
"""

from functools import cached_property

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_solvers.dense_model.scenarios import Dense, densify, rows_each
from oasis_solvers.relaxation.newton.method import newton_applies

_RIDGE = 1e-8  # of a typical selection's information, so that a singular start can climb
_MOST_PAIRS = 4_000_000  # in one step, over all scenarios and side rows
_STEP_COST = 5_000  # what a step costs beside its pairs, in pairs
_START_COST = 200_000  # under side rows, a start may take an integer program
_MOST_STEPS = 200  # of one climb
_TURN = 500_000  # pairs: about a hundredth of a second
_MOST_DROPPED = 6
_FEW_PICKS = 100  # with more, a fresh start is too far from any optimum
_CHAIN, _PATIENCE = 30, 3_000  # climbs without a gain before a fresh start, and before giving up


class Exchanges:
    """A walk from one local optimum to the next, taken in turns with other work."""

    def __init__(self, run: Run) -> None:
        self._run, instance = run, run.instance
        self._most = instance.constraints.count_range[1]
        self._here, self._value = run.best, 0.0
        self._credit = self._stuck = self._fruitless = 0
        self._passes = len(instance.scenarios) + len(instance.constraints.side_rows[0]) // 4

    @cached_property
    def _scenarios(self) -> list[Dense]:
        """Those that can have a value; none, where exchanges do not apply."""
        instance = self._run.instance
        applies = (
            instance.criterion.kind != "E"  # which has no such update
            and min(self._most, instance.size) * instance.size * self._passes <= _MOST_PAIRS
            and all(rows_each(scenario) == 1 for scenario in instance.scenarios)
            and newton_applies(instance)
        )
        if not applies:
            return []
        found = (densify(instance, index) for index in range(len(instance.scenarios)))
        return [dense for dense in found if dense is not None]

    def take_turn(self) -> None:
        """Work for a short while, by no machine's clock."""
        run = self._run
        self._credit += _TURN
        while self._scenarios and self._credit > 0 and self._fruitless < _PATIENCE:
            selection, value = self._climb(self._start())
            self._stuck = 0 if value > self._value * (1 + 1e-9) else self._stuck + 1
            self._fruitless += 1
            if value >= self._value:
                self._here, self._value = selection, value
            before = run.threshold
            if value > before and run.instance.constraints.feasible(selection):
                run.submit(selection)
            if run.threshold > before:
                self._fruitless = 0

    def _start(self) -> Floats:
        """The latest optimum with some picks drawn again; all of them, if that has stopped helping."""
        run, kept = self._run, self._here.copy()
        if self._stuck >= _CHAIN and kept.sum() <= _FEW_PICKS:
            kept, self._value = run.instance.lower.astype(np.float64), 0.0
        for _ in range(run.rng.integers(2, _MOST_DROPPED + 1)):
            if len(free := np.flatnonzero(kept > run.instance.lower)):
                kept[run.rng.choice(free)] -= 1
        self._credit -= _START_COST * bool(len(run.instance.constraints.side_rows[0]))
        whole = run.complete(kept, run.rng.random(len(kept)))
        return run.best if whole is None else whole

    def _climb(self, selection: Floats) -> tuple[Floats, float]:
        instance, reached = self._run.instance, 0.0
        matrix, lower, upper = instance.constraints.side_rows
        ridge = _RIDGE * max(selection.sum(), 1) / instance.size
        for steps_left in range(_MOST_STEPS, -1, -1):
            self._run.checkpoint()
            out = np.flatnonzero(selection > instance.lower)
            self._credit -= self._passes * (_STEP_COST + (len(out) + 1) * instance.size)
            each = [_after_exchanges(dense, selection, out, ridge) for dense in self._scenarios]
            value, values = sum(now for now, _ in each), np.sum([after for _, after in each], axis=0)
            values[:, selection >= instance.upper] = 0.0
            values[-1] *= selection.sum() < self._most
            for row, low, high in zip(matrix, lower, upper, strict=True):
                totals = row @ selection - np.append(row[out], 0.0)[:, None] + row
                values[(totals < low) | (totals > high)] = 0.0
            leaves, enters = np.unravel_index(values.argmax(), values.shape)
            if not (steps_left and value > reached and values[leaves, enters] > value * (1 + 1e-7)):
                break
            selection[out[leaves : leaves + 1]] -= 1
            selection[enters] += 1
            reached = value
        return selection, value


def _after_exchanges(dense: Dense, selection: Floats, out: Ints, ridge: float) -> tuple[float, Floats]:
    """The value, and the values with one of `out` exchanged for each candidate. The last row only adds."""
    rows, used, nuisance = dense.rows[:, 0], np.flatnonzero(selection), dense.nuisance
    information = (rows[used].T * selection[used]) @ rows[used] + dense.prior.T @ dense.prior
    information += (ridge + 1e-13 * information.trace()) * np.eye(len(information))
    solved = rows @ np.linalg.inv(information)
    leaving, entering, between = _products(solved, rows, out)
    growth = np.maximum((1 - leaving) * (1 + entering) + between**2, 1e-30)  # of det I
    if dense.kind == "L":
        K = np.vstack([np.zeros((nuisance, dense.matrix.shape[1])), dense.matrix])
        variance, moved = float(np.vdot(K, np.linalg.solve(information, K))), solved @ K
        lost, won, shared = _products(moved, moved, out)
        after = variance - ((1 - leaving) * won + 2 * between * shared - (1 + entering) * lost) / growth
        return dense.constant / variance, dense.constant / np.where(after > 0, after, np.inf)
    log_determinant, n = np.linalg.slogdet(information)[1], len(information) - nuisance
    if nuisance:  # det S = det I / det of the nuisance block
        block, part = information[:nuisance, :nuisance], rows[:, :nuisance]
        leaving, entering, between = _products(part @ np.linalg.inv(block), part, out)
        growth /= np.maximum((1 - leaving) * (1 + entering) + between**2, 1e-12)
        log_determinant -= np.linalg.slogdet(block)[1]
    value = dense.constant * float(np.exp(log_determinant / n))
    return value, value * growth ** (1 / n)


def _products(left: Floats, right: Floats, out: Ints) -> tuple[Floats, Floats, Floats]:
    """Of left @ right.T: the diagonal at `out` as a column, the whole diagonal, and the rows `out`.

    The first and the last end with a row of zeros.
    """
    diagonal, between = np.einsum("ka,ka->k", left, right), np.zeros((len(out) + 1, len(right)))
    np.matmul(left[out], right.T, out=between[:-1])
    return np.append(diagonal[out], 0.0)[:, None], diagonal, between
