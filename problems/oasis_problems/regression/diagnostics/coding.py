"""The coefficients of a model whose factors are coded from -1 to 1."""

from dataclasses import replace

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.experiment import Experiment

_SAME_MODEL = 1e-9  # of a regressor's largest value: what the coded regressors may leave of it


def coded_coefficients(experiment: Experiment) -> tuple[Floats, bool]:
    """Each coefficient of interest as a combination of all of the model's, and whether coding changed it."""
    change = np.eye(len(experiment.names))
    coding = _to_coded_units(experiment)
    if coding is not None:
        change[: len(coding), : len(coding)] = coding
    return change[experiment.interest], coding is not None


def _to_coded_units(experiment: Experiment) -> Floats | None:
    """The matrix that gives the coefficients with each factor coded from -1 to 1, if that is the same model.

    In raw units the estimates for x and x² are correlated in any design, which would hide this one's faults.
    """
    terms = experiment.terms
    pool = experiment.pool
    ends = {name: (pool.columns[name].min(), pool.columns[name].max()) for name in terms.in_own_units}
    ends = {name: (low, high) for name, (low, high) in ends.items() if low < high and (low, high) != (-1, 1)}
    if not ends or "Intercept" not in terms.names:
        return None
    columns = {
        name: (2 * pool.columns[name] - low - high) / (high - low) for name, (low, high) in ends.items()
    }
    try:
        raw = terms.regressors(pool)
        coded = terms.regressors(replace(pool, columns={**pool.columns, **columns}))
    except InputError:  # such as the logarithm of a coded factor
        return None
    change, _, rank, _ = np.linalg.lstsq(coded, raw)
    same = np.abs(coded @ change - raw) <= _SAME_MODEL * np.abs(raw).max(axis=0)
    return np.asarray(change) if rank == len(change) and same.all() else None
