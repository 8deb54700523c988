"""A sparse L D Lᵀ factorisation, one column at a time, with solves and the inverse on its pattern.

The loops take complex numbers too. Factoring A + i h C for a tiny h gives the derivative along C in the
imaginary parts, with no cancellation (the complex step).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.checker.compiled import compiled

Numbers = NDArray[Any]


def fill_reducing_order(pattern: Sparse) -> Ints:
    """The approximate minimum degree order of a symmetric matrix, from QDLDL."""
    if not pattern.shape[0]:
        return np.zeros(0, np.int64)
    import qdldl

    links = sparse.csc_matrix(pattern != 0, dtype=np.float64)
    return np.asarray(
        qdldl.Solver(links + sparse.diags(1.0 + np.diff(links.indptr), format="csc")).factors()[2]
    )


class Factors:
    """Those of a symmetric matrix, in the order in which it is given.

    A variable whose pivot is at most its `floor` is left out: its row and column of the inverse are 0.
    """

    def __init__(self, matrix: Sparse, floors: Floats) -> None:
        size, lower = matrix.shape[0], sparse.tril(matrix, format="coo")
        by_row = sparse.csr_array((np.ones(lower.nnz), (lower.row, lower.col)), shape=matrix.shape)
        links = by_row.indptr.astype(np.int64), by_row.indices.astype(np.int64)
        self._starts = np.r_[
            0, np.cumsum(_fill_pattern(*links, np.zeros(size, np.int64), np.zeros(0, np.int64)))
        ]
        limits.FACTOR_ENTRIES.check(self._starts[-1], "the checker's factor")
        self._rows = np.empty(self._starts[-1], np.int64)
        _fill_pattern(*links, self._starts[:-1].copy(), self._rows)
        self._keys = np.repeat(np.arange(size), np.diff(self._starts)) * size + self._rows
        self._values = np.zeros(len(self._rows), matrix.dtype)
        self._values[self._places(lower.row, lower.col)] = lower.data
        _eliminate(self._starts, self._rows, self._values, floors)
        self.pivots = self._values[self._starts[:-1]]

    @property
    def entries(self) -> int:
        return len(self._rows)

    def solve(self, sides: Floats) -> Floats:
        found = np.array(sides.reshape(len(sides), -1), order="C")
        _substitute(self._starts, self._rows, np.ascontiguousarray(self._values.real), found)
        return found.reshape(sides.shape)

    def inverse_at(self, rows: Ints, columns: Ints) -> Numbers:
        """These entries of the inverse, which must be in the matrix's pattern."""
        inverse = np.zeros_like(self._values)
        _invert(self._starts, self._rows, self._values, inverse)
        return inverse[self._places(np.maximum(rows, columns), np.minimum(rows, columns))]

    def _places(self, rows: Ints, columns: Ints) -> Ints:
        keys = columns.astype(np.int64) * (len(self._starts) - 1) + rows
        places = np.searchsorted(self._keys, keys)
        assert np.array_equal(self._keys[places], keys)
        return places


def quadratic_forms(rows: Sparse, matrix: Sparse) -> Floats:
    """xᵀ M x for each row x. Both are CSR arrays, and M has every entry that a row needs."""
    rows, matrix = rows.sorted_indices(), matrix.sorted_indices()
    arrays = [
        part
        for each in (rows, matrix)
        for part in (each.indptr.astype(np.int64), each.indices.astype(np.int64), each.data)
    ]
    return _forms(*arrays)


@compiled
def _forms(
    starts: Ints, columns: Ints, values: Floats, m_starts: Ints, m_columns: Ints, m_values: Floats
) -> Floats:
    found = np.zeros(len(starts) - 1)
    for row in range(len(found)):
        for a in range(starts[row], starts[row + 1]):
            low, end = m_starts[columns[a]], m_starts[columns[a] + 1]
            for b in range(starts[row], starts[row + 1]):
                high = end
                while low < high and m_columns[low] < columns[b]:  # A search by halves, after one step.
                    low += 1
                    middle = (low + high) // 2
                    if middle < end and m_columns[middle] <= columns[b]:
                        low = middle
                    else:
                        high = middle + 1
                if low < end and m_columns[low] == columns[b]:
                    found[row] += values[a] * values[b] * m_values[low]
                elif values[a] * values[b] != 0:
                    found[row] = np.inf
    return found


@compiled
def _fill_pattern(starts: Ints, columns: Ints, next_place: Ints, rows: Ints) -> Ints:
    """Row i of L has an entry in each column on the way up the elimination tree from an entry of the matrix.

    `next_place` counts through each column, whose rows are written too unless `rows` is empty.
    """
    parent, visited = np.full(len(next_place), -1), np.full(len(next_place), -1)
    for i in range(len(next_place)):
        for entry in range(starts[i] - 1, starts[i + 1]):
            j = i if entry < starts[i] else columns[entry]
            while visited[j] != i:
                if len(rows):
                    rows[next_place[j]] = i
                next_place[j], visited[j] = next_place[j] + 1, i
                if j < i:
                    parent[j] = i if parent[j] < 0 else parent[j]
                    j = parent[j]
    return next_place


@compiled
def _eliminate(starts: Ints, rows: Ints, values: Numbers, floors: Floats) -> None:
    """Each column ends up with its pivot first, and then its entries of L."""
    for j in range(len(floors)):
        first, end = starts[j], starts[j + 1]
        if not values[first].real > floors[j]:
            values[first:end] = 0
            continue
        for a in range(first + 1, end):
            factor, place = values[a] / values[first], np.uintp(starts[rows[a]])
            for b in range(np.uintp(a), np.uintp(end if factor != 0 else a)):
                while rows[place] != rows[b]:
                    place += np.uintp(1)
                values[place] -= factor * values[b]
        for a in range(first + 1, end):
            values[a] /= values[first]


@compiled
def _substitute(starts: Ints, rows: Ints, values: Floats, x: Floats) -> None:
    for j in range(len(x)):
        for a in range(starts[j] + 1, starts[j + 1]):
            i, entry = rows[a], values[a]
            for c in range(x.shape[1]):
                x[i, c] -= entry * x[j, c]
    for j in range(len(x) - 1, -1, -1):
        for c in range(x.shape[1]):
            x[j, c] = x[j, c] / values[starts[j]] if values[starts[j]] else 0.0
        for a in range(starts[j] + 1, starts[j + 1]):
            i, entry = rows[a], values[a]
            for c in range(x.shape[1]):
                x[j, c] -= entry * x[i, c]


@compiled
def _invert(starts: Ints, rows: Ints, values: Numbers, inverse: Numbers) -> None:
    """Takahashi's equations: Σ L = L⁻ᵀ D⁻¹ is upper triangular, which gives each column from later ones."""
    for j in range(len(starts) - 2, -1, -1):
        first, end = starts[j], starts[j + 1]
        if values[first] == 0:
            continue
        for a in range(first + 1, end):
            place = np.uintp(starts[rows[a]])
            total = inverse[place] * values[a]
            for b in range(np.uintp(a + 1), np.uintp(end)):
                while rows[place] != rows[b]:
                    place += np.uintp(1)
                total += inverse[place] * values[b]
                inverse[b] -= inverse[place] * values[a]
            inverse[a] -= total
        inverse[first] = 1 / values[first]
        for a in range(first + 1, end):
            inverse[first] -= inverse[a] * values[a]
