"""A few dozen lifted directions V, and each owner's information among them: G_k = (J_k V)ᵀ(J_k V).

For any Y, the squares ‖J_k V Y‖² = tr(Yᵀ G_k Y) then need no pass over the Jacobian.
"""

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.world import World

_NEW = 1e-3  # A direction is left out if no more than this share of it is outside the subspace.
_UNITS = (1e-50, 1e50)  # Variables are scaled within this range, so that little of a G_k can underflow.


class Subspace:
    """`basis` is V, which has at most `width` columns. The world's Jacobian must be sparse."""

    def __init__(self, world: World, width: int) -> None:
        jacobian, m = world.jacobian, len(world.columns)
        self._jacobian, self._width = jacobian, width
        self.basis = np.zeros((m, 0))
        self._grams = np.zeros((world.size + 1, 0, 0))
        # Each owner's rows have columns of their own here, so that one product gives every J_kᵀ J_k v.
        places = np.repeat(world.owner * m, np.diff(jacobian.indptr)).astype(np.int32) + jacobian.indices
        shape = (jacobian.shape[0], (world.size + 1) * m)
        self._apart = sparse.csr_array((jacobian.data, places, jacobian.indptr), shape=shape).T
        self._reach = world.column_reach.toarray()
        lengths = np.sqrt(self._reach.sum(axis=0))
        self._units = np.clip(np.where(lengths > 0, lengths, lengths.max()), *_UNITS)[:, None]
        # No chain of sums behind a square has more terms than this, the product V Y among them.
        terms = world.terms + np.bincount(world.owner).max() + m + width**2 + 4 * width
        self._rounding = float(2 * terms * EPSILON)

    def extend(self, directions: Floats) -> None:
        """Take these few columns in. If there is no room for them, the newer half of the others goes."""
        kept = self.basis.shape[1]
        if kept + directions.shape[1] > self._width:
            kept = self._width // 2
        fresh = self._beside(self.basis[:, :kept], directions)
        if not fresh.size:
            return
        basis = np.hstack([self.basis[:, :kept], fresh])
        pulls = (self._apart @ (self._jacobian @ fresh)).reshape(len(self._grams), *fresh.shape)
        products = basis.T @ pulls
        grams = np.empty((len(products), basis.shape[1], basis.shape[1]))
        grams[:, :kept, :kept] = self._grams[:, :kept, :kept]
        grams[:, kept:] = products.swapaxes(1, 2)
        grams[:, :, kept:] = products
        self.basis, self._grams = basis, grams

    def _beside(self, basis: Floats, directions: Floats) -> Floats:
        """Return what they add to the basis, made orthonormal. That only conditions the small matrices."""
        known, scaled = basis * self._units, directions * self._units
        scaled = np.nan_to_num(scaled / np.linalg.norm(scaled, axis=0), posinf=0.0, neginf=0.0)
        vectors, lengths, _ = np.linalg.svd(scaled - known @ (known.T @ scaled), full_matrices=False)
        return np.asarray(vectors[:, lengths > _NEW] / self._units)

    def information(self, weights: Floats) -> Floats:
        """Return Vᵀ I(weights) V."""
        return np.tensordot(np.append(weights, 1.0), self._grams, 1)

    def lifted(self, Y: Floats) -> tuple[Floats, Floats]:
        """Return a multiple Z of V Y, and for each owner a number that ‖J_k Z‖² does not exceed.

        Every rounding error is at most a multiple of ‖|J_k| |V| |Y|‖², which `column_reach` bounds.
        """
        Y = Y / np.abs(self.basis @ Y).max()
        squares = np.tensordot(self._grams, Y @ Y.T, 2)
        reach = self._reach @ np.square(np.abs(self.basis) @ np.abs(Y)).sum(axis=1)
        return self.basis @ Y, np.abs(squares) + self._rounding * reach
