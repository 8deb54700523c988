"""Whether S is singular at some weights, and which directions those weights do not see.

Eigenvalues of S depend on the units of the variables, so no threshold on them would do. We use the *scaled
eigenvalue* of a lifted direction z instead: ‖J z‖² / Σ d_j x_j², where x is its part of interest and d is the
diagonal of JᵀJ. That is the share of the direction's information that is left once the variables have
explained each other. It has no units, and as a sum of squares it keeps twice the digits that the factor has.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.factorisation.column_solves import Chunk, chunks_of
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES

SINGULAR = 1e-13  # With a lower scaled eigenvalue S counts as singular, since its factor is mostly rounding.
NULL = 1e-22  # A lower scaled eigenvalue is rounding in J itself: the direction is not seen at all.
_SUSPECT = 1e-9  # A quick estimate below this calls for the real test.
_OVERLAP = 1e-8  # A smaller overlap of a direction with K may be only the direction's own error.
_INDEPENDENT = 1e-4  # Unit directions with a lower singular value count as the same direction.
_NEGLIGIBLE = 1e-11  # Beside a direction's largest scaled entry, a smaller one is rounding.
_MOST_COLUMNS = 1024  # With more columns in K, solving for each would take far longer than an evaluation,
_MIXES = 16  # so this many mixes of them are tested.
_PLAINLY_SEEN = 1e-17  # Rounding does not raise an unseen direction's scaled eigenvalue above this.
_UNEVEN = 1e8  # An owner with this many times another's information can hide what that one sees.
_RIDGE = 1e-8  # The share of an average candidate's diagonal that `ridge_logdet` adds.


class SingularityTest:
    """`K` is the matrix that must stay in the range of S, or None if S must have full rank."""

    def __init__(self, factor: Factor, K: Sparse | None) -> None:
        self._factor = factor
        self._K = None if K is None else K[np.argsort(factor.places)]  # It has a row per place.
        self._x = factor.new_x()
        self._z = factor.new_z()
        self._latest_logdet = np.zeros(0), 0.0  # The weights of the latest quick test, and their logdet.

    # These three work on a factor that already holds the weights.

    def least_scaled_eigenvalue(self, weights: Floats) -> float:
        """A quick estimate where that is plainly large, and otherwise the value itself."""
        estimate = self._factor.estimate_scaled_eigenvalue(self._x)
        if estimate >= _SUSPECT and not self._factor.ridge:
            return estimate
        return float(self._find_lowest(weights)[0])

    def leaves_the_range(self, weights: Floats) -> tuple[bool, float]:
        """Whether K leaves the range of a singular S, and the least scaled eigenvalue that matters to K.

        Call it after `least_scaled_eigenvalue`. If a column of K is outside the range, then solving for it
        blows up along an unseen direction, which the solution's own scaled eigenvalue shows.
        """
        assert self._K is not None
        if np.isin(self._K.nonzero()[0], self._factor.unseen).any():
            return True, 0.0
        lowest = self._x.copy()
        eigenvalues = self._scaled_eigenvalues(weights)
        least = eigenvalues[eigenvalues > NULL].min(initial=1.0)
        for rows, columns, values in self._chunks:
            self._factor.checkpoint()
            self._x.fill(0.0)
            self._x[rows, columns] = values
            self._factor.solve(self._x)
            solved = self._scaled_eigenvalues(weights)
            if solved.min() < SINGULAR:
                # A weak direction matters only as far as K asks for it, so divide by its overlap with K.
                overlaps = self._overlaps(np.hstack([self._x, lowest]))
                asked = overlaps > _OVERLAP
                relevant = np.append(solved, eigenvalues)[asked] / overlaps[asked]
                return True, float(relevant.min(initial=SINGULAR))
            least = min(least, solved.min())
        return False, float(least)

    def dropped_a_seen_direction(self, weights: Floats) -> bool:
        """Whether J sees a nuisance direction that the factor dropped, because it was too faint for JᵀJ."""
        factor = self._factor
        used = np.flatnonzero(weights)
        z = self._z
        return factor.dropped_directions(z) and bool(
            weights[used] @ factor.rows.squares(z, used)[:, 0] > NULL
        )

    # The rest factor the weights themselves.

    def hides_a_weak_owner(self, weights: Floats) -> bool:
        """Whether S has full rank, and looks null only because some owners are far stronger than others.

        The rank is the same for all positive weights, so it is judged where the owners are equally strong.
        The factor is left at `weights`, if it was there.
        """
        return any(self._has_full_rank_if_balanced(weights, each) for each in self._factor.rows.strengths)

    def _has_full_rank_if_balanced(self, weights: Floats, strengths: Floats) -> bool:
        """False at once if the owners in use are about equally strong already."""
        factor = self._factor
        strengths = np.where(weights > 0, strengths, 0.0)
        in_use = strengths > np.finfo(float).tiny ** 0.5
        weighted = (strengths * weights)[in_use]
        if not weighted.max(initial=0.0) > _UNEVEN * weighted.min(initial=np.inf):
            return False
        balanced = np.divide(1.0, strengths, out=np.zeros(len(weights)), where=in_use)
        factor.update(balanced)
        has_full_rank = self.least_scaled_eigenvalue(balanced) >= _PLAINLY_SEEN
        factor.update(weights)
        return has_full_rank

    def quick_null_test(self, weights: Floats) -> float:
        """The scaled eigenvalue of some weak direction. The same factor gives `ridge_logdet` for free."""
        self._latest_logdet = weights.copy(), self._factor_with_ridge(weights)
        if len(self._factor.unseen):
            return 0.0
        for _ in self._factor.lowest_against(self._x, self._ridge):
            if (least := float(self._scaled_eigenvalues(weights).min())) < NULL:
                break
        return least

    def ridge_logdet(self, weights: Floats) -> float:
        """log det(S + a small ridge) / n, which can rank selections whose value is 0."""
        known, logdet = self._latest_logdet
        return logdet if np.array_equal(known, weights) else self._factor_with_ridge(weights)

    def unseen_directions(self, weights: Floats) -> Floats:
        """Up to eight independent lifted directions that these weights do not see, as columns."""
        self._factor.update(weights, singular=True)
        self._factor.estimate_scaled_eigenvalue(self._x)
        unseen = np.flatnonzero(self._find_lowest(weights) < SINGULAR)
        scaled = self._x[:, unseen] * np.sqrt(self._factor.diagonal[:, None])
        independent: list[int] = []
        for column in range(len(unseen)):
            trial = scaled[:, [*independent, column]]
            if np.linalg.svd(trial / np.linalg.norm(trial, axis=0), compute_uv=False)[-1] > _INDEPENDENT:
                independent.append(column)
        return self._z[:, unseen[independent]]

    def observers(self, weights: Floats, floor: float) -> Floats | None:
        """For weights of value 0: 1 for each owner that observes one of their unseen directions, else 0.

        A selection needs at least one of those owners, or its value is 0 too. An owner observes the
        direction if its own scaled eigenvalue there is above `floor`. None means that no direction was found.
        """
        factor = self._factor
        directions = self.unseen_directions(weights)
        units = np.sqrt(factor.column_diagonal())
        of_interest = np.zeros(factor.variables)
        of_interest[factor.interest_columns] = 1.0
        for raw in directions.T:
            z = np.where(np.abs(raw * units) > _NEGLIGIBLE * np.abs(raw * units).max(), raw, 0.0)
            x = z[factor.interest_columns]
            if x.any() and (self._K is None or self._overlaps(x[:, None])[0] > _OVERLAP):
                return factor.rows.observers(z, of_interest, floor)
        return None

    def _find_lowest(self, weights: Floats) -> Floats:
        """Go on from the quick estimate to the eight lowest directions, which are left in x and z."""
        x = self._x
        self._factor.lowest_scaled_eigenvectors(x)
        if len(unseen := self._factor.unseen[:LANES]):  # A variable that has no row at all comes first.
            x[:, len(unseen) :] = x[:, : LANES - len(unseen)]
            x[:, : len(unseen)] = 0.0
            x[unseen, np.arange(len(unseen))] = 1.0
        return self._scaled_eigenvalues(weights)

    def _scaled_eigenvalues(self, weights: Floats) -> Floats:
        """That of each column of x, which is lifted into z."""
        factor = self._factor
        x = self._x
        used = np.flatnonzero(weights)
        factor.lift(x, self._z)
        sizes = factor.diagonal @ (x * x)
        seen = weights[used] @ factor.rows.squares(self._z, used)
        return np.asarray(np.divide(seen, sizes, out=np.full(LANES, np.inf), where=sizes > 0))

    def _overlaps(self, x: Floats) -> Floats:
        """For each column of x, the share of it that K asks for: from 0 to 1, whatever the units."""
        assert self._K is not None
        K = self._K
        diagonal = self._factor.diagonal[: self._factor.n]
        x = x[: self._factor.n]
        rows = np.repeat(np.arange(len(x)), np.diff(K.indptr))
        entries = np.abs(K.data) / np.sqrt(diagonal)[rows]
        lengths = np.maximum(np.sqrt(np.bincount(K.indices, entries**2, K.shape[1])), 1e-300)
        entries /= lengths[K.indices]
        # The largest row sum times the largest column sum is at least the squared norm of the scaled K.
        norm = np.bincount(rows, entries).max() * np.bincount(K.indices, entries).max()
        asked = ((K.T @ x / lengths[:, None]) ** 2).sum(axis=0)
        sizes = norm * (diagonal @ (x * x))
        return np.asarray(np.divide(asked, sizes, out=np.zeros(len(sizes)), where=sizes > 0))

    def _factor_with_ridge(self, weights: Floats) -> float:
        self._factor.update(weights, added=self._ridge)
        return self._factor.log_determinant() / self._factor.n

    @cached_property
    def _chunks(self) -> list[Chunk]:
        """K's columns or, if they are very many, a few random mixes of them.

        A mix leaves the range if any column does, and solving for it blows up in the same way.
        """
        assert self._K is not None
        if self._K.shape[1] <= _MOST_COLUMNS:
            return chunks_of(self._K)
        mixes = np.random.default_rng(0).normal(size=(self._K.shape[1], _MIXES))
        lengths = np.sqrt((self._K * self._K).sum(axis=0))
        return chunks_of(sparse.csr_array(self._K @ (mixes / np.where(lengths > 0, lengths, 1.0)[:, None])))

    @cached_property
    def _ridge(self) -> Floats:
        owners = len(self._factor.rows.all_owners)
        average = self._factor.interest_diagonal(np.ones(owners)) / owners
        return _RIDGE * np.where(average > 0, average, 1.0)
