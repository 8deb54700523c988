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
