"""JSON objects that carry the version of their format."""

import json
from typing import Any, NoReturn

from oasis_opt.errors import InputError


class NewerVersion(InputError):
    """A file is in a format that came after this release."""


def parse_versioned(content: bytes | str, what: str, newest: int) -> dict[str, Any]:
    """The object in `content`, whose `version` is one that this release reads."""
    try:
        found = json.loads(content, parse_constant=_refuse_constant, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"not {what}: line {error.lineno} is not JSON ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"not {what}: {error}") from None
    version = found.get("version") if isinstance(found, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"not {what}: it states no format version")
    if version > newest:
        raise NewerVersion(
            f"written in format version {version} by a newer oasis-opt; this one reads up to version "
            f"{newest}. Upgrade it: pip install --upgrade oasis-opt"
        )
    return dict(found)


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a number in strict JSON")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers disagree on which of two equal keys counts, so such a file has no one meaning."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} is given twice")
        found[key] = value
    return found
