"""The value of some weights in one scenario, computed with care, and the cuts that are tight there."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.world import CHUNK_ENTRIES, World, dense, row_squares

SINGULAR = 1e-13  # S is singular when, scaled by the diagonal before elimination, it has a lower eigenvalue
_REFINE_BELOW = 1e-4  # forming S leaves too few digits in eigenvalues below this
_IN_RANGE, _OUT_OF_RANGE = 1e-10, 1e-5  # the share of a column of K that lies in the null space of S


@dataclass(frozen=True)
class Score:
    """The true value is between `low` and `high`: double precision cannot say more."""

    value: float
    low: float
    high: float


class Information:
    """S(weights), with the nuisance projected out of the weighted rows."""

    def __init__(self, world: World, weights: Floats) -> None:
        self.world, n = world, world.n
        per_row = np.append(weights, 1.0)[world.owner]
        used = np.flatnonzero(per_row > 0)
        rows = world.jacobian[used] * np.sqrt(per_row[used])[:, None]
        self._used = used
        self._rows: Sparse = rows if isinstance(rows, np.ndarray) else rows.tocsr()
        interest, nuisance = self._rows[:, :n], self._rows[:, n:]
        S = dense(interest.T @ interest)
        self._unseen = np.diag(S) == 0
        self._unit = 1 / np.sqrt(np.where(self._unseen, 1.0, np.diag(S)))
        self._elimination: tuple[Sparse, Sparse] | None = None
        if nuisance.shape[1]:
            whitener = world.blocks.whitener(nuisance)
            coupling = (nuisance @ whitener).T @ interest
            if np.prod(coupling.shape) <= CHUNK_ENTRIES:
                coupling = dense(coupling)
            self._elimination = whitener, coupling
            S = S - dense(coupling.T @ coupling)
        self._values, self._vectors = self._spectrum(S * self._unit[:, None] * self._unit)
        self._null = self._values < SINGULAR

    def _lift(self, X: Floats) -> Floats:
        if self._elimination is None:
            return X
        whitener, coupling = self._elimination
        return np.vstack([X, -(whitener @ (coupling @ X))])

    def _spectrum(self, scaled: Floats) -> tuple[Floats, Floats]:
        """Eigenvalues and eigenvectors. The low ones come from the rows, as singular values."""
        values, vectors = np.linalg.eigh(scaled)
        low = int(np.searchsorted(values, _REFINE_BELOW))
        if low:
            Z = self._lift(self._unit[:, None] * vectors[:, :low])
            triangle, step = np.zeros((low, low)), max(low, CHUNK_ENTRIES // low)
            for start in range(0, self._rows.shape[0], step):
                stacked = np.vstack([triangle, self._rows[start : start + step] @ Z])
                triangle = linalg.qr(stacked, mode="raw")[1]
            _, singular, rotation = linalg.svd(triangle, lapack_driver="gesvd")
            values[:low], vectors[:, :low] = singular[::-1] ** 2, vectors[:, :low] @ rotation[::-1].T
        return values, vectors

    def _leak(self) -> tuple[float, Floats]:
        """How far the criterion depends on the null space of S, from 0 to 1, and along which direction."""
        general = self.world.measure.allows_singular
        missed = self._unseen & (abs(self.world.measure.K).sum(axis=1) > 0)
        if missed.any():
            return 1.0, np.eye(1, self.world.n, int(missed.argmax()))[0]
        if not general or not self._null.any():
            return float(self._null[0]), self._vectors[:, 0]
        K = dense(self.world.measure.K) * self._unit[:, None]
        inside = self._vectors[:, self._null].T @ (K / np.maximum(np.linalg.norm(K, axis=0), 1e-300))
        shares = np.linalg.norm(inside, axis=0)
        worst = int(shares.argmax())
        return float(shares[worst]), self._vectors[:, self._null] @ inside[:, worst] / (shares[worst] or 1.0)

    def _directions(self, *, pseudo_inverse: bool) -> list[Floats]:
        gain = 1 / np.sqrt(np.maximum(self._values, SINGULAR / 1000))
        if pseudo_inverse and not self._null.all():
            gain[self._null] = 0.0
        return self.world.measure.tight_directions(self._unit[:, None] * self._vectors * gain)

    def score(self) -> Score:
        """The value is the tight cut at its own weights: a sum of squares, in which nothing cancels."""
        leak = self._leak()[0]
        near = (self._values > SINGULAR / 2) & (self._values < SINGULAR * 2)
        if leak > _OUT_OF_RANGE and not near[self._null].all():
            return Score(0.0, 0.0, 0.0)
        general = self.world.measure.allows_singular and leak <= _OUT_OF_RANGE
        X = self._directions(pseudo_inverse=general)[0]
        Z = self._lift(X / np.abs(X).max())
        squares = row_squares(self._rows, Z).sum()
        reach = np.sum((abs(self._rows) @ np.linalg.norm(Z, axis=1)) ** 2)
        value = float(squares / self.world.measure.scale(Z[: self.world.n]))
        # Rounding in the rows counts once, and an error in X, at which the cut is least, counts squared.
        lowest = self._values[~self._null if general else slice(None)].min(initial=1.0)
        doubt = float(8 * EPSILON * np.sqrt(reach / squares) + (EPSILON / lowest) ** 2)
        unsure = near.any() or leak > _IN_RANGE
        low, high = 0.0 if unsure else value * max(1 - doubt, 0.0), value * (1 + doubt)
        found = Score(0.0 if leak > _OUT_OF_RANGE else value, low, high)
        return with_bias(found, self.world, self._used, self._rows, Z, lowest)

    def cuts(self) -> list[Floats]:
        leak, direction = self._leak()
        blind = leak > _OUT_OF_RANGE
        directions = self._directions(pseudo_inverse=self.world.measure.allows_singular and not blind)
        cuts = [self.world.cut(self._lift(X)) for X in directions]
        if not blind:
            return cuts
        z = self._lift((self._unit * np.where(np.abs(direction) > 1e-11, direction, 0.0))[:, None])
        return [*cuts, blind_cut(self.world, z)]


def blind_cut(world: World, z: Floats) -> Floats:
    """Infinite for each owner that sees a null direction z, else 0: without one, S stays singular.

    The rule's eigenvalue is at most ‖J z‖² / Σ dᵢ zᵢ², and both are sums over the owners.
    """
    seen = world.per_owner(row_squares(world.jacobian, z))
    diagonal = world.per_owner((world.jacobian[:, : world.n] ** 2) @ z[: world.n, 0] ** 2)
    return np.where(seen <= SINGULAR / 2 * diagonal, 0.0, np.inf)


def with_bias(score: Score, world: World, used: Ints, rows: Sparse, Z: Floats, lowest: float) -> Score:
    """The score with the bias in it. `rows` are the weighted rows in use, and Z is a multiple of I⁻¹ K.

    The estimate's error is Zᵀ Jᵀ times the measurements' errors, of which the bias B is one part.
    """
    if world.bias is None or not score.high:
        return score
    images = rows @ Z
    # The variance is ‖J Z‖², so this is the squared bias as a share of it, whatever the multiple.
    share = np.square(world.bias[used].T @ images).sum() / np.vdot(images, images)
    doubt = 8 * EPSILON / lowest
    return Score(
        score.value / (1 + share),
        score.low / (1 + share * (1 + doubt)),
        score.high / (1 + share / (1 + doubt)),
    )
