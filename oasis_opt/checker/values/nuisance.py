"""The nuisance blocks of a Jacobian, and the matrices that whiten them one by one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse

RANK_TOLERANCE = 1e-11  # singular values of a block with unit columns count as 0 below this
_RESOLVED = 1e-13  # an eigenvalue of its Gram matrix is noise below this


class Blocks:
    """`columns` lists the nuisance columns block by block. A block-diagonal matrix over them is stored
    flat: block after block, each by rows.

    If some block is larger than `largest`, the blocks are instead the columns that appear in the same rows,
    such as those of one landmark. Rows then join different blocks, and `is_split` says so.
    """

    def __init__(self, jacobian: Sparse, interest: Ints, largest: float = np.inf) -> None:
        used = np.setdiff1d(jacobian.indices[jacobian.data != 0], interest)
        block = _components(jacobian[:, used])
        self.is_split = bool(np.bincount(block).max(initial=0) > largest)
        block = _twins(jacobian[:, used]) if self.is_split else block
        size = np.bincount(block)[block]
        order = np.lexsort((block, size))
        self.columns, block, size = used[order], block[order], size[order]
        limits.FACTOR_ENTRIES.check(size.sum(), "the nuisance blocks")
        place = np.arange(len(block))
        first = np.maximum.accumulate(np.where(np.diff(block, prepend=-1) != 0, place, 0))
        self._first, self._within = first, place - first
        self._starts = np.concatenate([[0], np.cumsum(size)])
        self._indices = np.arange(self._starts[-1]) + np.repeat(first - self._starts[:-1], size)
        self._sizes = [
            (int(s), slice(*self._starts[np.searchsorted(size, [s, s + 1])])) for s in np.unique(size)
        ]

    @property
    def sizes(self) -> list[int]:
        """The sizes that occur among the blocks."""
        return [size for size, _ in self._sizes]

    def flat_index(self, row: Ints, column: Ints) -> Ints:
        return np.asarray(self._starts[row] + self._within[column])

    def flatten(self, index: Ints, values: Floats) -> Floats:
        return np.bincount(index, values, minlength=self._starts[-1]).astype(np.float64)

    def inverse_root(self, gram: Floats, *, drop_below: float = 0.0) -> Sparse:
        """W with Wᵀ gram W = I on each block's range.

        By default columns are scaled to unit length first, and eigenvalues that are noise are raised.
        """
        flat = np.empty_like(gram)
        for size, part in self._sizes:
            blocks = gram[part].reshape(-1, size, size)
            lengths = np.sqrt(np.einsum("bii->bi", blocks))
            scale = np.ones_like(lengths) if drop_below else (lengths > 0) / np.where(lengths > 0, lengths, 1)
            values, vectors = np.linalg.eigh(blocks * scale[:, :, None] * scale[:, None, :])
            gain = (values >= (drop_below or -np.inf)) / np.sqrt(np.maximum(values, _RESOLVED))
            flat[part] = (scale[:, :, None] * vectors * gain[:, None, :]).ravel()
        return sparse.csr_array((flat, self._indices, self._starts), shape=(len(self.columns),) * 2)

    def whitener(self, rows: Sparse) -> Sparse:
        """W for which `rows @ W` has orthonormal or zero columns, and the range of `rows`.

        A Gram matrix squares the condition number, so a second pass decides the rank.
        """
        first = self.inverse_root(self._gram(rows))
        return first @ self.inverse_root(self._gram(rows @ first), drop_below=RANK_TOLERANCE**2 / _RESOLVED)

    def _gram(self, rows: Sparse) -> Floats:
        gram = sparse.coo_array(rows.T @ rows)
        real = (gram.data != 0) & (self._first[gram.row] == self._first[gram.col])
        return self.flatten(self.flat_index(gram.row[real], gram.col[real]), gram.data[real])


def _components(rows: Sparse) -> Ints:
    """Two columns are in one block when a row touches both."""
    row, column = rows.nonzero()
    linked = row[1:] == row[:-1]
    links = (np.ones(linked.sum()), (column[:-1][linked], column[1:][linked]))
    return np.asarray(connected_components(sparse.coo_array(links, shape=(rows.shape[1],) * 2), False)[1])


def _twins(rows: Sparse) -> Ints:
    """The same label for columns that have entries in the same rows, as told by a random sum over those."""
    pattern = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), shape=rows.shape)
    return np.asarray(
        np.unique(pattern.T @ np.random.default_rng(0).random(rows.shape[0]), return_inverse=True)[1]
    )
