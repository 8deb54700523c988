"""From an experiment to its scenarios: the rows of information that solvers see."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from oasis_opt import Model, Scenario
from oasis_opt.toolkit import limits, listing
from oasis_opt.toolkit.arrays import Floats, Sparse
from oasis_opt.toolkit.modelling import PRIOR, square_root
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.table import Points


def scenarios_of(experiment: Experiment, prior_rows: Floats) -> list[Scenario]:
    """A scenario for each guess. Its rows are the prior's, those of the made runs, and the candidates'."""
    width = len(experiment.names)
    count = len(experiment.guesses)
    limits.COEFFICIENTS.check(width)
    limits.REGRESSOR_ENTRIES.check(len(experiment.points) * width * count)
    known = [block_diag(prior_rows, *(effects.prior_rows for effects in experiment.effects))] * count
    if made := experiment.made:
        made_rows = [rows * np.sqrt(made.counts)[:, None] for rows in experiment.rows_of_runs(made.points)]
        known = [np.vstack(parts) for parts in zip(known, made_rows, strict=True)]
    owner = np.concatenate([np.full(len(known[0]), PRIOR), np.arange(len(experiment.points))])
    weights = experiment.response.guesses.weights
    offered = experiment.rows_of_candidates()
    return [
        Scenario(
            _compressed(np.vstack([known[place], offered[place]])),
            owner,
            experiment.interest,
            name=_scenario_name(experiment, place),
            weight=1.0 if weights is None else float(weights[place]),
        )
        for place in range(count)
    ]


def _scenario_name(experiment: Experiment, place: int) -> str:
    guesses = experiment.response.guesses
    if guesses.priors:
        differs = np.flatnonzero(np.ptp(guesses.values, axis=0))
        return listing([f"{experiment.names[j]} = {guesses.values[place, j]:.4g}" for j in differs])
    return f"theta {place + 1}" if len(guesses.values) > 1 else ""


def _compressed(rows: Floats) -> Sparse:
    """The same as `csr_array(rows)`, which takes a slow way round through coordinates."""
    count, size = rows.shape
    columns = np.tile(np.arange(size, dtype=np.int32), count)
    starts = size * np.arange(count + 1, dtype=np.int32)
    matrix = sparse.csr_array((rows.ravel(), columns, starts), shape=rows.shape)
    matrix.eliminate_zeros()
    return matrix


def rows_of_prior(terms: Terms, prior: Any) -> Floats:
    """A square root of the setting `prior`."""
    size = len(terms.names)
    if prior is None:
        return np.zeros((0, size))
    precision = terms.vector(prior, "prior")
    if precision.shape not in ((1,), (size,), (size, size)):
        raise terms.wrong_size(
            "prior", precision.shape[-1] if precision.shape[-1] != size else len(precision)
        )
    return square_root(precision if precision.ndim == 2 else precision * np.eye(size), "the prior")


def scenarios_with(model: Model, new: Points) -> tuple[Scenario, ...]:
    """The model's scenarios, with a candidate for each of these points, which must name their blocks."""
    owners = len(model) + np.arange(len(new))
    return tuple(
        replace(
            old,
            jacobian=sparse.vstack([old.jacobian, rows], format="csr"),
            owner=np.append(old.owner, owners),
        )
        for old, rows in zip(model.scenarios, experiment_of(model).rows_of_runs(new), strict=True)
    )
