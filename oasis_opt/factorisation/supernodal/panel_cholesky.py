"""One sparse Cholesky factorisation: its buffers, and the kernels that work on them."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.factorisation.supernodal import numeric, selected_inverse, solves
from oasis_opt.factorisation.supernodal.ordering import WIDEST
from oasis_opt.factorisation.supernodal.selected_inverse import Inverse
from oasis_opt.factorisation.supernodal.symbolic import Symbolic
from oasis_opt.kernels.vectors import LANES, aligned_columns, aligned_zeros

_STRETCH_SECONDS = 0.05  # A kernel does about this much work between two looks at the clock.


class PanelCholesky:
    """`buffer` is filled with a matrix, which `factorise` turns into its factor."""

    def __init__(self, symbolic: Symbolic, checkpoint: Callable[[], None]) -> None:
        self.symbolic = symbolic
        self._panels = symbolic.panels
        self._checkpoint = checkpoint
        steps = len(symbolic.variable_at)
        self.buffer = aligned_zeros(symbolic.size)
        self.inverse = np.ones(steps)  # By step: one over U's diagonal entry, or 0 for a dropped variable.
        self._upper = numeric.Upper(self.buffer, self.inverse)
        self._work = aligned_columns(steps + LANES)
        self._strip = aligned_zeros(LANES * (symbolic.longest_front + LANES))
        stretch = np.cumsum(symbolic.node_seconds) // _STRETCH_SECONDS
        edges = [*np.flatnonzero(np.diff(stretch, prepend=-1)).tolist(), len(stretch)]
        self._stretches = list(pairwise(edges))

    def factorise(self, diagonal: Floats, may_drop: bool) -> int:
        """`diagonal` is by step. Return one of the outcomes in `numeric`."""
        worst = numeric.FACTORED
        for begin, end in self._stretches:
            outcome = numeric.factorise(
                self._panels, begin, end, self._upper, diagonal, self._strip, may_drop
            )
            if outcome == numeric.FAILED:
                return outcome
            worst = max(worst, outcome)
            self._checkpoint()
        return worst

    def log_determinant(self) -> float:
        """That of the matrix without its dropped variables."""
        return -2 * float(np.log(self.inverse[self.inverse > 0]).sum())

    def solve(self, rows: Ints, scale: Floats, x: Floats, y: Floats) -> None:
        """y ← T A⁻¹ T x, where step p has the row `rows[p]` of x and y, or none if that is -1."""
        solves.solve(self._panels, self._upper, rows, scale, x, y, self._work)

    def selected_inverse(self) -> Floats:
        """The inverse, at the addresses of the factor. The array is used again by the next call."""
        selected_inverse.block_form(self._panels, self._upper, self._selected)
        for begin, end in reversed(self._stretches):
            selected_inverse.invert(self._panels, begin, end, self._selected)
            self._checkpoint()
        return self._selected.sigma

    def differentiate(self, change: Floats) -> Floats:
        """After `selected_inverse`: turn a change of the matrix into the change of that, in place.

        Return, by step, the diagonal of the change as it was when that step was eliminated.
        """
        panels = self._panels
        diagonal = np.empty(len(self.inverse))
        for begin, end in self._stretches:
            selected_inverse.differentiate_blocks(
                panels, begin, end, self._selected, change, diagonal, self._strip
            )
            self._checkpoint()
        for begin, end in reversed(self._stretches):
            selected_inverse.differentiate_inverse(panels, begin, end, self._selected, change)
            self._checkpoint()
        return diagonal

    @cached_property
    def _selected(self) -> Inverse:
        front = self.symbolic.longest_front
        return Inverse(
            blocks=aligned_zeros(len(self.buffer)),
            sigma=aligned_zeros(len(self.buffer)),
            square=aligned_zeros(front * front),
            scratch=aligned_zeros(5 * WIDEST * (WIDEST + front)),
        )
