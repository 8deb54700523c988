"""An upper bound on the value under a bias, for a selection whose information is never factored.

Take one combination k = K q of the variables, with ‖q‖ = 1. Its squared error is a part of the whole. It is
the variance kᵀ S⁻¹ k plus the squared bias ‖Bᵀ J z‖², where z is the lifted x = S⁻¹ k. Now take any other x̃,
with the lifted z̃ and the residual r = k − S x̃. Then ‖J z − J z̃‖² = rᵀ S⁻¹ r. So for any unit vector u,

    ‖Bᵀ J z‖ ≥ uᵀ Bᵀ J z̃ − ‖B u‖ √(rᵀ S⁻¹ r),    and    kᵀ S⁻¹ k ≥ x̃ᵀ (k + r).

A *base* is the selection less one pick. Its S is lower, so its inverse bounds rᵀ S⁻¹ r from above, and one
factorisation serves all the selections that share it. Conjugate gradients find x̃, with the pool's centre as
the preconditioner. We take the q of the centre's largest variance, since the bias is mostly along it too.
Most selections have many times the best one's error, so about three steps rule them out.
"""

from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.evaluation.shortcuts.bias_kernels import (
    LARGEST_BLOCK,
    Group,
    Information,
    Products,
    invert_blocks,
    multiply,
)
from oasis_opt.evaluation.shortcuts.bias_tables import MOST_ENTRIES, information_of
from oasis_opt.evaluation.singularity import SingularityTest
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES, aligned_columns
from oasis_opt.standard.scenario import Scenario

_MOST_VARIABLES = 1000  # Of interest. The preconditioner is a dense matrix.
_MOST_STEPS = 12  # More would cost as much as the selection's own factorisation.
_POWER_STEPS = 20
_TRUSTED = 1e-11  # A base with a lower scaled eigenvalue is not used.
# At that eigenvalue a solve with the base errs by about 1e-5, so this factor on its results is ample.
_RAISED = 1.01
# A product with I errs by this share of z, both scaled by I's diagonal. That error is a further residual, and
# the root of I's least scaled eigenvalue turns its length into a bound on its part of √(rᵀ S⁻¹ r).
_PRODUCT_ROUNDING = 4e-15
_GAIN_ROUNDING = 1e-9  # The error of an entry of BᵀB, as a share of its two columns' lengths.


def rough_bias_applies(scenario: Scenario, owners: int) -> bool:
    """Whether it has a bias, and is small enough. Its strips may still turn out to be too long."""
    if scenario.bias is None or len(scenario.interest) > _MOST_VARIABLES:
        return False
    sizes = np.bincount(scenario.blocks + 1)[1:]
    size = int(sizes.max(initial=1))
    slots = len(scenario.interest) + size * len(sizes)
    return size <= LARGEST_BLOCK and slots * (scenario.bias.shape[1] + owners * (size + 1)) <= MOST_ENTRIES


def rough_bias(
    scenario: Scenario, factor: Factor, K: Sparse, constant: float, centre: Floats
) -> "RoughBias | None":
    """The bound for a scenario to which it applies. `K` has a row per place, and `centre` one per owner."""
    information = information_of(scenario, factor)
    if information is None:
        return None
    assert scenario.bias is not None
    factor.update(centre)
    inverse = _solved(factor, np.eye(factor.n, factor.width))
    q = np.random.default_rng(0).standard_normal(K.shape[1])
    for _ in range(_POWER_STEPS):
        q = K.T @ (inverse[:, : factor.n] @ (K @ q))
        q /= np.abs(q).max() or 1.0
    if not (np.isfinite(q).all() and q.any()):
        return None
    k = K @ q / np.linalg.norm(q) / np.sqrt(constant)
    products = sparse.csr_array(scenario.bias.T @ scenario.bias)
    return RoughBias(factor, information, np.pad(k, (0, factor.width - factor.n)), inverse, products)


