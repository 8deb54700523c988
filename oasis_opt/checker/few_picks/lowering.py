"""The compiled rounds that lower the cut on a log determinant. Any triangular matrix W gives such a cut.

Put the columns of C for the picked rows beside those of the identity for the others. The determinant of that
matrix is det C[S, S]. After a product with W, it is at most the product of its columns' lengths. The proof
rests on that, and on mixing cuts. `scalings.py` only proposes W and the prices.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.compiled import compiled_with_its_folder, inner_loop, subroutine
from oasis_opt.checker.few_picks.cuts import Guess, Limits
from oasis_opt.checker.few_picks.scalings import balance, block_rows, move, whitener

_SHARES = (0.15, 0.5, 1.0)  # A new cut is tried at these shares of a mix with the best so far.
_EPSILON = 2.3e-16


class Task(NamedTuple):
    """The covariance of the free slots' rows, the gain of the picks so far, and the gain to get under."""

    C: Floats
    gain: float
    cutoff: float
    patience: int  # From this round on, the rounds end once the cutoff seems out of reach.


@compiled_with_its_folder
def lower(task: Task, limits: Limits, guess: Guess, best: Floats, rounds: tuple[int, int]) -> bool:
    """Take this range of rounds, and return whether further ones may help.

    They change the guess and `best`, which is a cut's slopes and then its constant, infinite for none.
    """
    height = _height(best, limits.counts)
    fresh, mix = np.empty_like(best), np.empty_like(best)
    for number in range(rounds[0], rounds[1]):
        if height <= task.cutoff:
            return False
        weights = balance(guess, limits)
        picked, left_out, constant = _log_lengths(task.C, whitener(task.C, guess, weights))
        if not _priced_cut(picked, left_out, task.gain + constant, limits, guess.prices, fresh):
            return False
        earlier = best.copy() if best[-1] < np.inf else fresh
        for share in _SHARES:
            for i in range(len(mix)):
                mix[i] = earlier[i] + share * (fresh[i] - earlier[i])
            mix_height = _height(mix, limits.counts)
            if not mix_height < height:
                break
            height = mix_height
            for i in range(len(mix)):
                best[i] = mix[i]
        within_reach = fresh[-1]
        for i in range(len(weights)):
            within_reach += fresh[i] * weights[i]
        move(guess, weights, fresh[:-1], limits.counts, picked, left_out)
        if number >= task.patience and within_reach - task.cutoff > (height - task.cutoff) / 2:
            return False
    return True


@subroutine
def _log_lengths(C: Floats, W: Floats) -> tuple[Floats, Floats, float]:
    """log det C[S, S] ≤ Σ the first over the rows in S + Σ the second over the others + the third.

    Only the lower triangle of W is read, so this holds whatever W is.
    """
    size = len(C)
    constant = 1e-11 * size
    picked, left_out = np.zeros(size), np.zeros(size)
    for start in range(0, size, block_rows(size)):
        stop = min(start + block_rows(size), size)
        rows = np.zeros((stop - start, stop))
        for i in range(start, stop):
            constant -= np.log(W[i, i])
            for j in range(i + 1):
                rows[i - start, j] = W[i, j]
        _add_squares(rows, left_out)
        _add_squares(np.dot(rows, C[:stop]), picked)
    # No entry of C exceeds the product of two spreads, which bounds the rounding of W C.
    rounding = 0.0
    for i in range(size):
        rounding += (size + 2) * _EPSILON * np.sqrt(left_out[i]) * np.sqrt(C[i, i])
    for i in range(size):
        picked[i] = np.log(np.sqrt(picked[i]) + rounding * np.sqrt(C[i, i]))
        left_out[i] = np.log(left_out[i]) / 2
    return picked, left_out, constant


@inner_loop
def _add_squares(matrix: Floats, by_column: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            by_column[j] += matrix[i, j] * matrix[i, j]


@inner_loop
def _priced_cut(
    picked: Floats, left_out: Floats, constant: float, limits: Limits, prices: Floats, out: Floats
) -> bool:
    """out ← the cut by slot, with its constant last. Return whether it is finite."""
    slots = len(out) - 1
    for slot in range(slots):
        out[slot] = 0.0
    for row in range(len(picked)):
        out[row // (len(picked) // slots)] += picked[row] - left_out[row]
        constant += left_out[row]
    for row in range(len(prices)):  # A constraint's room is not negative, so any multiple may be added.
        price = max(prices[row], 0.0)
        constant += price * limits.room[row]
        for slot in range(slots):
            out[slot] += price * limits.changes[row, slot]
    out[slots] = constant
    size = 0.0
    for entry in out:
        size += abs(entry)
    return size < np.inf


@subroutine
def _height(cut: Floats, counts: tuple[int, int]) -> float:
    """The same as `Cut.height`."""
    rising, total = np.sort(cut[:-1]), cut[-1]
    for taken in range(min(counts[1], len(rising))):
        slope = rising[len(rising) - 1 - taken]
        total += slope if taken < counts[0] else max(slope, 0.0)
    return float(total)
