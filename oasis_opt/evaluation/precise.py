"""A slow value with twice the digits of the fast one: it works on J itself and never forms JᵀJ.

It is the referee for selections whose fast value may be spoilt by rounding.
"""

import numpy as np

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

NULL = 1e-22  # a direction weaker than this is rounding noise in J itself


def effort(scenario: Scenario, weights: Floats) -> float:
    """About how many multiplications `precise_value` takes."""
    n = len(scenario.interest)
    rows = max(int(np.count_nonzero(scenario.row_weights(weights))), n)
    sizes = np.bincount(scenario.blocks + 1)[1:]
    return float(rows) * (n + int(sizes.max(initial=0))) ** 2 + 1e5 * len(sizes)


def precise_value(
    scenario: Scenario, criterion: Criterion, index: int, weights: Floats
) -> tuple[float, float]:
    """The value, 0 only where S is singular to rounding in J, and the strength of the weakest direction."""
    jacobian = scenario.weighted(weights)
    rows = jacobian[:, scenario.interest].toarray()
    n = rows.shape[1]
    units = np.linalg.norm(rows, axis=0)
    units[units == 0] = 1.0
    rows /= units
    _project_out_nuisance(rows, jacobian, scenario)
    root = np.linalg.qr(np.vstack([rows, np.zeros((n, n))]), mode="r")
    _, singular, right = np.linalg.svd(root)
    strength, seen = float(singular[-1] ** 2), singular**2 > NULL
    half_inverse = right[seen] / singular[seen, None] / units  # its Gram matrix is a generalised inverse of S
    if criterion.kind == "L":
        K = criterion.matrices[index].toarray()
        scaled = K / units[:, None]
        if (np.linalg.norm(right[~seen] @ scaled, axis=0) > 3e-8 * np.linalg.norm(scaled, axis=0)).any():
            return 0.0, strength
        return criterion.constants[index] / float(np.sum((half_inverse @ K) ** 2)), strength
    if not seen.all():
        return 0.0, strength
    if criterion.kind == "D":
        return float(np.exp(2 * np.log(singular * units).mean())), strength
    if criterion.kind == "A":
        return n / float(np.sum(half_inverse**2)), strength
    return float(np.linalg.norm(half_inverse, 2)) ** -2, strength


def _project_out_nuisance(rows: Floats, jacobian: Sparse, scenario: Scenario) -> None:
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
