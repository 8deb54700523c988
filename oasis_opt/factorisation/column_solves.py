"""The squares of a Z of many columns, found by solving for eight columns at a time."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation.factor import Factor, Squares
from oasis_opt.kernels.vectors import LANES, aligned_columns

_LARGEST_Z = 8_000_000  # A Z with more entries than this is never held whole.
_ROUGH_ALLOWANCE = 1e-3  # The share of a value that a shortcut may add to a rough cut, for rounding.
_TIGHT_ALLOWANCE = 1e-7  # The same for a tight cut.

Chunk = tuple[Ints, Ints, Floats]  # The rows, columns and values of the entries in eight columns of K.
Shortcut = Callable[[Floats], tuple[Floats, float] | None]


class ColumnSolves:
    """X is `solve` applied to K, which has a row per place.

    `shortcut(z)` may give upper bounds on every owner's ‖J_k Z‖² more quickly than sums of squares do, with
    the part of their weighted sum that is an allowance for rounding.
    """

    def __init__(
        self, factor: Factor, K: Sparse, solve: Callable[[Floats], None], shortcut: Shortcut = lambda z: None
    ) -> None:
        self._factor = factor
        self._solve = solve
        self._shortcut = shortcut
        self._chunks = chunks_of(K)
        self._x = factor.new_x()
        self._z = factor.new_z()
        width = LANES * len(self._chunks)
        fits = factor.variables * width <= _LARGEST_Z
        self.whole_z = aligned_columns(factor.variables, width) if fits else None

    def squares(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        factor = self._factor
        x = self._x
        whole = self.whole_z
        trace = 0.0
        squares = np.zeros(len(asked))
        for number, (rows, columns, values) in enumerate(self._chunks):
            x.fill(0.0)
            x[rows, columns] = values
            self._solve(x)
            trace += float(x[rows, columns] @ values)
            if whole is None:
                factor.checkpoint()
                factor.lift(x, self._z)
                squares += factor.rows.squares(self._z, asked).sum(axis=1)
            else:
                factor.lift(x, whole, LANES * number)
        if whole is not None:
            if len(asked) == len(weights) and (quick := self._shortcut(whole)):
                bounds, allowance = quick
                total = float(bounds @ weights)
                if allowance < (_ROUGH_ALLOWANCE if rough else _TIGHT_ALLOWANCE) * total:
                    return Squares(bounds, total - allowance, trace)
            squares = factor.rows.total_squares(whole, asked)
        return Squares(squares, float(squares @ weights[asked]), trace)


def chunks_of(matrix: Sparse) -> list[Chunk]:
    by_column = sparse.csc_array(matrix)
    columns = np.repeat(np.arange(matrix.shape[1]) % LANES, np.diff(by_column.indptr))
    edges = by_column.indptr[LANES:-1:LANES]
    parts = (np.split(part, edges) for part in (by_column.indices, columns, by_column.data))
    return list(zip(*parts, strict=True))
