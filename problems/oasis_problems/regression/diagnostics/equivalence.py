"""The sensitivity function of the equivalence theorem, which is a cut seen point by point."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from oasis_opt import Evaluator, Instance, Problem, Solution
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.standard.solution import counts_of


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
    """
    weights, instance = design_weights(problem, solution), problem.compile()
    evaluation = Evaluator(instance).evaluate(weights)
    if not evaluation.value:
        raise InputError("a design of value 0 has no sensitivity function")
    cuts = np.array([*evaluation.cuts, *_certified_cuts(instance, solution, weights)]) / evaluation.value
    heights = cuts @ np.append(weights, 1.0)
    tight = cuts[heights <= max(1 + 1e-4, heights[0])]
    curves = tight[:, :-1] * weights.sum() + tight[:, -1:]
    lowest = curves[curves.max(axis=1).argmin()]
    return np.asarray(lowest if len(curves) == 1 or lowest.max() <= 1 + 1e-5 else _lowest_mix(curves))


def _certified_cuts(instance: Instance, solution: Solution, weights: Floats) -> Iterator[Floats]:
    """The solver's own cuts. At a repeated eigenvalue or a singular optimum only they prove the design."""
    stored = solution.certificate.lifts if solution.certificate else ()
    scenarios = ScenarioSet(instance, 1).evaluators if stored else []
    for lifts in stored:
        cuts = [scenario.cut_from(z) for scenario, z in zip(scenarios, lifts, strict=True)]
        if len(found := [cut for cut in cuts if cut is not None]) == len(cuts):
            yield instance.combination.multipliers(np.array(found) @ np.append(weights, 1.0)) @ found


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
