"""One scenario in the candidates' space: the covariance of the readings, and what picks gain.

With a nonsingular prior P and rows A, the readings have the covariance C = I + A P⁻¹ Aᵀ, and their covariance
with the targets of an L is B = A P⁻¹ K. The *gain* of a selection S is

    log det C[S, S]                     under D, and under entropy, where C is given
    tr(B[S]ᵀ C[S, S]⁻¹ B[S])            under an L, as a share of the targets' prior variance

Gains add up: that of S and T is the gain of S, plus that of T in the readings conditioned on S.
"""

from dataclasses import dataclass, replace
from math import exp, inf, log
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack

from oasis_opt.arrays import Floats, Ints

_LARGEST_EXPONENT = 700.0


class Scale(NamedTuple):
    """How a gain becomes a value: factor · exp(gain / root), or factor / (1 − gain) where `root` is 0."""

    log_factor: float
    root: float

    def value(self, gain: float) -> float:
        if self.root:
            return exp(min(self.log_factor + gain / self.root, _LARGEST_EXPONENT))
        return inf if gain >= 1 else exp(self.log_factor) / (1 - gain)

    def values(self, gains: Floats) -> Floats:
        """Return the same for an array, with a huge number for infinity."""
        if self.root:
            return np.exp(np.minimum(self.log_factor + gains / self.root, _LARGEST_EXPONENT))
        return exp(self.log_factor) / np.maximum(1 - gains, 1e-100)

    def gain(self, value: float) -> float:
        """Return the gain that has this value."""
        if value <= 0:
            return -inf
        if self.root:
            return (log(value) - self.log_factor) * self.root
        return 1 - exp(self.log_factor) / value


@dataclass(frozen=True, eq=False)
class Readings:
    """Candidate i has the `rows_each` rows from i · `rows_each` on. `gain` is that of the picks so far.

    C is `signal` plus a diagonal of `noise`, and B Bᵀ is `explained` plus a diagonal of `slack`. The
    diagonals are kept apart, since each replicate has its own. They include an allowance for rounding, so
    that no gain which is computed from them is too low.
    """

    signal: Floats
    noise: Floats
    explained: Floats | None  # It is None under D and entropy.
    slack: Floats
    rows_each: int
    scale: Scale
    gain: float = 0.0

    def rows_of(self, candidates: Ints) -> Ints:
        if self.rows_each == 1:
            return candidates
        return (candidates[:, None] * self.rows_each + np.arange(self.rows_each)).ravel()

    def covariance(self) -> Floats:
        return _plus_diagonal(self.signal.copy(), self.noise)

    def given(self, picks: Ints, others: Ints) -> "Readings":
        """Return the readings of the candidates `others`, conditioned on `picks`. Both may hold repeats."""
        known, rest = self.rows_of(picks), self.rows_of(others)
        rows, count = np.concatenate([known, rest]), len(known)
        signal = submatrix(self.signal, rows)
        explained = None if self.explained is None else submatrix(self.explained, rows)
        narrowed = replace(
            self, signal=signal, noise=self.noise[rest], explained=explained, slack=self.slack[rest]
        )
        if not count:
            return narrowed
        whitener = inverse_factor(_plus_diagonal(signal[:count, :count].copy(), self.noise[known]))
        images = whitener @ signal[:count, count:]
        remaining = signal[count:, count:] - images.T @ images
        if explained is None:
            gain = -2 * np.log(whitener.diagonal()).sum()
            return replace(narrowed, signal=remaining, gain=self.gain + float(gain))
        # Each row of B loses its regression on the picks' rows.
        own = whitener @ _plus_diagonal(explained[:count, :count].copy(), self.slack[known]) @ whitener.T
        half = images.T @ (whitener @ explained[:count, count:] - own @ images / 2)
        return replace(
            narrowed,
            signal=remaining,
            explained=explained[count:, count:] - half - half.T,
            gain=self.gain + float(own.trace()),
        )

    def relaxed_gain(self, weights: Floats) -> float:
        """Return the gain of fractional weights in the relaxation, where a weight divides the noise."""
        used = np.flatnonzero(weights)
        per_row = np.repeat(np.where(weights > 0, weights, 1.0), self.rows_each)
        gain = replace(self, noise=self.noise / per_row).given(used, used[:0]).gain
        return gain + float(np.log(per_row).sum()) if self.explained is None else gain

    def single_gains(self) -> Floats:
        """Return each candidate's gain, as if its rows were uncorrelated."""
        variances = self.signal.diagonal() + self.noise
        gains = np.log(variances) if self.explained is None else self.explained.diagonal() / variances
        return np.asarray(gains.reshape(-1, self.rows_each).sum(axis=1))

    def reach(self) -> Floats:
        """Return, for j = 0, 1, ..., a bound on the gain of j candidates, which further picks cannot raise.

        Under D it is Hadamard's inequality, det C ≤ Π Cᵢᵢ. Under an L it is Ky Fan's: r readings explain no
        more than the best r linear combinations of all, which are the leading eigenvectors of B Bᵀ against C.
        With every row that is plain monotonicity.
        """
        if self.explained is None:
            return np.append(0.0, np.cumsum(np.sort(self.single_gains())[::-1]))
        explained = _plus_diagonal(self.explained.copy(), self.slack)
        shares = eigh(explained, self.covariance(), eigvals_only=True, check_finite=False, driver="gv")
        return np.append(0.0, np.cumsum(np.abs(shares[::-1])))[:: self.rows_each]

    def separate_reach(self) -> Floats:
        """Return the same under an L, without further picks, by C ⪰ diag(noise). It suits noisy readings."""
        assert self.explained is not None
        gains = (
            ((self.explained.diagonal() + self.slack) / self.noise).reshape(-1, self.rows_each).sum(axis=1)
        )
        return np.append(0.0, np.cumsum(np.sort(gains)[::-1]))


def submatrix(matrix: Floats, rows: Ints) -> Floats:
    return matrix.take(rows, axis=0).take(rows, axis=1)


def inverse_factor(matrix: Floats) -> Floats:
    """Return L⁻¹ for the lower Cholesky factor L of a positive definite matrix."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance of the readings is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def _plus_diagonal(matrix: Floats, diagonal: Floats) -> Floats:
    matrix.flat[:: len(matrix) + 1] += diagonal
    return matrix
