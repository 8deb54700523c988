"""The lines below a run sheet: how good the design is proved to be, and what was assumed."""

import math
from collections.abc import Iterator

import numpy as np

from oasis_opt import Problem, Solution
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.modelling import counts_of
from oasis_problems.regression.criteria import combinations_of
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.precision import mean_variances
from oasis_problems.regression.response.guesses import Guesses
from oasis_problems.regression.two_level.search import GRID_BOUND

_ECHOED_GUESSES = 8
_RELAXING = ("relax", "sdp", "frank-wolfe", "oasis")


def summary_lines(problem: Problem, solution: Solution) -> Iterator[str]:
    model = problem.model
    experiment = experiment_of(model)
    yield from _efficiency_lines(solution, sampled=experiment.sample_note is not None)
    yield from _model_lines(experiment, solution)
    units = np.eye(len(experiment.names))[experiment.interest]
    errors = np.sqrt(mean_variances(model, counts_of(solution.selected, len(model)), units))
    if np.isfinite(errors).any():
        shown = [
            f"{name} {error:.4g}" if np.isfinite(error) else f"{name} not estimable"
            for name, error in zip(experiment.interest_names, errors, strict=True)
        ]
        yield f"Standard errors: {listing(shown)}"
    if chances := solution.metrics.get("power"):
        shown = [
            f"{name} {'no test' if chance is None else format(chance, '.1%')}"
            for name, chance in chances.items()
        ]
        yield f"Power at the level {experiment.alpha:g}: {listing(shown)}"
    if experiment.combination is not None and not _uses_c(solution):
        yield "The setting c has no effect without --criterion c."
    runs = len(solution.selected)
    if solution.weights and runs > 1 and problem.selection.at_most.max() == 1:
        yield f"No point may be used twice here. --at-most {runs} gives the classical approximate design."


def _uses_c(solution: Solution) -> bool:
    return "c" in (solution.criterion, *(term.name for term in solution.terms))


def _model_lines(experiment: Experiment, solution: Solution) -> Iterator[str]:
    """What was assumed or given as a bare list, by name, so that a slip shows."""
    terms = experiment.terms
    response = experiment.response
    if terms.formula is None:
        yield f"Model: {listing(terms.names)} and no intercept, since no formula is given"
    if response.family.name != "normal":
        link = "" if response.mean else f", with the {response.family.link} link"
        yield f"Family: {response.family.name}{link}"
    yield from map(str, experiment.effects)
    if not response.is_linear:
        yield from _guess_lines(terms, response.guesses)
    if experiment.combination is not None and _uses_c(solution):
        combinations = combinations_of(experiment, None)
        which = ", at the first guess" if np.ptp(combinations, axis=0).any() else ""
        yield f"Combination c{which}: {terms.by_name(combinations[0])}"


def _guess_lines(terms: Terms, guesses: Guesses) -> Iterator[str]:
    count = len(guesses.values)
    if guesses.priors:
        stated = [
            f"{name} ~ {guesses.priors[place]}"
            if place in guesses.priors
            else f"{name} = {' or '.join(f'{value:.6g}' for value in np.unique(guesses.values[:, place]))}"
            for place, name in enumerate(terms.names)
        ]
        yield f"Prior: {listing(stated, 40)}"
        yield f"The value and its bound are for {count} weighted guesses from it, by {guesses.method}"
        return
    for number, guess in enumerate(guesses.values[:_ECHOED_GUESSES], 1):
        which = f" {number} of {count}" if count > 1 else ""
        yield f"Guess{which}: {terms.by_name(guess)}"


def _efficiency_lines(solution: Solution, *, sampled: bool) -> list[str]:
    # A search's bound holds for whole runs only, so it says nothing about the shares.
    relaxed = solution.relaxed_value if solution.solver in _RELAXING else None
    kind = f"{solution.criterion}-efficiency" if solution.criterion.isidentifier() else "Efficiency"
    proved = "proved"
    if sampled:
        proved += " for the whole grid" if GRID_BOUND in solution.metrics else " for the sample"
    return [
        f"{kind} of the {what}: at least {_percent(value / solution.upper_bound)} ({proved})"
        for what, value in (("runs", solution.value), ("shares", relaxed))
        if value and solution.upper_bound
    ]


def _percent(share: float) -> str:
    """Rounded down, since it is a lower bound."""
    return f"{math.floor(min(share, 1.0) * 1e6 + 1e-6) / 1e4:.4f}".rstrip("0").rstrip(".") + "%"
