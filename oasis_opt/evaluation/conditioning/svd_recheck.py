"""A slow value with twice the digits of the fast one: it takes the SVD of J itself, and never forms JᵀJ.

It rechecks the selections whose fast value may be spoilt by rounding.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.criteria.formula import Formula
from oasis_opt.evaluation.singularity import NULL
from oasis_opt.standard.scenario import Scenario

_ROUNDING = 1e-15  # The error of a singular value, when the columns have unit length.
_HARMLESS = 1e-8  # A smaller relative error of the value matters to no claim.
_IN_RANGE = 3e-8  # A column of K is in the range of S if a smaller share of it lies outside.
_BLOCK_COST = 1e5  # The overhead of one nuisance block, in multiplications.


class Recheck(NamedTuple):
    value: float  # It is 0 only where S is singular to the rounding of J.
    scaled_eigenvalue: float  # The least.
    error: float  # An estimate of the value's relative error.
    in_range: bool  # Whether K surely stays in the range of S. If not, `value` is only an upper bound.


def cost_of_recheck(scenario: Scenario, weights: Floats) -> float:
    """About how many multiplications `recheck` takes. Here `weights` has one entry per candidate."""
    n = len(scenario.interest)
    rows = max(int(np.count_nonzero(scenario.row_weights(weights))), n)
    sizes = np.bincount(scenario.blocks + 1)[1:]
    return float(rows) * (n + int(sizes.max(initial=0))) ** 2 + _BLOCK_COST * len(sizes)


def recheck(scenario: Scenario, formula: Formula, weights: Floats) -> Recheck:
    jacobian = scenario.weighted(weights)
    bias = None if scenario.bias is None else scenario.bias[np.flatnonzero(scenario.row_weights(weights))]
    found = _by_svd(jacobian, bias, scenario, formula)
    if not found.value or found.error <= _HARMLESS:
        return found
    # That error is a worst case. See what changing the last digits of J really does to the value.
    rng = np.random.default_rng(0)
    perturbed = jacobian.copy()
    changes = []
    for _ in range(2):
        perturbed.data = jacobian.data * (1 + rng.uniform(-2 * _ROUNDING, 2 * _ROUNDING, jacobian.nnz))
        changes.append(abs(_by_svd(perturbed, bias, scenario, formula).value / found.value - 1))
    return found._replace(error=min(found.error, _HARMLESS + 3 * max(changes)))


def _by_svd(jacobian: Sparse, bias: Sparse | None, scenario: Scenario, formula: Formula) -> Recheck:
    rows = jacobian[:, scenario.interest].toarray()
    n = rows.shape[1]
    units = np.linalg.norm(rows, axis=0)
    units[units == 0] = 1.0
    rows /= units
    faintest_nuisance = _project_out_nuisance(rows, jacobian, scenario)
    _, singular, right = np.linalg.svd(np.linalg.qr(np.vstack([rows, np.zeros((n, n))]), mode="r"))
    seen = singular**2 > NULL
    error = _ROUNDING / faintest_nuisance / singular[seen].min(initial=1.0)
    outside = _share_outside_the_range(formula, right[~seen], units)
    value = 0.0
    # Beside a faint direction the unseen ones are themselves uncertain, so a small share decides nothing.
    if outside <= min(_IN_RANGE + 3 * error, 0.5):
        log_determinant = 2 * float(np.log(singular * units).sum()) if seen.all() else -np.inf
        whitening = right[seen] / singular[seen, None]
        value = formula.value(whitening / units, log_determinant)
        if bias is not None and formula.summed_variance:
            K, constant = formula.summed_variance
            shifts = (bias.T @ (rows @ whitening.T)) @ (whitening / units @ K)
            unbiased = value
            value = 1 / (1 / value + float(np.square(shifts).sum()) / constant)
            error *= 1 + (unbiased / value - 1) / singular[seen].min()
    return Recheck(value, float(singular[-1] ** 2), min(float(error), 1.0), outside <= _IN_RANGE)


def _share_outside_the_range(formula: Formula, unseen: Floats, units: Floats) -> float:
    """The largest share of a column of K that lies along the `unseen` directions, which are rows."""
    if formula.must_be_in_range is None:
        return float(len(unseen) > 0)
    scaled = formula.must_be_in_range.toarray() / units[:, None]
    lengths = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    return float((np.linalg.norm(unseen @ scaled, axis=0) / lengths).max())


def _project_out_nuisance(rows: Floats, jacobian: Sparse, scenario: Scenario) -> float:
    """Remove from `rows` what each nuisance block can explain. Return the least singular value in use."""
    faintest = 1.0
    entries = jacobian.tocoo()
    block = scenario.blocks[entries.col]
    chosen = np.flatnonzero((block >= 0) & (entries.data != 0))
    chosen = chosen[np.argsort(block[chosen], kind="stable")]
    for part in np.split(chosen, np.flatnonzero(np.diff(block[chosen])) + 1) if len(chosen) else []:
        touched, row = np.unique(entries.row[part], return_inverse=True)
        column = np.unique(entries.col[part], return_inverse=True)[1]
        nuisance = np.zeros((len(touched), column.max() + 1))
        nuisance[row, column] = entries.data[part]
        left, singular, _ = np.linalg.svd(nuisance / np.linalg.norm(nuisance, axis=0), full_matrices=False)
        basis = left[:, singular**2 > NULL]
        rows[touched] -= basis @ (basis.T @ rows[touched])
        faintest = min(faintest, float(singular[singular**2 > NULL][-1]))
    return faintest
