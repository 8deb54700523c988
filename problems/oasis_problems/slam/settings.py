"""Checks of single settings, and the dotted keys that `--set` gives."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from oasis_opt import InputError
from oasis_opt.toolkit import unknown

# Sizes past these are mistakes, and their squares would leave the range in which bounds are proved.
SMALLEST = 1e-9
LARGEST = 1e9


def number(key: str, value: Any, least: float = -LARGEST, most: float = LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} is {value!r}, but must be a number")
    if not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{key} is {value}, but must be from {least:g} to {most:g}")
    return float(value)


def positive(key: str, value: Any, most: float = LARGEST) -> float:
    return number(key, value, SMALLEST, most)


def whole(key: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{key} is {value!r}, but must be a whole number")
    if value < least:
        raise InputError(f"{key} is {value}, but must be {least} or more")
    return int(value) if isinstance(value, int) else int(number(key, value, least, 1e30))


def several(key: str, values: Any, counts: Collection[int] = ()) -> tuple[float, ...]:
    """A list of numbers, with one of `counts` entries where those are given."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if counts and len(listed) not in counts:
        wanted = " or ".join(str(count) for count in counts if count)
        raise InputError(f"{key} is {values!r}, but must be a list of {wanted} numbers")
    return tuple(number(key, value) for value in listed)


def one_of(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown(key, str(value), known)
    return value


def table(name: str, given: Any, known: Collection[str], example: str) -> dict[str, Any]:
    """A copy of the mapping `given`, all of whose keys must be `known`."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is {given!r}, but must be a table such as {{ {example} }}")
    for key in given:
        if key not in known:
            raise unknown("setting", f"{name}.{key}", [f"{name}.{each}" for each in known])
    return dict(given)


def keywords(settings: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """`settings` as keyword arguments, with dotted keys such as `anchor.pose` gathered into their tables."""
    found: dict[str, Any] = {}
    tables: dict[str, dict[str, Any]] = {}
    names = ["anchor", *(name for name in ("calibration", "imu", "tracking") if name in known)]
    for key, value in settings.items():
        name, _, inner = key.partition(".")
        if key == "anchor" and isinstance(value, str):
            inner = "pose"
        if name in names and (inner or isinstance(value, Mapping)):
            tables.setdefault(name, {}).update({inner: value} if inner else value)
        elif key in known or key == "anchor":
            found[key] = value
        else:
            raise unknown("setting", key, [*known, "anchor.pose", "anchor.weight"])
    return {**found, **tables}
