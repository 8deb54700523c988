"""What a regression model knows beyond its information, and the precision that a design gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import Model, Scenario
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError
from oasis_problems.regression.blocks import BLOCK, Blocks
from oasis_problems.regression.points import Points
from oasis_problems.regression.terms import Terms
from oasis_problems.regression.weighting import Weighting

RANK_TOLERANCE = 1e-13  # on singular values of columns that have unit length


@dataclass(frozen=True, eq=False)
class Experiment:
    """`points` has a row for each candidate: where there are `blocks`, each of the `pool` in each block.

    The model's coefficients are those of `terms`, and then the effects of `blocks`. `region` holds the points
    at which predictions count, and `region_rows` their regressors, for the average block.
    """

    pool: Points
    points: Points
    terms: Terms
    weighting: Weighting
    interest: Ints
    region: Points
    region_rows: Floats
    combination: Any = None  # the setting `c`
    blocks: Blocks | None = None
    block: str | None = None  # the column within whose levels the runs are shuffled
    seed: int = 0
    sampled: bool = False  # the pool is a sample of the points that were given

    @property
    def names(self) -> list[str]:
        return [*self.terms.names, *(self.blocks.names if self.blocks else ())]

    @property
    def factors(self) -> list[str]:
        """The columns that the model depends on."""
        return [*self.terms.factors, *([BLOCK] if self.blocks else [])]

    @property
    def interest_names(self) -> list[str]:
        return [self.terms.names[j] for j in self.interest]


def experiment_of(model: Model) -> Experiment:
    experiment = getattr(getattr(model, "domain", None), "experiment", None)
    if not isinstance(experiment, Experiment):
        raise InputError("this needs a regression model, as regression.model(...) or a table of points gives")
    return experiment


def unit_columns(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix with columns of length 1 (or 0), and what each was divided by."""
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    lengths[lengths == 0] = 1.0
    return matrix / lengths, lengths


def triangular(matrix: Floats) -> Floats:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def principal_axes(matrix: Floats) -> tuple[Floats, Floats]:
    """The singular values above rounding, and their right singular vectors as columns."""
    if not matrix.size:
        return np.zeros(0), np.zeros((matrix.shape[1], 0))
    _, values, axes = np.linalg.svd(triangular(matrix), full_matrices=False)
    return values[values > RANK_TOLERANCE], axes[values > RANK_TOLERANCE].T


def variances(scenario: Scenario, weights: Floats, combinations: Floats) -> Floats:
    """The variance of each row of `combinations` times the coefficients; infinite if not estimable."""
    rows, lengths = unit_columns(scenario.weighted(weights).toarray())
    values, axes = principal_axes(rows)
    scaled = combinations / lengths
    along = scaled @ axes
    spread = (along * along) @ values**-2.0
    if len(values) == len(lengths):
        return np.asarray(spread)
    outside = np.linalg.norm(scaled - along @ axes.T, axis=1) > 1e-8 * np.linalg.norm(scaled, axis=1)
    return np.where(outside, np.inf, spread)


def mean_variances(model: Model, weights: Floats, combinations: Floats) -> Floats:
    """`variances`, averaged over the model's scenarios."""
    return np.asarray(np.mean([variances(world, weights, combinations) for world in model.scenarios], axis=0))


def covariance(scenario: Scenario, weights: Floats, combinations: Floats) -> Floats:
    """The covariance of the rows of `combinations` times the coefficients, which must all be estimable."""
    rows, lengths = unit_columns(scenario.weighted(weights).toarray())
    values, axes = principal_axes(rows)
    root = (combinations / lengths) @ (axes / values)
    return np.asarray(root @ root.T)


def determinant(scenario: Scenario, weights: Floats) -> float:
    """det S, which is det XᵀX in a linear model with no nuisance."""
    rows, lengths = unit_columns(scenario.weighted(weights).toarray())
    whole = principal_axes(rows)[0]
    nuisance = np.delete(rows, scenario.interest, axis=1)
    values, axes = principal_axes(nuisance)
    if len(whole) - len(values) < len(scenario.interest):
        return 0.0
    basis = nuisance @ (axes / values)
    rest = rows[:, scenario.interest] - basis @ (basis.T @ rows[:, scenario.interest])
    with np.errstate(over="ignore", divide="ignore"):
        pivots = np.abs(triangular(rest).diagonal()) * lengths[scenario.interest]
        return float(np.exp(2 * np.log(pivots).sum()))
