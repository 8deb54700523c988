"""One D or L on candidates of one row each, with its values and cuts at many weights at once.

The mathematics, and the allowance for rounding, are those of `tree/cuts.py` and `tree/curvature.py`.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.kernels.compiling import would_wait
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Criterion, roots_of
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import dense_scenarios, fits
from oasis_solvers.heuristics.tabu import tabu_applies
from oasis_solvers.heuristics.tabu_kernel.walk import walk_on
from oasis_solvers.tree.branching import advance
from oasis_solvers.tree.search import tree_applies

_RIDGE = 1e-11  # This share of the mean diagonal keeps a singular matrix positive definite for LAPACK.
_EPSILON = 2.0**-52
_RAISED = 1e-9


def starts_uncompiled(run: Run) -> bool:
    """Whether the problem is such a design, and the kernels for it would have to be compiled first."""
    # Both kernels are asked for, since asking has them compiled for the next run.
    return is_small_design(run) and any([would_wait(walk_on), would_wait(advance)])


def is_small_design(run: Run) -> bool:
    instance, tuning = run.instance, TUNING.uncompiled
    return (
        len(instance.parts) == 1
        and instance.criterion.kind in ("D", "A", "L")
        and instance.size <= tuning.most_candidates
        and not instance.constraints.region.side_row_count
        and run.top == 1
        and fits(instance, tuning.most_variables)
        and tabu_applies(run)
        and tree_applies(run)
    )


class Tangents(NamedTuple):
    """Each has a row for each of the weights. The cut there is `value * (slopes @ w + offset)`."""

    values: Floats
    slopes: Floats
    offsets: Floats
    whitened: Floats  # (weights, variable, candidate): W x, where W M Wᵀ = 1.
    images: Floats  # (weights, column of Z, candidate): Zᵀ x.
    scales: Floats


class Design:
    def __init__(self, run: Run) -> None:
        (root,) = roots_of(run.instance, [dense for dense in dense_scenarios(run) if dense])
        assert isinstance(root, Criterion)
        self.dense = dense = root.dense
        self.picks = Picks.of(run.instance)
        self.size = len(self.picks.lower)
        # The columns are the candidates' rows, the dummy's, and then the prior's.
        self._columns = np.vstack([dense.rows[:, 0], np.zeros(dense.variables), dense.prior]).T
        self._K = np.pad(dense.narrow_k, ((dense.nuisance, 0), (0, 0)))
        self.is_determinant = dense.kind == "D"

    def tangents(self, weights: Floats) -> Tangents:
        dense, columns, n = self.dense, self._columns, self.dense.variables
        with_prior = np.hstack([weights, np.ones((len(weights), len(dense.prior)))])
        information = (columns * with_prior[:, None]) @ columns.T
        ridge = 1e-30 + _RIDGE * np.einsum("baa->b", information) / n
        W = np.tril(np.linalg.inv(np.linalg.cholesky(information + ridge[:, None, None] * np.eye(n))))
        whitened = W @ columns
        if self.is_determinant:
            lifted, images = W[:, dense.nuisance :], whitened[:, dense.nuisance :]
            scales = np.full(len(weights), float(n - dense.nuisance))
            diagonal = np.einsum("baa->ba", W)[:, dense.nuisance :]
            values = dense.constant * np.exp(-2 * np.log(diagonal).mean(axis=1))
        else:
            lifted = (W @ self._K).mT @ W
            images = lifted @ columns
            products = lifted * self._K.T
            rounding = self._K.size * _EPSILON * np.abs(products).sum(axis=(1, 2))
            scales = np.maximum(products.sum(axis=(1, 2)) - rounding, 1e-150)
            values = dense.constant / scales

        errors = 2 / _RAISED * ((n + 2) * _EPSILON) ** 2 * np.einsum("bca,bca->b", lifted, lifted)
        squares = (1 + _RAISED) * np.einsum("bck,bck->bk", images, images)
        by_column = (squares + np.outer(errors, np.square(columns).sum(axis=0))) / scales[:, None]
        return Tangents(
            values=values,
            slopes=by_column[:, : self.size],
            offsets=by_column[:, self.size :].sum(axis=1),
            whitened=whitened[:, :, : self.size],
            images=images[:, :, : self.size],
            scales=scales,
        )

    def curvatures(self, tangents: Tangents) -> Floats:
        """Return minus the Hessian of the log of the value, at each of the weights."""
        _, slopes, _, whitened, images, scales = tangents
        products = whitened.mT @ whitened
        if self.is_determinant:
            nuisance = whitened[:, : self.dense.nuisance]
            return np.asarray((products**2 - (nuisance.mT @ nuisance) ** 2) / scales[:, None, None])
        coupling = products * (images.mT @ images) * (2 / scales[:, None, None])
        return np.asarray(coupling - slopes[:, :, None] * slopes[:, None])
