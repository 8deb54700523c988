"""The cuts of A, D and L, whose Z has many columns."""

from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.evaluation.factor import Factor, lanes
from oasis_opt.evaluation.leading_modes import LeadingModes
from oasis_opt.evaluation.simd import LANES
from oasis_opt.standard.criterion import Criterion

_WIDEST_Z = 8_000_000  # entries; a larger Z is never held whole
_GRAM_FROM = 200_000  # multiplications per cut, below which sums of squares are quick enough

Chunk = tuple[Ints, Ints, Floats]


class MatrixCuts:
    """Works at the weights that `factor` holds. `places` gives the place of each variable of interest."""

    def __init__(self, factor: Factor, criterion: Criterion, index: int, places: Ints) -> None:
        self._factor, self._is_d = factor, criterion.kind == "D"
        general = criterion.kind == "L"
        self.K = criterion.matrices[index] if general else sparse.eye_array(factor.n, format="csr")
        self._constant = criterion.constants[index] if general else float(factor.n)
        self._given = self.K[np.argsort(places)] if general else self.K
        self._by_place = _narrowed(self._given)
        self.chunks = _chunks(self._by_place)
        self.modes: LeadingModes | None = None

        width, parts = LANES * len(self.chunks), factor.contributions
        self._x, self._z = lanes(factor.structure.width), lanes(factor.variables)
        self._wide = lanes(factor.variables, width) if factor.variables * width <= _WIDEST_Z else None
        self._by_gram = parts.listed and width > 2 * LANES and len(parts.rows[2]) * width > _GRAM_FROM

    def prepare_sketches(self, typical: Floats) -> None:
        """Where K has many columns, find its leading modes at these weights of the owners."""
        if self._is_d or len(self.chunks) <= 4:
            return
        self._factor.update(typical)
        self.modes = LeadingModes(self._factor, self._by_place, self._constant)
        if self._wide is not None:
            self.cut(typical, self._factor.contributions.everyone, rough=True)

    def solve(self, chunk: Chunk, x: Floats) -> float:
        """x ← the tight X for eight columns of K. Gives their part of tr(KᵀX)."""
        rows, columns, values = chunk
        x.fill(0.0)
        x[rows, columns] = values
        self._factor.solve(x, half=self._is_d)
        return float(x[rows, columns] @ values)

    def cut(self, owners: Floats, asked: Ints, rough: bool) -> tuple[Floats, float]:
        """The tight cut's entries for the `asked` owners, and the value."""
        factor = self._factor
        trace, padding, squares = 0.0, 0.0, np.zeros(len(asked))
        for number, chunk in enumerate(self.chunks):
            trace += self.solve(chunk, self._x)
            if self._wide is None:
                factor.lift(self._x, self._z)
                squares += factor.contributions.squares(self._z, asked).sum(axis=1)
            else:
                factor.lift(self._x, self._wide, LANES * number)
        if self._wide is not None:
            squares, padding = self._measure(self._wide, owners, asked, 1e-3 if rough else 1e-7)
            if self.modes and rough:
                self.modes.learn(self._wide, trace, squares)
        if self._is_d:  # X = U⁻¹ is triangular, so its determinant is known exactly
            size, gain = float(factor.n), float(np.exp(factor.log_determinant() / factor.n))
        else:  # in two steps, since trace² can overflow
            size, gain = trace, self._constant / trace
        return squares / size * gain, (float(squares @ owners[asked]) - padding) / size * gain

    def _measure(self, z: Floats, owners: Floats, asked: Ints, allowed: float) -> tuple[Floats, float]:
        """Upper bounds on ‖J_k Z‖², and how much of their weighted sum is an allowance for rounding."""
        factor, parts = self._factor, self._factor.contributions
        if self._by_gram and len(asked) == len(owners):
            squares, sizes = parts.gram(z), np.einsum("ja,ja->j", z, z)
            padding = parts.margin * float(factor.diagonal[factor.structure.place] @ sizes)
            if padding < allowed * (squares @ owners):
                return squares, padding
        return parts.squares(z, asked).sum(axis=1), 0.0

    @cached_property
    def given_chunks(self) -> list[Chunk]:
        """Those of K itself. Narrowing a K of low rank leaves columns of mere rounding."""
        return _chunks(self._given)

    def overlaps(self, x: Floats) -> Floats:
        """For each column of x, the share of it that K asks for: from 0 to 1, and apart from units."""
        K, diagonal, x = self._given, self._factor.diagonal[: self._factor.n], x[: self._factor.n]
        rows, roots = np.repeat(np.arange(len(x)), np.diff(K.indptr)), np.sqrt(diagonal)
        entries = np.abs(K.data) / roots[rows]
        lengths = np.maximum(np.sqrt(np.bincount(K.indices, entries**2, K.shape[1])), 1e-300)
        entries /= lengths[K.indices]
        most = np.bincount(rows, entries).max() * np.bincount(K.indices, entries).max()  # ≥ the norm squared
        asked, sizes = ((K.T @ x / lengths[:, None]) ** 2).sum(axis=0), diagonal @ (x * x)
        return np.asarray(np.divide(asked, most * sizes, out=np.zeros(len(sizes)), where=most * sizes > 0))

    def scale(self, x: Floats) -> float:
        """scale(X) for any X, lowered by its own rounding error."""
        if self._is_d:
            return len(x) * _least_determinant(x) ** 2
        terms = self.K.multiply(x).data
        return float(max(abs(terms.sum()) - 1e-15 * np.abs(terms).sum(), 0.0) ** 2 / self._constant)


def _narrowed(K: Sparse) -> Sparse:
    """A matrix with the same K Kᵀ and no more columns than rows."""
    if K.shape[1] <= K.shape[0]:
        return K
    return sparse.csr_array(np.linalg.qr(K.T.toarray(), mode="r")).T.tocsr()


def _chunks(matrix: Sparse) -> list[Chunk]:
    """Rows, columns and values of the entries in each eight columns."""
    by_column = sparse.csc_array(matrix)
    columns = np.repeat(np.arange(matrix.shape[1]) % LANES, np.diff(by_column.indptr))
    edges = by_column.indptr[LANES:-1:LANES]
    parts = (np.split(part, edges) for part in (by_column.indices, columns, by_column.data))
    return list(zip(*parts, strict=True))


def _least_determinant(x: Floats) -> float:
    """|det x|^(1/n), lowered by the rounding error of finding it."""
    rows = np.abs(x).max(axis=1)
    if not rows.all():
        return 0.0
    values = np.linalg.svd(x / rows[:, None], compute_uv=False)
    values -= 1e-15 * values[0]
    return float(np.exp(np.log(values).mean() + np.log(rows).mean())) if values[-1] > 0 else 0.0
