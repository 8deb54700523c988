"""Marks what came from a study file, so that no plugin runs it as code: its settings, and the files it names.

What a user types is theirs to run. A study file may come from anyone. The mark is a subclass of `str`, so
settings compare, hash and go into JSON as they did, and only a plugin that would run a text looks for it.
JSON drops the mark: whoever reads settings back from a file marks them again.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_FILES_ARE_TRUSTED = ContextVar("files_are_trusted", default=True)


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


@contextmanager
def trusting_files(trusted: bool) -> Iterator[None]:
    """Say whether the user vouches for the files that are opened in this block."""
    token = _FILES_ARE_TRUSTED.set(trusted)
    try:
        yield
    finally:
        _FILES_ARE_TRUSTED.reset(token)


def files_are_trusted() -> bool:
    """A reader asks this before it runs any code that a file holds."""
    return _FILES_ARE_TRUSTED.get()
