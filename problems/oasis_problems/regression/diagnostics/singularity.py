"""Why a design has the value 0, in the names of its coefficients."""

import numpy as np

from oasis_opt import Scenario
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.precision import variances


def why_singular(experiment: Experiment, scenario: Scenario, weights: Floats) -> str:
    names = experiment.names

    def inestimable(weights: Floats) -> list[str]:
        spread = variances(scenario, weights, np.eye(len(names)))
        return [names[j] for j in experiment.interest if np.isinf(spread[j])]

    aliased = inestimable(np.ones(len(weights)))
    if aliased and experiment.response.mean:
        return (
            f"These points cannot tell apart the parameters {listing(aliased)}. Offer more settings, or see "
            "whether the mean has them only in one combination, such as their product."
        )
    if aliased:
        return (
            f"These points cannot tell apart the coefficients of {listing(aliased)}. "
            "Add levels of their factors, drop a term, or give a prior."
        )
    if missed := inestimable(weights):
        with_prior = sum(len(effects.prior_rows) for effects in experiment.effects)
        reason = (
            f"These runs cannot estimate {listing(missed)}. The model has {len(names) - with_prior} "
            f"coefficients, "
            "which take as many distinct points, or a prior."
        )
        if experiment.block and not with_prior:
            reason += " An effect that does not change within blocks is confounded with them."
        return reason
    if experiment.response.mean:
        return "The mean's derivatives are so nearly collinear that double precision cannot tell them apart."
    return (
        "The terms are so nearly collinear that double precision cannot tell them apart. "
        "Code the factors to the range -1 to 1, or write scale(x) for x in the formula."
    )
