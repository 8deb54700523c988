"""The parts of a report that a problem plugin supplies, as plain text."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """A table of a report. On a narrow screen, each row of a `stacked` one becomes a block."""

    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # per column
    note: str = ""
    stacked: bool = False


@dataclass(frozen=True)
class Chapter:
    """Tables, and then the figures with these stems. A stem that has no figure is passed over."""

    title: str
    tables: Sequence[Table] = ()
    figures: Sequence[str] = ()
