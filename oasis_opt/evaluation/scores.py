"""One-off figures of a selection, for metrics and pictures. They read only the rows in use."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.factor import Factor
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import PRIOR, Scenario

_PRIOR_ONLY = np.ones(1)


def _frozen(scenario: Scenario, weights: Floats) -> Scenario:
    """The scenario in which I(weights) is the prior, and there are no candidates."""
    jacobian = scenario.weighted(np.asarray(weights, dtype=np.float64))
    return Scenario(jacobian, np.full(jacobian.shape[0], PRIOR), scenario.interest, scenario.name)


def scenario_values(scenarios: Sequence[Scenario], criterion: Criterion, weights: Floats) -> Floats:
    evaluators = (
        ScenarioEvaluator(_frozen(scenario, weights), criterion, index, 0, reused=False)
        for index, scenario in enumerate(scenarios)
    )
    return np.array([evaluator.evaluate(_PRIOR_ONLY, cuts=False).value for evaluator in evaluators])


def information(scenario: Scenario, weights: Floats) -> Floats:
    """S, dense, in the order of `scenario.interest`."""
    factor = Factor(_frozen(scenario, weights), 0, reused=False)
    places = factor.structure.place[scenario.interest]
    return np.asarray(factor.schur_complement(_PRIOR_ONLY)[np.ix_(places, places)])


def unseen_directions(scenario: Scenario, weights: Floats) -> Floats:
    """Up to eight directions that `weights` cannot see, as columns with a row per variable of interest."""
    evaluator = ScenarioEvaluator(_frozen(scenario, weights), Criterion("E", "E"), 0, 0, reused=False)
    return evaluator.unseen_directions(_PRIOR_ONLY)[scenario.interest]
