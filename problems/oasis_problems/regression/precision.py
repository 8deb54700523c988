"""The precision that a design gives: variances and determinants, by QR and without forming XᵀX."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oasis_opt import Model, Scenario
from oasis_opt.toolkit.arrays import Floats

RANK_TOLERANCE = 1e-13  # on singular values of columns that have unit length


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
    return prediction_variances(model, weights, [combinations] * len(model.scenarios))


def prediction_variances(model: Model, weights: Floats, rows: list[Floats]) -> Floats:
    """The same, where each scenario has combinations of its own, as a nonlinear mean's predictions are."""
    each = [variances(world, weights, own) for world, own in zip(model.scenarios, rows, strict=True)]
    return typical(model, each)


def typical(model: Model, sizes: Sequence[Any]) -> Floats:
    """The mean of variances or determinants. Under a prior it is geometric, or its tails would decide it."""
    if model.domain.combine != "geometric":
        return scenario_mean(model, sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(scenario_mean(model, list(np.log(sizes))))


def scenario_mean(model: Model, values: Sequence[Any]) -> Floats:
    """The mean of a number or an array over the model's scenarios, by their weights."""
    return np.asarray(np.average(values, axis=0, weights=model.weights))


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
