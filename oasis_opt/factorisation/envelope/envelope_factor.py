"""The envelope factorisation behind the interface of `Factor`."""

from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation.column_solves import ColumnSolves
from oasis_opt.factorisation.envelope import cholesky, nuisance, solves
from oasis_opt.factorisation.envelope.assembly import Assembler
from oasis_opt.factorisation.envelope.layout import END, FIRST, Layout
from oasis_opt.factorisation.factor import Factor, Squares
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.kernels.vectors import LANES, aligned_zeros

_GRAM_FROM = 200_000  # With fewer multiplications for a cut, plain sums of squares are quick enough.


class EnvelopeFactor(Factor):
    """One buffer holds I(w), and then its factor. `reused` says that many weights will be factored."""

    def __init__(self, rows: OwnedRows, interest: Ints, layout: Layout, reused: bool) -> None:
        super().__init__(rows, interest, layout.place[interest], layout.width)
        self._layout = layout
        self._assembler = Assembler(rows, layout, reused)
        self._buffer = aligned_zeros(layout.size)
        self._background: Floats | None = None
        self._on_diagonal = layout.start[: layout.width] + np.arange(layout.width)
        self._whole_diagonal = np.ones(len(layout.start))  # By place, with the nuisance variables.
        self.diagonal = self._whole_diagonal[: layout.width]
        self._blocks = nuisance.Blocks(
            buffer=self._buffer,
            start=layout.start,
            inner=layout.inner,
            extents=layout.blocks,
            live=np.zeros_like(layout.blocks),
            pivots=np.zeros(len(layout.start), np.int64),
        )
        self._has_nuisance = len(layout.blocks) > 0
        self._upper = solves.Upper(self._buffer, layout.start, layout.reach)
        self._updates = cholesky.Updates.of(layout)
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
        solves.solve(self._upper, scale, x, y, upper_only=False)

    def solve_all(self, z: Floats, x: Floats) -> None:
        if self._has_nuisance:
            nuisance.reduce(self._blocks, self._layout.column, z, x)
        else:
            x[: self.n] = z[self.interest_columns]
            x[self.n :] = 0.0
        self.solve(x)

    def lift(self, x: Floats, z: Floats, first_column: int = 0) -> None:
        if self._has_nuisance:
            nuisance.lift(self._blocks, self._layout.column, x, z, first_column, self._zeros)
        else:
            z[:, first_column : first_column + LANES] = x.take(self._layout.place, axis=0)

    def dropped_directions(self, z: Floats) -> bool:
        if not self._has_nuisance:
            return False
        blocks = self._layout.blocks
        kept_until = self._blocks.live[:, END]
        if not ((kept_until > blocks[:, FIRST]) & (kept_until < blocks[:, END])).any():
            return False
        sizes = np.where(self._whole_diagonal > 0, self._whole_diagonal, np.inf)
        self._scratch.fill(0.0)
        # The amounts are irregular, so that the directions cannot cancel each other.
        amounts = (2 + np.sin(np.arange(len(sizes)))) / np.sqrt(sizes)
        nuisance.lift(self._blocks, self._layout.column, self._scratch, z, first_column=0, free=amounts)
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
            start = self._layout.start[p]
            end = min(self._layout.reach[p // LANES], self.n)
            upper[p, p:end] = self._buffer[start + p : start + end]
        return upper + np.triu(upper, 1).T

    @cached_property
    def _inverse_factor(self) -> ColumnSolves:
        """With S = UᵀU, this solves for X = U⁻¹."""

        def solve(x: Floats) -> None:
            solves.solve(self._upper, self._ones, x, x, upper_only=True)

        return ColumnSolves(self, sparse.eye_array(self.n, format="csr"), solve, self._squares_by_gram)

    def _squares_by_gram(self, z: Floats) -> tuple[Floats, float] | None:
        assembler = self._assembler
        width = z.shape[1]
        if not (assembler.listed and width > 2 * LANES and len(self.rows.csr.data) * width > _GRAM_FROM):
            return None
        bounds = assembler.gram(z)
        diagonal = self.column_diagonal()
        if assembler.prior_apart:
            bounds[-1] = self.rows.squares(z, self.rows.all_owners[-1:]).sum()
            diagonal = np.maximum(diagonal - self._prior_diagonal, 0.0)
        return bounds, assembler.margin * float(diagonal @ np.einsum("ja,ja->j", z, z))

    @cached_property
    def _prior_diagonal(self) -> Floats:
        csr = self.rows.csr
        own = slice(*csr.indptr[self.rows.ranges[-1]])
        return np.bincount(csr.indices[own], csr.data[own] ** 2, self.variables).astype(np.float64)

    def _assemble(self, weights: Floats, blend: float) -> None:
        if blend and self._background is not None:
            np.multiply(self._background, blend, out=self._buffer)
        else:
            self._buffer.fill(0.0)
        self._assembler.add_to(self._buffer, weights)

    def _try_to_factor(self, weights: Floats, blend: float, added: Floats | None) -> bool:
        return self._eliminate(weights, blend, added, factor_s=True)

    def _eliminate(self, weights: Floats, blend: float, added: Floats | None, factor_s: bool) -> bool:
        layout = self._layout
        buffer = self._buffer
        interest = self._on_diagonal[: self.n]
        self._assemble(weights, blend)
        buffer[self._on_diagonal[self.n :]] = 1.0
        buffer[interest] = self._regularised(buffer[interest], added)
        diagonal = self._whole_diagonal
        self.unclear = self._has_nuisance and nuisance.eliminate(self._blocks, diagonal)
        return cholesky.factorise(self._blocks, layout.reach, layout.near, self._updates, diagonal, factor_s)
