"""What common steps cost, in *nominal* seconds: reckoned from the size of the instance, with no clock.

Searches share their time and cheap bounds are put in order by these figures. So the same input gives the same
answer on any machine, unless the time limit ends the run.
"""

from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part

_SLOW_SET_UP_SECONDS = 0.2  # A refined model takes several times as long to set up as the plain one.


def evaluation_seconds(instance: Instance, *, fractional: bool = False) -> float:
    """One evaluation of all parts. A selection has a loss for each pick, and weights one for each group."""
    seconds = 0.0
    for part in instance.parts:
        if not isinstance(part, Part):
            losses = len(part.labels)
            if not fractional:
                losses = max(min(losses, instance.constraints.count_range[1]), 1)
            seconds += losses * evaluation_seconds(instance.about(part.arguments[0]), fractional=fractional)
            continue
        if instance.has_bias:
            # Most evaluations then read only the rows of the picks, and only in some of the scenarios.
            per_entry = 3e-8 / instance.size
        else:
            per_entry = 4e-9 if part.criterion.kind == "E" else 1e-8
        jacobian = part.scenario.jacobian
        seconds += 3e-4 + per_entry * jacobian.nnz + 1e-6 * jacobian.shape[1]
    return seconds


def set_up_seconds(instance: Instance) -> float:
    """Scoring one selection from scratch: finding its rows, and analysing the pattern of its factor."""
    jacobians = (scenario.jacobian for scenario in instance.scenarios)
    return float(sum(1e-5 * jacobian.shape[1] + 2e-8 * jacobian.nnz for jacobian in jacobians))


def is_slow_to_refine(instance: Instance) -> bool:
    """Whether it has a bias, and its refined model should wait until a proof turns out to need it."""
    return instance.has_bias and set_up_seconds(instance) > _SLOW_SET_UP_SECONDS


def report_seconds(instance: Instance) -> float:
    """Loading the plotting library, and drawing the figures of a report."""
    return 2.0 + 2 * set_up_seconds(instance)


def saving_seconds(instance: Instance) -> float:
    """Writing the instance to a result's folder."""
    return float(sum(6e-8 * scenario.jacobian.nnz for scenario in instance.scenarios))


def lp_seconds(instance: Instance) -> float:
    """One solve of the LP over the cuts."""
    return 3e-5 * instance.size
