"""A region of weights as a model of the LP solver HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.standard.region import Region

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = highspy.HighsModelStatus.kInfeasible
_SMALLEST_ENTRY = 1e-11  # HiGHS cannot use smaller coefficients.
_LARGEST_SIDE = 1e18  # HiGHS takes a side near 1e20 for infinite.
_TOLERANCE = 1e-9


def add_rows(model: Any, matrix: Floats | Sparse, lower: Floats, upper: Floats) -> None:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        entries = matrix.tocoo()
        rows, columns = entries.row, entries.col
        values = entries.data
    kept = np.abs(values) > _SMALLEST_ENTRY
    starts = np.searchsorted(rows[kept], np.arange(len(lower))).astype(np.int32)
    sides = np.minimum(lower, _LARGEST_SIDE), np.maximum(upper, -_LARGEST_SIDE)
    model.addRows(len(lower), *sides, int(kept.sum()), starts, columns[kept].astype(np.int32), values[kept])


def new_model() -> Any:
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("small_matrix_value", _SMALLEST_ENTRY / 10)
    model.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
    model.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
    return model


def region_model(region: Region) -> Any:
    """A model with a column per candidate. Row 0 is the count, and the side rows follow."""
    model = new_model()
    size = len(region.lower)
    model.addVars(size, region.lower.astype(np.float64), region.upper.astype(np.float64))
    add_rows(model, np.ones((1, size)), np.array([float(region.least)]), np.array([float(region.most)]))
    if region.side_row_count:
        add_rows(model, region.rows, region.row_lower, region.row_upper)
    return model


def nearest_weights(region: Region, target: Floats) -> Floats | None:
    """Weights in the region that are near `target`, or None if the LP solver finds none."""
    lower, upper = region.lower, region.upper
    size = len(target)
    weights = np.clip(target, lower, upper)
    missing = np.clip(weights.sum(), region.least, region.most) - weights.sum()
    room = upper - weights if missing > 0 else weights - lower
    scaled = weights + missing * room / (room.sum() or 1.0)
    totals = region.rows @ scaled
    slack = _TOLERANCE / 10
    if ((region.row_lower - slack <= totals) & (totals <= region.row_upper + slack)).all():
        return np.asarray(np.clip(scaled, lower, upper))
    # Find the least total change: each weight is its target, plus a rise, less a fall.
    model = region_model(region)
    identity = sparse.eye_array(size)
    model.addVars(2 * size, np.zeros(2 * size), np.full(2 * size, np.inf))
    model.changeColsCost(2 * size, np.arange(size, 3 * size, dtype=np.int32), np.ones(2 * size))
    add_rows(model, sparse.hstack([identity, -identity, identity], format="csr"), weights, weights)
    model.run()
    solved = model.getModelStatus() == OPTIMAL
    return np.clip(model.getSolution().col_value[:size], lower, upper) if solved else None
