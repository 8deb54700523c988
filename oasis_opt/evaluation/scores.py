"""One-off figures of a selection, for metrics and pictures. They read only the rows in use."""

from collections.abc import Iterator, Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.biased import evaluator_of
from oasis_opt.evaluation.entropy import EntropyEvaluator
from oasis_opt.evaluation.scenario_evaluator import factor_choice
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.evaluation.singularity import SingularityTest
from oasis_opt.factorisation.choice import choose_factor, envelope_factor
from oasis_opt.standard.combination import combination_named
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import PRIOR, Scenario
from oasis_opt.standard.solution import Solution

_PRIOR_ONLY = np.ones(1)


def scenario_values(scenarios: Sequence[Scenario], criterion: Criterion, weights: Floats) -> Floats:
    """The value in each scenario. Here and below, `weights` has one entry per candidate."""
    if criterion.kind == ENTROPY:
        evaluators = (EntropyEvaluator(scenario, None) for scenario in scenarios)
        return np.array([each.evaluate(np.append(weights, 1.0), cuts=False).value for each in evaluators])
    values = []
    for index, scenario in enumerate(scenarios):
        own, formula = _as_prior(scenario, weights), formula_of(criterion, index, len(scenario.interest))
        evaluator = evaluator_of(own, formula, factor_choice(own, formula, 0, reused=False).build())
        values.append(evaluator.evaluate(_PRIOR_ONLY, cuts=False).value)
    return np.array(values)


def selection_values(scenario: Scenario, criterion: Criterion, selections: Floats, place: int = 0) -> Floats:
    """The value of each row of `selections` in one scenario, which is number `place` of the criterion's."""
    formula = formula_of(criterion, place, len(scenario.interest))
    factor = factor_choice(scenario, formula, selections.shape[1], reused=False).build()
    evaluator = evaluator_of(scenario, formula, factor)
    return np.array([evaluator.evaluate(np.append(row, 1.0), cuts=False).value for row in selections])


def owner_shares(scenario: Scenario, criterion: Criterion, candidates: int) -> Floats:
    """What each candidate's rows, and last the prior's, add to the value when each candidate is picked once.

    They are the coefficients of the tight cut. Under an L they are also the shares of the variance that each
    owner's noise causes. The scenario is the criterion's only one, and has no bias.
    """
    formula = formula_of(criterion, 0, len(scenario.interest))
    factor = factor_choice(scenario, formula, candidates, reused=False).build()
    return np.asarray(evaluator_of(scenario, formula, factor).evaluate(np.ones(candidates + 1)).cuts[0])


def combined_value(criterion: Criterion, values: Floats, weights: Floats | None = None) -> Floats:
    """The criterion's value from its `values` in each scenario, which run along the first axis."""
    return np.asarray(combination_named(criterion.combine, weights).value(values))


def certified_cuts(instance: Instance, solution: Solution, weights: Floats) -> Iterator[Floats]:
    """The cuts that a solver added of its own, with the scenarios mixed as they are at `weights`."""
    stored = solution.certificate.lifts if solution.certificate else ()
    scenarios = ScenarioSet(instance, 1).evaluators if stored else []
    for lifts in stored:
        cuts = [scenario.cut_from(z) for scenario, z in zip(scenarios, lifts, strict=True)]
        if len(found := [cut for cut in cuts if cut is not None]) == len(cuts):
            yield instance.combination.multipliers(np.array(found) @ np.append(weights, 1.0)) @ found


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
