"""What a study file says: the `[study]` table, checked, as a title and parts."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationError,
)

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.text import read_text
from oasis_opt.language.problem import Problem
from oasis_opt.language.trust import untrusted
from oasis_opt.studies.patterns import matches

FILE_VERSION = 1
USUAL_SOLVERS = ("auto", "swap", "greedy", "frank-wolfe", "random")


def _several(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _whole_numbers(value: Any) -> Any:
    """A number, a list, or a text such as `2-6` or `2, 4, 8-10`."""
    if not isinstance(value, str):
        return _several(value)
    numbers: list[int] = []
    for piece in value.split(","):
        ends = re.fullmatch(r"\s*(\d{1,18})\s*(?:(?:-|–|\.\.)\s*(\d{1,18})\s*)?", piece)
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise ValueError(
                f"{value!r} is not a number, a rising range such as 2-6, or a list such as 2,4,8"
            )
        first, last = int(ends[1]), int(ends[2] or ends[1])
        limits.STUDY_ROWS.check(len(numbers) + last - first + 1)
        numbers += range(first, last + 1)
    return numbers


def _counts(value: Any) -> Any:
    """As `_whole_numbers`, or shares of the pool such as `10%, 20%`."""
    if isinstance(value, str) and "%" in value:
        return [piece.strip() for piece in value.split(",")]
    return _whole_numbers(value)


def _seeds(value: Any) -> Any:
    """As `_whole_numbers`, but a number alone is a count."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,18}\s*", value):
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        limits.STUDY_ROWS.check(value)
        return list(range(value))
    return _whole_numbers(value)


def _sources(value: Any, folder: Path) -> list[Any]:
    """Each source as a list of names. A pattern gives a source for each match, but in an inner list, which is
    one source, it gives a scenario for each."""

    def found(name: Any) -> list[Any]:
        return matches(fspath(name), folder) if isinstance(name, str | PathLike) else [name]

    sources: list[Any] = []
    for entry in _several(value):
        if isinstance(entry, list | tuple):
            sources.append([match for name in entry for match in found(name)])
        else:
            sources += [[match] for match in found(entry)]
    return sources


def _solvers(value: Any) -> Any:
    return [{"name": entry} if isinstance(entry, str) else entry for entry in _several(value)]


Texts = Annotated[list[str], BeforeValidator(_several)]
Share = Annotated[str, Field(pattern="%$")]
Seconds = Annotated[float, Field(gt=0, le=1e6)]
_STRICT = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Entrant(BaseModel):
    """A solver with its options. `label` tells two entries of one solver apart."""

    model_config = _STRICT
    name: str
    label: str = ""
    options: dict[str, Any] = {}
    time_limit: Seconds | None = None

    @property
    def shown(self) -> str:
        return self.label or " ".join([self.name, *(f"{key}={value}" for key, value in self.options.items())])


class Part(BaseModel):
    """One product of sources, settings, seeds, K, criteria and entrants. None leaves it to the source."""

    model_config = _STRICT
    name: str = ""
    sources: list[Annotated[list[str], Field(min_length=1)]] = []
    problems: dict[str, InstanceOf[Problem]] = {}
    set: dict[str, Any] = {}
    vary: dict[str, Any] = {}
    seeds: Annotated[list[Annotated[int, Field(ge=0)]] | None, BeforeValidator(_seeds)] = Field(
        None, min_length=1
    )
    repeats: int = Field(1, ge=1, le=limits.STUDY_ROWS.most)
    k: Annotated[list[int | Share] | None, BeforeValidator(_counts)] = Field(None, min_length=1)
    criteria: Texts | None = Field(None, min_length=1)
    combine: Annotated[str, AfterValidator(str.lower)] | None = None
    solvers: Annotated[list[Entrant], BeforeValidator(_solvers)] = [Entrant(name=n) for n in USUAL_SOLVERS]
    baselines: Texts | None = None
    time_limit: Seconds = 10.0
    grace: Seconds = 30.0
    gap: float = Field(1e-6, gt=0, lt=1)
    trials: int = Field(0, ge=0)
    at_most: int | None = None
    budget: dict[str, float] = {}
    one_per: Texts = []
    max_per: dict[str, int] = {}
    require: Texts = []
    forbid: Texts = []
    constraints: Texts = []


@dataclass(frozen=True)
class Study:
    """Paths in `parts` are relative to `folder`. `origin` is what messages call the study."""

    title: str
    parts: tuple[Part, ...]
    folder: Path
    origin: str
    trusted: bool = True  # Whether the files that it names may run code.


