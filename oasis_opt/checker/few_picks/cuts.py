"""The cut on a log determinant that any triangular matrix Z gives.

Put the columns of C for the picked rows beside those of the identity for the others. The determinant of that
matrix is det C[S, S]. After a product with Z, it is at most the product of its columns' lengths.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from oasis_opt.arrays import Floats
from oasis_opt.checker.few_picks.covariances import Covariances
from oasis_opt.checker.guidance.scalings import Guess
from oasis_opt.checker.values.criteria import EPSILON

_SHARES = (0.15, 0.5, 1.0)  # A new cut is tried at these shares of a mix with the best so far.


class Lengths(NamedTuple):
    """log det C[S, S] ≤ `constant` + Σ `picked` over the rows in S + Σ `left_out` over the others."""

    constant: float
    picked: Floats
    left_out: Floats


def lengths_at(C: Floats, on_columns: Floats, on_diagonal: Floats) -> Lengths | None:
    """Return the cut of the Z that whitens C diag(on_columns) C + diag(on_diagonal), if there is one."""
    metric = blas.dsyrk(1.0, (C * np.sqrt(on_columns)[:, None]).T)
    metric.flat[:: len(C) + 1] += on_diagonal
    factor, failed = lapack.dpotrf(metric, overwrite_a=True)
    if failed:
        return None
    Z = lapack.dtrtri(factor, overwrite_c=True)[0]  # It is upper triangular, and is used transposed.
    images = blas.dtrmm(1.0, Z, C.T, trans_a=True)
    left_out, spreads = np.sqrt(np.einsum("ij,ij->i", Z, Z)), np.sqrt(C.diagonal())
    # No entry of C exceeds the product of two spreads, which bounds the rounding of the images.
    errors = (len(C) + 2) * EPSILON * (left_out @ spreads) * spreads
    picked = np.sqrt(np.einsum("ij,ij->j", images, images)) + errors
    lengths = Lengths(1e-11 * len(C) - float(np.log(Z.diagonal()).sum()), np.log(picked), np.log(left_out))
    return lengths if np.isfinite(lengths.constant + lengths.picked @ lengths.left_out) else None


class Limits(NamedTuple):
    """The range of further picks, and the constraints: `room + changes @ picks` must not be negative."""

    counts: tuple[int, int]
    changes: Floats
    room: Floats


class Cut(NamedTuple):
    """The gain of a feasible selection is at most `constant`, plus `slopes` over its free slots."""

    constant: float
    slopes: Floats

    def height(self, counts: tuple[int, int]) -> float:
        """Return its highest value, over this range of further picks."""
        falling = np.sort(self.slopes)[::-1]
        total = self.constant + falling[: counts[0]].sum()
        return float(
            total if counts[0] == counts[1] else total + falling[counts[0] : counts[1]].clip(0).sum()
        )

    def heights_by_slot(self, counts: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return bounds on it with each slot left out, and with each slot picked."""
        least, most = counts
        with_each = self.slopes + self.height((max(least - 1, 0), most - 1))
        # Any selection without a slot becomes one of a pick more when that slot is added.
        without_each = self.height((min(least + 1, len(self.slopes)), most + 1)) - self.slopes
        return without_each, with_each


def lowered(
    own: Covariances, limits: Limits, cutoff: float, start: tuple[Cut | None, Guess], rounds: int
) -> tuple[Cut | None, Guess]:
    """Return the lowest mix of cuts that this many rounds find, or the first that is at most the cutoff."""
    (best, guess), counts = start, limits.counts
    height = np.inf if best is None else best.height(counts)
    for round_ in range(rounds):
        if height <= cutoff:
            break
        guess = guess.balanced(counts, limits.changes, limits.room)
        if (lengths := lengths_at(own.C, *guess.metric())) is None:
            break
        picked, left_out = (each.reshape(-1, own.height) for each in lengths[1:])
        # A constraint's room is not negative, so any multiple of it may be added.
        prices = np.maximum(guess.prices, 0.0)
        fresh = Cut(
            own.gain + lengths.constant + float(left_out.sum() + prices @ limits.room),
            (picked - left_out).sum(axis=1) + prices @ limits.changes,
        )
        earlier = best or fresh
        for share in _SHARES:
            mix = Cut(
                earlier.constant + share * (fresh.constant - earlier.constant),
                earlier.slopes + share * (fresh.slopes - earlier.slopes),
            )
            if not (mix_height := mix.height(counts)) < height:
                break
            best, height = mix, mix_height
        within_reach = fresh.constant + fresh.slopes @ guess.weights
        guess = guess.moved(fresh.slopes, counts, picked, left_out)
        if round_ and start[0] and within_reach - cutoff > (height - cutoff) / 2:
            break
    return best, guess
