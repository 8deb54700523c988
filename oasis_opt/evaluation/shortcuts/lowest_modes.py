"""Cuts on the least eigenvalue that need no factorisation, from the eigenvectors of earlier evaluations.

In SLAM the weakest directions have nearly the same shape for every rig, so a few dozen of them span a
subspace in which another rig's weakest direction almost lies. Let the columns of V be those lifted vectors,
and X their rows of interest. For each owner we keep the small matrix G_k = (J_k V)ᵀ(J_k V). Any mix y of the
columns gives a valid cut, whose coefficients are yᵀ G_k y / ‖X y‖². The best mix for given weights is the
answer to a small eigenvalue problem, which is the method of Rayleigh and Ritz.

The terms of a mix cancel, so rounding needs an allowance. Let a = ‖|J||v|‖ and b = ‖J v‖ for each column v,
and let γ bound the relative error of the sums. Entry (i, j) of G is then off by at most
γ (a_i b_j + b_i a_j + γ a_i a_j). For m columns and any t > 0, adding m (t b² + γ² (1 + 1/t) a²) to the
diagonal makes up for that in every mix. We add twice as much.
"""

from collections import deque

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.shortcuts.lowest_kernels import SIZE, Subspace, best_cut
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES, aligned_columns, aligned_zeros

_MOST_ENTRIES = 8_000_000
_SPLIT = 1e-8  # The t of the allowance.
_UNIT = 2.0**-53


def subspace_pays(factor: Factor) -> bool:
    """Whether the small matrices are less work than a pass over the Jacobian, and fit in memory."""
    entries = len(factor.rows.all_owners) * max(SIZE**2, factor.variables)
    return factor.n > SIZE and entries <= min(len(factor.rows.csr.data), _MOST_ENTRIES)


class LowestModes:
    """Eigenvectors wait until a cut is asked for, since one pass over the Jacobian serves eight."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor
        self._first: Floats | None = None
        self._waiting: deque[Floats] = deque(maxlen=SIZE - LANES)
        self._kept = 0  # How many vectors have entered the subspace, with those that have left it again.
        owners = len(factor.rows.all_owners)
        self._basis = np.zeros((SIZE, factor.variables))  # Vᵀ.
        self._of_interest = np.zeros((SIZE, factor.n))  # Xᵀ.
        self._background = np.zeros(owners)
        self._subspace = Subspace(
            products=aligned_zeros((owners + 1) * SIZE**2).reshape(-1, SIZE, SIZE),
            lengths=aligned_columns(SIZE, SIZE),
        )
        # The rows' `rounding` is at least (longest · unit · a)², and γ is at most terms · unit.
        terms = np.ptp(factor.rows.ranges, axis=1).max() + factor.variables + factor.rows.longest
        self._error_multiple = (terms / factor.rows.longest) ** 2 * (1 + 1 / _SPLIT)

    def set_background(self, weights: Floats) -> None:
        self._background = weights
        products = self._subspace.products
        products[-1] = np.tensordot(weights, products[:-1], 1)

    def learn(self, z: Floats) -> None:
        """Take note of these lifted eigenvectors, the lowest first."""
        if self._first is None:
            self._first = z.copy()
        else:
            self._waiting.append(z[:, 0].copy())

    def recall(self, weights: Floats, blend: float) -> Floats | None:
        """The cut that is lowest at weights + blend · background, of all that the subspace holds."""
        if self._first is None:
            return None
        if not self._kept:
            self._keep(self._first.T)
        while count := min(len(self._waiting), LANES):
            self._keep(np.array([self._waiting.popleft() for _ in range(count)]))
        cut = np.empty(len(weights))
        return cut if best_cut(self._subspace, weights, blend, cut) else None

    def _keep(self, vectors: Floats) -> None:
        """Put up to eight vectors, which are rows, in the places of the oldest."""
        factor = self._factor
        count = len(vectors)
        turns = self._kept + np.arange(count)
        places = np.where(turns < LANES, turns, LANES + (turns - LANES) % (SIZE - LANES))
        z = factor.new_z()
        z[:, :count] = vectors.T
        self._basis[places] = vectors
        self._of_interest[places] = vectors[:, factor.interest_columns]
        self._kept += count

        # The new rows of each G and of XᵀX, with the allowances on their diagonals.
        forces = factor.rows.forces(z, count).reshape(-1, factor.variables)
        products = (forces @ self._basis.T).reshape(-1, count, SIZE)
        new = np.arange(count)
        diagonals = np.abs(products[:, new, places])
        errors = self._error_multiple * factor.rows.rounding(z)[:, :count]
        products[:, new, places] = diagonals + 2 * SIZE * (_SPLIT * diagonals + errors)
        lengths = self._of_interest[places] @ self._of_interest.T
        lengths[new, places] *= 1 - 4 * SIZE * (factor.n + SIZE) * _UNIT
        of_background = np.einsum("k,kab->ab", self._background, products)
        products = np.concatenate([products, of_background[None]])
        stored = self._subspace
        for a, place in enumerate(places):
            stored.products[:, place] = stored.products[:, :, place] = products[:, a]
            stored.lengths[place] = stored.lengths[:, place] = lengths[a]
