"""The squares of Z = I⁻¹ K for a K of many columns, without solving for any of them.

‖J_k Z‖² is tr(I_k Z Zᵀ), so Z Zᵀ = I⁻¹ K Kᵀ I⁻¹ is needed only where I has entries. It is minus the
derivative of I⁻¹ along K Kᵀ, which the selected inverse gives if K Kᵀ fits the pattern. That is no sum of
squares, so each result is raised by an estimate of its rounding error.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation.column_solves import ColumnSolves
from oasis_opt.factorisation.factor import Squares
from oasis_opt.kernels.vectors import LANES, aligned_zeros

if TYPE_CHECKING:
    from oasis_opt.factorisation.supernodal.supernodal_factor import SupernodalFactor

MARGIN = 64 * 2.0**-53  # The error allowed for an entry of the selected inverse, as a share of its terms.
_ACCURATE = 1e-10  # A trace with a smaller relative error is taken as it is.
_UNCLEAR = 1e-3  # One with a larger error cannot be mended.
_FAR_LARGER = 1e3
_POWER_STEPS = 3


def fits_the_pattern(K: Sparse, group_of_row: Ints) -> bool:
    """Whether each column of K stays within one group of variables, whose block is dense."""
    entries = sparse.coo_array(K)
    return len(np.unique(entries.col)) == len(
        np.unique(np.column_stack([entries.col, group_of_row[entries.row]]), axis=0)
    )


class SelectedVariances:
    whole_z = None

    def __init__(self, factor: SupernodalFactor, K: Sparse) -> None:
        self._factor = factor
        self._K = K
        products = sparse.triu(K @ K.T, format="coo")
        columns = factor.interest_columns
        self._addresses = factor.cholesky.symbolic.addresses(columns[products.row], columns[products.col])
        self._products = products.data
        self._counted = np.where(products.row == products.col, 1, 2) * products.data
        self._asked_for = np.unique(products.row)
        self._change = aligned_zeros(len(factor.cholesky.buffer))
        self._x = factor.new_x()
        self._z = factor.new_z()
        self._start = np.random.default_rng(0).standard_normal((K.shape[1], LANES))

    def squares(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        factor = self._factor
        change = self._change
        sigma = factor.cholesky.selected_inverse()
        diagonal = factor.column_diagonal()
        trace = float(sigma[self._addresses] @ self._counted)
        if self._is_swamped(sigma, diagonal, trace):
            return self._by_columns.squares(weights, asked, rough)
        change.fill(0.0)
        change[self._addresses] = -self._products
        passed_on = np.abs(factor.cholesky.differentiate(change))[factor.cholesky.symbolic.step_of]
        spread = np.abs(change[factor.on_diagonal])  # The diagonal of Z Zᵀ.
        # Where K avoids a weak direction, the terms of Σ dI Σ cancel, and its rounding keeps their size.
        variances = np.abs(sigma[factor.on_diagonal])
        sizes = spread + (passed_on * variances).max() * variances
        by_owner = factor.traces_with(change, sizes, weights, trace)

        # Rounding I before it is factored changes the trace by about this share, which sums of squares do not
        # suffer.
        error = 2.0**-53 * float(diagonal @ spread) / trace
        total = trace if error < _ACCURATE or rough else trace + self._correction(weights)
        if error > _UNCLEAR:
            total = max(float(by_owner @ weights), trace)
            factor.unclear = True
        return Squares(by_owner[asked], total, trace)

    def _is_swamped(self, sigma: Floats, diagonal: Floats, trace: float) -> bool:
        """Whether the rounding of some huge variance, which K does not ask for, may have spoilt the trace."""
        factor = self._factor
        scaled = (sigma[factor.on_diagonal] * diagonal)[factor.interest_columns]
        cancelling = np.abs(sigma[self._addresses]) @ np.abs(self._counted) > _FAR_LARGER * trace
        ignored = scaled.max() > _FAR_LARGER * scaled[self._asked_for].max()
        return bool(2.0**-53 * scaled.max() > _ACCURATE and (cancelling or ignored))

    @cached_property
    def _by_columns(self) -> ColumnSolves:
        return ColumnSolves(self._factor, self._K, self._factor.solve)

    def _correction(self, weights: Floats) -> float:
        """‖J Z‖² less tr(KᵀX), for the eight leading modes, where nearly all the trace's error lies."""
        factor = self._factor
        K = self._K
        x = self._x
        used = np.flatnonzero(weights)
        Q = self._start
        for step in range(_POWER_STEPS):
            if step:  # A K of fewer than eight columns leaves the rest of Q at 0.
                Q = np.linalg.qr(K.T @ x[: factor.n])[0]
                Q = np.pad(Q, ((0, 0), (0, LANES - Q.shape[1])))
            x[: factor.n] = K @ Q
            factor.solve(x)
        factor.lift(x, self._z)
        return float(
            weights[used] @ factor.rows.squares(self._z, used).sum(axis=1) - np.vdot(K @ Q, x[: factor.n])
        )
