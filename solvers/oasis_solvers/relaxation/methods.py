"""The relaxation by whichever method suits the model."""

from collections.abc import Iterator

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import by_newton, newton_applies


def relaxation(run: Run, tolerance: float | None = None) -> Floats:
    """Solve the relaxation, and return its weights. They are reported to the run, and their cuts bound it.

    Args:
        run: The solver's run.
        tolerance: The relative gap between the weights' value and the bound at which to stop. The default is
            the run's own.
    """
    *_, weights = improving_weights(run, run.tolerance if tolerance is None else tolerance)
    return weights


def improving_weights(run: Run, tolerance: float) -> Iterator[Floats]:
    """Yield the weights of Newton's method where it applies, and those of cutting planes if a gap is left."""
    value = 0.0
    if newton_applies(run.instance):
        weights, value = by_newton(run, tolerance, report=True)
        if value:
            yield weights
            if run.bound <= value * (1 + tolerance):
                return
    weights, found = by_cutting_planes(run, tolerance, report=True)
    if found > value or not value:
        yield weights
    if run.bound > max(value, found) * (1 + tolerance):
        run.warn("Rounding errors stopped the relaxation short of the tolerance; see its gap.")
