"""The envelope factorisation behind the interface of `Factor`."""

from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation.column_solves import ColumnSolves
from oasis_opt.factorisation.envelope import cholesky
from oasis_opt.factorisation.envelope.assembly import Assembler
from oasis_opt.factorisation.envelope.layout import Layout
from oasis_opt.factorisation.factor import Factor, Squares
from oasis_opt.factorisation.images import OwnedRows
from oasis_opt.factorisation.simd import LANES, aligned_zeros

_GRAM_FROM = 200_000  # With fewer multiplications for a cut, plain sums of squares are quick enough.


class EnvelopeFactor(Factor):
    """One buffer holds I(w), and then its factor. `reused` says that many weights will be factored."""

    def __init__(self, rows: OwnedRows, interest: Ints, layout: Layout, reused: bool) -> None:
        super().__init__(rows, interest, layout.place[interest], layout.width)
        self._layout, self._assembler = layout, Assembler(rows, layout, reused)
        self._buffer = aligned_zeros(layout.size)
        self._background: Floats | None = None
        self._on_diagonal = layout.start[: layout.width] + np.arange(layout.width)
        self._whole_diagonal = np.ones(len(layout.start))  # By place, with the nuisance variables.
        self.diagonal = self._whole_diagonal[: layout.width]
        self._pivots = np.zeros(len(layout.start), np.int64)
        self._live = np.zeros((len(layout.blocks), 3), np.int64)
        self._upper = (self._buffer, layout.start, layout.reach)
        self._zeros = np.zeros(len(layout.start))

    def set_background(self, weights: Floats) -> None:
        self._background = np.zeros_like(self._buffer)
        self._assembler.add_to(self._background, weights)

    def interest_diagonal(self, weights: Floats) -> Floats:
        self._assemble(weights, 0.0)
        return np.take(self._buffer, self._on_diagonal[: self.n])

    def column_diagonal(self) -> Floats:
        return np.asarray(self._whole_diagonal[self._layout.place])

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._buffer[self._on_diagonal]).sum())

    def apply_inverse(self, scale: Floats, x: Floats, y: Floats) -> None:
        cholesky.apply_inverse(*self._upper, scale, x, y)

    def solve_all(self, z: Floats, x: Floats) -> None:
        layout = self._layout
        rows = (layout.start, layout.inner, layout.blocks, self._pivots, self._live, layout.column)
        cholesky.reduce(self._buffer, *rows, z, x)
        self.solve(x)

    def lift(self, x: Floats, z: Floats, first_column: int = 0) -> None:
        self._lift(x, z, first_column, self._zeros)

    def dropped_directions(self, z: Floats) -> bool:
        ranks, blocks = self._live[:, 0], self._layout.blocks
        if not ((ranks > 0) & (ranks < blocks[:, 1] - blocks[:, 0])).any():
            return False
        sizes = np.where(self._whole_diagonal > 0, self._whole_diagonal, np.inf)
        self._scratch.fill(0.0)
        # The amounts are irregular, so that the directions cannot cancel each other.
        self._lift(self._scratch, z, 0, (2 + np.sin(np.arange(len(sizes)))) / np.sqrt(sizes))
        return True

    def leverages(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        return self._inverse_factor.squares(weights, asked, rough)

    def variance_solver(self, K: Sparse) -> ColumnSolves:
        return ColumnSolves(self, K, self.solve, self._squares_by_gram)

    def schur_complement(self, weights: Floats) -> Floats:
        """S, dense and by place."""
        self.ridge = 0.0
        self._eliminate(weights, 0.0, None, factor_s=False)
        upper = np.zeros((self.n, self.n))
        for p in range(self.n):
            end, start = min(self._layout.reach[p // LANES], self.n), self._layout.start[p]
            upper[p, p:end] = self._buffer[start + p : start + end]
        return upper + np.triu(upper, 1).T

    @cached_property
    def _inverse_factor(self) -> ColumnSolves:
        """With S = UᵀU, this solves for X = U⁻¹."""
        identity = sparse.eye_array(self.n, format="csr")
        return ColumnSolves(
            self, identity, lambda x: cholesky.solve_upper(*self._upper, x), self._squares_by_gram
        )

    def _squares_by_gram(self, z: Floats) -> tuple[Floats, float] | None:
        assembler, width = self._assembler, z.shape[1]
        if not (assembler.listed and width > 2 * LANES and len(self.rows.csr.data) * width > _GRAM_FROM):
            return None
        bounds, diagonal = assembler.gram(z), self.column_diagonal()
        if assembler.prior_apart:
            bounds[-1] = self.rows.squares(z, self.rows.all_owners[-1:]).sum()
            diagonal = np.maximum(diagonal - self._prior_diagonal, 0.0)
        return bounds, assembler.margin * float(diagonal @ np.einsum("ja,ja->j", z, z))

    @cached_property
    def _prior_diagonal(self) -> Floats:
        indptr, indices, data = self.rows.csr
        own = slice(*indptr[self.rows.ranges[-1]])
        return np.bincount(indices[own], data[own] ** 2, self.variables).astype(np.float64)

    def _lift(self, x: Floats, z: Floats, first_column: int, free: Floats) -> None:
        layout = self._layout
        rows = (layout.start, layout.inner, layout.blocks, self._pivots, self._live, layout.column)
        cholesky.lift(self._buffer, *rows, x, z, first_column, free)

    def _assemble(self, weights: Floats, blend: float) -> None:
        if blend and self._background is not None:
            np.multiply(self._background, blend, out=self._buffer)
        else:
            self._buffer.fill(0.0)
        self._assembler.add_to(self._buffer, weights)

    def _try_to_factor(self, weights: Floats, blend: float, added: Floats | None) -> bool:
        return self._eliminate(weights, blend, added, factor_s=True)

    def _eliminate(self, weights: Floats, blend: float, added: Floats | None, factor_s: bool) -> bool:
        layout, buffer, interest = self._layout, self._buffer, self._on_diagonal[: self.n]
        self._assemble(weights, blend)
        buffer[self._on_diagonal[self.n :]] = 1.0
        buffer[interest] = self._regularised(buffer[interest], added)
        diagonal, ranks = self._whole_diagonal, (self._pivots, self._live)
        self.unclear = cholesky.eliminate(buffer, layout.start, layout.inner, layout.blocks, diagonal, *ranks)
        return cholesky.factorise(*self._upper, layout.blocks, layout.near, *ranks, diagonal, factor_s)
