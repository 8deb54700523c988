"""From the record of a run to the solution: what may be claimed, and what has to be said beside it."""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import listing
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.cuts.scoring import Scored
from oasis_opt.solving.record import RIVALS, Record
from oasis_opt.standard.composition import Term
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Ranked, Solution, indices_of

_NOTICEABLE = 1e-6  # A ceiling that is further than this share above its value gets a warning.


@dataclass(frozen=True)
class Outcome:
    """A solution, with what a problem plugin needs to explain it."""

    solution: Solution
    # The selection or, where the whole pool is blind, weights that use all of it.
    weights: Floats | None = None
    prior_share: float = 0.0  # The share of the value that the prior brings.
    in_doubt: bool = False  # Whether rounding may have changed a value, which rules out a proof.


def conclude(
    instance: Instance,
    solver: str,
    evaluator: RunEvaluator,
    record: Record,
    stopped: bool,
) -> Solution:
    """The solution of a run that has ranked at least one selection."""
    settings = record.settings
    best = record.ranking[0]
    bound, rest_bound = evaluator.cut_rounding.widened(np.array([record.bound, record.rest_bound])).tolist()
    bound = max(bound, record.relaxed[1] if record.relaxed else 0.0)
    stated_bound = bound if bound < np.inf else None
    answer = _ranked(instance, best) if bound else Ranked([], [], 0.0)
    has_list = settings.top > 1 and bound > 0
    return Solution(
        solver=solver,
        criterion=instance.criterion.name,
        combine=instance.criterion.combine,
        status=_status(record, bound, rest_bound, stopped=stopped),
        selected=answer.selected,
        names=answer.names,
        value=answer.value,
        upper_bound=stated_bound,
        tolerance=settings.gap,
        evaluations=evaluator.evaluations,
        seconds=record.clock.seconds,
        warnings=[*record.warnings, *_doubts(best), *_caveats(record, bound)],
        scenario_values=_scenario_values(instance, best),
        weights=record.relaxed[0].tolist() if record.relaxed else None,
        relaxed_value=record.relaxed[1] if record.relaxed else None,
        top=[_ranked(instance, scored) for scored in record.ranking] if has_list else [],
        rest_bound=rest_bound if has_list else None,
        history=[*record.history, (record.clock.seconds, answer.value, stated_bound)],
        rivals=[_ranked(instance, scored) for scored in [*record.ranking[1:], *record.rivals][:RIVALS]],
    )


def without_selection(
    instance: Instance, solver: str, record: Record, *, conflict: list[str] | None
) -> Solution:
    """The solution where the constraints with these labels conflict, or (None) where time ran out first."""
    if conflict is None:
        status = _stopped_status(record)
        why = "No feasible selection was found and scored in time."
    else:
        what = "this constraint" if len(conflict) == 1 else "these constraints together"
        most = instance.constraints.at_most.max()
        each = f"each candidate at most {'once' if most == 1 else f'{most} times'}"
        status = "infeasible"
        why = f"No selection, with {each}, meets {what}: {listing(conflict, 30)}."
    return Solution(
        solver=solver,
        criterion=instance.criterion.name,
        combine=instance.criterion.combine,
        status=status,
        tolerance=record.settings.gap,
        seconds=record.clock.seconds,
        warnings=[why, *record.warnings],
    )


def short_of_levels(
    instance: Instance, solver: str, evaluator: RunEvaluator, record: Record, refutation: str | None
) -> Solution:
    """The solution where no selection was found to reach the levels. `refutation` says that there is none."""
    labels = listing([level.label for level in instance.levels])
    unproved = f"The solver found no selection that reaches {labels}, but has not proved that there is none."
    bound = float(evaluator.cut_rounding.widened(np.array(record.bound)))
    weights, relaxed_value = record.relaxed or (None, None)
    has_bound = bound < np.inf and (weights is not None or not refutation)
    return Solution(
        solver=solver,
        criterion=instance.criterion.name,
        combine=instance.criterion.combine,
        status="infeasible" if refutation else _stopped_status(record),
        upper_bound=max(bound, relaxed_value or 0.0) if has_bound else None,
        tolerance=record.settings.gap,
        evaluations=evaluator.evaluations,
        seconds=record.clock.seconds,
        warnings=[refutation or unproved, *record.warnings],
        weights=None if weights is None else weights.tolist(),
        relaxed_value=relaxed_value,
    )


