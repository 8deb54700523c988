"""What the problem plugin adds to a solver's outcome: metrics, and warnings in the user's terms."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import log
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from oasis_opt import deadline
from oasis_opt.arrays import Floats
from oasis_opt.errors import counted
from oasis_opt.evaluation.scores import unseen_directions
from oasis_opt.language.domain import Domain
from oasis_opt.language.model import Model
from oasis_opt.solving.driver import score, score_on_own_rows, with_terms
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import Scenario
from oasis_opt.standard.solution import Solution, counts_of

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem

_BASELINES: WeakKeyDictionary[Problem, dict[str, Solution]] = WeakKeyDictionary()
_EXPLAINED_SCENARIOS = 3
_SAME_VALUE = 1e-9  # values that differ by a smaller share of themselves differ by rounding


def interpret(model: Model, instance: Instance, outcome: Outcome) -> Solution:
    solution, weights, domain = with_terms(instance, outcome.solution), outcome.weights, model.domain
    warnings = [*model.notes, *solution.warnings]
    if weights is None:
        return replace(solution, warnings=warnings)
    blind = [index for index, value in enumerate(solution.scenario_values) if not value]
    if instance.composition:
        warnings += _terms_of_value_0(solution)
        blind = _blind_under_a_term(model, solution, weights)
    if solution.relaxed_value:  # The weights are the answer. That too few picks see nothing is no news.
        blind = [index for index in blind if not _are_too_few(model.scenarios[index], weights)]
    if instance.criterion.kind == ENTROPY and blind:
        warnings.append(
            "These readings are linearly dependent, so their entropy is 0. The covariance may have too low a "
            "rank for that many picks: choose fewer, or give a noise."
        )
        blind = []
    for index in blind[:_EXPLAINED_SCENARIOS]:
        scenario = model.scenarios[index]
        explain = partial(_why_blind, model, index, weights)
        why = deadline.extra("the reason for a value of 0", explain) or "S is singular."
        warnings.append(
            f"Scenario {scenario.name or index} has value 0. {why}" if len(model.scenarios) > 1 else why
        )
    if rest := blind[_EXPLAINED_SCENARIOS:]:
        warnings.append(f"The value is 0 in {counted(len(rest), 'more scenario')}.")
    if outcome.prior_share > 0.5 and (why_limited := domain.explain_prior(outcome.prior_share)):
        warnings.append(why_limited)
    metrics = {} if solution.status == "unobservable" else _metrics(model, weights)
    metrics = {**metrics, **_log_determinants(instance, solution)}
    warnings += domain.cautions(weights, metrics)
    return replace(solution, warnings=deadline.noted(warnings), metrics=metrics)


def _why_blind(model: Model, scenario: int, weights: Floats) -> str | None:
    directions = unseen_directions(model.scenarios[scenario], weights)
    return model.domain.explain_blindness(model, scenario, weights, directions) if directions.size else None


def _metrics(model: Model, weights: Floats) -> dict[str, Any]:
    """Under a deadline the main metrics come first, so that they are kept if the others take too long."""
    domain = model.domain
    if deadline.current() is None:
        return domain.metrics(model, weights)
    main = deadline.extra(deadline.METRICS, lambda: domain.brief_metrics(model, weights))
    if main is None or type(domain).brief_metrics is Domain.brief_metrics:
        return main or {}
    return deadline.extra(deadline.SLOWER_METRICS, lambda: domain.metrics(model, weights)) or main


def _log_determinants(instance: Instance, solution: Solution) -> dict[str, float | None]:
    """Under D and entropy, the value and the bound as papers give them: as the logarithm of a determinant."""
    kind = instance.terms[0].criterion.kind
    sizes = {len(scenario.interest) for scenario in instance.terms[0].scenarios}
    if instance.stated.objective is not instance.terms[0] or not (solution.value or solution.upper_bound):
        return {}
    if kind != ENTROPY and (kind != "D" or len(sizes) > 1):
        return {}
    root = len(solution.selected) if kind == ENTROPY else sizes.pop()
    both = {"log_det": solution.value, "log_det_bound": solution.upper_bound}
    return {key: root * log(value) if value else None for key, value in both.items()}


def _terms_of_value_0(solution: Solution) -> list[str]:
    return [
        f"The term {term.name} has value 0"
        + ("." if term.lost is None else f": too little is left after the loss of {term.lost}.")
        for term in solution.terms
        if not term.value
    ]


def _blind_under_a_term(model: Model, solution: Solution, weights: Floats) -> list[int]:
    """The model's own scenarios in which a term has the value 0, and a direction is unseen."""
    suspects = set() if solution.terms else set(range(min(len(model.scenarios), _EXPLAINED_SCENARIOS)))
    for term in solution.terms:
        if len(term.scenario_values) == len(model.scenarios):
            suspects |= {index for index, value in enumerate(term.scenario_values) if not value}
    return [index for index in sorted(suspects) if unseen_directions(model.scenarios[index], weights).size]


def _are_too_few(scenario: Scenario, picks: Floats) -> bool:
    """Whether it is a lone pick, or the picks have fewer rows than there are variables of interest."""
    return bool(picks.sum() == 1 or (scenario.row_weights(picks) > 0).sum() < len(scenario.interest))


def without_idle_picks(
    model: Model, instance: Instance, outcome: Outcome, cost: Cost | None = None
) -> Outcome:
    """The outcome less the picks that the plugin calls idle, where the value and the constraints allow that.

    A solver is indifferent to a pick that is free and adds nothing, but somebody would have to build it.
    A list of the best keeps its order, so it is left as it is.
    """
    solution, weights = outcome.solution, outcome.weights
    if weights is None or not solution.value or instance.count is not None or len(solution.top) > 1:
        return outcome
    for k in model.domain.idle_picks(weights):
        if cost and cost.prices[k]:  # The cost that was proved must stay as it is.
            continue
        fewer = np.where(np.arange(len(weights)) == k, 0.0, weights)
        scored = score(instance, fewer).solution
        if scored.status != "infeasible" and (scored.value or 0.0) >= solution.value * (1 - _SAME_VALUE):
            weights = fewer
            kept = replace(outcome.solution, selected=scored.selected, names=scored.names)
            kept = replace(
                kept,
                top=[replace(best, selected=kept.selected, names=kept.names) for best in kept.top],
                rivals=[rival for rival in kept.rivals if rival.selected != kept.selected],
            )
            outcome = replace(outcome, solution=kept, weights=weights)
    return outcome


def scored_baselines(problem: Problem) -> dict[str, Solution]:
    """Each baseline's value and main metrics, for a table or a figure beside a solution."""
    if problem not in _BASELINES and problem.baselines():
        scored = deadline.extra(deadline.BASELINES, lambda: _scored_baselines(problem))
        if scored is not None:
            _BASELINES[problem] = scored
    return _BASELINES.get(problem, {})


def _scored_baselines(problem: Problem) -> dict[str, Solution]:
    model = problem.model
    found = {}
    for name, selected in problem.baselines().items():
        counts = counts_of(selected, len(model))
        solution = score_on_own_rows(problem.compile(), counts).solution
        found[name] = replace(solution, metrics=model.domain.brief_metrics(model, counts))
    return found
