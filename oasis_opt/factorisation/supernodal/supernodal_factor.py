"""The general sparse factorisation behind the interface of `Factor`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints, Sparse
from oasis_opt.factorisation.column_solves import ColumnSolves
from oasis_opt.factorisation.factor import Factor, Squares, VarianceSolver
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.factorisation.supernodal import numeric
from oasis_opt.factorisation.supernodal.assembly import list_entries
from oasis_opt.factorisation.supernodal.groups import Groups
from oasis_opt.factorisation.supernodal.nuisance import NuisanceFactor
from oasis_opt.factorisation.supernodal.panel_cholesky import PanelCholesky
from oasis_opt.factorisation.supernodal.symbolic import Symbolic, analyse
from oasis_opt.factorisation.supernodal.variances import MARGIN, SelectedVariances, fits_the_pattern
from oasis_opt.kernels.vectors import LANES

# A ridge this large has not helped, so it is added to the nuisance variables too.
_NUISANCE_RIDGE_FROM = 1e-9
_TIMES_THE_MISS = 1000  # The owners' errors may nearly cancel in their sum.
_UNCLEAR_DETERMINANT = 1e-7  # A larger relative error of D's value is reported.
_FEW_COLUMNS = 12 * LANES  # For a K with no more columns than this, a solve for each is quicker.


@dataclass(frozen=True, eq=False)
class Plan:
    """What is known before any number is touched, and is enough to predict the cost."""

    is_nuisance: Bools
    firsts: Ints  # The first column of each group.
    graph: Sparse
    symbolic: Symbolic

    @classmethod
    def of(cls, groups: Groups, checkpoint: Callable[[], None]) -> "Plan":
        is_nuisance, firsts, graph = groups
        checkpoint()
        return cls(is_nuisance, firsts, graph, analyse(graph, np.diff(firsts), checkpoint))

    def uses_selected_inverse(self, K: Sparse, columns: Ints) -> bool:
        """For a K whose rows stand for these columns of the Jacobian."""
        return K.shape[1] > _FEW_COLUMNS and fits_the_pattern(
            K, np.searchsorted(self.firsts, columns, "right")
        )


class SupernodalFactor(Factor):
    """A variable's place is simply its row of S."""

    def __init__(self, rows: OwnedRows, interest: Ints, plan: Plan, checkpoint: Callable[[], None]) -> None:
        super().__init__(rows, interest, np.arange(len(interest)), -(-len(interest) // LANES) * LANES)
        self.checkpoint = checkpoint
        self._plan = plan
        symbolic = plan.symbolic
        self.lists = list_entries(rows, symbolic, checkpoint)
        self.cholesky = PanelCholesky(symbolic, lambda: self.checkpoint())
        self.on_diagonal = symbolic.diagonal_addresses[symbolic.step_of]  # By column.
        self._nuisance = None
        if plan.is_nuisance.any():
            pairs = self.lists.pairs
            self._nuisance = NuisanceFactor(
                plan.graph, plan.firsts, plan.is_nuisance, pairs, lambda: self.checkpoint()
            )
        self._place_at = np.full(self.variables, -1)  # By step.
        self._place_at[symbolic.step_of[interest]] = np.arange(self.n)
        self._background: Floats | None = None
        self._column_diagonal = np.ones(self.variables)
        self._lifted = self.new_z()

    def set_background(self, weights: Floats) -> None:
        self._background = np.zeros_like(self.cholesky.buffer)
        self.lists.add_to(self._background, weights)

    def interest_diagonal(self, weights: Floats) -> Floats:
        return np.asarray(self._assemble(weights, 0.0)[self.on_diagonal[self.interest_columns]])

    def column_diagonal(self) -> Floats:
        return self._column_diagonal

    def log_determinant(self) -> float:
        return self.cholesky.log_determinant() - (
            self._nuisance.cholesky.log_determinant() if self._nuisance else 0.0
        )

    def apply_inverse(self, scale: Floats, x: Floats, y: Floats) -> None:
        self.cholesky.solve(self._place_at, scale, x, y)
        y[self.n :] = 0.0

    def solve_all(self, z: Floats, x: Floats) -> None:
        self.cholesky.solve(self.cholesky.symbolic.variable_at, np.ones(self.variables), z, z)
        x[: self.n] = z[self.interest_columns]

    def lift(self, x: Floats, z: Floats, first_column: int = 0) -> None:
        self._lifted.fill(0.0)
        self._lifted[self.interest_columns] = x[: self.n]
        if self._nuisance:
            self._nuisance.fit(self._lifted)
        z[:, first_column : first_column + LANES] = self._lifted

    def dropped_directions(self, z: Floats) -> bool:
        if not self._nuisance:
            return False
        dropped = self._nuisance.columns[~self._nuisance.kept]
        if not len(dropped := dropped[self._column_diagonal[dropped] > 0]):
            return False
        z.fill(0.0)
        # The amounts are irregular, so that the directions cannot cancel each other.
        z[dropped] = ((2 + np.sin(dropped)) / np.sqrt(self._column_diagonal[dropped]))[:, None]
        self._nuisance.fit(z)
        return True

    def leverages(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        """The lifted S⁻¹ is I⁻¹ less the inverse of the nuisance block, both taken on the pattern."""
        sigma = self.cholesky.selected_inverse()
        nuisance = self._nuisance
        error = 0.0
        variances = sigma[self.on_diagonal]
        total = float(self.n)
        if nuisance:
            # The two factors round differently, by a share of the nuisance inverse that grows with its
            # condition.
            own = nuisance.cholesky.selected_inverse()
            by_step = own[nuisance.cholesky.symbolic.diagonal_addresses]
            error = MARGIN * float(
                by_step @ self._column_diagonal[nuisance.columns[nuisance.cholesky.symbolic.variable_at]]
            )
            sigma[nuisance.whole_addresses] -= (1 - error) * own[nuisance.own_addresses]
            total += error * np.count_nonzero(nuisance.kept)
            self.unclear |= error > _UNCLEAR_DETERMINANT * self.n
        by_owner = self.traces_with(sigma, variances, weights, total) * (1 + error / self.n)
        return Squares(by_owner[asked], float(self.n), 0.0)

    def traces_with(self, matrix: Floats, sizes: Floats, weights: Floats, total: float) -> Floats:
        """Upper bounds on each owner's tr(I_k M), for a semidefinite M on the pattern, which is spoilt.

        The terms cancel, and an entry of M is in error by a share of √(sᵢ sⱼ), for these `sizes` by column.
        Raising the diagonal covers that, by Cauchy-Schwarz. An ill-conditioned supernode can make the error
        far larger. That shows in the traces' weighted sum, which should be `total`, so the diagonal is raised
        until the allowance dwarfs what that sum misses.
        """
        raised = MARGIN * self.rows.longest * np.abs(sizes)
        matrix[self.on_diagonal] = (matrix[self.on_diagonal] + raised) / 2
        traces = 2 * self.lists.sums_with(matrix)
        allowance = float(self._column_diagonal @ raised)
        needed = _TIMES_THE_MISS * abs(float(traces @ weights) - allowance - total)
        if needed > allowance > 0:
            matrix[self.on_diagonal] += needed / allowance * raised / 2
            traces = 2 * self.lists.sums_with(matrix)
        return np.maximum(traces, 0.0)

    def variance_solver(self, K: Sparse) -> VarianceSolver:
        if self._plan.uses_selected_inverse(K, self.interest_columns):
            return SelectedVariances(self, K)
        return ColumnSolves(self, K, self.solve)

    def _assemble(self, weights: Floats, blend: float) -> Floats:
        buffer = self.cholesky.buffer
        if blend and self._background is not None:
            np.multiply(self._background, blend, out=buffer)
        else:
            buffer.fill(0.0)
        self.lists.add_to(buffer, weights)
        return buffer

    def _try_to_factor(self, weights: Floats, blend: float, added: Floats | None) -> bool:
        buffer = self._assemble(weights, blend)
        interest = self.interest_columns
        kept = np.ones(self.variables)
        diagonal = self._column_diagonal = buffer[self.on_diagonal]
        self.unclear = False
        if self._nuisance:
            if self.ridge >= _NUISANCE_RIDGE_FROM:
                buffer[self.on_diagonal[self._nuisance.columns]] *= 1 + self.ridge
            self.unclear = self._nuisance.factorise(buffer)
            kept[self._nuisance.columns] = self._nuisance.kept
        buffer[self.on_diagonal[interest]] = self._regularised(diagonal[interest], added)
        diagonal[interest] = self.diagonal[: self.n]
        order = self.cholesky.symbolic.variable_at
        self.cholesky.inverse[:] = kept[order]
        return self.cholesky.factorise(diagonal[order], may_drop=False) != numeric.FAILED
