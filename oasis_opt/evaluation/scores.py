"""One-off figures of a selection, for metrics and pictures. They read only the rows in use."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator
from oasis_opt.evaluation.singularity import SingularityTest
from oasis_opt.factorisation.choice import envelope_factor, factor_for
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import PRIOR, Scenario

_PRIOR_ONLY = np.ones(1)


def scenario_values(scenarios: Sequence[Scenario], criterion: Criterion, weights: Floats) -> Floats:
    """The value in each scenario. Here and below, `weights` has one entry per candidate."""
    evaluators = (
        ScenarioEvaluator(_as_prior(scenario, weights), criterion, index, 0, reused=False)
        for index, scenario in enumerate(scenarios)
    )
    return np.array([evaluator.evaluate(_PRIOR_ONLY, cuts=False).value for evaluator in evaluators])


def information(scenario: Scenario, weights: Floats) -> Floats:
    """S, dense, in the order of `scenario.interest`."""
    factor = envelope_factor(_as_prior(scenario, weights), 0, reused=False)
    return np.asarray(factor.schur_complement(_PRIOR_ONLY)[np.ix_(factor.places, factor.places)])


def unseen_directions(scenario: Scenario, weights: Floats) -> Floats:
    """Up to eight directions that `weights` do not see, as columns with a row per variable of interest."""
    test = SingularityTest(factor_for(_as_prior(scenario, weights), 0, reused=False), None)
    return test.unseen_directions(_PRIOR_ONLY)[scenario.interest]


def _as_prior(scenario: Scenario, weights: Floats) -> Scenario:
    """The scenario in which I(weights) is the prior, and there are no candidates."""
    jacobian = scenario.weighted(np.asarray(weights, dtype=np.float64))
    return Scenario(jacobian, np.full(jacobian.shape[0], PRIOR), scenario.interest, scenario.name)