class RoughBias:
    """`k` is scaled so that one over its squared error bounds the value. `bias_products` is BᵀB."""

    def __init__(
        self,
        factor: Factor,
        information: Information,
        k: Floats,
        preconditioner: Floats,
        bias_products: Sparse,
    ) -> None:
        self._factor = factor
        self._singularity = SingularityTest(factor, None)
        self._information = information
        self._k = k
        self._preconditioner = preconditioner
        self._bias_products = bias_products
        self._bias_lengths = np.sqrt(bias_products.diagonal())

    def bounds(self, base: Floats, picks: Ints, needed: Floats) -> Floats:
        """A bound on the value of the `base`, which has a weight per owner, with each of these picks added.

        The work on one ends when it is at most its entry of `needed`, or plainly never will be.
        """
        information = self._information
        count = len(picks)
        bounds = np.full(count, np.inf)
        eigenvalues = self._factor_base(base, picks)
        if eigenvalues is None:
            return bounds
        group = Group(base, picks, aligned_columns(count, information.blocks.shape[1]))
        pivots = np.empty(count)
        # A second copy of a candidate has the same rows, which cannot raise a rank.
        added_rows = information.block_rows[picks] * (base[picks, None] == 0)
        invert_blocks(information, group, information.block_rows[base > 0].sum(axis=0) + added_rows, pivots)
        eigenvalues *= pivots  # That of the whole I is about this or more.

        # From here on, the arrays have a row for each selection that is still being worked on.
        rows = np.flatnonzero(eigenvalues > 0)
        z = aligned_columns(len(rows), information.diagonals.shape[1])
        x = np.zeros((len(rows), len(self._k)))
        r = x + self._k
        direction = np.zeros_like(x)
        biases = np.zeros((len(rows), len(information.error_owners)))
        last_energy = np.ones(len(rows))
        rounding = np.zeros(len(rows))
        for _ in range(_MOST_STEPS if len(rows) else 0):
            descent = r[:, : self._factor.n] @ self._preconditioner
            energy = _dots(r, descent)
            direction = descent + (energy / last_energy)[:, None] * direction
            found = Products(np.empty_like(x), np.empty_like(biases), np.empty(len(rows)))
            multiply(information, group, rows, direction, z, found)
            step = energy / _dots(direction, found.forces)
            x += step[:, None] * direction
            r -= step[:, None] * found.forces
            biases += step[:, None] * found.biases
            rounding += _PRODUCT_ROUNDING * np.abs(step) * np.sqrt(found.sizes / eigenvalues[rows])

            least, most = self._squared_errors(x, r, biases, rounding)
            bounds[rows] = np.fmin(bounds[rows], _RAISED / least)
            is_open = (bounds[rows] > needed[rows]) & (_RAISED / most < needed[rows])
            if not is_open.any():
                break
            state: tuple[Any, ...] = rows, x, r, direction, biases, energy, rounding
            rows, x, r, direction, biases, last_energy, rounding = (each[is_open] for each in state)
        return bounds

    def _factor_base(self, base: Floats, picks: Ints) -> Floats | None:
        """Return the base's least eigenvalue when it is scaled by each selection's diagonal, or None."""
        factor = self._factor
        factor.update(base)
        if factor.ridge or factor.unclear or len(factor.unseen):
            return None
        eigenvalue = factor.estimate_scaled_eigenvalue(factor.new_x())
        if not eigenvalue > _TRUSTED or self._singularity.dropped_a_seen_direction(base):
            return None
        growth = self._information.diagonals[picks, : factor.n] / factor.diagonal[: factor.n]
        return np.asarray(eigenvalue / (1 + growth.max(axis=1)))

    def _squared_errors(
        self, x: Floats, r: Floats, biases: Floats, rounding: Floats
    ) -> tuple[Floats, Floats]:
        """Lower bounds on the squared errors, and about the most to which further steps could raise them."""
        distances = _RAISED * np.sqrt(_dots(r, _solved(self._factor, r))) + rounding  # From J z̃ to J z.
        lengths = np.linalg.norm(biases, axis=1)
        u = biases / np.where(lengths > 0, lengths, 1.0)[:, None]
        # The terms of uᵀ BᵀB u may cancel, so it gets a share of their sizes.
        gains = (
            _dots((self._bias_products @ u.T).T, u) + _GAIN_ROUNDING * (np.abs(u) @ self._bias_lengths) ** 2
        )
        doubts = np.sqrt(gains) * distances
        deviations = np.sqrt(np.maximum(_dots(x, self._k + r), 0.0))
        least = np.maximum(deviations - 2 * rounding, 0.0) ** 2 + np.maximum(lengths - doubts, 0.0) ** 2
        return least, deviations**2 + distances**2 + (lengths + doubts) ** 2


def _solved(factor: Factor, sides: Floats) -> Floats:
    """S⁻¹ times each row, at the weights that the factor holds."""
    x = factor.new_x()
    solved = np.empty_like(sides)
    for first in range(0, len(sides), LANES):
        own = sides[first : first + LANES]
        x.fill(0.0)
        x[:, : len(own)] = own.T
        factor.solve(x)
        solved[first : first + LANES] = x.T[: len(own)]
    return solved


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("sp,sp->s", left, right))
