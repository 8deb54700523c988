"""The alias matrix: how the terms of the next order, which the model lacks, would bias its estimates.

If the truth is X₁β₁ + X₂β₂ and only X₁ is fitted, the estimates have the mean β₁ + A β₂, where
A = (X₁ᵀ V⁻¹ X₁)⁻¹ X₁ᵀ V⁻¹ X₂ (Box and Wilson).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from oasis_opt import InputError, Model, Problem, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.diagnostics.coding import coded_coefficients
from oasis_problems.regression.diagnostics.equivalence import design_weights
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.points.runs import Runs
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.precision import principal_axes, scenario_mean, unit_columns

MOST_TERMS = 2_000
_PROBES = 2_000  # points of the pool, beyond one for each coefficient, that show whether the model has a term
_MOST_RUNS = 10_000  # distinct ones
_IN_THE_MODEL = 1e-8  # of a term's length: what the model's terms may leave of one that they span
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Aliases:
    """`matrix` has a row for each of the `estimated` coefficients, and a column for each `omitted` term."""

    matrix: Floats
    estimated: list[str]
    omitted: list[str]
    rows_are_coded: bool
    columns_are_coded: bool
    is_complete: bool  # False where the terms were more than `MOST_TERMS`


@dataclass(frozen=True)
class _Piece:
    """One factor's part in a term: its indicator of a `level`, or else a power of (value − centre) / half."""

    column: str
    level: Any = None
    power: int = 1
    centre: float = 0.0
    half: float = 1.0

    def __str__(self) -> str:
        if self.level is not None:
            return f"{self.column}[{self.level:{'' if isinstance(self.level, str) else 'g'}}]"
        return self.column if self.power == 1 else f"{self.column}^{self.power}"

    def at(self, values: Any) -> Any:
        return (
            values == self.level
            if self.level is not None
            else ((values - self.centre) / self.half) ** self.power
        )


_Term = tuple[_Piece, ...]


def alias_matrix(problem: Problem, solution: Solution) -> Any:
    """A pandas frame of the bias of each estimate (a row) from a unit of each term that the model lacks.

    The terms are all products and powers of the factors, up to one degree above the model's. Factors are
    coded from -1 to 1, as in the report.

    Args:
        problem: A problem on a regression model with a linear predictor.
        solution: The design: its weights if it has any, and otherwise its runs.
    """
    import pandas as pd

    found = aliases_of(problem.model, design_weights(problem, solution))
    return pd.DataFrame(found.matrix, index=found.estimated, columns=found.omitted)


def aliases_of(model: Model, weights: Floats) -> Aliases:
    """Those of these runs with the ones that were made, fitted without the setting `prior`."""
    experiment = experiment_of(model)
    if experiment.response.mean:
        raise InputError("a nonlinear mean has no next order of terms, and so no alias matrix")
    used = np.flatnonzero(weights > 1e-9 * weights.sum())
    if not 0 < len(used) <= _MOST_RUNS:
        raise InputError(f"an alias matrix needs a design with 1 to {_MOST_RUNS:,} distinct runs")
    pieces = [_pieces(experiment, name) for name in experiment.terms.factors if name != experiment.block]
    terms = list(islice(_terms_up_to(pieces, experiment.terms.degree + 1), MOST_TERMS + 1))
    omitted = _not_in_model(experiment, terms[:MOST_TERMS])
    runs = [
        Runs(experiment.points.take(used), weights[used]),
        *([experiment.made] if experiment.made else []),
    ]
    rows = [_whitened(experiment, each, omitted) for each in runs]
    coefficients, rows_are_coded = coded_coefficients(experiment)
    each = [_bias(experiment, np.vstack(parts), coefficients) for parts in zip(*rows, strict=True)]
    matrix = scenario_mean(model, each)
    return Aliases(
        matrix=np.where(np.abs(matrix) < _ROUNDING, 0.0, matrix),
        estimated=experiment.interest_names,
        omitted=[":".join(map(str, term)) or "Intercept" for term in omitted],
        rows_are_coded=rows_are_coded,
        columns_are_coded=any((piece.centre, piece.half) != (0, 1) for term in omitted for piece in term),
        is_complete=len(terms) <= MOST_TERMS,
    )


