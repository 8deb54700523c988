"""Cheap cuts, called *sketches*, for a summed variance of which a few modes carry the most.

A full cut solves for every column of K: 150 of them for the positions of 50 poses. But in SLAM most of the
variance is the drift of the trajectory as a whole, which has nearly the same shape for every rig. So we fix
an orthonormal Q whose eight columns span those leading modes, and write

    Z = Z_head Qᵀ + α Z_tail,    with Z_tail Q = 0.

The *head* Z_head has eight columns, and costs one solve. The *tail* is all the rest. Since the two are
orthogonal, both ‖J Z‖² and tr(KᵀX) are sums over the head's columns and the tail. Any Z gives a valid cut, so
these nine parts may come from different evaluations:

- `learn` keeps the head and the tail of a full cut.
- `cut` solves for a new head, and adds the best stored tail.
- `recall` solves nothing. Each head is stored with every owner's 8 × 8 matrix (J Z_head)ᵀ(J Z_head), which
  gives the cut of any mix of its columns, and it picks the best mixes.
"""

import numpy as np

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.compiling import Indices, Matrix, Stack, Vector, kernel, subroutine
from oasis_opt.factorisation.factor import Factor
from oasis_opt.factorisation.simd import LANES, add_product, add_scaled, load, splat, store, sum_lanes, times

_MOST_TAILS = 256
_MOST_HEADS, _MOST_ENTRIES = 512, 8_000_000
_MIXED_HEADS = 24  # A recall looks closely at only so many heads.
_POWER_STEPS = 8  # So many steps of subspace iteration find Q well enough.
# Every cut is raised by this factor, since Q is orthonormal only to rounding.
_NOT_QUITE_ORTHOGONAL = 1 + 1e-8
_SMALLEST_TAIL = 1e-4  # A tail with a smaller share of the variance would be mostly rounding.
# The terms of a mix cancel, so the diagonals of the 8 × 8 matrices are raised. A factor covers the rounding
# of the products. The rounding error e of J z itself is covered by ‖a + e‖² ≤ (1 + t)‖a‖² + (1 + 1/t)‖e‖²
# with t = 1e-9, once for each of the eight columns in a mix.
_RAISED, _ERROR_MULTIPLE = 1 + 1e-7, 1e9 * LANES


