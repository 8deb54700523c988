"""The error that bad input raises, and the wording that such errors share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what, where and what to do."""


def listing(words: Sequence[str], most: int = 12) -> str:
    """The first few words, and how many more there are."""
    rest = len(words) - most
    return ", ".join(words[:most]) + (f" and {rest} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    """The number with its noun, in the plural where that is needed."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(what: str, given: str, known: Iterable[str]) -> InputError:
    """An error for a name that is not among the known ones, with the nearest right one."""
    choices = list(known)
    by_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(given).lower(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    offer = f"Known: {listing(choices, 24)}." if choices else "There are none."
    return InputError(f"unknown {what} {given!r}.{hint} {offer}")
