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
from oasis_opt.evaluation.shortcuts.leading_kernels import Heads, best_mix
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES

_MOST_TAILS = 256
_MOST_HEADS = 512
_MOST_ENTRIES = 8_000_000
_POWER_STEPS = 8  # This many steps of subspace iteration find Q well enough.
# Every cut is raised by this factor, since Q is orthonormal only to rounding.
_NOT_QUITE_ORTHOGONAL = 1 + 1e-8
_SMALLEST_TAIL = 1e-4  # A tail with a smaller share of the variance would be mostly rounding.
# The terms of a mix cancel, so the diagonals of the 8 × 8 matrices are raised. This factor covers the
# rounding of the products.
_RAISED = 1 + 1e-7
# The rounding error e of J z itself is covered by ‖a + e‖² ≤ (1 + t)‖a‖² + (1 + 1/t)‖e‖² with t = 1e-9, once
# for each of the eight columns in a mix.
_ERROR_MULTIPLE = 1e9 * LANES


class LeadingModes:
    """Built while `factor` holds typical weights. `K` has a row per place."""

    def __init__(self, factor: Factor, K: Sparse, constant: float) -> None:
        self._factor = factor
        self._constant = constant
        self._x = factor.new_x()
        self._z = factor.new_z()
        self._Q = np.random.default_rng(0).standard_normal((K.shape[1], LANES))
        for _ in range(_POWER_STEPS):
            self._x[: factor.n] = K @ self._Q
            factor.solve(self._x)
            self._Q = np.linalg.qr(K.T @ self._x[: factor.n])[0]
        self._head = K @ self._Q
        owners = len(factor.rows.all_owners)
        self._tails = np.empty((0, owners))  # Each tail's ‖J_k Z‖², scaled to a trace of 1.
        room = int(np.clip(_MOST_ENTRIES // (owners * LANES**2), 1, _MOST_HEADS))
        self._heads = Heads(
            products=np.empty((room, owners * LANES, LANES)),
            traces=np.empty((room, LANES, LANES)),
            errors=np.empty((room, LANES, LANES)),
            product_diagonals=np.empty((owners, room, LANES)),
            trace_diagonals=np.empty((room, LANES)),
        )
        self._stored = 0  # How many heads were stored, with those that have been replaced since.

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
        kept = min(self._stored, len(self._heads.traces))
        squares = np.zeros(len(weights))
        trace = best_mix(self._heads, kept, weights, np.flatnonzero(weights), squares)
        cut = self._with_tail(squares, trace, weights) if trace > 0 else None
        return cut if cut is not None and np.isfinite(cut).all() else None

    def _keep_head(self) -> tuple[Floats, float]:
        """Store the head that is in z, in place of the oldest. Return its ‖J_k Z‖² and its trace."""
        factor = self._factor
        heads = self._heads
        slot = self._stored % len(heads.traces)
        self._stored += 1
        factor.rows.products(self._z, heads.products[slot].reshape(-1, LANES, LANES))
        diagonals = heads.products[slot].reshape(-1, LANES**2)[:, :: LANES + 1]
        squares = diagonals.sum(axis=1)
        diagonals *= _RAISED
        diagonals += _ERROR_MULTIPLE * factor.rows.rounding(self._z)
        x = self._z[factor.interest_columns]
        heads.traces[slot] = x.T @ self._head
        heads.errors[slot] = (factor.n + LANES) * 2.0**-52 * (abs(x.T) @ abs(self._head))
        heads.product_diagonals[:, slot] = diagonals
        heads.trace_diagonals[slot] = heads.traces[slot].diagonal()
        return squares, float(heads.traces[slot].trace())

    def _with_tail(self, squares: Floats, trace: float, weights: Floats) -> Floats:
        """The cut of a head with these squares and this trace, and of the tail that suits `weights` best."""
        if len(self._tails) and (heights := self._tails @ weights).min() > 0:
            alpha = 1 / heights.min()  # This is the variance that the best tail accounts for.
            squares = squares + alpha * (alpha * self._tails[heights.argmin()])
            trace += alpha
        return np.asarray(squares / trace / trace * self._constant * _NOT_QUITE_ORTHOGONAL)
