"""The best weights: by Newton's method where the variables are few, and otherwise by cutting planes."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import by_newton, newton_applies


def improving_weights(run: Run, tolerance: float, report: bool) -> Iterator[tuple[Floats, float]]:
    """Weights and their value from each method that is needed. With `report` they join the solution."""
    value = 0.0
    if newton_applies(run.instance):
        weights, value = by_newton(run, tolerance, report)
        if value:
            yield weights, value
    if not value or run.bound > value * (1 + tolerance):
        weights, found = by_cutting_planes(run, tolerance, report=report)
        if found >= value:
            yield np.asarray(weights), found
