"""Reading result.json and front.json: solutions as somebody claims them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.fields import Fields
from oasis_opt.files.text import read_text
from oasis_opt.files.versions import parse_versioned
from oasis_opt.standard.solution import FRONT_VERSION, RESULT_VERSION, LevelValue, Ranked, Solution, TermValue

Loaded = TypeVar("Loaded")

_STATUSES = ("optimal", "feasible", "time_limit", "interrupted", "infeasible", "unobservable")


@dataclass(frozen=True)
class SavedResult:
    """The gaps and the levels' slacks are the file's own, and need not agree with those of `solution`."""

    solution: Solution
    gap: float | None
    relaxed_gap: float | None
    slacks: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class SavedFront:
    results: list[SavedResult]
    bound_below: float | None
    proved: bool


def load_result(path: Path) -> SavedResult:
    """The claims in a result, each of the right type. What only describes the run is left out."""
    return _load(path, "a result", RESULT_VERSION, _result)


def load_front(path: Path) -> SavedFront:
    def front(fields: Fields) -> SavedFront:
        results = [_result(entry) for entry in fields.children("front")]
        return SavedFront(results, fields.optional_number("bound_below"), fields.flag("proved"))

    return _load(path, "a front", FRONT_VERSION, front)


def _load(path: Path, what: str, version: int, read: Callable[[Fields], Loaded]) -> Loaded:
    if path.is_file():
        limits.HEADER_BYTES.check(path.stat().st_size, str(path))
    elif path.exists():
        raise InputError(f"{path}: not a file")
    text = read_text(path)
    try:
        return read(Fields(parse_versioned(text, what, version)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _result(fields: Fields) -> SavedResult:
    if fields.text("status") not in _STATUSES:
        raise unknown("status", fields.text("status")[:40], _STATUSES)
    solution = Solution(
        solver=fields.text("solver"),
        criterion=fields.text("criterion"),
        status=fields.text("status"),
        selected=fields.wholes("selected"),
        names=fields.texts("names"),
        value=fields.optional_number("value"),
        upper_bound=fields.optional_number("upper_bound"),
        tolerance=fields.number("tolerance"),
        scenario_values=fields.numbers("scenario_values"),
        weights=fields.numbers("weights") if fields.has("weights") else None,
        relaxed_value=fields.optional_number("relaxed_value"),
        top=[
            Ranked(entry.wholes("selected"), entry.texts("names"), entry.number("value"))
            for entry in fields.children("top")
        ],
        rest_bound=fields.optional_number("rest_bound"),
        combine=fields.text("combine") if fields.has("combine") else "mean",  # Version 1 had no other.
        objective=fields.optional_number("objective"),
        objective_bound=fields.optional_number("objective_bound"),
        terms=[_term(entry) for entry in fields.children("terms")],
        levels=[
            LevelValue(entry.text("name"), entry.number("level"), entry.number("value"))
            for entry in fields.children("levels")
        ],
    )
    slacks = tuple(entry.optional_number("slack") for entry in fields.children("levels"))
    return SavedResult(solution, fields.optional_number("gap"), fields.optional_number("relaxed_gap"), slacks)


def _term(entry: Fields) -> TermValue:
    lost = entry.text("lost") if entry.has("lost") else None
    return TermValue(entry.text("name"), entry.number("value"), entry.numbers("scenario_values"), lost)
