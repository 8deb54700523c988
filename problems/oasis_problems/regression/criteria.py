"""The criteria that only regression has."""

from typing import Any

import numpy as np

from oasis_opt import L, Selection
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, listing
from oasis_opt.language.objectives import Objective
from oasis_problems.regression.experiment import Experiment, experiment_of, triangular
from oasis_problems.regression.points import as_points


def I(selection: Selection, region: Any = None) -> Objective:  # noqa: E743
    """One over the mean variance of the fitted predictor, over `region` (default: the model's).

    Nuisance terms are left out of the predictor.
    """
    experiment = experiment_of(getattr(selection, "model", None))  # type: ignore[arg-type]
    rows = experiment.region_rows
    if region is not None:
        rows = experiment.terms.regressors(as_points(region, "the region"))
    root = triangular(rows[:, experiment.interest] / np.sqrt(len(rows)))
    return L(selection, root.T, name="I")


def c(selection: Selection, combination: Any = None) -> Objective:
    """One over the variance of one combination of the coefficients (default: the model's setting `c`).

    It is a number for each coefficient, a term's name, or a dictionary of numbers by name.
    """
    experiment = experiment_of(getattr(selection, "model", None))  # type: ignore[arg-type]
    return L(selection, combination_of(experiment, combination)[experiment.interest], name="c")


def combination_of(experiment: Experiment, combination: Any) -> Floats:
    """A number for each of the terms' coefficients, with 0 for those that are nuisance."""
    terms, interest = experiment.terms, experiment.interest
    given = experiment.combination if combination is None else combination
    if given is None:
        raise InputError(
            "the criterion c needs a combination: --set c=NAME for one coefficient, "
            f"or --set c=[...] with a number for each of {listing(terms.names)}"
        )
    vector = terms.vector(given, "c")
    if vector.shape == (len(interest),):
        vector = np.bincount(interest, vector, len(terms.names)).astype(np.float64)
    if vector.shape != (len(terms.names),):
        raise terms.wrong_size("c", vector.size)
    if np.delete(vector, interest).any():
        raise InputError("c involves a nuisance term. Take that term out of one or the other")
    if not vector.any():
        raise InputError("c is all zero, so it asks for nothing")
    return vector
