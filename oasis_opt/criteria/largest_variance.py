"""G: c over the largest of several summed variances, tr(K_jᵀ S⁻¹ K_j), one for each block K_j of K's columns.

It is the least of many L's, so the cut of any one of them is a cut of G, and the largest variance gives the
tight one. An X has as many columns as a block, and its scale is the largest tr(K_jᵀX)² / c. Several such X's
may stand side by side, and their scales then add up.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse, exact_product
from oasis_opt.criteria.formula import Cone, CutMaker, Cuts, Formula, Restated

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor

_LEADING = 4  # This many blocks give a cut each, since the largest variance changes places with the next.
_SUM_ROUNDING = 1e-15  # The error of a sum, as a share of the sum of its terms' sizes.
_CHUNK_ENTRIES = 2_000_000  # The variances are found for this many entries of S⁻¹ K at a time.
_FAINT = 1e-9  # A block with a smaller share of a cone program's dual is left out of its cut.


class LargestVariance(Formula):
    place_in_lists = 4
    needs_matrix = True

    def __init__(self, n: int, matrix: Sparse, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self._K, self.must_be_in_range = sparse.csc_array(matrix), matrix

    def scale(self, x: Floats) -> float:
        total, width = 0.0, self.block
        for first in range(0, x.shape[1] - width + 1, width):
            own = x[:, first : first + width]
            traces, sizes = (
                np.einsum("jaa->j", (K.T @ X).reshape(-1, width, width))
                for K, X in ((self._K, own), (abs(self._K), np.abs(own)))
            )
            total += max((np.abs(traces) - _SUM_ROUNDING * sizes).max(), 0.0) ** 2
        return float(total / self.constant)

    def cut_maker(self, factor: Factor) -> CutMaker:
        return _LeadingCuts(self, factor)

    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        variances = np.square(inverse_root @ self._K).sum(axis=0)
        return self.constant / float(variances.reshape(-1, self.block).sum(axis=1).max())

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """[[I, t Q], [t Qᵀ, T]] ⪰ 0 and tr(R_jᵀ T R_j) ≤ c t for each block, where P K = Q R."""
        Q, R = np.linalg.qr(embedding @ self._K)
        blocks = R.T.reshape(-1, self.block, len(R))
        largest = float(np.square(blocks).sum(axis=(1, 2)).max())
        T = cvxpy.Variable((len(R),) * 2, symmetric=True)
        products = np.einsum("jap,jaq->jpq", blocks, blocks).reshape(len(blocks), -1) / largest
        inequality = cvxpy.bmat([[information, t * Q], [t * Q.T, T]]) >> 0
        each = products @ cvxpy.vec(T, order="C") <= t

        def dual_z() -> Floats:
            """Each block's own Z, times the root of that block's share of the dual."""
            shares = np.maximum(np.atleast_1d(each.dual_value), 0.0)
            kept = np.flatnonzero(shares >= _FAINT * shares.max())
            columns = (blocks[kept] * np.sqrt(shares[kept, None, None])).reshape(-1, len(R)).T
            return np.asarray(np.linalg.lstsq(information.value, Q @ columns)[0])

        return Cone(self.constant / largest, [inequality, each], dual_z)

    def in_basis(self, basis: Floats) -> Restated:
        return Restated("G", sparse.csr_array(exact_product(basis.T, self._K.toarray())), self.constant)


class _LeadingCuts:
    """Finds every block's variance, and takes the cuts of the largest."""

    def __init__(self, formula: LargestVariance, factor: Factor) -> None:
        assert formula.matrix is not None
        self._factor, self._block, self._constant = factor, formula.block, formula.constant
        K = sparse.csc_array(formula.matrix[np.argsort(factor.places)])
        # A K of more columns than rows, as for a region of many points, is quicker through S⁻¹ itself.
        self._is_wide = K.shape[1] > K.shape[0]
        self._K = K.toarray() if K.shape[0] * K.shape[1] <= _CHUNK_ENTRIES else K
        self._x, self._z = factor.new_x(), factor.new_z()

    def __call__(self, weights: Floats, asked: Ints, rough: bool) -> Cuts:
        variances = self._variances().reshape(-1, self._block).sum(axis=1)
        leading = np.argsort(-variances, kind="stable")[:_LEADING]
        sides = self._columns((leading[:, None] * self._block + np.arange(self._block)).ravel())
        squares, traces, lanes = [], [], self._x.shape[1]
        for first in range(0, sides.shape[1], lanes):
            own = sides[:, first : first + lanes]
            terms = own * self._solved(own)
            self._factor.lift(self._x, self._z)
            squares.append(self._factor.rows.squares(self._z, asked).T[: own.shape[1]].copy())
            traces.append(terms.sum(axis=0) - _SUM_ROUNDING * np.abs(terms).sum(axis=0))
        by_block = np.vstack(squares).reshape(len(leading), self._block, -1).sum(axis=1)
        trace = np.concatenate(traces).reshape(len(leading), self._block).sum(axis=1)
        if not (usable := trace > 0).any():  # Rounding has left nothing of any variance.
            return Cuts(np.full((1, len(asked)), np.inf), np.inf)
        # The division by trace² takes two steps, since that can overflow.
        cuts = by_block[usable] / trace[usable, None] * (self._constant / trace[usable, None])
        heights = cuts @ weights[asked]
        return Cuts(cuts[np.argsort(heights, kind="stable")], float(heights.min()))

    def _variances(self) -> Floats:
        """kᵀ S⁻¹ k for each column k of K."""
        n, count = self._K.shape
        inverse = self._solved(np.eye(n)) if self._is_wide else None
        variances, step = np.empty(count), max(_CHUNK_ENTRIES // n, 1)
        for first in range(0, count, step):
            sides = self._columns(slice(first, first + step))
            solved = self._solved(sides) if inverse is None else inverse @ sides
            variances[first : first + step] = np.einsum("pj,pj->j", sides, solved)
        return variances

    def _columns(self, which: slice | Ints) -> Floats:
        columns = self._K[:, which]
        return np.asarray(columns.toarray() if sparse.issparse(columns) else columns)

    def _solved(self, sides: Floats) -> Floats:
        """S⁻¹ `sides`. The last few columns of it also stay in x."""
        factor, lanes, solved = self._factor, self._x.shape[1], np.empty(sides.shape)
        for first in range(0, sides.shape[1], lanes):
            factor.checkpoint()
            own = sides[:, first : first + lanes]
            self._x.fill(0.0)
            self._x[: factor.n, : own.shape[1]] = own
            factor.solve(self._x)
            solved[:, first : first + lanes] = self._x[: factor.n, : own.shape[1]]
        return solved


KINDS = {"G": LargestVariance}
