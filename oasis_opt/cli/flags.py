"""The arguments that several commands share, and how their text is read."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.language.request import Request


def _count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        hint = ". For several counts, use `oasis compare`" * any(mark in text[1:] for mark in "-,:")
        raise BadParameter(f"{text!r} is not a whole number{hint}") from None


Sources = Annotated[
    list[str],
    Argument(metavar="SOURCE", help="A preset (room), a design file, logs, a table or a saved instance."),
]
Count = Annotated[int | None, Option("-k", metavar="K", parser=_count, help="Choose exactly K candidates.")]
CriterionName = Annotated[
    str | None,
    Option("--criterion", metavar="NAME", help="E (the default), A, D, or the source's: position, I, c."),
]
Budgets = Annotated[
    list[str] | None, Option("--budget", metavar="ATTR=MAX", help="Cap an attribute's total.")
]
OnePer = Annotated[list[str] | None, Option("--one-per", metavar="ATTR", help="At most one pick per group.")]
MaxPer = Annotated[list[str] | None, Option("--max-per", metavar="ATTR=N", help="At most N picks per group.")]
Required = Annotated[list[str] | None, Option("--require", metavar="NAME", help="This candidate is in.")]
Forbidden = Annotated[list[str] | None, Option("--forbid", metavar="NAME", help="This candidate is out.")]
Rows = Annotated[
    list[str] | None,
    Option("--constraint", metavar="ROW", help="Any linear row, such as 's[a] + s[b] <= 1'."),
]
AtMost = Annotated[int | None, Option("--at-most", metavar="N", help="Allow a candidate up to N times.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the source.")]
Select = Annotated[
    str, Option("--select", metavar="NAME,NAME,...", help="Candidates, or a baseline such as even (with -k).")
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Seeds the source and the solver.")]
TimeLimit = Annotated[float, Option("--time-limit", metavar="S", help="Seconds for the solver.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on stdout.")]


def pairs(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """KEY=VALUE texts as a dictionary. A value is a number, truth value or list where it reads as JSON."""
    found = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {text}: write it as KEY=VALUE")
        try:
            found[key.strip()] = json.loads(value)
        except (ValueError, RecursionError):
            found[key.strip()] = value.strip()
    return found


def numbers(flag: str, texts: list[str] | None) -> dict[str, Any]:
    found = {}
    for key, value in pairs(flag, texts).items():
        try:
            found[key] = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{flag} {key}={value}: {value!r} is not a number") from None
    return found


def selection(text: str, names: tuple[str, ...]) -> str | list[str]:
    """What `--select` names: one candidate or baseline, or several candidates."""
    parts = [text] if text in names else [part.strip() for part in text.split(",") if part.strip()]
    if not parts:
        raise InputError("--select names no candidate")
    return parts[0] if len(parts) == 1 else parts


def request(
    k: int | None,
    criterion: str | None,
    budget: list[str] | None = None,
    one_per: list[str] | None = None,
    max_per: list[str] | None = None,
    require: list[str] | None = None,
    forbid: list[str] | None = None,
    rows: list[str] | None = None,
    at_most: int | None = None,
) -> Request:
    from oasis_opt.language.request import Request

    return Request(
        k=k,
        criterion=criterion,
        at_most=at_most,
        budget=numbers("--budget", budget),
        max_per=numbers("--max-per", max_per) | dict.fromkeys(one_per or [], 1),
        require=tuple(require or ()),
        forbid=tuple(forbid or ()),
        rows=tuple(rows or ()),
    )
