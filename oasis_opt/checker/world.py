"""One scenario under one criterion, and the cut that any matrix Z gives there."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from oasis_opt import limits
from oasis_opt.arrays import Floats, Sparse
from oasis_opt.checker.nuisance import Blocks
from oasis_opt.standard.instance import Instance

EPSILON = float(np.finfo(np.float64).eps)
EIGENVECTORS = 4
CHUNK_ENTRIES = 4_000_000
_UNDERFLOW = 1e-295  # more than a sum of squares can lose to it


def dense(matrix: Sparse) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def row_squares(matrix: Sparse, Z: Floats) -> Floats:
    """The squared length of each row of `matrix @ Z`."""
    step = max(1, CHUNK_ENTRIES // max(matrix.shape[0], 1))
    squares = np.zeros(matrix.shape[0])
    for start in range(0, Z.shape[1], step):
        product = matrix @ Z[:, start : start + step]
        squares += np.einsum("ij,ij->i", product, product)
    return squares


class World:
    """The Jacobian's columns are reordered: the `n` of interest first, then the nuisance blocks.

    A cut has one coefficient per candidate, and then its constant, which is the prior's share.
    """

    def __init__(self, instance: Instance, index: int) -> None:
        scenario, criterion = instance.scenarios[index], instance.criterion
        self.n, self.size = len(scenario.interest), instance.size
        limits.CHECKED_VARIABLES.check(self.n)
        self.blocks = Blocks(scenario.jacobian, scenario.interest)
        self.columns = np.concatenate([scenario.interest, self.blocks.columns])
        self.owner = np.where(scenario.owner < 0, self.size, scenario.owner)
        jacobian = scenario.jacobian[:, self.columns]
        self.terms = int(np.diff(jacobian.indptr).max(initial=0)) + 1
        is_dense = jacobian.shape[0] * jacobian.shape[1] <= max(4 * jacobian.nnz, 20_000)
        self.jacobian: Sparse = jacobian.toarray() if is_dense else jacobian
        self.kind = criterion.kind
        self.K: Sparse = sparse.eye_array(self.n, format="csr")
        self.c = float(self.n)
        if self.kind == "L":
            K = criterion.matrices[index]
            self.K, self.c = K[:, np.unique(K.indices)], criterion.constants[index]
            self._K_width, self._K_columns = K.shape[1], np.unique(K.indices)
            limits.FACTOR_ENTRIES.check(self.K.shape[1] * len(self.columns), "K")

    @cached_property
    def magnitudes(self) -> Sparse:
        return abs(self.jacobian)

    @cached_property
    def _owned(self) -> Sparse:
        """(owner, row): 1 where the row is that owner's."""
        rows = np.arange(len(self.owner))
        return sparse.csr_array((np.ones(len(rows)), (self.owner, rows)), shape=(self.size + 1, len(rows)))

    @cached_property
    def _column_reach(self) -> Sparse:
        """This times z² is at least `reach(z)`, since (Σ aᵢ)² ≤ m Σ aᵢ² for a row of m terms."""
        return self.terms * (self._owned @ self.jacobian**2)

    def per_owner(self, per_row: Floats) -> Floats:
        return np.bincount(self.owner, per_row, minlength=self.size + 1).astype(np.float64)

    def tight_directions(self, root: Floats) -> list[Floats]:
        """Each X to take a cut with, the tight one first, where `root @ root.T` is the inverse of S."""
        if self.kind == "D":
            return [root]
        root = root / np.abs(root).max()
        if self.kind == "E":
            return [column[:, None] for column in _leading_directions(root).T]
        return [root @ (self.K.T @ root).T]

    def scale(self, X: Floats) -> float:
        """The divisor of a cut, less what rounding can have added to it. 0 if X gives no cut."""
        if self.kind == "E":
            return float(np.sum(X * X))
        if X.shape != (self.n, self.K.shape[1]):
            return 0.0
        if self.kind != "D":
            terms = self.K.data * X[np.repeat(np.arange(self.n), np.diff(self.K.indptr)), self.K.indices]
            trace = abs(terms.sum()) - 32 * EPSILON * np.abs(terms).sum()
            return float(max(trace, 0.0) ** 2 / self.c)
        # Equal rows and columns keep the determinant accurate whatever the units.
        rows = np.abs(X).max(axis=1)
        columns = np.abs(X / np.where(rows > 0, rows, 1)[:, None]).max(axis=0)
        if not (rows.all() and columns.all()):
            return 0.0
        singular = linalg.svdvals(X / rows[:, None] / columns)
        singular -= 8 * np.sqrt(self.n) * EPSILON * singular[0]
        if singular[-1] <= 0:
            return 0.0
        return float(self.n * np.exp(2 * (np.log(singular) + np.log(rows) + np.log(columns)).mean()))

    def reach(self, Z: Floats) -> Floats:
        """Per owner, ‖J Z‖² as it would be if nothing cancelled. Rounding errors grow with this."""
        return self.per_owner((self.magnitudes @ np.linalg.norm(Z, axis=1)) ** 2)

    def cut(self, Z: Floats) -> Floats:
        """The cut of Z, widened by its rounding error so that no Z, however contrived, makes it wrong."""
        largest = np.abs(Z).max(initial=0.0)
        Z = np.where(np.abs(Z) > 1e-140 * largest, Z, 0.0) / (largest or 1.0)
        scale = self.scale(Z[: self.n])
        if not _UNDERFLOW < scale < np.inf:
            return np.full(self.size + 1, np.inf)
        lengths = np.sqrt(self.per_owner(row_squares(self.jacobian, Z)))
        widened = lengths + self.terms * EPSILON * np.sqrt(self.reach(Z))
        return np.asarray((widened**2 + _UNDERFLOW) / scale)

    def column_cuts(self, Z: Floats) -> list[Floats]:
        """Under E, the cut of each column of Z, in one pass over the Jacobian and widened a little more."""
        Z = Z / np.abs(Z).max(axis=0)
        Z = np.where(np.abs(Z) > 1e-140, Z, 0.0)
        scale = np.sum(Z[: self.n] ** 2, axis=0)
        lengths = np.sqrt(self._owned @ (self.jacobian @ Z) ** 2)
        widened = lengths + self.terms * EPSILON * np.sqrt(self._column_reach @ Z**2)
        return list(np.where(scale > _UNDERFLOW, (widened**2 + _UNDERFLOW) / scale, np.inf).T)

    def cut_of_lift(self, Z: Floats) -> Floats:
        """The same for a Z of a certificate, whose rows and columns are in the instance's order."""
        if self.kind == "L" and Z.shape[1] == self._K_width:
            Z = Z[:, self._K_columns]
        return self.cut(Z[self.columns])


def _leading_directions(root: Floats) -> Floats:
    """The eigenvectors of `root @ root.T` with the largest eigenvalues, largest first."""
    n = len(root)
    vectors = np.zeros((n, 0))
    if n <= 400:
        vectors = linalg.eigh(root @ root.T, subset_by_index=(max(n - EIGENVECTORS, 0), n - 1))[1]
    else:
        inverse = LinearOperator((n, n), lambda x: root @ (root.T @ x), dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(n)
        with suppress(ArpackError):
            vectors = eigsh(inverse, EIGENVECTORS, v0=start, tol=1e-11, ncv=40, maxiter=30)[1]
    if vectors.shape[1] < min(n, EIGENVECTORS):  # both can fail on a tight cluster
        vectors = np.linalg.eigh(root @ root.T)[1][:, -EIGENVECTORS:]
    return np.asarray(vectors[:, ::-1])
