"""Marks the text of settings that came from a file, so that no plugin runs it as code.

What a user types is theirs to run. A study file may come from anyone. The mark is a subclass of `str`, so
settings compare, hash and go into JSON as they did, and only a plugin that would run a text looks for it.
JSON drops the mark: whoever reads settings back from a file marks them again.
"""

from collections.abc import Mapping
from typing import Any


class UntrustedText(str):
    """Text from a file that the user has not vouched for. Methods of `str` return it unmarked."""

    __slots__ = ()


def untrusted(settings: Any) -> Any:
    """A copy of `settings` in which every text, at any depth of tables and lists, is marked."""
    if isinstance(settings, str):
        return UntrustedText(settings)
    if isinstance(settings, Mapping):
        return {key: untrusted(value) for key, value in settings.items()}
    if isinstance(settings, list | tuple):
        return [untrusted(value) for value in settings]
    return settings
