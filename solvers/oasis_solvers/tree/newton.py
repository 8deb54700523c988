"""The relaxation at one node, by Newton's method.

The *merit* of some weights is the log of the objective, less a penalty for the side constraints and the
levels (penalty.py; `__init__.py` explains these words). We maximise it over the node's box, with the weights
adding up to the number of picks. Each round does three things.

1. It takes the value and the cut at the present weights (cuts.py). The cut's slopes are the gradient.
2. It maximises that cut over the box, which bounds every selection in the node.
3. It moves the weights towards the best of a quadratic model of the merit (step.py). If the merit then turns
   out to have fallen, half of that step is taken back.

The aim is a decision and not the optimum. The rounds end when the bound is at most the cutoff, when a cut
shows that no selection of the box reaches some level, when the value is so far above the cutoff that the node
has to be split, or after `_MOST_ROUNDS`. The weights need not be accurate: poor ones give a weak cut, and
never a wrong one.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.views import View, lane_range
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.means import MeanTree
from oasis_solvers.tree.arrays import Box, Model, Penalty, Tangents, Work
from oasis_solvers.tree.boxes import maximise
from oasis_solvers.tree.cuts import evaluate_terms, mix_cuts
from oasis_solvers.tree.penalty import measure_violations, priced_cut, set_prices, update_multipliers
from oasis_solvers.tree.step import newton_step

_MOST_ROUNDS = TUNING.tree.newton_rounds
_CLOSE_ENOUGH = TUNING.tree.close_enough_fraction


class Relaxed(NamedTuple):
    bound: float  # No feasible selection in the box is better. It is 0 if the box has none.
    estimate: float  # The relaxation's optimum is about this, or more.
    effort: int  # A count of the work.


class _Linearised(NamedTuple):
    merit: float
    estimate: float  # The objective, less what it owes to broken constraints.
    offset: float  # The priced cut is the objective's height times (gradient @ w + offset).


@inner_loop
def relax(model: Model, work: Work, cutoff: float) -> Relaxed:
    """Improve the box's weights. The reduced costs of the cut that gives the bound are left in `work`."""
    scenarios, terms, means, _ = model
    box, rows, tangents, penalty, quadratic, reduced_costs, last_weights, scratch = work
    weights, gradient = box.weights, quadratic.gradient[: len(box.weights)]
    bound = np.inf
    estimate = 0.0
    last_merit = -np.inf
    effort = 0
    for rounds_left in range(_MOST_ROUNDS - 1, -1, -1):
        evaluate_terms(scenarios, terms, box, rows, tangents, with_cuts=True)
        here = _linearise(means, box, tangents, penalty, gradient)
        effort += 4 * rows.small.shape[1]
        if _misses_a_level(means.levels, box, tangents, scratch[0]):
            return Relaxed(0.0, 0.0, effort)

        height = tangents.heights[0]
        highest, marginal = maximise(gradient, box, scratch[0])
        if height * (highest + here.offset) < bound:
            bound = height * (highest + here.offset)
            for j in lane_range(0, len(weights)):
                reduced_costs[j] = height * (marginal - gradient[j])

        has_overshot = here.merit < last_merit - 1e-12
        if has_overshot:
            for j in lane_range(0, len(weights)):
                weights[j] = (weights[j] + last_weights[j]) / 2
        else:
            estimate = here.estimate
        cannot_be_pruned = bound - estimate < max(_CLOSE_ENOUGH * (estimate - cutoff), 1e-9 * bound)
        if bound <= cutoff or cannot_be_pruned:
            break
        if has_overshot or not rounds_left:
            continue

        if _has_multipliers(means, penalty):  # New ones change the merit, and so its gradient.
            update_multipliers(penalty, tangents)
            here = _linearise(means, box, tangents, penalty, gradient)
        last_merit = here.merit
        for j in lane_range(0, len(weights)):
            last_weights[j] = weights[j]
        effort += newton_step(model, work)
    return Relaxed(bound, min(estimate, bound), effort)


@inner_loop
def _linearise(
    means: MeanTree, box: Box, tangents: Tangents, penalty: Penalty, gradient: View
) -> _Linearised:
    """Go from the terms' cuts to the merit, and write its gradient."""
    mix_cuts(means, tangents, len(box.weights))
    measure_violations(penalty, tangents, box, means.levels)
    loss, cost_of_mending = set_prices(penalty)
    return _Linearised(
        merit=np.log(tangents.smoothed[0]) - loss,
        estimate=tangents.values[0] * np.exp(-cost_of_mending),
        offset=priced_cut(penalty, tangents, box.total, out=gradient),
    )


@inner_loop
def _misses_a_level(levels: int, box: Box, tangents: Tangents, scratch: View) -> bool:
    """Return whether the cut of some level stays below 1 in the whole box."""
    for level in range(1, levels + 1):
        if tangents.heights[level] < 1:
            highest, _ = maximise(tangents.slopes[level], box, scratch)
            if tangents.heights[level] * (highest + tangents.offsets[level]) < 1:
                return True
    return False


@inner_loop
def _has_multipliers(means: MeanTree, penalty: Penalty) -> bool:
    """Return whether the merit depends on any duals or `minimum_weights`, which are both multipliers."""
    found = len(penalty.sides) > 0
    for power in means.powers:
        found |= power == -np.inf
    return found