def is_study_file(name: str) -> bool:
    """Whether `name` is a TOML file with a `[study]` table, rather than a design file."""
    return name.lower().endswith(".toml") and Path(name).exists() and "study" in _read_toml(Path(name))


def read_study(
    study: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Study:
    """A study from a file, or from the contents of its `[study]` table. `overrides` apply to every part."""
    if isinstance(study, Mapping):
        return _from_table(study, overrides or {}, Path.cwd(), "the study", "Study")
    path = Path(study)
    document = _read_toml(path)
    if not isinstance(document.get("study"), dict):
        raise InputError(f"{path}: there is no [study] table")
    for key in document.keys() - {"study"}:
        raise InputError(f"{path}: {key!r} stands outside [study]; write it below [study], or as study.{key}")
    table = document["study"] if trust else untrusted(document["study"])
    found = _from_table(table, overrides or {}, path.resolve().parent, str(path), path.stem)
    modules = [entrant.name for part in found.parts for entrant in part.solvers if ":" in entrant.name]
    if modules and not trust and not (overrides or {}).get("solvers"):
        raise InputError(
            f"{path}: the solver {modules[0]!r} would import a module, which runs its code. If you trust the "
            "file, add --trust."
        )
    return replace(found, trusted=trust)


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as the dotted keys that `--set` takes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # Pasted text may have no-break spaces.
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _from_table(
    table: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, origin: str, title: str
) -> Study:
    shared = dict(table)
    version, title = shared.pop("version", FILE_VERSION), shared.pop("title", title)
    if version != FILE_VERSION:
        raise InputError(
            f"{origin}: study version {version!r}, but this release reads version {FILE_VERSION}. "
            "Upgrade oasis-opt"
        )
    tables = _several(shared.pop("part", {}))
    if not tables or not all(isinstance(own, Mapping) for own in tables):
        raise InputError(f"{origin}: write each part as a table, [[study.part]]")
    parts = []
    for number, own in enumerate(tables, 1):
        where = origin if len(tables) == 1 else f"{origin}, part {own.get('name', number)!r}"
        default = {"name": f"part {number}"} if len(tables) > 1 else {}
        parts.append(_part(_merge(default, shared, own), overrides, folder, where))
    if len({part.name for part in parts}) < len(parts):
        raise InputError(f"{origin}: two parts have the same name")
    return Study(str(title), tuple(parts), folder, origin)


def _merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers replace keys of earlier ones; settings, budgets and caps merge key by key."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            old = merged.get(key, {})
            joins = key in ("set", "budget", "max_per") and all(isinstance(t, Mapping) for t in (old, value))
            merged[key] = {**old, **flatten(value)} if joins else value
    return {key: value for key, value in merged.items() if value is not None}


def _part(table: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, where: str) -> Part:
    merged = _merge(table, overrides)
    try:
        part = Part.model_validate(merged | {"sources": _sources(merged.get("sources", []), folder)})
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        if fault["type"] == "extra_forbidden":
            known = Entrant.model_fields if len(fault["loc"]) > 1 else [*Part.model_fields, "title", "part"]
            raise InputError(f"{where}: {unknown('key', str(fault['loc'][-1]), known)}") from None
        key = ".".join(step for step in fault["loc"] if isinstance(step, str))
        raise InputError(f"{where}: {key}: {fault['msg'].removeprefix('Value error, ')}") from None
    if not part.sources and not part.problems:
        raise InputError(f"{where}: sources: name a preset, a file or a pattern such as 'instances/*.npz'")
    if not part.sources and (part.set or part.vary):
        raise InputError(
            f"{where}: set and vary are for sources, and a problem made in Python has no settings"
        )
    fixed = flatten(overrides.get("set", {}))
    vary = {key: _several(values) for key, values in flatten(part.vary).items() if key not in fixed}
    for key in (key for key, values in vary.items() if not values):
        raise InputError(f"{where}: vary.{key} lists no value")
    labels = [entrant.shown for entrant in part.solvers] + (part.baselines or [])
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f"{where}: {label!r} is listed twice; give each solver entry a label of its own")
    try:
        json.dumps([part.set, vary, [entrant.options for entrant in part.solvers]])
    except TypeError as error:
        raise InputError(f"{where}: settings and options are numbers, texts or lists ({error})") from None
    return part.model_copy(update={"vary": vary})
