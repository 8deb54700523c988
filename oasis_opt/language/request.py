"""A problem as flags and files state it."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import partial
from math import inf
from typing import Any

from oasis_opt import deadline, limits
from oasis_opt.errors import InputError
from oasis_opt.language.composing.text import Criteria, is_level, parse_level, parse_objective
from oasis_opt.language.expressions import Constraint, Linear, Selection
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import Level, Maximize, Minimize, Objective, plain_criteria
from oasis_opt.language.problem import Problem
from oasis_opt.language.rows import parse_row
from oasis_opt.standard.solution import Solution

ANY_COUNT = "any"


@dataclass(frozen=True)
class Request:
    """What flags or a file ask of a model. None and empty mean "not stated".

    Args:
        k: A count; a share of the pool such as "10%", which is rounded down; or "any", which lifts a count
            that a file states.
        criterion: A name, or an expression such as "geo_mean(D, A)". The default is E.
        at_most: How often one candidate may be picked. The default is once.
        budget: The highest total of each attribute.
        max_per: The most picks in each group of an attribute.
        require, forbid: The names of candidates that must be picked, or must not.
        rows: Constraints as text: linear ones, such as "total(cost) + 50 * count() <= 900", or levels, such
            as "efficiency(E) >= 0.8".
        combine: How the scenarios' values make one: "mean", "pooled", "geometric" or "worst".
        minimize, at_least: An attribute or "count", and a value. They ask for the least total at which the
            criterion reaches that value.
    """

    k: int | str | None = None
    criterion: str | None = None
    at_most: int | None = None
    budget: Mapping[str, float] = field(default_factory=dict)
    max_per: Mapping[str, int] = field(default_factory=dict)
    require: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    combine: str | None = None
    minimize: str | None = None
    at_least: float | None = None

    def overridden_by(self, other: "Request") -> "Request":
        """This request with what `other` states put in its place, or added to it."""
        kept = replace(
            self,
            require=tuple(name for name in self.require if name not in other.forbid),
            forbid=tuple(name for name in self.forbid if name not in other.require),
        )
        merged = {}
        for key in (entry.name for entry in fields(self)):
            old, new = getattr(kept, key), getattr(other, key)
            if isinstance(new, Mapping):
                merged[key] = {**old, **new}
            elif isinstance(new, tuple | list):
                merged[key] = (*old, *(item for item in new if item not in old))  # type: ignore[assignment]
            else:
                merged[key] = old if new is None else new
        return Request(**merged)  # type: ignore[arg-type]

    def problem(self, model: Model) -> Problem:
        """The problem on `model`. Its solutions warn where a default has decided them."""
        count = self.k if isinstance(self.k, int) else None
        model = model.domain.model_for(model, count=count, criterion=self.criterion or "E")
        return _Requested(self, Selection(model, 1 if self.at_most is None else self.at_most))

    def objective(self, s: Selection, criteria: Criteria | None = None) -> Objective:
        """The stated criterion, as an objective.

        Args:
            s: The selection that it is about.
            criteria: Those that the text may name. By default they are all that the model has.
        """
        return parse_objective(self.criterion or "E", s, criteria or criteria_of(s)).combined(self.combine)

    def levels(self, s: Selection, criteria: Criteria | None = None) -> list[Level]:
        """Those of `rows` that are about a criterion. `s` and `criteria` are as for `objective`."""
        texts = [
            text for text in dict.fromkeys(self.rows) if is_level(text, criteria_of(s) | dict(criteria or {}))
        ]
        found = (parse_level(text, s, criteria or criteria_of(s)) for text in texts)
        return [Level(level.objective.combined(self.combine), level.value) for level in found]

    def constraints(self, s: Selection, criteria: Criteria | None = None) -> list[Constraint]:
        """The linear constraints, and those of the domain. `s` and `criteria` are as for `objective`."""
        known = criteria_of(s) | dict(criteria or {})
        rows, domain = [], s.model.domain
        if (k := self._count(len(s))) is not None:
            self._check_count(k, s)
            rows.append(s.count() == k)
        rows += [s.total(domain.attribute(word, True)) <= most for word, most in self.budget.items()]
        rows += [s.count(per=domain.attribute(word, False)) <= most for word, most in self.max_per.items()]
        rows += [(s[name] >= 1).named(f"require {name}") for name in dict.fromkeys(self.require)]
        rows += [(s[name] == 0).named(f"forbid {name}") for name in dict.fromkeys(self.forbid)]
        rows += [parse_row(text, s) for text in dict.fromkeys(self.rows) if not is_level(text, known)]
        return rows + domain.constraints(s, k)

    def _count(self, candidates: int) -> int | None:
        """`k` as a number, for a pool of this size."""
        if not isinstance(self.k, str):
            return self.k
        if self.k == ANY_COUNT:
            return None
        if not (share := re.fullmatch(r"\s*(\d{1,9}\.?\d{0,9}|\.\d{1,9})\s*%\s*", self.k)):
            raise InputError(f"K is {self.k!r}, but must be a whole number or a share such as 10%")
        if not (count := int(Fraction(share[1]) * candidates / 100)):
            raise InputError(f"K is {self.k} of {candidates} candidates, which is less than one")
        return count

    @staticmethod
    def _check_count(k: int, s: Selection) -> None:
        if k < 1:
            raise InputError(f"K is {k}, but at least 1 candidate must be chosen")
        limits.PICKS.check(k, "K")
        if k > s.at_most.sum():
            each = f", each at most {s.at_most.max()} times" if s.at_most.max() > 1 else ""
            raise InputError(
                f"K is {k}, but the pool has only {len(s)} candidates{each}. "
                "Choose fewer, add candidates, or allow replicates with --at-most."
            )


def criteria_of(s: Selection) -> dict[str, Callable[[Selection], Objective]]:
    """The criteria of a selection's model, by the names that text takes."""
    return {**plain_criteria(), **s.model.domain.criteria()}


