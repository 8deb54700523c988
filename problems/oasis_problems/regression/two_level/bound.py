"""A bound on every design from a two-level grid, by one cut at even weights on all of its points.

Let C be the sum of x xᵀ over the runs, where x holds a run's contrasts. Even weights give C = k I. The value
is concave in C, so it lies below its tangent there: value(C) ≤ value(k I) + ⟨G, C − k I⟩. Every design has k
on the diagonal of C, and nothing larger beside it, so the last term is bounded without visiting a point.
Where G is diagonal that term is 0. For D this is Hadamard's inequality, which an orthogonal design attains.
"""

import numpy as np
from scipy.linalg import solve_triangular

from oasis_opt import Instance
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.precision import triangular, unit_columns
from oasis_problems.regression.two_level.grid import TwoLevelGrid

_WORST_CONDITION = 1e6
_ROUNDING = 1e-13  # of the bound, for each unit of the condition number


def grid_bound(grid: TwoLevelGrid, instance: Instance, pool: Points) -> float | None:
    """It holds for fractions of runs too, and under any constraints. None where there is no such cut."""
    criterion = instance.criterion
    runs = instance.count
    if (
        not runs
        or criterion.kind not in ("D", "A", "E", "L")
        or (criterion.kind == "E" and criterion.matrices)
    ):
        return None
    scenario, *others = instance.scenarios
    if others or (parts := grid.in_contrasts(scenario, pool)) is None:
        return None
    mixing, known = parts
    rows, lengths = unit_columns(np.vstack([np.sqrt(runs) * mixing, known]))
    root = triangular(rows)
    if root.shape[0] < root.shape[1] or not (condition := np.linalg.cond(root)) < _WORST_CONDITION:
        return None
    # With M = RᵀR, the covariance of the combinations K is ZᵀZ for Z = R⁻ᵀ K.
    combinations = np.eye(len(lengths))[:, scenario.interest] / lengths[:, None]
    if criterion.kind == "L":
        combinations = combinations @ criterion.matrices[0].toarray()
    images = solve_triangular(root, combinations, trans="T")
    whitened = solve_triangular(root, (mixing / lengths).T, trans="T").T
    if criterion.kind == "D":
        value, gradient = _tangent_of_d(whitened, images)
    else:  # E is never above A, whose tangent stays the same where eigenvalues are repeated.
        constant = criterion.constants[0] if criterion.kind == "L" else len(scenario.interest)
        value, gradient = _tangent_of_variance(whitened, images, constant)
    by_entries = np.abs(gradient).sum() - gradient.trace()
    by_eigenvalue = len(gradient) * np.linalg.eigvalsh(gradient)[-1] - gradient.trace()
    return float((value + runs * max(min(by_entries, by_eigenvalue), 0.0)) * (1 + _ROUNDING * condition))


def _tangent_of_d(whitened: Floats, images: Floats) -> tuple[float, Floats]:
    basis, triangle = np.linalg.qr(images)
    value = float(np.exp(-2 * np.log(np.abs(triangle.diagonal())).mean()))
    along = whitened @ basis
    return value, value / images.shape[1] * along @ along.T


def _tangent_of_variance(whitened: Floats, images: Floats, constant: float) -> tuple[float, Floats]:
    variance = float(np.square(images).sum())
    along = whitened @ images
    return constant / variance, constant / variance**2 * along @ along.T
