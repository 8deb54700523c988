"""One sparse Cholesky factorisation: its buffers, and the kernels that work on them."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.factorisation.simd import LANES, aligned_columns, aligned_zeros
from oasis_opt.factorisation.supernodal import numeric, selected_inverse
from oasis_opt.factorisation.supernodal.symbolic import WIDEST, Symbolic

_STRETCH_SECONDS = 0.05  # A kernel does about this much work between two looks at the clock.


class PanelCholesky:
    """`buffer` is filled with a matrix, which `factorise` turns into its factor."""

    def __init__(self, symbolic: Symbolic, checkpoint: Callable[[], None]) -> None:
        self.symbolic, self._panels, self._checkpoint = symbolic, symbolic.panels, checkpoint
        steps = len(symbolic.variable_at)
        self.buffer = aligned_zeros(symbolic.size)
        self.inverse = np.ones(steps)  # By step: one over U's diagonal entry, or 0 for a dropped variable.
        self._work = aligned_columns(steps + LANES)
        self._strip = aligned_zeros(LANES * (symbolic.longest_front + LANES))
        stretch = np.cumsum(symbolic.node_seconds) // _STRETCH_SECONDS
        self._stretches = list(
            pairwise([*np.flatnonzero(np.diff(stretch, prepend=-1)).tolist(), len(stretch)])
        )

    def factorise(self, diagonal: Floats, may_drop: bool) -> int:
        """`diagonal` is by step. Gives one of the outcomes in `numeric`."""
        outcome = numeric.FACTORED
        for begin, end in self._stretches:
            arguments = self.buffer, diagonal, self.inverse, may_drop, self._strip
            outcome = max(outcome, numeric.factorise(self._panels, begin, end, *arguments))
            if outcome == numeric.FAILED:
                break
            self._checkpoint()
        return outcome

    def log_determinant(self) -> float:
        """That of the matrix without its dropped variables."""
        return -2 * float(np.log(self.inverse[self.inverse > 0]).sum())

    def solve(self, rows: Ints, scale: Floats, x: Floats, y: Floats) -> None:
        """y ← T A⁻¹ T x, where step p has the row `rows[p]` of x and y, or none if that is -1."""
        numeric.solve(self._panels, self.buffer, self.inverse, rows, scale, x, y, self._work)

    def selected_inverse(self) -> Floats:
        """The inverse, at the addresses of the factor. The array is used again by the next call."""
        blocks, sigma, square, scratch = self._inverse_arrays
        selected_inverse.block_form(self._panels, self.buffer, self.inverse, blocks, scratch)
        for begin, end in reversed(self._stretches):
            selected_inverse.invert(self._panels, begin, end, blocks, sigma, square, scratch)
            self._checkpoint()
        return sigma

    def differentiate(self, change: Floats) -> Floats:
        """After `selected_inverse`: turn a change of the matrix into the change of that, in place.

        Gives, by step, the diagonal of the change as it was when that step was eliminated.
        """
        (blocks, sigma, square, scratch), diagonal = self._inverse_arrays, np.empty(len(self.inverse))
        for begin, end in self._stretches:
            selected_inverse.differentiate_blocks(
                self._panels, begin, end, blocks, change, diagonal, self._strip, scratch
            )
            self._checkpoint()
        for begin, end in reversed(self._stretches):
            selected_inverse.differentiate_inverse(
                self._panels, begin, end, blocks, sigma, change, square, scratch
            )
            self._checkpoint()
        return diagonal

    @cached_property
    def _inverse_arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        size, front = len(self.buffer), self.symbolic.longest_front
        scratch = aligned_zeros(5 * WIDEST * (WIDEST + front))
        return aligned_zeros(size), aligned_zeros(size), aligned_zeros(front * front), scratch
