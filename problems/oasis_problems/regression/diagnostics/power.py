"""The power of a design: the chance that the test of a coefficient finds an effect of a stated size."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt import InputError, Model, Problem, Scenario, Solution
from oasis_opt.toolkit.arrays import Floats, Ints, finite
from oasis_opt.toolkit.modelling import counts_of
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.precision import (
    principal_axes,
    scenario_mean,
    typical,
    unit_columns,
    variances,
)

_CERTAIN = 1e4  # standard errors. A larger effect is taken as this one, where SciPy's series still converge.


@dataclass(frozen=True, eq=False)
class Power:
    """Of a two-sided test that a coefficient is 0, for each of the `names`.

    It is a t test with `freedom` degrees of freedom, or a z test where that is None. With 0 degrees there is
    no test, and the `chances` are NaN.
    """

    names: list[str]
    sizes: Floats
    errors: Floats
    chances: Floats
    freedom: float | None


def power(
    problem: Problem, solution: Solution, effect_size: Any = None, *, alpha: float | None = None
) -> Any:
    """A pandas frame with each coefficient's `effect_size`, `standard_error` and `power`.

    Args:
        problem: A problem on a regression model.
        solution: The design, whose whole runs are tested.
        effect_size: The true value of a coefficient, in its own units: one number, or a dictionary by name.
            The default is the model's setting.
        alpha: The level of the two-sided test. The default is the model's setting.
    """
    import pandas as pd

    experiment = experiment_of(problem.model)
    if effect_size is not None:
        experiment = replace(
            experiment, effect_sizes=effect_sizes(experiment.terms, experiment.interest, effect_size)
        )
    if alpha is not None:
        experiment = replace(experiment, alpha=checked_alpha(alpha))
    if not experiment.effect_sizes:
        raise InputError("power needs effect_size: the size of a coefficient that is worth finding")
    found = power_of(problem.model, experiment, counts_of(solution.selected, len(problem.model)))
    columns = {"effect_size": found.sizes, "standard_error": found.errors, "power": found.chances}
    return pd.DataFrame(columns, index=found.names)


def effect_sizes(terms: Terms, interest: Ints, given: Any) -> dict[int, float]:
    """The setting `effect_size`, by the place of each coefficient that it is about."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        stated = {place: size for word, size in given.items() for place in terms.columns(str(word))}
    else:
        stated = dict.fromkeys(interest.tolist(), given)
    sizes = {place: finite(size, "effect_size") for place, size in sorted(stated.items())}
    if not sizes or any(size.ndim or isinstance(stated[place], bool) for place, size in sizes.items()):
        raise InputError(
            f"effect_size is {given!r}, but must be one number, or numbers by name as in {{x=0.5}}"
        )
    return {place: float(size) for place, size in sizes.items()}


def checked_alpha(alpha: Any) -> float:
    level = finite(alpha, "alpha")
    if level.ndim or not 0 < level < 1:
        raise InputError(
            f"alpha is {alpha!r}, but must be the level of a test: between 0 and 1, such as 0.05"
        )
    return float(level)


def power_of(model: Model, experiment: Experiment, counts: Floats) -> Power:
    """That of these runs with the ones that were made, as a mean over the scenarios.

    The test uses the runs alone, so the setting `prior` is left out.
    """
    places = list(experiment.effect_sizes)
    sizes = np.array(list(experiment.effect_sizes.values()))
    units = np.eye(len(experiment.names))[places]
    first = experiment.prior_height
    scenarios = [
        replace(each, jacobian=each.jacobian[first:], owner=each.owner[first:]) for each in model.scenarios
    ]
    spreads = np.array([variances(scenario, counts, units) for scenario in scenarios])
    freedom = (
        _freedom(experiment, scenarios[0], counts) if experiment.response.family.has_dispersion else None
    )
    chances = _chances(np.abs(sizes) / np.sqrt(spreads), freedom, experiment.alpha)
    return Power(
        names=[experiment.names[place] for place in places],
        sizes=sizes,
        errors=np.sqrt(typical(model, list(spreads))),
        chances=scenario_mean(model, list(np.where(np.isfinite(spreads), chances, np.nan))),
        freedom=freedom,
    )


def _freedom(experiment: Experiment, scenario: Scenario, counts: Floats) -> float:
    """The runs less the rank of the fixed effects. A random effect adds one to the rank, by its prior."""
    rank = len(principal_axes(unit_columns(scenario.weighted(counts).toarray())[0])[0])
    random = sum(len(effects.prior_rows) for effects in experiment.effects)
    made = experiment.made.counts.sum() if experiment.made else 0.0
    return max(float(counts.sum() + made - rank + random), 0.0)


def _chances(shifts: Floats, freedom: float | None, alpha: float) -> Floats:
    """`shifts` are the effects in standard errors. The square of a t is an F, and that of a z a χ²."""
    from scipy import stats

    if freedom == 0:
        return np.full(shifts.shape, np.nan)
    centrality = np.clip(shifts, 1e-8, _CERTAIN) ** 2
    if freedom is None:
        return np.asarray(stats.ncx2.sf(stats.chi2.isf(alpha, 1), 1, centrality))
    return np.asarray(stats.ncf.sf(stats.f.isf(alpha, 1, freedom), 1, freedom, centrality))
