"""The value of some weights in a large, sparse scenario, and the cuts that are tight there.

Nothing dense is formed. Where Z has few enough columns, the value and the cut are sums of squares as ever.
Otherwise they come from the entries of I⁻¹ on I's pattern, whose terms cancel, and are widened by an estimate
of that error.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from oasis_opt.arrays import Bools, Floats, Ints, Sparse
from oasis_opt.checker.values.criteria import EPSILON, Determinant, Eigenvalue, Trace
from oasis_opt.checker.values.scores import SINGULAR, Score, blind_cut, with_bias
from oasis_opt.checker.values.sparse_algebra import Factors, fill_reducing_order, quadratic_forms
from oasis_opt.checker.values.world import World, row_squares

_RIDGE = 1e-14  # It is added to the unit diagonal of a singular matrix, to find the direction that is unseen.
_DROPPED = 1e-13  # A nuisance variable with a smaller pivot depends on the others.
_CLEAR = 1e-11  # With a lower scaled eigenvalue than this, dense algebra is asked if it can be afforded.
_MOST_SOLVING, _LARGEST_Z = 3e9, 30_000_000  # Past so many multiplications, or entries, Z is not formed.
_MARGIN = 24 * EPSILON  # The error of an entry of the inverse, as a share of the size of its terms.
_STEP = 1e-30

_ORDERS: WeakKeyDictionary[World, Ints] = WeakKeyDictionary()


class SparseInformation:
    """I(weights) in *working variables*: scaled to a unit diagonal, in a fill-reducing order, and without the
    nuisance directions that no row sees. `_basis` takes them to the world's own.
    """

    def __init__(self, world: World, weights: Floats) -> None:
        self.world, n = world, world.n
        per_row = np.append(weights, 1.0)[world.owner]
        self._used = np.flatnonzero(per_row > 0)
        self._rows = sparse.csr_array(
            sparse.diags_array(np.sqrt(per_row[self._used])) @ world.jacobian[self._used]
        )
        diagonal = np.bincount(self._rows.indices, self._rows.data**2, len(world.columns))[:n]
        self._unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        if world not in _ORDERS:
            pattern = sparse.csr_array(world.jacobian != 0)
            _ORDERS[world] = fill_reducing_order(pattern.T @ pattern)
        order = _ORDERS[world]
        parts = [
            sparse.diags_array(self._unit),
            *([world.blocks.whitener(self._rows[:, n:])] if len(order) > n else []),
        ]
        self._basis, self._of_interest = sparse.block_diag(parts, format="csc")[:, order], order < n
        self._matrix = self._gram()
        self._nuisance = self._factor_nuisance()
        if not (kept := self._kept_variables()).all():
            self._basis, self._of_interest = self._basis[:, kept], self._of_interest[kept]
            self._matrix = self._matrix[kept][:, kept]
            self._nuisance = self._factor_nuisance()
        self._factors = Factors(self._matrix, np.zeros(len(self._of_interest)))
        for ridge in _RIDGE * 100.0 ** np.arange(6):
            if (self._factors.pivots > _RIDGE / 10).all():
                break
            self._factors = Factors(
                self._matrix + sparse.diags_array(ridge * self._of_interest), 0 * self._factors.pivots
            )
        self._lowest, self._weakest = self._least_scaled_eigenvalue()

    @property
    def is_clear(self) -> bool:
        """Whether S is plainly regular."""
        return self._lowest > _CLEAR

    def score(self) -> Score:
        if self._is_blind():
            return Score(0.0, 0.0, 0.0)
        value, doubt = self._value
        unsure = self._lowest < 2 * SINGULAR
        found = Score(value, 0.0 if unsure else value * max(1 - doubt, 0.0), value * (1 + doubt))
        if self.world.bias is None:
            return found
        if self._Z is None:
            raise FloatingPointError("the scenario is too large for the check of its bias")
        return with_bias(found, self.world, self._used, self._rows, self._Z, self._lowest)

    def cuts(self) -> list[Floats]:
        world = self.world
        if self._is_blind():
            return [blind_cut(world, self._weakest)]
        if self._Z is not None:
            return world.column_cuts(self._Z) if world.measure.by_column else [world.cut(self._Z)]
        return [self._by_inverse[0]] if self.is_clear else [np.full(world.size + 1, np.inf)]

    def _gram(self) -> Sparse:
        scaled = self._rows @ self._basis
        return sparse.csr_array(scaled.T @ scaled)

    def _factor_nuisance(self) -> Factors:
        own = ~self._of_interest
        return Factors(self._matrix[own][:, own], np.full(own.sum(), _DROPPED))

    def _kept_variables(self) -> Bools:
        kept = self._of_interest.copy()
        kept[~self._of_interest] = self._nuisance.pivots > 0
        return kept

    def _solve(self, sides: Floats) -> Floats:
        """The lifted S⁻¹ `sides`, in the world's variables."""
        return np.asarray(self._basis @ self._factors.solve(self._basis[: self.world.n].T @ sides))

    def _least_scaled_eigenvalue(self) -> tuple[float, Floats]:
        """By inverse iteration, and then from the rows. Gives its lifted direction too."""
        n, unit = self.world.n, self._unit[:, None]
        z = unit * np.random.default_rng(0).standard_normal((n, 1))
        for _ in range(6):
            z = self._solve(z[:n] / unit**2)
            z /= np.linalg.norm(z[:n] / unit)
        return float(row_squares(self._rows, z).sum()), z

    def _is_blind(self) -> bool:
        if self._lowest >= SINGULAR / 2:
            return False
        measure, x = self.world.measure, self._weakest[: self.world.n]
        lengths = np.sqrt(measure.K.power(2).T @ self._unit**2)
        if measure.allows_singular and not (np.abs(measure.K.T @ x)[:, 0] > 1e-5 * lengths).any():
            raise FloatingPointError("S is singular, and too large to tell whether K stays in its range")
        return True

    @cached_property
    def _Z(self) -> Floats | None:
        """The tight Z, where it is formed."""
        measure, n = self.world.measure, self.world.n
        if isinstance(measure, Eigenvalue):

            def product(v: Floats) -> Floats:
                return measure.half_metric(self._solve(measure.half_metric(v.reshape(n, 1)))[:n])

            operator, start = (
                LinearOperator((n, n), product, dtype=np.float64),
                np.random.default_rng(0).normal(size=n),
            )
            vectors = eigsh(operator, min(4, n - 1), v0=start, tol=1e-10, ncv=min(24, n))[1]
            return self._solve(measure.half_metric(vectors[:, ::-1]))
        width = measure.K.shape[1]
        affordable = (
            width * self._factors.entries <= _MOST_SOLVING and width * len(self._of_interest) <= _LARGEST_Z
        )
        return self._solve(measure.K.toarray()) if isinstance(measure, Trace) and affordable else None

    @cached_property
    def _value(self) -> tuple[float, float]:
        """The value, and its relative error."""
        if self._Z is None:
            return self._by_inverse[1:]
        Z = self._Z[:, :1] if self.world.measure.by_column else self._Z
        squares = row_squares(self._rows, Z).sum()
        reach = np.sum((abs(self._rows) @ np.linalg.norm(Z, axis=1)) ** 2)
        doubt = 8 * EPSILON * np.sqrt(reach / squares) + (EPSILON / self._lowest) ** 2
        return float(squares / self.world.measure.scale(Z[: self.world.n])), float(doubt)

    @cached_property
    def _by_inverse(self) -> tuple[Floats, float, float]:
        """The tight cut, the value, and the value's relative error, from the entries of the inverse."""
        world, measure = self.world, self.world.measure
        rows = sparse.csr_array(world.jacobian @ self._basis)
        pattern = sparse.coo_array(abs(rows).T @ abs(rows) + sparse.eye_array(rows.shape[1]))
        on_diagonal, places = pattern.row == pattern.col, (pattern.row, pattern.col)
        # Entries too small to matter give the factor the whole pool's pattern, on which the cut is needed.
        matrix = self._matrix + sparse.coo_array((np.full(pattern.nnz, 1e-200), places))
        if isinstance(measure, Determinant):
            entries = Factors(matrix, 0 * self._factors.pivots).inverse_at(*places)
            sizes = entries[on_diagonal]
            own, inside = (
                ~self._of_interest,
                ~(self._of_interest[pattern.row] | self._of_interest[pattern.col]),
            )
            local = np.cumsum(own) - 1
            within = Factors(matrix[own][:, own], 0 * self._nuisance.pivots).inverse_at(
                *(local[p[inside]] for p in places)
            )
            error = _MARGIN * within[on_diagonal[inside]].sum()  # The two factors round differently.
            entries[inside] -= (1 - error) * within
            logs = (
                np.log(self._factors.pivots).sum()
                - np.log(self._nuisance.pivots).sum()
                - 2 * np.log(self._unit).sum()
            )
            value, doubt = float(np.exp(logs / world.n)), (error + _MARGIN * sizes.sum()) / world.n
            gain = value / world.n * (1 + error / world.n)
        elif isinstance(measure, Trace):
            K = sparse.csr_array(self._basis[: world.n].T @ measure.K)
            products = sparse.coo_array(K @ K.T)
            step = _STEP / products.data.max()
            both = Factors(matrix - 1j * step * products, np.zeros(rows.shape[1])).inverse_at(
                np.r_[pattern.row, products.row], np.r_[pattern.col, products.col]
            )
            trace, entries = both[pattern.nnz :].real @ products.data, both[: pattern.nnz].imag / step
            sizes = np.abs(entries[on_diagonal])
            value, doubt = measure.c / trace, _MARGIN * sizes.sum() / trace
            gain = value / trace
        else:
            raise FloatingPointError("the scenario is too large for this criterion")
        entries[on_diagonal] += _MARGIN * world.terms * sizes
        by_row = quadratic_forms(rows, sparse.csr_array((entries, places)))
        return gain * np.maximum(world.per_owner(by_row), 0.0), value, float(doubt)
