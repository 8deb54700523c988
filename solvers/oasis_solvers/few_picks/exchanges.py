"""A tabu search in the candidates' space, where one inverse scores every exchange."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.candidate_space.readings import Readings, inverse_factor
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_opt.solving.tuning import TUNING

_SECONDS_PER_MOVE, _SECONDS_PER_ENTRY, _SECONDS_PER_PRODUCT = 2e-4, 3e-8, 2e-10
_TURN_SECONDS = 0.1
_BETTER = 1 + 1e-9


class Exchanges:
    """A move drops a pick, adds one, or does both. Only feasible selections are visited."""

    def __init__(self, run: Run, space: CandidateSpace) -> None:
        self._run, self._space = run, space
        self._rng = run.rng.spawn(1)[
            0
        ]  # Asking for a good selection leaves the run's own draws as they were.
        self._lower, self._upper = run.instance.lower[space.candidates], run.instance.upper[space.candidates]

    def turns(self) -> Iterator[float]:
        """Walk from a good start, and then from random ones. Yield the nominal seconds of each turn."""
        run = self._run
        start = self._first_start()
        fruitless = 0
        while fruitless < TUNING.few_picks.fruitless_walks:
            before = run.value
            for best, seconds in self._walk(self._space.picks(start)):
                self._submit(best)
                yield seconds
            if run.top > 1 and (not run.threshold or run.value > before):
                self._fill_the_list()
            fruitless = 0 if run.value > before * _BETTER else fruitless + 1
            start = self._completed(self._rng.random(run.instance.size))

    def good_selection(self) -> Floats:
        """Return where the first turn would lead. Nothing is submitted."""
        return self._space.selection(next(self._walk(self._space.picks(self._first_start())))[0])

    def _first_start(self) -> Floats:
        """Under D, pivoted Cholesky is the greedy order. It spares a large selection most of its moves."""
        space, first = self._space, self._space.scenarios[0]
        if (
            self._run.start is not None
            or self._run.top > 1
            or first.explained is not None
            or first.rows_each > 1
        ):
            return self._run.best
        order = lapack.dpstrf(first.covariance(), lower=True)[1] - 1
        preference = np.zeros(space.instance.size)
        preference[space.candidates[order]] = np.arange(len(order), 0, -1) / len(order)
        return self._completed(preference)

    def _completed(self, preference: Floats) -> Floats:
        selection = self._run.complete(self._run.instance.lower.astype(np.float64), preference)
        return self._run.best if selection is None else selection

    def _walk(self, picks: Ints) -> Iterator[tuple[Ints, float]]:
        """Make the best move that undoes no recent one, until that has long found nothing better.

        After each turn, yield the best picks so far and the nominal seconds.
        """
        tuning, size = TUNING.few_picks, len(self._lower)
        frozen_until = np.zeros(size + 1)  # The last entry stands for no candidate.
        longest = max(min(tuning.tabu_moves, len(picks) // 2, (size - len(picks)) // 2), 1)
        best, best_value = picks, 0.0
        move = improved_at = 0
        seconds = 0.0
        while move < improved_at + tuning.tabu_patience_factor * longest:
            if seconds > _TURN_SECONDS:
                yield best, seconds
                seconds = 0.0
            self._run.checkpoint()
            move += 1
            seconds += self._move_seconds(len(picks))
            values, leaving = self._values(picks), np.append(picks, size)
            if values[-1, -1] > best_value * _BETTER:
                best, best_value, improved_at = picks, values[-1, -1], move
            is_frozen = (frozen_until[leaving] >= move)[:, None] | (frozen_until >= move)
            values[is_frozen & (values <= best_value * _BETTER)] = -1.0
            values[-1, -1] = -1.0
            place, pick = np.unravel_index(values.argmax(), values.shape)
            if values[place, pick] < 0:
                break
            frozen_until[[leaving[place], pick]] = move + self._rng.integers(1, longest + 1, 2)
            frozen_until[size] = 0
            picks = self._moved(picks, int(place), int(pick))
        yield best, seconds

    def _move_seconds(self, picks: int) -> float:
        entries = picks * len(self._lower) * self._space.scenarios[0].rows_each ** 3
        per_scenario = _SECONDS_PER_MOVE + entries * (_SECONDS_PER_ENTRY + picks * _SECONDS_PER_PRODUCT)
        return len(self._space.scenarios) * per_scenario

    def _moved(self, picks: Ints, place: int, pick: int) -> Ints:
        moved = np.append(picks[np.arange(len(picks)) != place], pick)
        return np.asarray(moved[moved < len(self._lower)])

    def _values(self, picks: Ints) -> Floats:
        """Return the value after each move, or −1 if it is not allowed. See `gains_after_moves`."""
        space, size = self._space, len(self._lower)
        values = space.values([gains_after_moves(each, picks) for each in space.scenarios])
        counts = np.bincount(picks, minlength=size)
        values[:-1][counts[picks] <= self._lower[picks]] = -1.0
        values[:, :-1][:, counts >= self._upper] = -1.0
        values[np.arange(len(picks)), picks] = -1.0
        if len(picks) >= space.most:
            values[-1, :-1] = -1.0
        if len(picks) <= space.least:
            values[:-1, -1] = -1.0
        if len(space.capacity):
            added = np.pad(space.usage, ((0, 0), (0, 1)))
            freed, spare = added[:, np.append(picks, size)], space.capacity - space.usage @ counts
            for row in np.flatnonzero(added.max(axis=1) - freed.min(axis=1) > spare):
                values[added[row] - freed[row, :, None] > spare[row]] = -1.0
        return values

    def _submit(self, picks: Ints) -> None:
        selection = self._space.selection(picks)
        if self._run.instance.constraints.feasible(selection):
            self._run.submit(selection, cuts=False)

    def _fill_the_list(self) -> None:
        """Submit the best selection's best neighbours, so that a search for a list has a threshold."""
        picks = self._space.picks(self._run.best)
        values = self._values(picks)
        for flat in np.argsort(-values, axis=None)[: self._run.top]:
            if values.flat[flat] > 0:
                self._submit(self._moved(picks, *divmod(int(flat), values.shape[1])))


