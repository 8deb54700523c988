"""A cut on log det C[S, S] at whole selections: Hadamard's inequality in a metric of our choice.

Take the columns of C for the rows in S, and those of the identity for the others. That square matrix has the
determinant det C[S, S]. So for any triangular L, Hadamard's inequality gives

    log det C[S, S]  ≤  log det L  +  Σ_{i in S} log ‖L⁻¹ cᵢ‖  +  Σ_{i not in S} log ‖L⁻¹ eᵢ‖,

which is linear in the selection. The best L has L Lᵀ = C diag(μ x) C + diag(γ (1 − x)) for some weights x and
scalings μ and γ. With one μ and one γ for all rows, that is the matrix of Anstreicher's "linx" bound, whose
tangents this cut dominates. A pair for each row is much tighter. A candidate's rows share its weight.

Any weights and scalings give a valid cut, so the iteration that improves them may stop anywhere.
"""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.kernels.vectors import LANES, aligned_zeros
from oasis_opt.solving.candidate_space.hadamard_kernel import (
    CUT,
    ODDS,
    SCALINGS,
    Steps,
    Task,
    Work,
    lower_cut,
)
from oasis_opt.solving.candidate_space.readings import Readings

_SECONDS_PER_CUBE, _SECONDS_PER_ROW = 1.2e-10, 2e-7  # The nominal time of one step, by the number of rows.


@dataclass(frozen=True, eq=False)
class Guide:
    """A cut that holds for the feasible selections of a node, and the state of the iteration that led to it.

    The gain is at most `constant` plus the sum of `cut` over the further picks.
    """

    table: Floats  # A row for each free candidate.
    multipliers: Floats  # Of the side rows.
    constant: float

    @classmethod
    def first(cls, readings: Readings, picks: int, side_rows: int) -> "Guide":
        """Return even weights, and the scaling that suits the variance of the last pick."""
        variances = np.sort(readings.signal.diagonal() + readings.noise)
        size = len(variances) // readings.rows_each
        table = np.ones((size, SCALINGS + 2 * readings.rows_each))
        table[:, ODDS] = picks / (size - picks + 0.5)
        table[:, SCALINGS::2] = variances[-picks * readings.rows_each] ** -2.0
        return cls(table, np.zeros(side_rows), np.inf)

    @property
    def cut(self) -> Floats:
        return self.table[:, CUT]

    @property
    def weights(self) -> Floats:
        return np.asarray(self.table[:, ODDS] / (1 + self.table[:, ODDS]))

    def after(self, picked: Bools, kept: Bools) -> "Guide":
        """Return the guide for the candidates that are `kept` free, once these others are `picked`."""
        return Guide(self.table[kept], self.multipliers, self.constant + float(self.cut[picked].sum()))


class CutOptimiser:
    """It holds the work space for nodes of up to this many rows."""

    def __init__(self, rows: int) -> None:
        width = -(-rows // LANES) * LANES
        self._matrices = aligned_zeros(width * (4 * width + 2 * LANES))
        self._squares = aligned_zeros(2 * width)
        self._vectors = np.zeros((3, width))

    def lowered(self, guide: Guide, task: Task, steps: Steps) -> tuple[Guide, float]:
        """Return a guide with a cut that is no higher, and the nominal seconds that it took."""
        table, multipliers = guide.table.copy(), guide.multipliers.copy()
        work = Work(self._matrices, self._squares, self._vectors, np.argsort(-guide.cut))
        constant, taken = lower_cut(task, table, multipliers, guide.constant, steps, work)
        return Guide(table, multipliers, constant), taken * step_seconds(len(task.covariance))


def step_seconds(rows: int) -> float:
    return _SECONDS_PER_CUBE * rows**3 + _SECONDS_PER_ROW * rows
