"""From what a run has learnt to what it may claim."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.ledger import Entry
from oasis_opt.solving.state import State
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate, Ranked, Solution, indices_of


def ranked(instance: Instance, entry: Entry) -> Ranked:
    selected = indices_of(entry.selection(instance.size))
    return Ranked(selected, [instance.names[k] for k in selected], entry.value)


def doubts(entry: Entry) -> list[str]:
    if entry.in_doubt:
        return ["Double precision cannot settle this value: the information is too nearly singular."]
    if entry.ceiling > entry.value * (1 + 1e-6):
        return [
            "Double precision cannot settle this value: the information is so nearly singular that it counts "
            f"as singular, but the value may be up to {entry.ceiling:.3g}. Rescale or recode the variables."
        ]
    return []


def conclude(state: State, solver: str, stopped: bool) -> Solution:
    instance, settings, ledger = state.instance, state.settings, state.ledger
    best, bound = ledger.ranked[0], float(state.bound * (1 + state.rounding))
    if state.relaxed:
        bound = max(bound, state.relaxed[1])
    reach = 1 + settings.gap
    listed = settings.top == 1 or state.rest_bound <= ledger.to_beat * reach
    proved = bound <= best.value * reach and listed and not any(entry.in_doubt for entry in ledger.ranked)
    warnings = [*state.warnings, *doubts(best)]
    if not bound:
        status = "unobservable"
    elif proved:
        status = "optimal"
    elif stopped:
        status = "interrupted" if state.clock.interrupted else "time_limit"
    else:
        status = "feasible"
    if state.searched <= ledger.to_beat * reach < ledger.rest:
        warnings.append(
            "Double precision cannot settle which selection is best: another is so nearly singular that it "
            f"counts as singular, but its value may be up to {ledger.rest:.3g}. Recode the variables."
        )
    if bound and not best.value:
        warnings.append(
            "Only a selection of value 0 was found, which does not show that there is no better one."
        )
    answer = ranked(instance, best) if bound else Ranked([], [], 0.0)
    several = settings.top > 1 and bound > 0
    return Solution(
        solver=solver,
        criterion=instance.criterion.name,
        status=status,
        selected=answer.selected,
        names=answer.names,
        value=answer.value,
        upper_bound=bound if bound < np.inf else None,
        tolerance=settings.gap,
        evaluations=state.evaluations,
        seconds=state.clock.seconds,
        warnings=warnings,
        scenario_values=[piece.value for piece in best.pieces],
        weights=state.relaxed[0].tolist() if state.relaxed else None,
        relaxed_value=state.relaxed[1] if state.relaxed else None,
        top=[ranked(instance, entry) for entry in ledger.ranked] if several else [],
        rest_bound=float(state.rest_bound * (1 + state.rounding)) if several else None,
        history=[*state.history, (state.clock.seconds, answer.value, bound if bound < np.inf else None)],
        certificate=_certificate(state),
    )


def _certificate(state: State) -> Certificate:
    origins = list(dict.fromkeys([*state.linear.origins, *state.origins]))
    taken = [origin for origin in origins if not origin.lifts]
    points: Floats = np.outer([origin.blend for origin in taken], state.centre)
    for point, origin in zip(points, taken, strict=True):
        point[origin.support] += origin.amounts
    return Certificate(points, tuple(origin.lifts for origin in origins if origin.lifts))
