"""A problem as flags and files state it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.language.expressions import Constraint, Selection
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import Maximize, Objective, plain_criteria
from oasis_opt.language.problem import Problem
from oasis_opt.language.rows import parse_row


@dataclass(frozen=True)
class Request:
    """What is asked of a model. None and empty mean "not stated".

    `max_per` caps the picks in each group of an attribute. `rows` are linear constraints as text, such as
    `total(cost) + 50 * count() <= 900`.
    """

    k: int | None = None
    criterion: str | None = None
    at_most: int | None = None
    budget: Mapping[str, float] = field(default_factory=dict)
    max_per: Mapping[str, int] = field(default_factory=dict)
    require: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    combine: str | None = None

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
                merged[key] = tuple(dict.fromkeys([*old, *new]))  # type: ignore[assignment]
            else:
                merged[key] = old if new is None else new
        return Request(**merged)  # type: ignore[arg-type]

    def problem(self, model: Model) -> Problem:
        s = Selection(model, 1 if self.at_most is None else self.at_most)
        return Problem(Maximize(self.objective(s)), self.constraints(s))

    def objective(self, s: Selection) -> Objective:
        criteria = {**plain_criteria(), **s.model.domain.criteria()}
        name = self.criterion or "E"
        if name not in criteria:
            raise unknown("criterion", name, criteria)
        return criteria[name](s).combined(self.combine)

    def constraints(self, s: Selection) -> list[Constraint]:
        rows = []
        if self.k is not None:
            self._check_count(self.k, s)
            rows.append(s.count() == self.k)
        rows += [s.total(attribute) <= most for attribute, most in self.budget.items()]
        rows += [s.count(per=attribute) <= most for attribute, most in self.max_per.items()]
        rows += [(s[name] >= 1).named(f"require {name}") for name in self.require]
        rows += [(s[name] == 0).named(f"forbid {name}") for name in self.forbid]
        return rows + [parse_row(text, s) for text in self.rows]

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
