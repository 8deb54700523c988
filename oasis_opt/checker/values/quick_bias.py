"""A quick upper bound on a selection's value under a bias, where a proof has to look at nearly all of them.

It solves the normal equations, which is safe only where they are well conditioned. Anywhere else it declines,
and so it does for a close call, by its wide margin. The careful score then decides.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.values.criteria import EPSILON, Trace
from oasis_opt.checker.values.world import CHUNK_ENTRIES, World

# With I scaled to a unit diagonal, rounding changes the squared error by a share of about ε (1 + ‖B‖) tr I⁻¹.
# That share has to be below the first of these, and the bound then allows for the second.
_ROUNDING, _MARGIN = 1e-4, 1e-2
_FULL_RANK = 1e-12  # A scaled block with a lower eigenvalue may be singular.
_PROBES = 8  # Random directions, from which the trace is estimated.
_LARGEST_BLOCK = 6
_BLOCKS_AT_ONCE = 256  # The rows of this many fit in the cache.
_MOST_ENTRIES = 25_000_000  # The owners' parts are kept up to so many numbers.


@dataclass(frozen=True, eq=False)
class _Part:
    """What one owner's rows J and their bias B add. Only the nuisance `blocks` that it touches are held."""

    interest: sparse.coo_array  # JᵀJ, among the variables of interest.
    blocks: Ints
    rows: Ints  # How many rows touch each of those blocks.
    gram: Floats  # JᵀJ within each block, with the shape (blocks, size, size).
    coupling: sparse.coo_array  # JᵀJ between the blocks' variables and those of interest.
    pulls: Floats  # JᵀB, for the variables of interest and then for the blocks'.
    bias_length: float  # ‖B‖

    @property
    def entries(self) -> int:
        return int(self.interest.nnz + self.coupling.nnz + self.gram.size + self.pulls.size)


def applies(world: World) -> bool:
    """Whether there is a bias, S is small, and the nuisance blocks are small and of one size."""
    sizes = world.blocks.sizes
    alike = len(sizes) <= 1 and max(sizes, default=0) <= _LARGEST_BLOCK
    return world.bias is not None and not world.is_large and alike


