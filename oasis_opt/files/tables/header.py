"""Where a table's data begin, and which line above them names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from oasis_opt.files.tables.cells import SPACES, is_missing, is_number, split_line

_PREAMBLE_ROWS = 200
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−(]?[.,]?\d")
_BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_UNITS = {
    *("s", "ms", "us", "ns", "sec", "min", "h", "m", "mm", "cm", "km", "ft", "m/s", "°", "deg", "rad"),
    *("-", "%", "°c", "°f", "g", "kg", "mg", "l", "ml", "k", "pa", "bar", "w", "v", "px", "unit"),
    *("eur", "usd", "€", "$"),
}


@dataclass(frozen=True)
class Layout:
    """`start` and `header` count rows. `skipped` are rows that could have been the header, and are not."""

    start: int
    header: int | None
    width: int
    skipped: tuple[int, ...] = ()
    has_units: bool = False  # in the row between the header and the data


def filled(row: Sequence[str]) -> int:
    """The number of cells up to the last one that is not empty."""
    size = len(row)
    while size and not row[size - 1].strip():
        size -= 1
    return size


def find_layout(rows: Sequence[Sequence[str]]) -> Layout:
    tail = rows[-60:] if len(rows) > 120 else rows[len(rows) // 2 :]
    width = max(Counter(map(filled, tail)).items(), key=lambda pair: (pair[1], pair[0]))[0]
    numeric = [
        j
        for j in range(width)
        if (cells := [row[j] for row in tail if j < len(row) and not is_missing(row[j])])
        and 2 * sum(map(is_number, cells)) >= len(cells)
    ]
    top = rows[:_PREAMBLE_ROWS]
    if not numeric:
        header = next((i for i, row in enumerate(top) if filled(row) >= width), 0)
        return Layout(header + 1, header, width)
    if _numbered_header(rows[0]):
        return Layout(1, 0, width)
    whole = (i for i, row in enumerate(top) if all(j < len(row) and is_number(row[j]) for j in numeric))
    first = next(whole, len(top))
    named = [i for i in range(first) if _names_columns(top[i], numeric, width)]
    # Below a header, "about 1.5" is a faulty row of data, not a better header.
    named = named[:1] + [i for i in named[1:] if not _mentions_number(top[i], numeric)]
    if not named:
        return Layout(
            next((i for i in range(first) if _holds_data(top[i], width)), first % len(top)), None, width
        )
    if len(named) > 1 and named[-2] == named[-1] - 1 and _has_units_below(top[named[-2]], top[named[-1]]):
        return Layout(named[-1] + 1, named[-2], width, (named[-1],), has_units=True)
    header = next((i for i in reversed(named) if filled(top[i]) >= width), named[-1])
    rivals = tuple(i for i in named if i != header and sum(bool(c.strip()) for c in top[i]) >= width)
    return Layout(named[-1] + 1, header, width, rivals)


def _numbered_header(row: Sequence[str]) -> bool:
    """pandas heads a frame that has no names with an empty cell and 0, 1, 2, ..."""
    return len(row) > 1 and [cell.strip() for cell in row] == ["", *map(str, range(len(row) - 1))]


def _names_columns(row: Sequence[str], numeric: Sequence[int], width: int) -> bool:
    cells = [row[j] for j in numeric if j < len(row)] or list(row)
    words = [cell for cell in cells if not is_missing(cell) and not _STARTS_AS_NUMBER.match(cell)]
    enough = sum(bool(cell.strip()) for cell in row) >= min(2, width) or (width == filled(row) == 2)
    return enough and bool(words) and not any(map(is_number, cells))


def _mentions_number(row: Sequence[str], numeric: Sequence[int]) -> bool:
    return len(numeric) == 1 and any(is_number(word) for cell in row[numeric[0] :] for word in cell.split())


def _holds_data(row: Sequence[str], width: int) -> bool:
    """Whether a row above the first sound one is a faulty row of data, and no title."""
    like_numbers = [is_number(cell) or is_missing(cell) for cell in row[: filled(row)]]
    return is_number(row[0]) or 2 * sum(like_numbers) >= max(width, len(like_numbers))


def is_units(row: Sequence[str]) -> bool:
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    return 2 * sum(cell in _UNITS or bool(_BRACKETED.fullmatch(cell)) for cell in cells) > len(cells)


def _has_units_below(row: Sequence[str], below: Sequence[str]) -> bool:
    complete = filled(row) >= filled(below) and all(cell.strip() for cell in row[1 : filled(row)])
    return complete and is_units(below)


def header_names(cells: Sequence[str], separator: str) -> list[str]:
    """The names in a header's cells. Where spaces separate them, a unit in brackets stays with its name."""
    if separator == SPACES and not any(" " in cell for cell in cells):
        text = " ".join(cells)
        if "," in _BRACKETED.sub("", text):
            return [name.strip() for name in text.rstrip(",").split(",")]
        return re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))*|\S+", text)
    return [cell.strip() for cell in cells[: filled(cells)]]


def comment_names(comments: Sequence[str], separator: str, width: int) -> list[str] | None:
    """The names in the comment above the data that is likeliest to be a header."""
    readings = []
    for comment in reversed(comments[-_PREAMBLE_ROWS:]):
        text = re.sub(r'^\s*("?)\s*(?:#+|%+|//+) *', r"\1", comment)
        text = re.sub(r"^[A-Za-z ]+:\s+(?=\S+[\s,;]+\S)", "", text)  # as in "Columns: x y z"
        text = _BRACKETED.sub(lambda group: group[0].replace(", ", " "), text)  # as in "position (x, y, z)"
        marks = [mark for mark in dict.fromkeys((separator, ",", ";")) if mark != SPACES and mark in text]
        splits = [header_names(split_line(text, mark), mark) for mark in (*marks, SPACES)]
        names = max(splits[:-1], key=len, default=[])
        if len(names) < 2:  # a spreadsheet pads a comment with separators, and may quote it
            names = header_names(text.replace('"', "").strip(",;\t ").split(), SPACES)
        if any(re.search(r"[^\W\d]", name) for name in names) and not any(map(is_number, names)):
            readings.append(names)
    exact = (names for names in readings if len(names) == width)
    near = (names for names in readings if len(names) > width or 1 < len(names) == width - 1)
    return (
        next(exact, None) or next(near, None) or next((names for names in readings if len(names) > 2), None)
    )
