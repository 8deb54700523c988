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
from oasis_opt.compiling import Indices, Matrix, Stack, Vector, inner_loop, kernel
from oasis_opt.factorisation.factor import Factor
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_product,
    add_scaled,
    aligned_columns,
    aligned_zeros,
    empty_tile,
    load,
    splat,
    store,
    store_tile,
    sum_lanes,
    times,
)

_SIZE = 4 * LANES  # The subspace has eight vectors of the first evaluation, and one of each of the latest.
_SQUARINGS = 5  # The best mix is found by 2⁵ steps of the power method.
_MOST_ENTRIES = 8_000_000
_SPLIT = 1e-8  # The t of the allowance.
_UNIT, _UNDERFLOW = 2.0**-53, 1e-280


def subspace_pays(factor: Factor) -> bool:
    """Whether the small matrices are less work than a pass over the Jacobian, and fit in memory."""
    entries = len(factor.rows.all_owners) * max(_SIZE**2, factor.variables)
    return factor.n > _SIZE and entries <= min(len(factor.rows.csr.data), _MOST_ENTRIES)


class LowestModes:
    """Eigenvectors wait until a cut is asked for, since one pass over the Jacobian serves eight."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor
        self._first: Floats | None = None
        self._waiting: deque[Floats] = deque(maxlen=_SIZE - LANES)
        self._kept = 0  # How many vectors have entered the subspace, with those that have left it again.
        owners = len(factor.rows.all_owners)
        self._basis = np.zeros((_SIZE, factor.variables))  # Vᵀ.
        self._of_interest = np.zeros((_SIZE, factor.n))  # Xᵀ.
        self._background = np.zeros(owners)
        # Each owner's G, and then that of the background.
        self._products = aligned_zeros((owners + 1) * _SIZE**2).reshape(-1, _SIZE, _SIZE)
        self._lengths = aligned_columns(_SIZE, _SIZE)  # XᵀX, lowered by its rounding error.
        self._work = aligned_columns(2 * _SIZE + 1, _SIZE)
        # The rows' `rounding` is at least (longest · unit · a)², and γ is at most terms · unit.
        terms = np.ptp(factor.rows.ranges, axis=1).max() + factor.variables + factor.rows.longest
        self._error_multiple = (terms / factor.rows.longest) ** 2 * (1 + 1 / _SPLIT)

    def set_background(self, weights: Floats) -> None:
        self._background = weights
        self._products[-1] = np.tensordot(weights, self._products[:-1], 1)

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
        return cut if _best_cut(self._products, self._lengths, weights, blend, self._work, cut) else None

    def _keep(self, vectors: Floats) -> None:
        """Put up to eight vectors, which are rows, in the places of the oldest."""
        factor, rows, count = self._factor, self._factor.rows, len(vectors)
        turns = self._kept + np.arange(count)
        places = np.where(turns < LANES, turns, LANES + (turns - LANES) % (_SIZE - LANES))
        z = factor.new_z()
        z[:, :count] = vectors.T
        self._basis[places], self._of_interest[places] = vectors, vectors[:, factor.interest_columns]
        self._kept += count

        products = rows.forces(z, count).reshape(-1, factor.variables) @ self._basis.T
        lengths = self._of_interest[places] @ self._of_interest.T
        errors = self._error_multiple * rows.rounding(z)
        lowered = 1 - 4 * _SIZE * (factor.n + _SIZE) * _UNIT
        _enter(products, errors, lengths, lowered, places, self._background, self._products, self._lengths)


@kernel
def _enter(
    new: Matrix, errors: Matrix, new_lengths: Matrix, lowered: float, places: Indices, background: Vector,
    products: Stack, lengths: Matrix,
) -> None:  # fmt: skip
    """Write the rows and columns of the vectors at `places`, with the allowances on the diagonals."""
    for a, place in enumerate(places):
        for j in range(_SIZE):
            total = 0.0
            for k in range(len(background)):
                entry = new[k * len(places) + a, j]
                if j == place:
                    entry = abs(entry) + 2 * _SIZE * (_SPLIT * abs(entry) + errors[k, a])
                products[k, place, j] = products[k, j, place] = entry
                total += background[k] * entry
            products[-1, place, j] = products[-1, j, place] = total
            lengths[place, j] = lengths[j, place] = new_lengths[a, j] * (lowered if j == place else 1.0)


@inner_loop
def _add_row(target: Floats, row: int, factor: float, source: Floats, other: int) -> None:
    for j in range(0, _SIZE, LANES):
        at = row * _SIZE + j
        store(target, at, add_scaled(load(target, at), factor, load(source, other * _SIZE + j)))


@inner_loop
def _solve(matrix: Floats, sides: Floats) -> None:
    """sides ← matrix⁻¹ sides, by Gauss-Jordan. An empty place of the subspace has no pivot, and gets 0."""
    for p in range(_SIZE):
        inverse = 1 / matrix[p, p] if matrix[p, p] > 0 else 0.0
        for j in range(p * _SIZE, (p + 1) * _SIZE, LANES):
            store(matrix, j, times(inverse, load(matrix, j)))
            store(sides, j, times(inverse, load(sides, j)))
        for r in range(_SIZE):
            if r != p:
                factor = -matrix[r, p]
                _add_row(matrix, r, factor, matrix, p)
                _add_row(sides, r, factor, sides, p)


@inner_loop
def _square(matrix: Floats, found: Floats) -> None:
    """found ← (matrix / its trace)², which neither overflows nor fades when it is repeated."""
    trace = 0.0
    for p in range(_SIZE):
        trace += matrix[p, p]
    for top in range(0, _SIZE, TILE_ROWS):
        for j in range(0, _SIZE, LANES):
            tile = empty_tile()
            for p in range(_SIZE):
                row = times(1 / trace / trace, load(matrix, p * _SIZE + j))
                tile = add_outer(tile, matrix, top * _SIZE + p, _SIZE, row)
            store_tile(found, top * _SIZE + j, _SIZE, tile)


@inner_loop
def _quadratic_form(matrices: Floats, index: int, y: Floats) -> float:
    total = splat(0.0)
    for j in range(0, _SIZE, LANES):
        column = splat(0.0)
        for p in range(_SIZE):
            column = add_scaled(column, y[p], load(matrices, (index * _SIZE + p) * _SIZE + j))
        total = add_product(total, column, load(y, j))
    return float(sum_lanes(total))


@kernel
def _best_cut(
    products: Stack, lengths: Matrix, weights: Vector, blend: float, work: Matrix, cut: Vector
) -> bool:
    """The best mix is the leading eigenvector of G(w)⁻¹ XᵀX. Gives False if rounding left no cut."""
    matrix, power, y = work[:_SIZE], work[_SIZE : 2 * _SIZE], work[2 * _SIZE]
    for j in range(0, _SIZE * _SIZE, LANES):
        store(matrix, j, times(blend, load(products, len(weights) * _SIZE * _SIZE + j)))
        store(power, j, load(lengths, j))
    for k in range(len(weights)):
        for p in range(_SIZE if weights[k] else 0):
            _add_row(matrix, p, weights[k], products, k * _SIZE + p)
    _solve(matrix, power)
    for _ in range(_SQUARINGS):
        _square(power, matrix)
        power, matrix = matrix, power
    column = 0
    for p in range(_SIZE):
        column = p if abs(power[p, p]) > abs(power[column, column]) else column
    for p in range(_SIZE):
        y[p] = power[p, column] / power[column, column]
    scale = _quadratic_form(lengths, 0, y)
    is_sound = _UNDERFLOW < scale < np.inf
    for k in range(len(cut)):
        cut[k] = _quadratic_form(products, k, y) / scale
        is_sound &= 0 <= cut[k] < np.inf
    return is_sound
