"""The interface between a criterion and the rest of the core.

A criterion is a function of S, the information about the variables of interest. It must be concave, grow
with S, and double when S does. It is then the least of ‖J Z‖² / scale(X) over all matrices Z, where X is the
rows of Z for the variables of interest. Each Z thus gives a *cut*: an upper bound on the value that is linear
in the weights. A formula says what `scale` is, and which Z makes the cut tight.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from oasis_opt.arrays import Floats, Ints, Sparse

if TYPE_CHECKING:
    from oasis_opt.factorisation.factor import Factor


class Cuts(NamedTuple):
    coefficients: Floats  # A row per cut, the tight one first, and a column per owner that was asked for.
    value: float  # The tight cut at its own weights.
    z: Floats | None = None  # The eigenvectors under E, or the Z of a summed variance if it was held whole.
    trace: float = 0.0  # For a summed variance, tr(KᵀX).


class CutMaker(Protocol):
    def __call__(self, weights: Floats, asked: Ints, rough: bool) -> Cuts:
        """The cuts at the weights that the factor holds. `rough` ones are valid too, but less tight."""


class Cone(NamedTuple):
    """Constraints of CVXPY which say that `unit` · t is at most the value."""

    unit: float
    constraints: list[Any]
    dual_z: Callable[[], Floats]  # After a solve, the Z of a cut, read from the dual.


class Restated(NamedTuple):
    """A criterion's kind, and its matrix and constant for one scenario."""

    kind: str
    matrix: Sparse | None = None
    constant: float = 1.0


class Formula(ABC):
    """One criterion in one scenario, which has n variables of interest."""

    place_in_lists: ClassVar[int] = 100
    needs_matrix: ClassVar[bool] = False
    allows_matrix: ClassVar[bool] = False
    needs_whole_inverse: ClassVar[bool] = False  # Whether its cuts use `Factor.leverages`.

    # If the value is c / tr(Kᵀ S⁻¹ K), then this is (K, c). Such a criterion has cheaper cuts in a search.
    summed_variance: tuple[Sparse, float] | None = None
    # Whether the value is the least eigenvalue of S itself. That too has cheaper cuts in a search.
    is_least_eigenvalue = False
    # If the value can be above 0 where S is singular, then this matrix has to stay in the range of S.
    must_be_in_range: Sparse | None = None
    # The number of columns that X must have, if that is fixed.
    columns: int | None = None
    # The number of columns in each block of the matrix, for a criterion that has blocks.
    block = 1

    def __init__(self, n: int, matrix: Sparse | None, constant: float) -> None:
        self.n, self.matrix, self.constant = n, matrix, constant

    @abstractmethod
    def scale(self, x: Floats) -> float:
        """scale(X) for any X, lowered by its own rounding error."""

    @abstractmethod
    def cut_maker(self, factor: Factor) -> CutMaker:
        """A function that takes cuts from this factor. It may keep work arrays between calls."""

    @abstractmethod
    def value(self, inverse_root: Floats, log_determinant: float) -> float:
        """The value by dense algebra, given R with RᵀR = S⁻¹ (or a generalised inverse), and log det S."""

    def cone(self, cvxpy: Any, embedding: Floats, information: Any, t: Any) -> Cone:
        """The criterion in a cone program. Up to a change of basis, `embedding` is the columns of the
        identity for the variables of interest, and `information` is the expression I(w).
        """
        raise NotImplementedError

    def in_basis(self, basis: Floats) -> Restated | None:
        """The criterion that gives Bᵀ S B the value that this one gives S, for a B of determinant ±1.

        None means that there is no such criterion, and the variables of interest then stay as they are.
        """
        return None


def psd_root(matrix: Floats) -> Floats:
    """R for which R Rᵀ is the nearest positive semidefinite matrix, its longest columns first."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]
