"""The claims of a result about its terms and its levels."""

from collections.abc import Iterator, Sequence

from oasis_opt.arrays import Floats
from oasis_opt.checker.goal import Goal
from oasis_opt.checker.values.parts import AfterLosses, Losses, Reading, combined, informed
from oasis_opt.checker.values.scores import Score
from oasis_opt.errors import counted, listing
from oasis_opt.files.result_file import SavedResult
from oasis_opt.standard.composition import AfterLosing, Expression, Level, Term, reported_nodes
from oasis_opt.standard.solution import TermValue

SLACK = 1e-8  # relative: what rounding may do to a well-conditioned value


class FalseClaim(Exception):
    """The message says which claim is false, and what is true."""


def require_value(what: str, claimed: float, score: Score) -> None:
    if not score.low * (1 - SLACK) <= claimed <= score.high * (1 + SLACK):
        raise FalseClaim(f"{what} is given as {claimed:.10g}, but is {score.value:.10g}")


def require_scenario_values(
    claimed: Sequence[float], scores: Sequence[Score], term: str | None = None
) -> None:
    """They are the objective's, or those of the named term. A result need not list them."""
    owner = "" if term is None else f"the term {term} has "
    subject = "the value of" if term is None else f"the term {term} in"
    if claimed and len(claimed) != len(scores):
        raise FalseClaim(f"{owner}{len(claimed)} scenario_values, but {counted(len(scores), 'scenario')}")
    for i, value in enumerate(claimed):
        require_value(f"{subject} scenario {i}", value, scores[i])


def require_levels(what: str, goal: Goal, scores: Sequence[Score]) -> None:
    """The selection or the weights with these scores must reach every level."""
    for level in goal.levels:
        score = combined(goal.reading.ways[level.expression], scores)
        if not score.high >= level.value * (1 - 2 * SLACK):
            raise FalseClaim(f"{what} breaks {level.label}: it has {score.value:.10g}")


def check_terms(result: SavedResult, goal: Goal, selection: Floats, scores: Sequence[Score]) -> Iterator[str]:
    """`scores` are those of the goal's parts. A result need not list its terms, nor its levels."""
    claimed, nodes = result.solution.terms, reported_nodes(goal.instance.stated.roots)
    if claimed and [term.name for term in claimed] != (names := [node.name for node in nodes]):
        given = listing([term.name for term in claimed])
        raise FalseClaim(f"the terms are given as {given}, but the instance has {listing(names)}")
    for term, node in zip(claimed, nodes, strict=False):
        reading, own = goal.reading, scores
        if node not in reading.ways:  # It is written only inside an `after_losing`.
            reading = Reading(goal.instance, [node])
            own = [informed(part, selection).score() for part in reading.parts]
        _check_term(term, node, reading, own, selection)
    if len(claimed) > 1:
        yield f"its {len(claimed)} terms are rightly valued"
    _check_levels(result, goal, scores)
    if goal.levels:
        yield f"it reaches {listing([level.label for level in goal.levels])}"


def _check_term(
    term: TermValue, node: Expression, reading: Reading, scores: Sequence[Score], selection: Floats
) -> None:
    require_value(f"the term {term.name}", term.value, combined(reading.ways[node], scores))
    by_scenario = scores[reading.places[node]] if isinstance(node, Term) else []
    require_scenario_values(term.scenario_values, by_scenario, term.name)
    if term.lost is None:
        return
    if not isinstance(node, AfterLosing) or term.lost not in node.labels:
        raise FalseClaim(f"the term {term.name} cannot lose {term.lost!r}")
    (losses,) = reading.parts[reading.places[node]]
    assert isinstance(losses, Losses)
    left = AfterLosses(losses, selection).score_without(node.labels.index(term.lost))
    require_value(f"the term {term.name} after the loss of {term.lost}", term.value, left)


def _check_levels(result: SavedResult, goal: Goal, scores: Sequence[Score]) -> None:
    """The level of a cheapest selection is listed before the others."""
    claimed, levels, cost = result.solution.levels, list(goal.levels), goal.instance.cost
    if cost and cost.level is not None:
        levels.insert(0, Level(goal.instance.stated.objective, cost.level))
    if claimed and len(claimed) != len(levels):
        raise FalseClaim(
            f"the result has {counted(len(claimed), 'level')}, but the instance has {len(levels)}"
        )
    for given, level, slack in zip(claimed, levels, result.slacks, strict=False):
        if (given.name, given.level) != (level.expression.name, level.value):
            raise FalseClaim(
                f"a level is given as {given.name} >= {given.level:.9g}, but the instance has {level.label}"
            )
        score = combined(goal.reading.ways[level.expression], scores)
        require_value(f"the value at the level {level.label}", given.value, score)
        if slack is not None and not abs(slack - given.slack) <= 1e-9 * (1 + abs(slack)):
            raise FalseClaim(f"the slack of {level.label} is given as {slack:.6g}, but is {given.slack:.6g}")
