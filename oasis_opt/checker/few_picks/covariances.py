"""A scenario as the covariance of the candidates' readings, changed so that rounding cannot lower a gain.

The value of a selection S grows with its *gain*. That is log det C[S, S] under D and entropy. Under A and L
it is tr(C[S, S]⁻¹ G[S, S]), the share of the prior variance that S explains. Cholesky's method is exact for a
matrix that is off by a small multiple of √(Cᵢᵢ Cⱼⱼ) in each entry. A multiple of C's diagonal, added to C or
to G, outweighs that for every selection.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.few_picks.prior import dense_root, sparse_root
from oasis_opt.checker.values.criteria import EPSILON, Determinant, Trace, WeightedTrace
from oasis_opt.checker.values.world import CHUNK_ENTRIES, World, dense

MOST_ENTRIES = 30_000_000  # Of a dense Jacobian, or of the covariances of all scenarios.
_MOST_DOUBT = 1e-2  # With a larger relative error in the whitening, the bounds would be of no use.


@dataclass(frozen=True, eq=False)
class Covariances:
    """Each *slot*, which is one possible pick, has `height` rows. `gain` is that of the picks so far.

    The value is at most exp(`log_unit` + gain / `degree`), or with a G at most exp(`log_unit`) / (1 − gain).
    """

    C: Floats
    G: Floats | None
    height: int
    log_unit: float
    degree: float
    gain: float = 0.0

    def value(self, gain: float) -> float:
        if self.G is None:
            return float(np.exp(min(self.log_unit + gain / self.degree, 700.0)))
        return float(np.exp(self.log_unit) / max(1 - gain, 1e-100))

    def gain_for(self, value: float) -> float:
        if value <= 0:
            return -np.inf
        if self.G is None:
            return float(self.degree * (np.log(value) - self.log_unit))
        return float(1 - np.exp(self.log_unit) / value)

    def after(self, picked: Ints, free: Ints) -> "Covariances":
        """Return the covariances of the slots `free`, once those that are `picked` are known."""
        rows = (np.concatenate([picked, free])[:, None] * self.height + np.arange(self.height)).ravel()
        C, known = self.C[rows][:, rows], len(picked) * self.height
        G, gain = None if self.G is None else self.G[rows][:, rows], self.gain
        if known:
            factor = np.linalg.cholesky(C[:known, :known])
            coupling = linalg.blas.dtrsm(1.0, factor, C[:known, known:], lower=True)
            C = C[known:, known:] - coupling.T @ coupling
            if G is None:
                gain += 2 * float(np.log(factor.diagonal()).sum())
            else:
                left = linalg.blas.dtrsm(1.0, factor, G[:known], lower=True)
                corner = linalg.blas.dtrsm(1.0, factor, left[:, :known].T, lower=True)
                cross = coupling.T @ left[:, known:]
                G = G[known:, known:] - cross - cross.T + coupling.T @ corner @ coupling
                gain += float(np.trace(corner))
        return Covariances(C, G, self.height, self.log_unit, self.degree, gain)

    def merits(self) -> Floats:
        """Return each slot's gain, as if its rows were independent."""
        each = np.log(self.C.diagonal()) if self.G is None else self.G.diagonal() / self.C.diagonal()
        return np.asarray(each.reshape(-1, self.height).sum(axis=1))

    def ceilings(self) -> Floats:
        """Return, for j = 0, 1, ..., the most that j slots can gain, whatever else is picked first.

        A determinant is at most the product of its diagonal. And r readings explain no more than the r
        largest eigenvalues of C⁻¹ G.
        """
        if self.G is None:
            return np.concatenate([[0.0], np.cumsum(-np.sort(-self.merits()))])
        eigenvalues = linalg.eigvalsh(self.G, self.C, check_finite=False, driver="gv")[::-1]
        return np.concatenate([[0.0], np.cumsum(np.abs(eigenvalues))[self.height - 1 :: self.height]])