class LeadingModes:
    """Built while `factor` holds typical weights. `K` has a row per place."""

    def __init__(self, factor: Factor, K: Sparse, constant: float) -> None:
        self._factor, self._constant = factor, constant
        self._x, self._z = factor.new_x(), factor.new_z()
        self._Q = np.random.default_rng(0).standard_normal((K.shape[1], LANES))
        for _ in range(_POWER_STEPS):
            self._x[: factor.n] = K @ self._Q
            factor.solve(self._x)
            self._Q = np.linalg.qr(K.T @ self._x[: factor.n])[0]
        self._head = K @ self._Q
        owners = len(factor.rows.all_owners)
        self._tails = np.empty((0, owners))  # Each tail's ‖J_k Z‖², scaled to a trace of 1.
        room = int(np.clip(_MOST_ENTRIES // (owners * LANES**2), 1, _MOST_HEADS))
        self._products = np.empty((room, owners, LANES**2))
        self._traces = np.empty((room, 2, LANES, LANES))  # XᵀK Q, and a bound on its rounding error.
        # The diagonals of both, from which `recall` can tell quickly which heads are worth mixing.
        self._diagonals, self._trace_diagonals = np.empty((owners, room, LANES)), np.empty((room, LANES))
        self._heads = 0

    def learn(self, z: Floats, trace: float, cut: Floats) -> None:
        """Keep the head and the tail of a full Z, given its tr(KᵀX) and its cut."""
        squares = cut * trace * (trace / self._constant)
        self._z[:] = z[:, : len(self._Q)] @ self._Q
        head_squares, head_trace = self._keep_head()
        if (rest := trace - head_trace) > _SMALLEST_TAIL * trace:
            noise = _ERROR_MULTIPLE * self._factor.rows.rounding(z).sum(axis=1)
            tail = squares * _NOT_QUITE_ORTHOGONAL + noise - head_squares
            self._tails = np.vstack([self._tails[-_MOST_TAILS:], np.maximum(tail, 0.0) / rest / rest])

    def cut(self, weights: Floats) -> Floats:
        """A cut at the weights that `factor` now holds."""
        self.solve_head()
        return self._with_tail(*self._keep_head(), weights)

    def solve_head(self) -> Floats:
        """The head of Z at the weights that `factor` now holds. The next call overwrites it."""
        factor = self._factor
        self._x[: factor.n] = self._head
        factor.solve(self._x)
        factor.lift(self._x, self._z)
        return self._z

    def recall(self, weights: Floats) -> Floats | None:
        """The lowest cut at these weights that the heads and tails so far can make."""
        kept, squares = min(self._heads, len(self._traces)), np.zeros(len(weights))
        used, products, traces = np.flatnonzero(weights), self._products.reshape(-1), self._traces.reshape(-1)
        heads = _promising_heads(self._diagonals, self._trace_diagonals[:kept], weights, used, _MIXED_HEADS)
        trace = _best_mix(products, traces, heads, weights, used, squares)
        cut = self._with_tail(squares, trace, weights) if trace > 0 else None
        return cut if cut is not None and np.isfinite(cut).all() else None

    def _keep_head(self) -> tuple[Floats, float]:
        """Store the head that is in z, in place of the oldest. Gives its ‖J_k Z‖² and its trace."""
        factor, slot = self._factor, self._heads % len(self._traces)
        self._heads += 1
        factor.rows.products(self._z, self._products[slot])
        diagonals = self._products[slot, :, :: LANES + 1]
        squares = diagonals.sum(axis=1)
        diagonals *= _RAISED
        diagonals += _ERROR_MULTIPLE * factor.rows.rounding(self._z)
        x = self._z[factor.interest_columns]
        self._traces[slot] = x.T @ self._head, (factor.n + LANES) * 2.0**-52 * (abs(x.T) @ abs(self._head))
        self._diagonals[:, slot], self._trace_diagonals[slot] = diagonals, self._traces[slot, 0].diagonal()
        return squares, float(self._traces[slot, 0].trace())

    def _with_tail(self, squares: Floats, trace: float, weights: Floats) -> Floats:
        """The cut of a head with these squares and this trace, and of the tail that suits `weights` best."""
        if len(self._tails) and (heights := self._tails @ weights).min() > 0:
            alpha = 1 / heights.min()  # This is the variance that the best tail accounts for.
            squares, trace = squares + alpha * (alpha * self._tails[heights.argmin()]), trace + alpha
        return np.asarray(squares / trace / trace * self._constant * _NOT_QUITE_ORTHOGONAL)


@subroutine
def _solve_small(matrix: Floats, sides: Floats) -> None:
    """sides ← matrix⁻¹ sides, by Gauss-Jordan on 8 × 8 arrays. A row whose pivot fails is left out."""
    for p in range(LANES):
        inverse = 1 / matrix[p, p] if matrix[p, p] > 1e-290 else 0.0
        row, side = times(inverse, load(matrix, LANES * p)), times(inverse, load(sides, LANES * p))
        for r in range(LANES):
            factor = -matrix[r, p]
            store(matrix, LANES * r, add_scaled(load(matrix, LANES * r), factor, row))
            store(sides, LANES * r, add_scaled(load(sides, LANES * r), factor, side))
        store(matrix, LANES * p, row)
        store(sides, LANES * p, side)


@kernel
def _promising_heads(diagonals: Stack, traces: Matrix, weights: Vector, used: Indices, most: int) -> Indices:
    """The heads whose columns, with no mixing, show the most variance at `weights`."""
    best, heads, squares = np.full(most, -1.0), np.zeros(most, np.int64), np.empty(LANES)
    for head in range(len(traces)):
        total = splat(0.0)
        for k in used:
            total = add_scaled(total, weights[k], load(diagonals, (k * diagonals.shape[1] + head) * LANES))
        store(squares, 0, total)
        shown, place = 0.0, most
        for j in range(LANES):
            shown += traces[head, j] ** 2 / (squares[j] + 1e-300)
        while place and shown > best[place - 1]:
            place -= 1
            if place + 1 < most:
                best[place + 1], heads[place + 1] = best[place], heads[place]
        if place < most:
            best[place], heads[place] = shown, head
    return heads[: min(most, len(traces))]


@kernel
def _best_mix(
    products: Vector, traces: Vector, heads: Indices, weights: Vector, used: Indices, squares: Vector
) -> float:
    """For each column of Q, find the mix of one head's columns that shows most variance at `weights`.

    Adds the ‖J_k Z‖² of those mixes to `squares`, and gives their trace, less its rounding error.
    """
    size = LANES * LANES
    matrix, mixes, chosen = np.empty((LANES, LANES)), np.empty((LANES, LANES)), np.zeros((LANES, LANES))
    shown, most, source = np.empty(LANES), np.zeros(LANES), np.zeros(LANES, np.int64)
    for head in heads:
        for a in range(LANES):
            row = splat(0.0)
            for k in used:
                row = add_scaled(
                    row, weights[k], load(products, (head * len(weights) + k) * size + LANES * a)
                )
            store(matrix, LANES * a, row)
            store(mixes, LANES * a, load(traces, 2 * head * size + LANES * a))
        _solve_small(matrix, mixes)
        total = splat(0.0)
        for a in range(LANES):
            total = add_product(total, load(mixes, LANES * a), load(traces, 2 * head * size + LANES * a))
        store(shown, 0, total)
        for j in range(LANES):
            if most[j] < shown[j] < np.inf:
                most[j], source[j] = shown[j], head
                for a in range(LANES):
                    chosen[j, a] = mixes[a, j]
    trace = 0.0
    for j in range(LANES):
        if not most[j]:
            continue
        trace += most[j]
        for a in range(LANES):
            trace -= abs(chosen[j, a]) * traces[(2 * source[j] + 1) * size + LANES * a + j]
        for k in range(len(weights)):
            at, row = (source[j] * len(weights) + k) * size, splat(0.0)
            for a in range(LANES):
                row = add_scaled(row, chosen[j, a], load(products, at + LANES * a))
            squares[k] += sum_lanes(add_product(splat(0.0), row, load(chosen, LANES * j)))
    return trace
