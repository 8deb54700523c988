"""The arguments that several commands share, and how their text is read."""

import inspect
import json
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.language.request import Request
    from oasis_opt.language.sources import Source


def _count(text: str) -> int | str:
    if text.rstrip().endswith("%") or text == "any":
        return text
    try:
        return int(text)
    except ValueError:
        hint = ". For several counts, use `oasis compare`" * any(mark in text[1:] for mark in "-,:")
        raise BadParameter(f"{text!r} is not a whole number{hint}") from None


Sources = Annotated[
    list[str],
    Argument(
        metavar="SOURCE", help="A preset (room, grid), a design file, logs, a graph, a table or an instance."
    ),
]
Count = Annotated[
    int | None,
    Option("-k", metavar="K", parser=_count, help="Choose exactly K candidates, a share (10%), or any."),
]
CriterionName = Annotated[
    str | None,
    Option(
        "--criterion",
        metavar="NAME",
        help="E (the default), A, D, the source's own, or such as 'geo_mean(D, A)'.",
    ),
]
Combine = Annotated[
    str | None,
    Option("--combine", metavar="WAY", help="For scenarios: mean, pooled, geometric or worst."),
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
    Option("--constraint", metavar="ROW", help="A linear row or a level: 's[a] + s[b] <= 1', 'A >= 2'."),
]
AtMost = Annotated[int | None, Option("--at-most", metavar="N", help="Allow a candidate up to N times.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the source.")]
Select = Annotated[
    str, Option("--select", metavar="NAME,NAME,...", help="Candidates, or a baseline such as even (with -k).")
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Seeds the source and the solver.")]
TimeLimit = Annotated[float, Option("--time-limit", metavar="S", help="Seconds for the solver.")]
OptionalTimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Seconds for the answer (default: up to 60).")
]
SolverName = Annotated[
    str | None,
    Option("--solver", metavar="NAME", help="One of `oasis solvers` (default auto), or module:NAME."),
]
Gap = Annotated[float, Option("--gap", metavar="G", help="The relative gap that counts as optimal.")]
Options = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="An option of the solver.")
]
Threads = Annotated[
    int | None,
    Option("--threads", metavar="N", help="For scenarios and long proofs; the default is every core."),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Share a long proof out on this Dask cluster.")
]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write the result, its proof and a report there.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on stdout.")]


@dataclass(frozen=True)
class ConstraintFlags:
    """The flags that say which selections are allowed."""

    budget: Budgets = None
    one_per: OnePer = None
    max_per: MaxPer = None
    require: Required = None
    forbid: Forbidden = None
    rows: Rows = None
    at_most: AtMost = None

    def as_keys(self) -> dict[str, Any]:
        """These flags as the keys of a design file or a study file."""
        return {
            "budget": numbers("--budget", self.budget),
            "one_per": self.one_per,
            "max_per": {key: _whole(most) for key, most in numbers("--max-per", self.max_per).items()},
            "require": self.require,
            "forbid": self.forbid,
            "constraints": self.rows,
            "at_most": self.at_most,
        }


def _whole(number: float) -> float:
    return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class ProblemFlags(ConstraintFlags):
    """The flags that state one problem on a source."""

    k: Count = None
    criterion: CriterionName = None
    combine: Combine = None

    def request(self) -> "Request":
        from oasis_opt.language.stated_constraints import constraint_request

        allowed = constraint_request(**self.as_keys())
        return replace(allowed, k=self.k, criterion=self.criterion, combine=self.combine)


@dataclass(frozen=True)
class SolverFlags:
    """The flags that say how a problem is solved."""

    solver: SolverName = None
    time_limit: OptionalTimeLimit = None
    gap: Gap = 1e-6
    options: Options = None
    seed: Seed = None
    threads: Threads = None
    scheduler: Scheduler = None

    def keywords(self) -> dict[str, Any]:
        """Those of `Problem.solve`."""
        from oasis_opt.solving.settings import DEFAULT_TIME_LIMIT

        return {
            "time_limit": DEFAULT_TIME_LIMIT if self.time_limit is None else self.time_limit,
            "gap": self.gap,
            "seed": self.seed or 0,
            "threads": self.threads,
            "scheduler": self.scheduler,
            "options": pairs("--option", self.options),
        }


@dataclass(frozen=True)
class LevelFlags:
    """The flags that ask for the cheapest selection that is good enough."""

    minimize: Annotated[
        str | None,
        Option("--minimize", metavar="ATTR", help="Find the least total of an attribute, or count."),
    ] = None
    at_least: Annotated[
        float | None, Option("--at-least", metavar="VALUE", help="The value that --minimize has to reach.")
    ] = None
    max_error: Annotated[
        float | None,
        Option("--max-error", metavar="METRES", help="The same, as the error that the source predicts."),
    ] = None

    def laid_over(self, request: "Request", source: "Source") -> "Request":
        if self.max_error is None:
            return replace(request, minimize=self.minimize, at_least=self.at_least)
        if self.at_least is not None:
            raise InputError("give the level once: with --at-least or with --max-error")
        if not 1e-100 < self.max_error < 1e100:
            raise InputError(f"--max-error is {self.max_error:g}, but must be a length in metres, above 0")
        criterion = _criterion_of_error(request.criterion, source)
        return replace(request, criterion=criterion, minimize=self.minimize, at_least=self.max_error**-2)


def _criterion_of_error(stated: str | None, source: "Source") -> str:
    """The criterion that `--max-error` sets a level on: the stated one, the file's, or the source's first."""
    from oasis_opt.metrics import declared

    offered = [source.saved.criterion.name] if source.saved else source.model.domain.criteria()
    fitting = [metric.criterion for metric in declared() if metric.criterion and metric.criterion in offered]
    if not fitting:
        raise InputError("--max-error needs a source that predicts an error. For this one, use --at-least.")
    if stated not in (None, *fitting):
        raise InputError(
            f"--max-error is about the criterion {' or '.join(fitting)}. For {stated}, use --at-least."
        )
    own = source.request.criterion
    return stated or (own if own is not None and own in fitting else fitting[0])


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: a parameter whose type is a dataclass becomes one flag per field."""
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in members[name]})
        command(**given)

    spread = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, each in parameters.items()
        for parameter in members.get(name, {name: each}).values()
    ]
    flat.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return flat


def pairs(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """KEY=VALUE texts as a dictionary."""
    found = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {text}: write it as KEY=VALUE")
        found[key.strip()] = _value(value.strip())
    return found


def _value(text: str) -> Any:
    """What reads as JSON, or as an array or inline table of TOML, is that. Anything else is text."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    if text.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


def numbers(flag: str, texts: list[str] | None) -> dict[str, Any]:
    found = {}
    for key, value in pairs(flag, texts).items():
        try:
            found[key] = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{flag} {key}={value}: {value!r} is not a number") from None
    return found


def selection(text: str, names: tuple[str, ...], flag: str = "--select") -> str | list[str]:
    """What the flag names: one candidate or baseline, or several candidates."""
    parts = [text] if text in names else [part.strip() for part in text.split(",") if part.strip()]
    if not parts:
        raise InputError(f"{flag} names no candidate")
    return parts[0] if len(parts) == 1 else parts
