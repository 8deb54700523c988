"""Warnings about a model, before any design is made for it."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Scenario
from oasis_opt.toolkit.modelling import collinearity
from oasis_problems.regression.diagnostics.dependence import dependence_notes
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.formula.notes import column_notes, spelling_note
from oasis_problems.regression.response.block_effects import RandomEffects
from oasis_problems.regression.response.response import Response

_AS_IF_FIXED = 1e6  # a ratio of variances


def model_notes(experiment: Experiment, scenario: Scenario) -> list[str]:
    pool = experiment.pool
    terms = experiment.terms
    mean = experiment.response.mean
    # A formula has looked at the levels of its own factors.
    unchecked = [name for name in experiment.factors if mean or name not in terms.factors]
    notes = [note for name in unchecked if (note := spelling_note(experiment.points, name))]
    if any(isinstance(each, RandomEffects) and each.ratio > _AS_IF_FIXED for each in experiment.effects):
        remedy = "So large a block_variance hides the intercept: make that nuisance, or use fixed blocks."
    elif mean:
        remedy = (
            "The points may hardly tell the parameters apart: offer a wider range, or use fewer parameters."
        )
    else:
        remedy = "Coding the factors to the range -1 to 1 avoids that, as does scale(x) in the formula."
    if mean:
        return [*notes, *_collinearity_notes(scenario, "derivatives of the mean", remedy)]
    notes += column_notes(pool, terms, experiment.block)
    return [*notes, *(dependence_notes(pool, terms) or _collinearity_notes(scenario, "terms", remedy))]


def _collinearity_notes(scenario: Scenario, what: str, remedy: str) -> list[str]:
    least = collinearity(scenario.jacobian.toarray())
    if least > 1e-5:
        return []
    harm = (
        "E may take sound designs for singular ones"
        if least > 1e-9
        else "values may be wrong after a few digits"
    )
    return [f"The {what} are nearly collinear (condition number {1 / least:.0e}), so {harm}. {remedy}"]


def mean_notes(response: Response) -> Iterator[str]:
    """Warnings about a nonlinear mean and its priors."""
    if response.mean and not response.mean.is_exact:
        yield (
            "The mean's function uses more than NumPy's arithmetic and elementary functions, so its "
            "derivatives are central differences, and not exact. The bound holds for those."
        )
    for place, prior in (response.guesses.priors or {}).items():
        values = response.guesses.values[:, place]
        if prior.shape == "normal" and (np.sign(prior.first) * values < 0).any():
            yield (
                f"The prior {prior} of {response.terms.names[place]} gives guesses from "
                f"{values.min():.3g} to "
                f"{values.max():.3g}. If that parameter cannot change its sign, use lognormal or uniform."
            )
