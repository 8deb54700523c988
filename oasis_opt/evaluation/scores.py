"""One-off figures of a selection, for metrics and pictures. They read only the rows in use."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.biased import evaluator_of
from oasis_opt.evaluation.scenario_evaluator import factor_choice
from oasis_opt.evaluation.singularity import SingularityTest
from oasis_opt.factorisation.choice import choose_factor, envelope_factor
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import PRIOR, Scenario

_PRIOR_ONLY = np.ones(1)


def scenario_values(scenarios: Sequence[Scenario], criterion: Criterion, weights: Floats) -> Floats:
    """The value in each scenario. Here and below, `weights` has one entry per candidate."""
    values = []
    for index, scenario in enumerate(scenarios):
        own, formula = _as_prior(scenario, weights), formula_of(criterion, index, len(scenario.interest))
        evaluator = evaluator_of(own, formula, factor_choice(own, formula, 0, reused=False).build())
        values.append(evaluator.evaluate(_PRIOR_ONLY, cuts=False).value)
    return np.array(values)


def information(scenario: Scenario, weights: Floats) -> Floats:
    """S, dense, in the order of `scenario.interest`."""
    factor = envelope_factor(_as_prior(scenario, weights))
    return np.asarray(factor.schur_complement(_PRIOR_ONLY)[np.ix_(factor.places, factor.places)])


def unseen_directions(scenario: Scenario, weights: Floats) -> Floats:
    """Up to eight directions that `weights` do not see, as columns with a row per variable of interest."""
    test = SingularityTest(choose_factor(_as_prior(scenario, weights), 0, reused=False).build(), None)
    return test.unseen_directions(_PRIOR_ONLY)[scenario.interest]


def lifted(scenario: Scenario, directions: Floats) -> Floats:
    """These directions of interest, as columns, with the nuisance values that fit all rows together best."""
    factor = choose_factor(
        _as_prior(scenario, np.ones(scenario.owner.max(initial=0) + 1)), 0, reused=False
    ).build()
    factor.update(_PRIOR_ONLY)
    x, z, columns = factor.new_x(), factor.new_z(), []
    for direction in directions.T:
        x[factor.places, 0] = direction
        factor.lift(x, z)
        columns.append(z[:, 0].copy())
    return np.transpose(columns)


def _as_prior(scenario: Scenario, weights: Floats) -> Scenario:
    """The scenario in which I(weights) is the prior, and there are no candidates."""
    weights = np.asarray(weights, dtype=np.float64)
    jacobian, bias = scenario.weighted(weights), scenario.bias
    if bias is not None:  # J is scaled by √w, and that is all that the errors of w independent copies need.
        bias = bias[np.flatnonzero(scenario.row_weights(weights))]
    return Scenario(jacobian, np.full(jacobian.shape[0], PRIOR), scenario.interest, scenario.name, bias)