def stated(
    request: Request, goal: Objective, rows: Sequence[Constraint | Level]
) -> tuple[Maximize | Minimize, list[Constraint | Level]]:
    """The objective and the constraints of a problem about this criterion."""
    has_level = request.at_least is not None or any(isinstance(row, Level) for row in rows)
    if request.at_least is not None if request.minimize is None else not has_level:
        raise InputError(
            "--minimize ATTR goes with a level to reach: --at-least VALUE, --max-error METRES, or one such "
            "as --constraint 'D >= 2'"
        )
    if request.minimize is None:
        return Maximize(goal), [*rows]
    first = [] if request.at_least is None else [goal >= request.at_least]
    return Minimize(total_of(request.minimize, goal.selection)), [*first, *rows]


def total_of(word: str, s: Selection) -> Linear:
    """The total that a flag means by an attribute's name, or by "count"."""
    if word == "count" and word not in s.model.attributes:
        return s.count()
    return s.total(s.model.domain.attribute(word, True))


def along_of(text: str, s: Selection, combine: str | None) -> Linear | Objective:
    """What `--along` means: the total of an attribute or the count, or else a second criterion."""
    criteria = criteria_of(s)
    if text in s.model.attributes or text == "count" or not is_level(text, criteria):
        return total_of(text, s)
    return parse_objective(text, s, criteria).combined(combine)


class _Requested(Problem):
    """A problem that knows what was asked for, and so what was left to a default."""

    def __init__(self, request: Request, s: Selection) -> None:
        super().__init__(
            *stated(request, request.objective(s), [*request.constraints(s), *request.levels(s)])
        )
        self._request = request

    def solve(self, *solver: Any, **settings: Any) -> Solution:
        from oasis_opt.solving.time_limit import within_limit

        with within_limit(self.compile(), settings.get("time_limit")):
            return self._advised(super().solve(*solver, **settings))

    def evaluate(self, selection: str | Sequence[str | int]) -> Solution:
        return self._advised(super().evaluate(selection))

    def _advised(self, solution: Solution) -> Solution:
        most = self._request.at_most or 1
        repeated = [
            f"--require {name} is given {times} times, but still asks for one pick or more. For {times}, "
            f"write --constraint 's[{name}] >= {times}'{f' --at-most {times}' * (most < times)}."
            for name, times in Counter(self._request.require).items()
            if times > 1
        ]
        advise = partial(self.model.domain.advice, self._request, self, solution)
        advice = deadline.extra("advice", advise, seconds=-inf) or []  # Most advice takes no time.
        return replace(solution, warnings=deadline.noted([*solution.warnings, *repeated, *advice]))