class QuickBias:
    def __init__(self, world: World) -> None:
        self._world, self._size = world, max(world.blocks.sizes, default=1)
        assert isinstance(world.measure, Trace)
        self._K_transposed, self._constant = sparse.csr_array(world.measure.K.T), world.measure.c
        self._probes = np.random.default_rng(0).standard_normal((world.n, _PROBES))
        self._parts: dict[int, _Part] = {}
        self._entries = 0

    def ceiling(self, selection: Floats) -> float:
        """A number that the selection's value does not exceed, which is infinite if it declines."""
        n, weights = self._world.n, np.append(selection, 1.0)
        parts = [(float(weights[k]), self._part(k)) for k in np.flatnonzero(weights).tolist()]
        blocks = np.flatnonzero(np.bincount(np.concatenate([part.blocks for _, part in parts])))
        if self._size * len(blocks) * n > 4 * CHUNK_ENTRIES:
            return np.inf
        top, gram, rows, sides = self._summed(parts, blocks)
        diagonal, lengths = np.diag(top), np.sqrt(np.einsum("bii->bi", gram))
        if not diagonal.all() or (whitener := _whitener(gram, lengths, rows)) is None:
            return np.inf
        left = top.copy()  # Eliminating the blocks leaves S, and beside it the pull of each error.
        for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
            some = slice(first, first + _BLOCKS_AT_ONCE)
            whitened = (whitener[some] @ sides[some]).reshape(-1, top.shape[1])
            left -= (whitened.T @ whitened)[:n]
        unit = 1 / np.sqrt(diagonal)[:, None]
        factor, failed = lapack.dpotrf(left[:, :n] * unit * unit.T)
        if failed:
            return np.inf
        root = unit * lapack.dtrtri(factor)[0]  # S⁻¹ is root rootᵀ.

        x = root @ self._probes
        pulled = (sides.reshape(-1, top.shape[1])[:, :n] @ x).reshape(len(blocks), self._size, _PROBES)
        lifted = whitener.swapaxes(1, 2) @ (whitener @ pulled)
        trace = sum(np.square(each).sum() for each in (root / unit, whitener * lengths[:, None]))
        trace += np.square(lifted * lengths[:, :, None]).sum() / _PROBES
        if not EPSILON * (1 + sum(part.bias_length for _, part in parts)) * trace < _ROUNDING:
            return np.inf
        gain = self._K_transposed @ root
        squared = np.square(gain).sum() + np.square(gain @ (root.T @ left[:, n:])).sum()
        return float(self._constant / (squared * (1 - _MARGIN))) if 0 < squared < np.inf else np.inf

    def _summed(self, parts: list[tuple[float, _Part]], blocks: Ints) -> tuple[Floats, Floats, Ints, Floats]:
        """The normal equations, in which the columns of interest are followed by one for each error.

        Gives the rows of interest, and each block's own matrix, count of rows and other columns.
        """
        n, size = self._world.n, self._size
        width, first = n + sum(part.pulls.shape[1] for _, part in parts), n
        top, sides = np.zeros((n, width)), np.zeros((size * len(blocks), width))
        gram, rows = np.zeros((len(blocks), size, size)), np.zeros(len(blocks), np.int64)
        for weight, part in parts:
            places = np.searchsorted(blocks, part.blocks)
            variables = (size * places[:, None] + np.arange(size)).ravel()
            gram[places] += weight * part.gram
            rows[places] += part.rows
            for target, at, entries in (
                (top, np.arange(n), part.interest),
                (sides, variables, part.coupling),
            ):
                np.add.at(target.ravel(), width * at[entries.row] + entries.col, weight * entries.data)
            # Each pick has errors of its own, so their effects add up as the root of the weight.
            own = slice(first, first := first + part.pulls.shape[1])
            top[:, own], sides[variables, own] = np.split(np.sqrt(weight) * part.pulls, [n])
        return top, gram, rows, sides.reshape(len(blocks), size, width)

    def _part(self, owner: int) -> _Part:
        if (known := self._parts.get(owner)) is not None:
            return known
        world, size = self._world, self._size
        assert world.bias is not None
        own = np.flatnonzero(world.owner == owner)
        rows, bias = sparse.csr_array(world.jacobian[own]), world.bias[own]
        interest, nuisance = rows[:, : world.n], rows[:, world.n :]
        row, column = nuisance.nonzero()
        blocks, counts = np.unique(column[np.diff(row, prepend=-1) > 0] // size, return_counts=True)
        nuisance = nuisance[:, (size * blocks[:, None] + np.arange(size)).ravel()]
        within, gram = sparse.coo_array(nuisance.T @ nuisance), np.zeros((size * len(blocks), size))
        np.add.at(gram, (within.row, within.col % size), within.data)
        bias = bias[:, np.unique(bias.indices)]
        part = _Part(
            sparse.coo_array(interest.T @ interest),
            blocks,
            counts,
            gram.reshape(-1, size, size),
            sparse.coo_array(nuisance.T @ interest),
            np.vstack([(interest.T @ bias).toarray(), (nuisance.T @ bias).toarray()]),
            float(np.linalg.norm(bias.data)),
        )
        if self._entries < _MOST_ENTRIES:
            self._parts[owner], self._entries = part, self._entries + part.entries
        return part


def _whitener(gram: Floats, lengths: Floats, rows: Ints) -> Floats | None:
    """For each block a W with W gram Wᵀ = I on its range, or None unless every rank is plainly full.

    A block with fewer rows than columns has at most that rank, so its other eigenvalues are only rounding.
    """
    scale = 1 / np.where(lengths > 0, lengths, 1.0)
    scaled = gram * scale[:, :, None] * scale[:, None, :]
    whitener = _inverse_factors(scaled)
    # The squares of W add up to the trace of the inverse, which is at least one over the least eigenvalue.
    is_clear = (rows >= gram.shape[1]) & (np.einsum("bij,bij->b", whitener, whitener) < 0.5 / _FULL_RANK)
    values, vectors = np.linalg.eigh(scaled[~is_clear])
    real = np.arange(gram.shape[1])[::-1] < rows[~is_clear, None]
    if not (values[real] > _FULL_RANK).all():
        return None
    gain = real / np.sqrt(np.where(real, values, 1.0))
    whitener[~is_clear] = gain[:, :, None] * vectors.swapaxes(1, 2)
    return np.asarray(whitener * scale[:, None, :])


def _inverse_factors(gram: Floats) -> Floats:
    """The inverse of each block's Cholesky factor, for all at once. It is not finite where there is none."""
    size = gram.shape[1]
    rest = gram.transpose(1, 2, 0).copy()
    inverse = np.repeat(np.eye(size)[:, :, None], len(gram), axis=2)
    with np.errstate(all="ignore"):
        for j in range(size):
            pivot = np.sqrt(rest[j, j])
            column = rest[j + 1 :, j] / pivot
            rest[j + 1 :, j + 1 :] -= column[:, None] * column
            inverse[j] /= pivot
            inverse[j + 1 :] -= column[:, None] * inverse[j]
    return inverse.transpose(2, 0, 1).copy()
