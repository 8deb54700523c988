"""What every factorisation offers: I(w) factored at some weights, and the solves that criteria are made of.

The words that this package uses:

- `weights` has one entry per candidate, and then a 1 for the prior. Candidates and the prior are the *owners*
  of the Jacobian's rows.
- An `x` holds eight directions in the variables of interest, as columns. Eight is the width of the
  processor's vectors, so eight solves cost about as much as one. A factorisation chooses the order of the
  rows: the *place* of a variable is its row in x. Rows of zeros pad x to `width`.
- A `z` holds the same directions *lifted*: it has a row for every column of the Jacobian, and its nuisance
  values are those that make ‖J z‖ least. Then xᵀ S x = ‖J z‖².
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from oasis_opt import deadline
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.factorisation import eigen
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.kernels.vectors import LANES, aligned_columns

# Where S has no Cholesky factor, these shares of its diagonal are added in turn until it has one.
_RIDGES = (1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1.0)
# Inverse iteration settles in this many steps unless more than eight of the lowest eigenvalues are close.
_QUICK_STEPS = 12
_LARGEST_DENSE = 1500  # Then a dense eigensolver takes over, if S is no larger than this.
_MOST_STEPS = 1000  # Otherwise the iteration goes on.
_STEPS_TO_A_NULL = 3

_Product = Callable[[Floats, Floats], None]  # It writes a matrix times its first argument to its second.


class Squares(NamedTuple):
    """What a cut needs to know about a Z of many columns."""

    by_owner: Floats  # An upper bound on ‖J_k Z‖², for each owner that was asked for.
    total: float  # The best estimate of their weighted sum, which has no allowance for rounding.
    trace: float  # tr(KᵀX), where Z solves for some K.


class VarianceSolver(Protocol):
    """Solves for one K at the weights that its factor holds."""

    def squares(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        """The squares of the lifted X = S⁻¹ K. If `rough`, they may have a larger allowance for rounding."""

    @property
    def whole_z(self) -> Floats | None:
        """The latest Z, if this solver holds all its columns at once."""


class Factor(ABC):
    """A scenario's information matrix, which `update` factors at one set of weights at a time."""

    def __init__(self, rows: OwnedRows, interest: Ints, places: Ints, width: int) -> None:
        self.rows = rows
        self.n = len(interest)
        self.width = width
        self.variables = rows.variables
        self.places = places  # The place of each variable of interest, in the order of the rows of S.
        self.interest_columns = interest[np.argsort(places)]  # The Jacobian's column at each place.
        self.checkpoint: Callable[[], None] = deadline.check  # Long loops call this, and it may raise.
        # What `update` leaves behind:
        self.ridge = 0.0  # The share of `diagonal` that had to be added to S.
        self.unclear = False  # A nuisance block's rank was unclear, or an eigenvector did not settle.
        self.diagonal = np.ones(width)  # That of I(w), by place. A stand-in replaces each 0.
        self.unseen = np.zeros(0, np.int64)  # The places that had such a 0.
        self._ones = np.ones(width)
        self._scratch = self.new_x()
        self._random = self.new_x()
        self._random[: self.n] = np.random.default_rng(0).standard_normal((self.n, LANES))

    def new_x(self) -> Floats:
        return aligned_columns(self.width)

    def new_z(self) -> Floats:
        return aligned_columns(self.variables)

    # What each factorisation provides.

    @abstractmethod
    def set_background(self, weights: Floats) -> None:
        """Keep I(weights), so that `update` can add a share of it at the cost of one copy."""

    @abstractmethod
    def interest_diagonal(self, weights: Floats) -> Floats:
        """The diagonal of I(weights) for the variables of interest, by place. It spoils the factor."""

    @abstractmethod
    def column_diagonal(self) -> Floats:
        """The diagonal of the factored I(w), for every column of the Jacobian."""

    @abstractmethod
    def log_determinant(self) -> float:
        """That of S."""

    @abstractmethod
    def apply_inverse(self, scale: Floats, x: Floats, y: Floats) -> None:
        """y ← T S⁻¹ T x, with T = diag(scale). x and y may be the same array."""

    @abstractmethod
    def solve_all(self, z: Floats, x: Floats) -> None:
        """x ← the part of interest of I⁻¹ z. Here z is any right-hand side in I's range, and is spoilt."""

    @abstractmethod
    def lift(self, x: Floats, z: Floats, first_column: int = 0) -> None:
        """Write the lifted x to eight columns of z."""

    @abstractmethod
    def dropped_directions(self, z: Floats) -> bool:
        """z ← a sum of the nuisance directions that were taken for unseen, each of about unit size.

        Return False, and leaves z alone, if there is no such direction among the variables that have rows.
        """

    @abstractmethod
    def leverages(self, weights: Floats, asked: Ints, rough: bool) -> Squares:
        """The squares of a lifted X for which X Xᵀ = S⁻¹."""

    @abstractmethod
    def variance_solver(self, K: Sparse) -> VarianceSolver:
        """A solver for this K, which has a row per place."""

    @abstractmethod
    def _try_to_factor(self, weights: Floats, blend: float, added: Floats | None) -> bool:
        """Factor with the present `ridge`, or return False if a pivot fails."""

    # What follows from those.

    def update(
        self, weights: Floats, blend: float = 0.0, added: Floats | None = None, singular: bool = False
    ) -> None:
        """Factor I(weights) + blend · background + diag(added), where `added` has an entry per place.

        If the caller knows that S is `singular`, the attempt without a ridge is left out.
        """
        for self.ridge in _RIDGES if singular else (0.0, *_RIDGES):
            if self._try_to_factor(weights, blend, added):
                return
            self.checkpoint()
        raise FloatingPointError("the information matrix overflows double precision")

    def solve(self, x: Floats) -> None:
        """x ← S⁻¹ x."""
        self.apply_inverse(self._ones, x, x)

    def estimate_scaled_eigenvalue(self, x: Floats) -> float:
        """An estimate from above, good to a small factor, of λmin of S when I is scaled to a unit diagonal.

        It is one step of inverse iteration, and leaves in x a start for `lowest_scaled_eigenvectors`.
        """
        scale = np.sqrt(self.diagonal)
        self.apply_inverse(scale, self._random, x)
        estimate = float(np.vdot(x, self._random) / np.vdot(x, x))
        x /= scale[:, None]
        return estimate

    def lowest_scaled_eigenvectors(self, x: Floats) -> None:
        """Go on from `estimate_scaled_eigenvalue` to the eigenvectors, each with xᵀ diag(I) x = 1."""
        scale = np.sqrt(self.diagonal)
        x *= scale[:, None]
        steps = 3 if self.ridge <= _RIDGES[0] else 10
        self._iterate(partial(self.apply_inverse, scale), x, tolerance=1e-14, steps=steps)
        x /= scale[:, None]

    def lowest_against(self, x: Floats, added: Floats) -> Iterator[None]:
        """After an `update` that `added` this tiny diagonal: x ← the directions where S is least beside it.

        It pauses twice, with a rough x and then a better one. A direction that S does not see usually
        outgrows the others so fast that the first will do.
        """
        scale = self._ones.copy()
        scale[: self.n] = np.sqrt(added)
        x[:] = self._random
        for _ in range(_STEPS_TO_A_NULL):
            self.apply_inverse(scale, x, x)
        x /= scale[:, None]
        yield
        x[:] = self._random
        self._iterate(partial(self.apply_inverse, scale), x, tolerance=1e-20, steps=2 * _STEPS_TO_A_NULL)
        x /= scale[:, None]
        yield

    def lowest_eigenvectors(
        self, x: Floats, tolerance: float, shrinking: tuple[Floats, Floats] | None = None
    ) -> None:
        """x ← the lowest unit eigenvectors of S. The first has its eigenvalue to `tolerance`.

        `shrinking` is orthonormal rows U and shares s, which make the matrix T = 1 − Uᵀ diag(s) U. With it,
        the directions are those in which xᵀ S x / ‖T x‖² is least, and each has ‖T x‖ = 1.
        """

        def multiply(v: Floats, y: Floats) -> None:
            if shrinking is None:
                self.apply_inverse(self._ones, v, y)
            else:
                eigen.shrink(v, *shrinking, y)
                self.solve(y)
                eigen.shrink(y, *shrinking, y)

        x[:] = self._random  # A start from an earlier call could lack the lowest, and settle on the next.
        dense = self.n <= _LARGEST_DENSE
        steps = max(_QUICK_STEPS, self.n // 10) if dense else _MOST_STEPS
        if not self._iterate(multiply, x, tolerance, steps):
            if dense:
                self._by_dense_algebra(multiply, x)
            else:
                self.unclear = True
        if shrinking is not None:  # For an eigenvector v of T S⁻¹ T, the direction is S⁻¹ T v.
            eigen.shrink(x, *shrinking, x)
            self.solve(x)
            eigen.shrink(x, *shrinking, self._scratch)
            lengths = np.sqrt(np.einsum("pa,pa->a", self._scratch, self._scratch))
            x /= np.where(lengths > 0, lengths, 1.0)

    def _by_dense_algebra(self, multiply: _Product, x: Floats) -> None:
        from scipy.linalg import eigh

        matrix = np.empty((self.width, self.width))
        wanted = min(LANES, self.n)
        for first in range(0, self.width, LANES):
            self.checkpoint()
            x[:] = np.eye(self.width, LANES, -first)
            multiply(x, self._scratch)
            matrix[:, first : first + LANES] = self._scratch
        x[:] = 0.0
        x[: self.n, :wanted] = eigh(matrix[: self.n, : self.n], driver="evd")[1][:, : -wanted - 1 : -1]
        self._iterate(multiply, x, tolerance=0.0, steps=1)

    def _iterate(self, multiply: _Product, x: Floats, tolerance: float, steps: int) -> bool:
        """Move x towards the leading eigenvectors of a symmetric matrix. True if the first one settled."""
        eigen.orthonormalise(x)
        for _ in range(steps):
            multiply(x, self._scratch)
            if eigen.rayleigh_ritz(x, self._scratch, tolerance):
                return True
            self.checkpoint()
        return False

    def _regularised(self, diagonal: Floats, added: Floats | None) -> Floats:
        """Note this diagonal of I(w) for the variables of interest, and return what is to be factored."""
        self.unseen = (diagonal == 0).nonzero()[0]
        raised = diagonal.copy() if added is None else diagonal + added
        if len(self.unseen):
            least = diagonal[diagonal > 0].min(initial=1.0)
            diagonal[self.unseen] = least if added is None else added[self.unseen]
        self.diagonal[: self.n] = diagonal
        return raised + self.ridge * diagonal if self.ridge else raised
