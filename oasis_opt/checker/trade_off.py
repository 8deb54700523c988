"""The claims of a front along a second criterion. Each is a bound on what has more of that criterion."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from oasis_opt.checker.claims import Claims
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.terms import SLACK, FalseClaim, require_value
from oasis_opt.checker.values.parts import combined
from oasis_opt.errors import counted
from oasis_opt.files.result_file import SavedFront
from oasis_opt.standard.composition import Level, next_level
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate


def check_trade_off(
    instance: Instance,
    front: SavedFront,
    certificate: Certificate | None,
    accepted_gap: float,
    effort: Effort,
) -> Iterator[str]:
    along = instance.stated.along
    if along is None:
        raise FalseClaim("there is a front, but the instance has no cost and no second criterion")
    _check_order(front, accepted_gap)
    claims, rules = Claims(instance, accepted_gap, effort), Rules(instance.constraints)
    goal = claims.goal
    for result in front.results:
        claimed, second = result.solution, result.solution.objective or 0.0
        place = f"at {along.name} = {second:.10g}"
        scope = f", among those with {goal.beyond.label}" if goal.beyond else ""
        try:
            alone = replace(result, solution=replace(claimed, objective=None))
            for sentence in claims.check(alone, certificate, rules):
                yield f"{place}{scope}: {sentence}"
            selection = np.bincount(np.array(claimed.selected, np.int64), minlength=instance.size)
            score = combined(goal.reading.ways[along], goal.scores(selection.astype(np.float64)))
            require_value("the objective", second, score)
        except FalseClaim as error:
            raise FalseClaim(f"{place}: {error}") from None
        goal.beyond = Level(along, next_level(second, claimed.tolerance))
    if (bound := front.bound_below) is not None:
        claims.prove(f"bound_below is {bound:.10g}", rules, bound * (1 + SLACK), certificate)
        yield f"nothing{f' with {goal.beyond.label}' if goal.beyond else ''} has a value above {bound:.10g}"
    if front.proved:
        yield f"the front of {counted(len(front.results), 'selection')} is complete"


def _check_order(front: SavedFront, accepted_gap: float) -> None:
    solutions = [result.solution for result in front.results]
    if any(not each.value or each.objective is None for each in solutions):
        raise FalseClaim("a selection of the front has no value above 0, or no objective")
    for first, second in pairwise((each.value or 0.0, each.objective or 0.0) for each in solutions):
        if not (second[0] < first[0] and second[1] > first[1]):
            raise FalseClaim("along the front the value must fall, and the second criterion must rise")
    if front.proved and not (front.bound_below == 0 and all(each.status == "optimal" for each in solutions)):
        raise FalseClaim("the front is called proved, but not every part of it is")
    if front.proved and (coarsest := max((each.tolerance for each in solutions), default=0.0)) > accepted_gap:
        raise FalseClaim(
            f"the front is called proved, but only to a tolerance of {coarsest:g}. If that is good enough, "
            f"verify with --gap {coarsest:g}"
        )