def only_scored(instance: Instance, scored: Scored, seconds: float) -> Solution:
    """The solution that gives the value of a selection, and claims nothing about any other."""
    broken = instance.constraints.violated(scored.selection(instance.size))
    answer = _ranked(instance, scored)
    values = np.array([result.value for result in scored.results])
    value = float(instance.combination.value(values))
    broken += instance.missed_levels(values)
    cost = instance.cost
    if cost and value < cost.needed:
        broken.append(f"{instance.criterion.name} >= {cost.level:.9g}")
    return Solution(
        solver="evaluate",
        criterion=instance.criterion.name,
        combine=instance.criterion.combine,
        status="infeasible" if broken else "feasible",
        selected=answer.selected,
        names=answer.names,
        value=value,
        evaluations=1,
        seconds=seconds,
        warnings=([f"This selection breaks: {listing(broken)}."] if broken else []) + _doubts(scored),
        scenario_values=_scenario_values(instance, scored),
        objective=cost.of(answer.selected) + cost.offset if cost else None,
    )


def _status(record: Record, bound: float, rest_bound: float, *, stopped: bool) -> str:
    if not bound:
        return "unobservable"
    within = 1 + record.settings.gap
    list_is_proved = record.settings.top == 1 or rest_bound <= record.last_ranked * within
    if bound <= record.value * within and list_is_proved and not any(s.in_doubt for s in record.ranking):
        return "optimal"
    return _stopped_status(record) if stopped else "feasible"


def _stopped_status(record: Record) -> str:
    return "interrupted" if record.clock.interrupted else "time_limit"


def _ranked(instance: Instance, scored: Scored) -> Ranked:
    selected = indices_of(scored.selection(instance.size))
    return Ranked(selected, [instance.names[k] for k in selected], scored.value)


def _scenario_values(instance: Instance, scored: Scored) -> list[float]:
    """Those of an objective that is one criterion. A composed one has only its own value."""
    values, objective = [result.value for result in scored.results], instance.stated.objective
    if isinstance(objective, Term):
        return values[: len(objective.scenarios)]
    return [float(instance.combination.value(np.array(values)))]


def _doubts(scored: Scored) -> list[str]:
    """What rounding leaves uncertain about one value."""
    if scored.in_doubt:
        return ["Double precision cannot settle this value: the information is too nearly singular."]
    if scored.ceiling > scored.value * (1 + _NOTICEABLE):
        return [
            "Double precision cannot settle this value: the information is so nearly singular that it counts "
            f"as singular, but the value may be up to {scored.ceiling:.3g}. Rescale or recode the variables."
        ]
    return []


def _caveats(record: Record, bound: float) -> list[str]:
    """What a reader could otherwise take the run to have shown."""
    caveats = []
    # The search is finished, and only the ceiling of some selection that it scored keeps the gap open.
    if record.search_bound <= record.to_beat * (1 + record.settings.gap) < record.unranked_ceiling:
        caveats.append(
            "Double precision cannot settle which selection is best: another is so nearly singular that it "
            f"counts as singular, but its value may be up to {record.unranked_ceiling:.3g}. "
            "Recode the variables."
        )
    if record.bound <= record.value * (1 + record.settings.gap) < bound:
        caveats.append(
            "The search is finished, but the allowance for rounding keeps the gap open, since the "
            "candidates' rows are nearly dependent. Recode the variables, or accept a larger gap."
        )
    has_weights = record.relaxed is not None and record.relaxed[1] > 0  # They are an answer of their own.
    if bound and not record.value and not has_weights:
        caveats.append(
            "Only a selection of value 0 was found, which does not show that there is no better one."
        )
    return caveats


def prior_share(instance: Instance, scored: Scored, scenarios: ScenarioSet) -> float:
    """The share of the value that the prior brings. A large one means that the picks matter little.

    It is the value of the prior alone, over that with the picks. An anchor has no value alone, and its share
    is then that of the tight cut, which says how fast the value would grow with the prior.
    """
    if not scored.value or not scored.key:
        return 0.0
    multipliers = instance.combination.multipliers(np.array([result.value for result in scored.results]))
    from_prior = [result.from_prior if result.value else 0.0 for result in scored.results]
    share = min(float(multipliers @ from_prior) / scored.value, 1.0)
    if share <= 0.5:  # The cut holds without the picks too, so the other share is no larger.
        return share
    nothing = with_prior(np.zeros(instance.size))
    values = scenarios.each(lambda scenario: scenario.evaluate(nothing, cuts=False).value)
    alone = instance.combination.value(np.array(values))
    return min(float(alone) / scored.value, share) if alone else share
