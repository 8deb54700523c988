"""A slow value with twice the digits of the fast one: it works on J itself and never forms JᵀJ.

It is the referee for selections whose fast value may be spoilt by rounding.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

NULL = 1e-22  # a direction weaker than this is rounding noise in J itself
_HARMLESS = 1e-8
_IN_RANGE = 3e-8


def effort(scenario: Scenario, weights: Floats) -> float:
    """About how many multiplications `precise_value` takes."""
    n = len(scenario.interest)
    rows = max(int(np.count_nonzero(scenario.row_weights(weights))), n)
    sizes = np.bincount(scenario.blocks + 1)[1:]
    return float(rows) * (n + int(sizes.max(initial=0))) ** 2 + 1e5 * len(sizes)


class Precise(NamedTuple):
    value: float  # 0 only where S is singular to rounding in J
    strength: float  # of the weakest direction
    error: float  # an estimate of the value's relative error
    in_range: bool  # K surely stays in the range of S; if not, `value` is only an upper bound


def precise_value(scenario: Scenario, criterion: Criterion, index: int, weights: Floats) -> Precise:
    jacobian = scenario.weighted(weights)
    value, strength, error, in_range = _evaluate(jacobian, scenario, criterion, index)
    # That error is a worst case: see what shaking the last digits really does.
    if value and error > _HARMLESS:
        rng, shaken, changes = np.random.default_rng(0), jacobian.copy(), []
        for _ in range(2):
            shaken.data = jacobian.data * (1 + rng.uniform(-2e-15, 2e-15, jacobian.nnz))
            changes.append(abs(_evaluate(shaken, scenario, criterion, index).value / value - 1))
        error = min(error, _HARMLESS + 3 * max(changes))
    return Precise(value, strength, error, in_range)


def _evaluate(jacobian: Sparse, scenario: Scenario, criterion: Criterion, index: int) -> Precise:
    rows = jacobian[:, scenario.interest].toarray()
    n = rows.shape[1]
    units = np.linalg.norm(rows, axis=0)
    units[units == 0] = 1.0
    rows /= units
    faintest = _project_out_nuisance(rows, jacobian, scenario)
    root = np.linalg.qr(np.vstack([rows, np.zeros((n, n))]), mode="r")
    _, singular, right = np.linalg.svd(root)
    error = 1e-15 / faintest / singular[singular**2 > NULL].min(initial=1.0)
    leak = _leak(criterion, index, right[singular**2 <= NULL], units)
    # Beside a faint direction the unseen ones are themselves uncertain, so a small leak decides nothing.
    value = (
        0.0 if leak > min(_IN_RANGE + 3 * error, 0.5) else _value(criterion, index, singular, right, units)
    )
    return Precise(value, float(singular[-1] ** 2), min(float(error), 1.0), leak <= _IN_RANGE)


def _leak(criterion: Criterion, index: int, unseen: Floats, units: Floats) -> float:
    """The largest share of a column of K that lies along the `unseen` directions, which are rows."""
    if criterion.kind != "L":
        return float(len(unseen) > 0)
    scaled = criterion.matrices[index].toarray() / units[:, None]
    lengths = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    return float((np.linalg.norm(unseen @ scaled, axis=0) / lengths).max())


def _value(criterion: Criterion, index: int, singular: Floats, right: Floats, units: Floats) -> float:
    """From the singular values and vectors of a square root of S, whose columns were divided by `units`."""
    seen = singular**2 > NULL
    half_inverse = right[seen] / singular[seen, None] / units  # its Gram matrix is a generalised inverse of S
    if criterion.kind == "L":
        K = criterion.matrices[index].toarray()
        return criterion.constants[index] / float(np.sum((half_inverse @ K) ** 2))
    if criterion.kind == "D":
        return float(np.exp(2 * np.log(singular * units).mean()))
    if criterion.kind == "A":
        return len(units) / float(np.sum(half_inverse**2))
    return float(np.linalg.norm(half_inverse, 2)) ** -2


def _project_out_nuisance(rows: Floats, jacobian: Sparse, scenario: Scenario) -> float:
    """Gives the least singular value that was kept in any block."""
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
