"""Lines of text that are records of several kinds, as the rows of a table."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, limits
from oasis_opt.toolkit.files import Table, read_text

_DECIMAL_COMMA = re.compile(r"\s-?\d+,\d+(?:[eE][-+]?\d+)?(?:\s|$)")  # in a number that stands between spaces
Record = tuple[int, list[str]]  # the number of a line, and its words


def records(path: Path, notes: list[str]) -> Iterator[Record]:
    """Without empty lines and comments, and with the separators that a spreadsheet may have put in."""
    text = read_text(path, notes)
    limits.TABLE_ROWS.check(text.count("\n"), str(path))
    for number, line in enumerate(text.split("\n"), 1):
        if '"' in line or ";" in line or "," in line:
            line = line.replace('"', "").replace(";", " ").strip(" \t,")
            line = line if _DECIMAL_COMMA.search(line) else line.replace(",", " ")
        words = line.split()
        if words and not words[0].startswith(("#", "//", "%")):
            yield number, words


def table_of(path: Path, names: Sequence[str], rows: Sequence[Record]) -> Table:
    for number, words in rows:
        if len(words) != len(names):
            raise InputError(
                f"{path}, line {number}: {counted(len(words), 'value')}, but {len(names)} are needed "
                f"({' '.join(names)})"
            )
    cells = np.array([words for _, words in rows], dtype=object).reshape(len(rows), len(names))
    return Table(str(path), tuple(names), cells, np.array([number for number, _ in rows]), "")