def _pieces(experiment: Experiment, column: str) -> list[list[_Piece]]:
    """The factor's pieces of degree 1, 2 and so on, as far as its levels can tell them apart."""
    pool = experiment.pool
    terms = experiment.terms
    if not pool.is_numeric(column):
        return [[_Piece(column, level) for level in pool.categories(column)[1:]]]
    levels = np.unique(pool.columns[column]).tolist()
    if column in terms.as_categories:
        return [[_Piece(column, level) for level in levels[1:]]]
    # Without an intercept the origin is part of the model, as it is for a mixture's shares.
    is_coded = "Intercept" in terms.names
    centre = (levels[-1] + levels[0]) / 2 if is_coded else 0.0
    half = (levels[-1] - levels[0]) / 2 if is_coded else 1.0
    powers = range(1, min(len(levels), terms.degree + 2))
    return [[_Piece(column, power=power, centre=centre, half=half)] for power in powers]


def _terms_up_to(pieces: Sequence[list[list[_Piece]]], degree: int) -> Iterator[_Term]:
    """The products of pieces of distinct factors, with the lowest degree first."""
    room = np.cumsum([len(own) for own in pieces][::-1])[::-1]  # the degree that each tail can reach

    def of_degree(first: int, left: int) -> Iterator[_Term]:
        if not left:
            yield ()
            return
        for factor in range(first, len(pieces)):
            if room[factor] < left:
                return
            for power in range(min(left, len(pieces[factor])), 0, -1):
                for rest in of_degree(factor + 1, left - power):
                    yield from ((piece, *rest) for piece in pieces[factor][power - 1])

    for total in range(min(degree, int(room.max(initial=0))) + 1):
        yield from of_degree(0, total)


def _columns(terms: Sequence[_Term], points: Points, pool: Points) -> Floats:
    names = {piece.column for term in terms for piece in term}
    values = {name: points.values_like(name, pool) for name in names}
    columns = np.ones((len(points), len(terms)))
    for place, term in enumerate(terms):
        columns[:, place] = math.prod(piece.at(values[piece.column]) for piece in term)
    return columns


def _not_in_model(experiment: Experiment, terms: Sequence[_Term]) -> list[_Term]:
    pool = experiment.pool
    count = min(len(pool), _PROBES + len(experiment.terms.names))
    probes = np.random.default_rng(0).choice(len(pool), count, replace=False)
    regressors = unit_columns(experiment.terms.regressors(pool)[probes])[0]
    values, axes = principal_axes(regressors)
    basis = np.linalg.qr(regressors @ (axes / values))[0]
    columns = unit_columns(_columns(terms, pool.take(probes), pool))[0]
    left = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    return [term for term, length in zip(terms, left, strict=True) if length > _IN_THE_MODEL]


def _whitened(experiment: Experiment, runs: Runs, omitted: Sequence[_Term]) -> list[Floats]:
    """For each scenario, the runs' rows of X₁ and then X₂, times V^(-1/2) but for random blocks."""
    further = np.hstack(
        [experiment.block_regressors(runs.points), _columns(omitted, runs.points, experiment.pool)]
    )
    return [
        rows * np.sqrt(runs.counts)[:, None] for rows in experiment.response.whitened(runs.points, further)
    ]


def _bias(experiment: Experiment, rows: Floats, coefficients: Floats) -> Floats:
    """The least-squares fit of X₂ by X₁. The priors of random blocks make it the generalised one."""
    width = len(experiment.names)
    no_prior = np.zeros((0, len(experiment.terms.names)))
    priors = block_diag(no_prior, *(effects.prior_rows for effects in experiment.effects))
    fitted, lengths = unit_columns(np.vstack([rows[:, :width], priors]))
    values, axes = principal_axes(fitted)
    wanted = coefficients / lengths
    outside = np.linalg.norm(wanted - wanted @ axes @ axes.T, axis=1)
    if (outside > 1e-8 * np.linalg.norm(wanted, axis=1)).any():
        raise InputError("these runs cannot estimate the model, so they have no alias matrix")
    root = axes / values
    return np.asarray(wanted @ root @ ((fitted[: len(rows)] @ root).T @ rows[:, width:]))
