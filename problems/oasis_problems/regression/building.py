"""From design points and a statistical model to a pool of candidates."""

import re
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt import Model, Scenario, limits
from oasis_opt.arrays import Floats, Ints, Sparse, finite
from oasis_opt.errors import InputError, unknown
from oasis_opt.language.square_root import square_root
from oasis_opt.standard.scenario import PRIOR
from oasis_problems.regression.domain import Regression
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.points import Points, as_points
from oasis_problems.regression.recoding import collinearity_notes
from oasis_problems.regression.sheet import count_heading
from oasis_problems.regression.terms import (
    Terms,
    formula_notes,
    formula_terms,
    partly_numeric,
    plain_terms,
    split_list,
)

_FAMILIES = ("normal", "logistic", "poisson")
_R_FAMILIES = {"gaussian": "normal", "binomial": "logistic"}
_QUATERNION = re.compile(r"(?i)(q|q_\w+_|q_|\S*orientation\W?)w\b")
_LARGEST_PREDICTOR = 200.0


def model(
    points: Any,
    formula: str | None = None,
    *,
    family: str = "normal",
    theta: Any = None,
    nuisance: Any = (),
    c: Any = None,
    prior: Any = None,
    augment: Any = None,
    noise: float | str = 1.0,
    attributes: Any = (),
) -> Model:
    """A candidate for each of `points`: a pandas frame, a dictionary of columns, an array or a CSV's path.

    formula     such as "1 + x + I(x**2)". It is evaluated as Python. Without one, every numeric column is a
                regressor and there is no intercept.
    family      "normal", "logistic" or "poisson". The last two need `theta`, a guess of the coefficients;
                several guesses, one per row, are scenarios.
    nuisance    terms that must be fitted but are of no interest.
    c           the combination that the criterion `c` estimates.
    prior       the coefficients' prior precision: a number, a diagonal or a matrix.
    augment     runs that were already made, given like `points`, with an optional column `count`.
    noise       the standard deviation of a normal response: a number, or a column's name.
    attributes  columns that are not regressors where there is no formula. All columns serve in constraints.
    """
    pool, family = as_points(points, "the points"), _R_FAMILIES.get(str(family), family)
    _check_names(pool)
    reserved = [pool.require(word) for word in split_list(attributes)]
    reserved += [pool.require(noise)] if isinstance(noise, str) else []
    notes = list(pool.notes)
    if formula is None:
        terms, regressors = plain_terms(pool, reserved)
        if any(map(_QUATERNION.match, pool.columns)):
            notes.append(
                f"{pool.origin} looks like a trajectory, but was read as design points for a regression. "
                "A trajectory goes into a design file: `oasis init` writes one."
            )
    else:
        terms, regressors = formula_terms(pool, str(formula), reserved)
        notes += formula_notes(pool, str(formula), terms)
    interest = _interest(terms, nuisance)
    guesses = _guesses(terms, family, theta, noise)
    limits.COEFFICIENTS.check(len(terms.names))
    limits.REGRESSOR_ENTRIES.check(regressors.size * len(guesses))
    rows, scale = regressors, 1 / _deviations(pool, noise)
    if augment is not None:
        made = as_points(augment, "augment")
        rows = np.vstack([terms.regressors(made), rows])
        scale = np.concatenate([np.sqrt(_counts(made, pool)) / _deviations(made, noise), scale])
        notes += made.notes
    known = _prior_rows(terms, prior)
    owner = np.concatenate([np.full(len(known) + len(rows) - len(pool), PRIOR), np.arange(len(pool))])
    scenarios = []
    for number, guess in enumerate(guesses):
        whitened = rows * (scale * _root_information(family, rows @ guess))[:, None]
        name = f"theta {number + 1}" if len(guesses) > 1 else ""
        scenarios.append(Scenario(_compressed(np.vstack([known, whitened])), owner, interest, name))
    notes += [
        f"{fault}. This column counts as text."
        for name, fault in pool.faults.items()
        if name in reserved or partly_numeric(pool.columns[name])
    ]
    notes += collinearity_notes(scenarios[0])
    domain = Regression(Experiment(pool, terms, regressors, interest, c))
    return Model(scenarios, pool.names, pool.columns, domain=domain, notes=notes)


