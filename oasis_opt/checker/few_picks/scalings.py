"""Where to take the next cut on a log determinant. No proof depends on these compiled guesses."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.compiled import inner_loop, subroutine
from oasis_opt.checker.few_picks.cuts import Guess, Limits

_STEP, _STEEPEST = 8.0, 0.75  # Log-odds move by the first times a slope, which is cut off at the second.
_WIDEST = 3.2  # They stay within this of 0, or of the even spread if that is lower.
_LEAST_BLOCK = 16


@subroutine
def balance(guess: Guess, limits: Limits) -> Floats:
    """Make the guess nearly meet the constraints, let its prices follow, and return its weights."""
    log_odds, prices, (least, most) = guess.log_odds, guess.prices, limits.counts
    weights = np.empty(len(log_odds))
    for row in range(len(prices)):
        _weigh(log_odds, weights)
        change, room, give = limits.changes[row], limits.room[row], 1e-9
        for i in range(len(weights)):
            room += change[i] * weights[i]
            give += change[i] * change[i] * weights[i] * (1 - weights[i])
        step = max(min(-room / give, 2.0), -2.0, -_STEP * prices[row])
        prices[row] = max(prices[row] + step / _STEP, 0.0)
        for i in range(len(weights)):
            log_odds[i] += step * change[i]
    for _ in range(8):
        _weigh(log_odds, weights)
        total, give = 0.0, 1e-9
        for weight in weights:
            total += weight
            give += weight * (1 - weight)
        step = (min(max(total, least), most) - total) / give
        for i in range(len(weights)):
            log_odds[i] += max(min(step, 2.0), -2.0)
        if abs(step) < 0.2:
            break
    lowest = min(np.log(4 * most / len(weights)), 0.0) - _WIDEST
    for i in range(len(weights)):
        log_odds[i] = min(max(log_odds[i], lowest), _WIDEST)
    _weigh(log_odds, weights)
    return weights


@inner_loop
def _weigh(log_odds: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 1 / (1 + np.exp(-log_odds[i]))


@subroutine
def move(
    guess: Guess, weights: Floats, slopes: Floats, counts: tuple[int, int], picked: Floats, left_out: Floats
) -> None:
    """Take a step up the cut, and choose the scalings that undo these logarithms of lengths."""
    least, most = counts
    total = 0.0
    for weight in weights:
        total += weight
    binds = most < len(slopes) and (least == most or total > most - 0.5)
    marginal = np.sort(slopes)[len(slopes) - most - 1] if binds else 0.0
    height = guess.column_scales.shape[1]
    for slot in range(len(slopes)):
        guess.log_odds[slot] += _STEP * min(max(slopes[slot] - marginal, -_STEEPEST), _STEEPEST)
        for row in range(height):
            guess.column_scales[slot, row] = np.exp(-2 * picked[slot * height + row])
            guess.diagonal_scales[slot, row] = np.exp(-2 * left_out[slot * height + row])


@subroutine
def whitener(C: Floats, guess: Guess, weights: Floats) -> Floats:
    """Return the lower triangular W with W M Wᵀ = 1, for M = C diag(on columns) C + diag(on the diagonal).

    It is found a block of rows at a time, so that nearly all the work is in products of matrices.
    """
    size, height = len(C), guess.column_scales.shape[1]
    factors, on_diagonal = np.empty(size), np.empty(size)
    for i in range(size):
        slot, row = i // height, i % height
        factors[i] = np.sqrt(weights[slot] * guess.column_scales[slot, row])
        on_diagonal[i] = (1 - weights[slot]) * guess.diagonal_scales[slot, row]
    scaled = np.empty_like(C)
    for i in range(size):
        for j in range(size):
            scaled[i, j] = C[i, j] * factors[j]
    W = np.zeros((0, 0))
    for start in range(0, size, block_rows(size)):
        stop = min(start + block_rows(size), size)
        M = np.dot(scaled[start:stop], scaled[:stop].T)  # These rows of it, up to the diagonal block.
        earlier, W = W, np.zeros((stop, stop))
        for i in range(start):
            for j in range(i + 1):
                W[i, j] = earlier[i, j]
        for i in range(start, stop):
            M[i - start, i] += on_diagonal[i]
            W[i, i] = 1.0
        rows = W[start:]
        if start:  # Make these rows orthogonal to the earlier ones, in the metric M.
            along = np.dot(np.dot(M, W[:start].T), earlier)
            for i in range(len(rows)):
                for j in range(start):
                    rows[i, j] = -along[i, j]
        _orthonormalise(rows, np.dot(rows, M.T))
    return W


@inner_loop
def block_rows(size: int) -> int:
    """Return how many rows of a triangular matrix are multiplied at once, without the zeros beside them."""
    return max(_LEAST_BLOCK, size // 8)


@inner_loop
def _orthonormalise(rows: Floats, gram: Floats) -> None:
    """rows ← L⁻¹ rows, for the Cholesky factor L of their Gram matrix. It is NaN if there is none."""
    for a in range(len(rows)):
        inverse = 1 / np.sqrt(gram[a, a])
        pivot = rows[a]
        for j in range(len(pivot)):
            pivot[j] *= inverse
        for b in range(a + 1, len(rows)):
            factor = gram[b, a] * inverse
            row = rows[b]
            for c in range(a + 1, b + 1):
                gram[b, c] -= factor * inverse * gram[c, a]
            for j in range(len(pivot)):
                row[j] -= factor * pivot[j]
