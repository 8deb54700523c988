"""What an exact solver does before it searches: cuts from the relaxation, and a good selection."""

from oasis_opt import Run
from oasis_solvers import greedy
from oasis_solvers.heuristics.rounding import round_weights
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes
from oasis_solvers.relaxation.newton.method import newton_applies
from oasis_solvers.relaxation.optimum import improving_weights
from oasis_solvers.swap import improve

_TOLERANCE = 0.02
_ROUGH = 0.1  # for A and L on large models, where a cut of the search costs a third of one of the relaxation
_LARGE, _FEW_PICKS = 64, 8
_EVALUATIONS = 150
_MANY = 2_000  # pairs of a candidate and a pick, from which Newton's method and greedy pay


def warm_start(run: Run) -> None:
    instance = run.instance
    replicates = instance.upper.max() > 1
    many = instance.size * instance.constraints.count_range[1] > _MANY
    if newton_applies(instance) and many:
        *_, (weights, _) = improving_weights(run, run.tolerance / 4, report=False)
    else:
        rough = (
            instance.criterion.kind in ("A", "L")
            and len(instance.scenarios[0].interest) > _LARGE
            and instance.constraints.count_range[1] <= _FEW_PICKS
        )
        weights, _ = by_cutting_planes(run, _ROUGH if rough else _TOLERANCE, _EVALUATIONS, report=False)
    round_weights(run, weights, "kmax")
    if replicates:
        round_weights(run, weights, "efficient")
    if not run.value and run.open_bound > 0:
        round_weights(run, weights, "madow", draws=5)
    if not run.value and run.open_bound > 0 and many:
        greedy.solve(run)
    if run.open_bound > run.threshold:
        improve(run, run.best)
