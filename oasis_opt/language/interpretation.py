"""What the problem plugin adds to a solver's outcome: metrics, and warnings in the user's terms."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from oasis_opt.errors import counted
from oasis_opt.evaluation.scores import unseen_directions
from oasis_opt.language.model import Model
from oasis_opt.solving.driver import score
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.solution import Solution, counts_of

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem

_EXPLAINED_SCENARIOS = 3


def interpret(model: Model, outcome: Outcome) -> Solution:
    solution, weights, domain = outcome.solution, outcome.weights, model.domain
    warnings = [*model.notes, *solution.warnings]
    if weights is None:
        return replace(solution, warnings=warnings)
    blind = [index for index, value in enumerate(solution.scenario_values) if not value]
    for index in blind[:_EXPLAINED_SCENARIOS]:
        scenario = model.scenarios[index]
        directions = unseen_directions(scenario, weights)
        why = (
            domain.explain_blindness(model, index, weights, directions)
            if directions.size
            else "S is singular."
        )
        warnings.append(
            f"Scenario {scenario.name or index} has value 0. {why}" if len(model.scenarios) > 1 else why
        )
    if rest := blind[_EXPLAINED_SCENARIOS:]:
        warnings.append(f"The value is 0 in {counted(len(rest), 'more scenario')}.")
    if outcome.prior_share > 0.5 and (why_limited := domain.explain_prior(outcome.prior_share)):
        warnings.append(why_limited)
    metrics = {} if solution.status == "unobservable" else domain.metrics(model, weights)
    warnings += domain.cautions(weights, metrics)
    return replace(solution, warnings=warnings, metrics=metrics)


def scored_baselines(problem: Problem) -> dict[str, Solution]:
    """Each baseline's value and main metrics, for a table or a figure beside a solution."""
    model, found = problem.model, {}
    for name, selected in problem.baselines().items():
        counts = counts_of(selected, len(model))
        solution = score(problem.compile(), counts).solution
        found[name] = replace(solution, metrics=model.domain.brief_metrics(model, counts))
    return found