def of_entropy(rows: Floats, slots: Ints, picks: int) -> Covariances:
    """Return the covariances under entropy. `rows` has one row for each candidate."""
    gram = rows[slots] @ rows[slots].T
    largest = float(gram.diagonal().max()) or 1.0
    C = gram / largest
    C += np.diag(_margin(picks, len(C) + rows.shape[1], 0.0) * C.diagonal() + 1e-60)
    return Covariances(C, None, 1, float(np.log(largest)) + 1e-11, picks)


def has_covariances(world: World) -> bool:
    """Return whether the criterion and the shapes allow that form. The prior may still be singular."""
    count, variables = world.jacobian.shape
    is_determinant = isinstance(world.measure, Determinant) and world.n == variables
    is_trace = type(world.measure) in (Trace, WeightedTrace)
    prior_rows = int(np.count_nonzero(world.owner == world.size))
    fits = (count - prior_rows * world.is_large) * variables <= MOST_ENTRIES
    return world.bias is None and (is_determinant or is_trace) and prior_rows >= variables and fits


def rows_needed(world: World, slots: Ints) -> int:
    most = np.bincount(world.owner, minlength=world.size + 1)[slots].max()
    return max(min(int(most), world.jacobian.shape[1]), 1)


def of_world(world: World, slots: Ints, picks: int, height: int) -> Covariances | None:
    """Return the covariances under D, A or L, or None if they are too large or too uncertain.

    `slots` holds the candidate of each slot, and no selection has more than this many `picks`. Each slot is
    given `height` rows, which is at least `rows_needed`.
    """
    variables = world.jacobian.shape[1]
    rows_by_owner = np.bincount(world.owner, minlength=world.size + 1)
    if max(len(slots), world.size) * height * variables > MOST_ENTRIES:
        return None
    is_prior = world.owner == world.size
    root = (sparse_root if world.is_large else dense_root)(world.jacobian[np.flatnonzero(is_prior)])
    if root is None or not root.doubt < _MOST_DOUBT:
        return None
    white, owners = root.whiten(dense(world.jacobian[np.flatnonzero(~is_prior)])), world.owner[~is_prior]
    readings = np.zeros((world.size, height, variables))
    for candidate in np.unique(slots):
        own = white[owners == candidate]
        own = np.linalg.qr(own, mode="r") if len(own) > height else own
        readings[candidate, : len(own)] = own
    rows = readings[slots].reshape(-1, variables)
    C = rows @ rows.T + np.eye(len(rows))
    # Rows that were merged share their errors, so a slot's rows all take the size of its largest.
    sizes = np.repeat(C.diagonal().reshape(-1, height).sum(axis=1), height)
    terms = len(C) + variables + int(rows_by_owner[slots].max())
    margins = _margin(picks * height, terms, root.row_doubt) * sizes
    if isinstance(world.measure, Determinant):
        log_unit = root.log_determinant / variables + root.doubt + 1e-11
        return (
            Covariances(C + np.diag(margins), None, height, log_unit, variables)
            if sizes.max() < 1e18
            else None
        )
    if not margins.max() < 0.1:
        return None
    assert isinstance(world.measure, Trace)
    K, G, total = sparse.csc_array(world.measure.K), np.zeros_like(C), 0.0
    step = max(CHUNK_ENTRIES // variables, 1)
    for start in range(0, K.shape[1], step):
        targets = root.whiten(np.pad(dense(K[:, start : start + step]).T, ((0, 0), (0, variables - world.n))))
        B = rows @ targets.T
        G, total = G + B @ B.T, total + float(np.vdot(targets, targets))
    if not 1e-250 < total < 1e250:
        return None
    log_unit = float(np.log(world.measure.c) - np.log(total)) + root.doubt + 1e-11
    gain = 3 * root.row_doubt + 8 * (picks + variables) * EPSILON
    return Covariances(C, G / total + np.diag(margins), height, log_unit, 0.0, gain)


def _margin(rows_picked: int, terms: int, row_error: float) -> float:
    """Return the multiple of the diagonal that outweighs the errors of that many rows and columns."""
    return rows_picked * (2 * (terms + 10) * EPSILON + 3 * row_error)
