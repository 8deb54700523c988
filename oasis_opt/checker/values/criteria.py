"""The checker's own reading of each criterion: the scale of a cut, and the X that makes the cut tight."""

from contextlib import suppress

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.errors import unknown
from oasis_opt.standard.criterion import Criterion

EPSILON = float(np.finfo(np.float64).eps)
_EIGENVECTORS = 4


class Measure:
    """A criterion in one scenario, which has n variables of interest."""

    # Whether S may be singular, so long as K stays in its range. Otherwise a singular S has the value 0.
    allows_singular = False
    # Whether each column of an X is a cut of its own.
    by_column = False
    # Whether sparse algebra knows it. If not, its worlds are dense, however large.
    suits_sparse_algebra = True
    # The number of columns in each block of K, for a measure that has blocks.
    block = 1

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        self.n = n
        self.K: Sparse = sparse.eye_array(n, format="csr")

    def scale(self, X: Floats) -> float:
        """The divisor of a cut, less what rounding can have added to it. It is 0 if X gives no cut."""
        raise NotImplementedError

    def tight_directions(self, root: Floats) -> list[Floats]:
        """Each X to take a cut with, the tight one first, where `root @ root.T` is the inverse of S."""
        raise NotImplementedError

    def column_scales(self, X: Floats) -> Floats:
        """For a measure `by_column`: the scale of each column."""
        raise NotImplementedError

    def columns_in_use(self, Z: Floats) -> Floats:
        """The columns of a certificate's Z that this measure expects."""
        return Z


class Eigenvalue(Measure):
    """If there is a matrix N, lengths are measured apart from it: as ‖X‖² − ‖NᵀX‖²."""

    by_column = True

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self.N = np.zeros((n, 0)) if matrix is None else matrix.toarray()
        self.directions, singular, _ = np.linalg.svd(self.N, full_matrices=False)
        self.shrink = 1 - np.sqrt(np.maximum(1 - singular**2, 0.0))

    def scale(self, X: Floats) -> float:
        return float(self.column_scales(X).sum())

    def column_scales(self, X: Floats) -> Floats:
        lengths = np.sum(X * X, axis=0) * (1 - 64 * EPSILON * bool(self.N.size))
        return np.asarray(np.maximum(lengths - np.sum((self.N.T @ X) ** 2, axis=0), 0.0))

    def half_metric(self, X: Floats) -> Floats:
        """T X, for the symmetric T with T² = 1 − N Nᵀ."""
        return np.asarray(X - (self.directions * self.shrink) @ (self.directions.T @ X)) if self.N.size else X

    def tight_directions(self, root: Floats) -> list[Floats]:
        root = root / np.abs(root).max()
        leading = _leading_directions(self.half_metric(root))
        if self.N.size:
            leading = root @ (root.T @ self.half_metric(leading))
        return [column[:, None] for column in leading.T]


class Determinant(Measure):
    def scale(self, X: Floats) -> float:
        if X.shape != (self.n, self.n):
            return 0.0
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

    def tight_directions(self, root: Floats) -> list[Floats]:
        return [root]


class Trace(Measure):
    """A, which is c / tr(Kᵀ S⁻¹ K) with the identity for K and n for c."""

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        super().__init__(n, matrix, constant)
        self.c = float(n)

    def scale(self, X: Floats) -> float:
        if X.shape != self.K.shape:
            return 0.0
        terms = self.K.data * X[np.repeat(np.arange(self.n), np.diff(self.K.indptr)), self.K.indices]
        trace = abs(terms.sum()) - 32 * EPSILON * np.abs(terms).sum()
        return float(max(trace, 0.0) ** 2 / self.c)

    def tight_directions(self, root: Floats) -> list[Floats]:
        root = root / np.abs(root).max()
        return [root @ (self.K.T @ root).T]


class WeightedTrace(Trace):
    """L, which states its own K and c. The empty columns of K are left out."""

    allows_singular = True

    def __init__(self, n: int, matrix: Sparse, constant: float) -> None:
        self.n, self.c = n, constant
        self._width, self._in_use = matrix.shape[1], np.unique(matrix.indices)
        self.K = matrix[:, self._in_use]

    def columns_in_use(self, Z: Floats) -> Floats:
        return Z[:, self._in_use] if Z.shape[1] == self._width else Z


class LargestTrace(Measure):
    """G, which is the least c / tr(K_jᵀ S⁻¹ K_j) among the blocks K_j of K's columns.

    An X of a block's width bounds every one of those. X's that stand side by side add their cuts' terms.
    """

    allows_singular = True
    suits_sparse_algebra = False

    def __init__(self, n: int, matrix: Sparse, constant: float) -> None:
        self.n, self.c, self.K = n, constant, sparse.csc_array(matrix)

    def scale(self, X: Floats) -> float:
        if X.shape[1] % self.block:
            return 0.0
        traces, sizes = 0.0, 0.0  # Each has a row per block of K, and a column per block of X.
        for a in range(self.block):
            K, own = self.K[:, a :: self.block], X[:, a :: self.block]
            traces, sizes = traces + K.T @ own, sizes + abs(K).T @ np.abs(own)
        largest = np.maximum(np.abs(traces) - 32 * EPSILON * sizes, 0.0).max(axis=0)
        return float(largest @ largest / self.c)

    def tight_directions(self, root: Floats) -> list[Floats]:
        root = root / np.abs(root).max()
        images = (self.K.T @ root).reshape(-1, self.block, root.shape[1])
        variances = np.square(images).sum(axis=(1, 2))
        leading = np.argsort(-variances)[:_EIGENVECTORS]
        return [root @ images[j].T for j in leading if variances[j] or j == leading[0]]


MEASURES: dict[str, type[Measure]] = {
    "E": Eigenvalue,
    "A": Trace,
    "D": Determinant,
    "L": WeightedTrace,
    "G": LargestTrace,
}


def measure_of(criterion: Criterion, scenario: int, n: int) -> Measure:
    if criterion.kind not in MEASURES:
        raise unknown("criterion, to the checker,", criterion.kind, MEASURES)
    matrix = criterion.matrices[scenario] if criterion.matrices else None
    constant = criterion.constants[scenario] if criterion.constants else 1.0
    measure = MEASURES[criterion.kind](n, matrix, constant)
    measure.block = criterion.block
    return measure


def _leading_directions(root: Floats) -> Floats:
    """The eigenvectors of `root @ root.T` with the largest eigenvalues, largest first."""
    n = len(root)
    vectors = np.zeros((n, 0))
    if n <= 400:
        vectors = linalg.eigh(root @ root.T, subset_by_index=(max(n - _EIGENVECTORS, 0), n - 1))[1]
    else:
        inverse = LinearOperator((n, n), lambda x: root @ (root.T @ x), dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(n)
        with suppress(ArpackError):
            vectors = eigsh(inverse, _EIGENVECTORS, v0=start, tol=1e-11, ncv=40, maxiter=30)[1]
    if vectors.shape[1] < min(n, _EIGENVECTORS):  # both can fail on a tight cluster
        vectors = np.linalg.eigh(root @ root.T)[1][:, -_EIGENVECTORS:]
    return np.asarray(vectors[:, ::-1])
