"""The sensitivity function of the equivalence theorem, which is a cut seen point by point."""

import numpy as np
from scipy.optimize import linprog

from oasis_opt import Evaluator, InputError, Problem, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.scoring import certified_cuts


def design_weights(problem: Problem, solution: Solution) -> Floats:
    """The approximate design where one was solved for, and otherwise the counts of runs."""
    if solution.weights is not None and solution.relaxed_value:
        return np.array(solution.weights)
    return counts_of(solution.selected, len(problem.model))


def sensitivity(problem: Problem, solution: Solution) -> Floats:
    """For each point, the design's cut with all runs moved to that point, over the design's value.

    For D with no prior this is the variance function over the number of coefficients. One over its maximum
    is a lower bound on the design's efficiency. Where only the count constrains them, weights are optimal
    exactly when it is nowhere above 1, and it is then 1 on their support.

    Args:
        problem, solution: A problem, and its design.
    """
    weights = design_weights(problem, solution)
    instance = problem.compile()
    evaluation = Evaluator(instance).evaluate(weights)
    if not evaluation.value:
        raise InputError("a design of value 0 has no sensitivity function")
    # At a repeated eigenvalue or a singular optimum, only the solver's own cuts prove the design.
    cuts = np.array([*evaluation.cuts, *certified_cuts(instance, solution, weights)]) / evaluation.value
    heights = cuts @ np.append(weights, 1.0)
    tight = cuts[heights <= max(1 + 1e-4, heights[0])]
    curves = tight[:, :-1] * weights.sum() + tight[:, -1:]
    lowest = curves[curves.max(axis=1).argmin()]
    return np.asarray(lowest if len(curves) == 1 or lowest.max() <= 1 + 1e-5 else _lowest_mix(curves))


def _lowest_mix(curves: Floats) -> Floats:
    """The mix of the curves whose peak is lowest."""
    count, size = curves.shape
    found = linprog(
        np.append(np.zeros(count), 1.0),
        A_ub=np.column_stack([curves.T, -np.ones(size)]),
        b_ub=np.zeros(size),
        A_eq=[np.append(np.ones(count), 0.0)],
        b_eq=[1.0],
    )
    return np.asarray(found.x[:count] @ curves if found.success else curves[0])
