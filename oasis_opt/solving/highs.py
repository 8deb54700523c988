"""The constraints as a HiGHS model."""

from typing import Any

import highspy
import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.standard.constraints import Constraints

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = highspy.HighsModelStatus.kInfeasible


def scaled_rows(constraints: Constraints) -> tuple[Floats, Floats, Floats]:
    """The side rows, each divided by a power of two (which is exact) to bring its largest entry near 1."""
    matrix, lower, upper = constraints.side_rows
    scale = np.ldexp(1.0, np.frexp(np.abs(matrix).max(axis=1, initial=0.0))[1])
    return matrix / scale[:, None], lower / scale, upper / scale


def add_rows(model: Any, matrix: Floats, lower: Floats, upper: Floats) -> None:
    rows, columns = np.nonzero(np.abs(matrix) > 1e-11)
    starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
    sides = np.clip(lower, -np.inf, 1e18), np.clip(upper, -1e18, np.inf)
    model.addRows(len(matrix), *sides, len(rows), starts, columns.astype(np.int32), matrix[rows, columns])


def constraint_model(constraints: Constraints) -> Any:
    """A column per candidate. Row 0 is the count, and `scaled_rows` follow."""
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("small_matrix_value", 1e-12)
    model.setOptionValue("primal_feasibility_tolerance", 1e-9)
    model.setOptionValue("dual_feasibility_tolerance", 1e-9)
    lower, upper = (side.astype(np.float64) for side in constraints.box)
    model.addVars(len(lower), lower, upper)
    add_rows(model, np.ones((1, len(lower))), *(np.array([float(side)]) for side in constraints.count_range))
    add_rows(model, *scaled_rows(constraints))
    return model


def nearest_weights(constraints: Constraints, target: Floats) -> Floats | None:
    """Weights near `target` that meet the constraints; None if the LP solver finds none."""
    (lower, upper), size = constraints.box, len(target)
    weights = np.clip(target, lower, upper)
    missing = np.clip(weights.sum(), *constraints.count_range) - weights.sum()
    room = upper - weights if missing > 0 else weights - lower
    scaled = weights + missing * room / (room.sum() or 1.0)
    matrix, low, high = scaled_rows(constraints)
    if ((low - 1e-10 <= matrix @ scaled) & (matrix @ scaled <= high + 1e-10)).all():
        return np.asarray(np.clip(scaled, lower, upper))
    # The least total change: each weight is its target, plus a rise, less a fall.
    model = constraint_model(constraints)
    model.addVars(2 * size, np.zeros(2 * size), np.full(2 * size, np.inf))
    model.changeColsCost(2 * size, np.arange(size, 3 * size, dtype=np.int32), np.ones(2 * size))
    columns = (np.arange(size)[:, None] + size * np.arange(3)).astype(np.int32).ravel()
    starts, signs = np.arange(0, 3 * size, 3, dtype=np.int32), np.tile([1.0, -1.0, 1.0], size)
    model.addRows(size, weights, weights, 3 * size, starts, columns, signs)
    model.run()
    return (
        np.clip(model.getSolution().col_value[:size], lower, upper)
        if model.getModelStatus() == OPTIMAL
        else None
    )