def gains_after_moves(readings: Readings, picks: Ints) -> Floats:
    """Return the gain with `picks[i]` exchanged for candidate j. A last row and column stand for none.

    With Q the inverse of the picks' covariance, and X the regression of all readings on theirs, dropping pick
    i gives back the covariance Xᵢᵀ Qᵢᵢ⁻¹ Xᵢ. Arrays have the axes (i, j, row, row).
    """
    size, rows = readings.rows_each, readings.rows_of(picks)
    with_picks = readings.signal[rows]
    whitener = inverse_factor(with_picks[:, rows] + np.diag(readings.noise[rows])) if len(rows) else np.eye(0)
    precision = whitener.T @ whitener
    slopes = precision @ with_picks
    variances = _diagonal_blocks(readings.signal, size) - _inner_blocks(with_picks, slopes, size)
    variances += readings.noise.reshape(-1, size, 1) * np.eye(size)
    released = _with_zero_row(_inverses(_diagonal_blocks(precision, size))[:, None])
    slope_blocks = _with_zero_row(_blocks(slopes, size))
    returned = _times(released, slope_blocks)
    variances = variances + _times(slope_blocks.mT, returned)

    if readings.explained is None:
        gain = -2 * np.log(whitener.diagonal()).sum()
        losses = np.append(_log_determinants(released[:-1, 0]), 0.0)
        added = _log_determinants(variances)
    else:
        shared = readings.explained[rows]
        own = shared[:, rows] + np.diag(readings.slack[rows])
        residual = shared - own @ slopes
        shares = _diagonal_blocks(readings.explained, size) - _inner_blocks(slopes, shared, size)
        shares -= _inner_blocks(residual, slopes, size)
        held = _with_zero_row(_diagonal_blocks(precision @ own @ precision, size)[:, None])
        crossed = 2 * _with_zero_row(_blocks(precision @ residual, size)) + _times(held, returned)
        shares = shares + _times(returned.mT, crossed)  # Only its symmetric part counts.
        gain = np.vdot(precision, own)
        losses = (released * held).sum(axis=(1, 2, 3))
        added = (_inverses(variances) * shares).sum(axis=(2, 3))
    return np.asarray(readings.gain + gain - losses[:, None] + np.hstack([added, np.zeros((len(added), 1))]))


def _blocks(matrix: Floats, size: int) -> Floats:
    return matrix.reshape(len(matrix) // size, size, matrix.shape[1] // size, size).swapaxes(1, 2)


def _diagonal_blocks(matrix: Floats, size: int) -> Floats:
    places = np.arange(len(matrix) // size)
    return np.asarray(_blocks(matrix, size)[places, places])


def _inner_blocks(left: Floats, right: Floats, size: int) -> Floats:
    """Return the diagonal blocks of `left.T @ right`."""
    shape = (len(left), left.shape[1] // size, size)
    return np.asarray(np.einsum("kja,kjb->jab", left.reshape(shape), right.reshape(shape)))


def _with_zero_row(blocks: Floats) -> Floats:
    return np.concatenate([blocks, np.zeros((1, *blocks.shape[1:]))])


# NumPy's linear algebra is slow on very many matrices of one entry, so these three treat those as numbers.


def _times(left: Floats, right: Floats) -> Floats:
    return left * right if left.shape[-1] == 1 else left @ right


def _inverses(blocks: Floats) -> Floats:
    return 1 / np.maximum(blocks, 1e-300) if blocks.shape[-1] == 1 else np.asarray(np.linalg.inv(blocks))


def _log_determinants(blocks: Floats) -> Floats:
    if blocks.shape[-1] == 1:
        return np.asarray(np.log(np.maximum(blocks[..., 0, 0], 1e-300)))
    return np.asarray(np.linalg.slogdet(blocks)[1])
