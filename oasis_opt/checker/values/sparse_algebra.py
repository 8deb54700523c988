"""A sparse L D Lᵀ factorisation, one column at a time, with solves and the inverse on its pattern.

The loops take complex numbers too. Factoring A + i h C for a tiny h gives the derivative along C in the
imaginary parts, with no cancellation (the complex step).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.checker.compiled import compiled, inner_loop

Numbers = NDArray[Any]


class _Compressed(NamedTuple):
    """A matrix by rows or by columns: line i has the entries from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    indices: Ints
    values: Numbers


def _by_rows(matrix: Sparse) -> _Compressed:
    """Return the arrays of a CSR matrix, with each row's entries in order."""
    matrix = matrix.sorted_indices()
    return _Compressed(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


def fill_reducing_order(pattern: Sparse) -> Ints:
    """Return the approximate minimum degree order of a symmetric matrix, from QDLDL."""
    if not pattern.shape[0]:
        return np.zeros(0, np.int64)
    import qdldl

    links = sparse.csc_matrix(pattern != 0, dtype=np.float64)
    positive_definite = links + sparse.diags(1.0 + np.diff(links.indptr), format="csc")
    _, _, order = qdldl.Solver(positive_definite).factors()
    return np.asarray(order)


class Factors:
    """The factors of a symmetric matrix, in the order in which it is given.

    A variable whose pivot is at most its `floor` is left out: its row and column of the inverse are 0.
    """

    def __init__(self, matrix: Sparse, floors: Floats) -> None:
        size = matrix.shape[0]
        lower = sparse.tril(matrix, format="coo")
        pattern = _by_rows(sparse.csr_array((np.ones(lower.nnz), (lower.row, lower.col)), shape=matrix.shape))
        counts = np.zeros(size, np.int64)
        _trace_fill(pattern, next_place=counts, rows=np.zeros(0, np.int64))
        starts = np.r_[0, np.cumsum(counts)]
        limits.FACTOR_ENTRIES.check(starts[-1], "the checker's factor")
        rows = np.empty(starts[-1], np.int64)
        _trace_fill(pattern, next_place=starts[:-1].copy(), rows=rows)

        # Each column holds its pivot first, and then its entries of L.
        self._factor = _Compressed(starts, rows, np.zeros(len(rows), matrix.dtype))
        self._keys = np.repeat(np.arange(size), counts) * size + rows
        self._factor.values[self._places(lower.row, lower.col)] = lower.data
        _factor_in_place(self._factor, floors)
        self.pivots = self._factor.values[starts[:-1]]

    @property
    def entries(self) -> int:
        return len(self._keys)

    def solve(self, sides: Floats) -> Floats:
        found = np.array(sides.reshape(len(sides), -1), order="C")
        _solve_in_place(self._factor._replace(values=np.ascontiguousarray(self._factor.values.real)), found)
        return found.reshape(sides.shape)

    def inverse_at(self, rows: Ints, columns: Ints) -> Numbers:
        """Return these entries of the inverse, which must be in the matrix's pattern."""
        inverse = np.zeros_like(self._factor.values)
        _selected_inverse(self._factor, inverse)
        return inverse[self._places(np.maximum(rows, columns), np.minimum(rows, columns))]

    def _places(self, rows: Ints, columns: Ints) -> Ints:
        keys = columns.astype(np.int64) * (len(self._factor.starts) - 1) + rows
        places = np.searchsorted(self._keys, keys)
        assert np.array_equal(self._keys[places], keys)
        return places


def quadratic_forms(rows: Sparse, matrix: Sparse) -> Floats:
    """Return xᵀ M x for each row x, or infinity if M lacks an entry that x needs. Both are CSR arrays."""
    return _quadratic_forms(_by_rows(rows), _by_rows(matrix))


@compiled
def _quadratic_forms(rows: _Compressed, matrix: _Compressed) -> Floats:
    found = np.zeros(len(rows.starts) - 1)
    for row in range(len(found)):
        for a in range(rows.starts[row], rows.starts[row + 1]):
            place = matrix.starts[rows.indices[a]]
            end = matrix.starts[rows.indices[a] + 1]
            for b in range(rows.starts[row], rows.starts[row + 1]):
                place = _seek(matrix.indices, rows.indices[b], place, end)
                product = rows.values[a] * rows.values[b]
                if place < end and matrix.indices[place] == rows.indices[b]:
                    found[row] += product * matrix.values[place]
                elif product != 0:
                    found[row] = np.inf
    return found


@inner_loop
def _seek(indices: Ints, wanted: int, start: int, end: int) -> int:
    """Return the first place from `start` whose index is at least `wanted`, or `end` if there is none.

    That is often the very next place, so each halving comes after one plain step.
    """
    while start < end and indices[start] < wanted:
        start += 1
        middle = (start + end) // 2
        if middle < end and indices[middle] <= wanted:
            start = middle
        else:
            end = middle
    return start


@compiled
def _trace_fill(pattern: _Compressed, next_place: Ints, rows: Ints) -> None:
    """Row i of L has an entry in each column on the way up the elimination tree from an entry of the matrix.

    `next_place` counts through each column, whose rows are written too unless `rows` is empty.
    """
    parent = np.full(len(next_place), -1)
    last_row = np.full(len(next_place), -1)
    for i in range(len(next_place)):
        for entry in range(pattern.starts[i] - 1, pattern.starts[i + 1]):
            column = i if entry < pattern.starts[i] else pattern.indices[entry]  # The diagonal comes first.
            while last_row[column] != i:
                if len(rows):
                    rows[next_place[column]] = i
                next_place[column] += 1
                last_row[column] = i
                if column < i:
                    if parent[column] < 0:
                        parent[column] = i
                    column = parent[column]


@compiled
def _factor_in_place(factor: _Compressed, floors: Floats) -> None:
    """Eliminate one column after another. Unsigned places spare Numba its test for a negative index."""
    starts, rows, values = factor
    for column in range(len(floors)):
        pivot, end = starts[column], starts[column + 1]
        if not values[pivot].real > floors[column]:
            values[pivot:end] = 0
            continue
        for a in range(pivot + 1, end):
            multiplier = values[a] / values[pivot]
            if multiplier == 0:
                continue
            place = np.uintp(starts[rows[a]])
            for b in range(np.uintp(a), np.uintp(end)):
                while rows[place] != rows[b]:
                    place += np.uintp(1)
                values[place] -= multiplier * values[b]
        for a in range(pivot + 1, end):
            values[a] /= values[pivot]


@compiled
def _solve_in_place(factor: _Compressed, x: Floats) -> None:
    """Substitute forwards with L, divide by the pivots, and substitute backwards with Lᵀ."""
    starts, rows, values = factor
    for j in range(len(x)):
        for a in range(starts[j] + 1, starts[j + 1]):
            i, entry = rows[a], values[a]
            for c in range(x.shape[1]):
                x[i, c] -= entry * x[j, c]
    for j in range(len(x) - 1, -1, -1):
        pivot = values[starts[j]]
        for c in range(x.shape[1]):
            x[j, c] = x[j, c] / pivot if pivot else 0.0
        for a in range(starts[j] + 1, starts[j + 1]):
            i, entry = rows[a], values[a]
            for c in range(x.shape[1]):
                x[j, c] -= entry * x[i, c]


@compiled
def _selected_inverse(factor: _Compressed, inverse: Numbers) -> None:
    """Takahashi's equations: Σ L = L⁻ᵀ D⁻¹ is upper triangular, which gives each column from later ones."""
    starts, rows, values = factor
    for column in range(len(starts) - 2, -1, -1):
        pivot, end = starts[column], starts[column + 1]
        if values[pivot] == 0:
            continue
        for a in range(pivot + 1, end):
            place = np.uintp(starts[rows[a]])
            total = inverse[place] * values[a]
            for b in range(np.uintp(a + 1), np.uintp(end)):
                while rows[place] != rows[b]:
                    place += np.uintp(1)
                total += inverse[place] * values[b]
                inverse[b] -= inverse[place] * values[a]
            inverse[a] -= total
        inverse[pivot] = 1 / values[pivot]
        for a in range(pivot + 1, end):
            inverse[pivot] -= inverse[a] * values[a]
