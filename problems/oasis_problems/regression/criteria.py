"""The criteria that only regression has."""

from typing import Any

import numpy as np

from oasis_opt import InputError, L, Selection
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.modelling import Objective, least_of_blocks
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.precision import triangular
from oasis_problems.regression.response.mean import gradients_of
from oasis_problems.regression.tokens import split_list


def I(selection: Selection, region: Any = None) -> Objective:  # noqa: E743
    """One over the mean variance of the fitted predictor.

    Args:
        selection: A selection of a regression model. Nuisance terms are left out of the predictor.
        region: The points to predict at, given as a model's points are. The default is the model's region.
    """
    experiment = experiment_of(getattr(selection, "model", None))
    roots = [
        triangular(rows[:, experiment.interest] / np.sqrt(len(rows))).T
        for rows in experiment.prediction_rows(region)
    ]
    return L(selection, roots, name="I")


def G(selection: Selection, region: Any = None) -> Objective:
    """One over the largest variance of the fitted predictor in `region` (default: the model's).

    Args:
        selection: A selection of a regression model. Nuisance terms are left out of the predictor.
        region: The points to predict at, given as to `I`.
    """
    experiment = experiment_of(getattr(selection, "model", None))
    points = [
        np.unique(rows[:, experiment.interest], axis=0).T for rows in experiment.prediction_rows(region)
    ]
    return least_of_blocks(L(selection, points, name="G"), 1)


def c(selection: Selection, combination: Any = None) -> Objective:
    """One over the variance of one combination of the coefficients.

    Args:
        selection: A selection of a regression model.
        combination: A number for each coefficient, a term's name, or a dictionary of numbers by name. With a
            nonlinear mean it may be any function of the parameters, as text such as "log(2) / k". The default
            is the model's setting `c`.
    """
    experiment = experiment_of(getattr(selection, "model", None))
    vectors = combinations_of(experiment, combination)
    return L(selection, [vector[experiment.interest, None] for vector in vectors], name="c")


def combinations_of(experiment: Experiment, combination: Any) -> Floats:
    """For each scenario, a number for each of the terms' coefficients, with 0 for those that are nuisance."""
    given = experiment.combination if combination is None else combination
    if given is None:
        raise InputError(
            "the criterion c needs a combination: --set c=NAME for one coefficient, "
            f"or --set c=[...] with a number for each of {listing(experiment.terms.names)}"
        )
    mean = experiment.response.mean
    if mean and isinstance(given, str) and len(split_list(given.replace(" + ", "+"))) == 1:
        vectors = gradients_of(given.strip("[] "), mean, experiment.guesses)
    else:
        vectors = np.tile(_linear_combination(experiment, given), (len(experiment.guesses), 1))
    if np.delete(vectors, experiment.interest, axis=1).any():
        raise InputError("c involves a nuisance term. Take that term out of one or the other")
    if not vectors.any(axis=1).all():
        raise InputError("c is all zero, so it asks for nothing")
    return vectors


def _linear_combination(experiment: Experiment, given: Any) -> Floats:
    terms = experiment.terms
    interest = experiment.interest
    vector = terms.vector(given, "c")
    if vector.shape == (len(interest),):
        vector = np.bincount(interest, vector, len(terms.names)).astype(np.float64)
    if vector.shape != (len(terms.names),):
        raise terms.wrong_size("c", vector.size)
    return vector