def _compressed(rows: Floats) -> Sparse:
    """The same as `csr_array(rows)`, which takes a slow way round through coordinates."""
    count, size = rows.shape
    columns, starts = (
        np.tile(np.arange(size, dtype=np.int32), count),
        size * np.arange(count + 1, dtype=np.int32),
    )
    matrix = sparse.csr_array((rows.ravel(), columns, starts), shape=rows.shape)
    matrix.eliminate_zeros()
    return matrix


def _check_names(pool: Points) -> None:
    if len(set(pool.names)) < len(pool):
        name = Counter(pool.names).most_common(1)[0][0]
        second = pool.names.index(name, pool.names.index(name) + 1)
        raise InputError(f"{pool.where(second)}: duplicate name {name!r}. Give each point a name of its own")


def _interest(terms: Terms, nuisance: Any) -> Ints:
    unwanted = {column for word in split_list(nuisance) for column in terms.columns(word)}
    if len(unwanted) == len(terms.names):
        raise InputError("every term is nuisance, so nothing is of interest")
    return np.array([j for j in range(len(terms.names)) if j not in unwanted])


def _guesses(terms: Terms, family: str, theta: Any, noise: float | str) -> Floats:
    """The coefficients at which information is taken, one row per scenario."""
    if family not in _FAMILIES:
        raise unknown("family", family, _FAMILIES)
    if family == "normal":
        if theta is not None:
            raise InputError("theta has no effect on a normal model: set family to logistic or poisson")
        return np.zeros((1, len(terms.names)))
    if noise != 1:
        raise InputError(f"noise has no meaning in a {family} model, whose mean decides its variance")
    if theta is None:
        raise InputError(
            f"the best design for a {family} model depends on its coefficients: "
            f"set theta to a guess of them ({', '.join(terms.names[:12])})"
        )
    guesses = np.atleast_2d(terms.vector(theta, "theta"))
    if guesses.ndim != 2 or guesses.shape[1] != len(terms.names):
        raise terms.wrong_size("theta", guesses.shape[-1])
    limits.SCENARIOS.check(len(guesses), "theta")
    return guesses


def _root_information(family: str, predictor: Floats) -> Floats:
    """The square root of one run's information about its linear predictor."""
    if family == "logistic":
        half = np.exp(-np.abs(predictor) / 2)
        return np.asarray(half / (1 + half**2))  # √(p (1 − p)), without overflow
    if family == "normal":
        return np.ones(len(predictor))
    if predictor.max() > _LARGEST_PREDICTOR:
        raise InputError(
            f"theta gives a mean count of exp({predictor.max():.4g}): check it against the units"
        )
    return np.exp(predictor / 2)


def _deviations(points: Points, noise: float | str) -> Floats:
    values = points.numbers(noise) if isinstance(noise, str) else finite(noise, "noise")
    if not isinstance(noise, str) and (values.ndim or values <= 0):
        raise InputError("noise is a standard deviation: a number above 0, or the name of a column")
    if (values <= 0).any():
        raise InputError(f"{points.where(int(values.argmin()))}: the noise must be above 0")
    return np.broadcast_to(values, len(points))


def _counts(made: Points, pool: Points) -> Floats:
    column = made.find(count_heading(pool))
    if column is None:
        return np.ones(len(made))
    counts = made.numbers(column)
    if (counts < 0).any():
        raise InputError(f"{made.where(int(counts.argmin()))}: a count of runs cannot be negative")
    return counts


def _prior_rows(terms: Terms, prior: Any) -> Floats:
    size = len(terms.names)
    if prior is None:
        return np.zeros((0, size))
    precision = terms.vector(prior, "prior")
    if precision.shape not in ((1,), (size,), (size, size)):
        raise terms.wrong_size(
            "prior", precision.shape[-1] if precision.shape[-1] != size else len(precision)
        )
    return square_root(precision if precision.ndim == 2 else precision * np.eye(size), "the prior")
