"""A square matrix in a file: .npy, or text or a sheet with or without the names of its rows and columns.

Names may be numbers, as pandas writes by default, so the shape says where they are and the cells do not.
"""

import io
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

import oasis_opt.files.tables.cells as cell
from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError, counted
from oasis_opt.files.tables.table import Table
from oasis_opt.files.tables.workbook import is_workbook, read_sheet, split_sheet
from oasis_opt.files.text import read_bytes, read_text

_NO_DATA = re.compile(r'[\s,;"]*$|\s*(#(?!N/A)|%|//|```)')
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*$')  # Excel's first line.


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """A square matrix, with the `names` of its rows and columns alike, or None, and `notes` for the user."""

    values: Floats
    names: list[str] | None
    notes: list[str]


def read_matrix(path: str | PathLike[str]) -> NamedMatrix:
    """Return the square matrix in a file, as NumPy, R, pandas, MATLAB or a spreadsheet saves it.

    Args:
        path: A .npy file, a text file or a workbook. A sheet is chosen as in `field.xlsx#March`.
    """
    name, sheet = split_sheet(str(path))
    if name.lower().endswith(".npy"):
        return NamedMatrix(_read_array(name), None, [])
    notes: list[str] = []
    if is_workbook(name):
        (name, text), word, separator = read_sheet(name, sheet, notes), "row", "\t"
    else:
        text, word, separator = read_text(name, notes), "line", ""
    filled = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not _NO_DATA.match(line)]
    if filled and (stated := _STATED_SEPARATOR.match(filled[0][1])):
        separator, filled = separator or stated[1], filled[1:]
    if not filled:
        raise InputError(f"{name}: the file holds no matrix")
    limits.SITES.check(len(filled) - 1, name)
    lines = [line for _, line in filled]
    separator = separator or cell.find_separator(lines)
    rows, numbers = cell.split_lines(lines, [number for number, _ in filled], separator, name)
    rows = [_trimmed(row) for row in rows]
    width = _usual_width(rows)
    for end in (0, -1):
        while _is_a_remark(rows[end], width) and len(rows) > max(width - 1, 1):
            notes.append(f"{name}, {word} {numbers[end]} is neither the header nor data, and is ignored.")
            del rows[end], numbers[end]

    rows = _without_last_words(rows, name, notes)
    has_header, has_labels = _layout(rows, f"{name}, {word}", numbers)
    body = rows[has_header:]
    size = len(body)
    columns = rows[0][-size:] if has_header else None
    table = Table(
        name, None, np.array(body, object), np.array(numbers[has_header:]), separator, line_word=word
    )
    values = table.numbers(range(has_labels, table.width))
    labels = [row[0] for row in body] if has_labels else None
    if labels and columns and labels != columns and sorted(labels) == sorted(set(columns)):
        return NamedMatrix(values[[labels.index(each) for each in columns]], columns, notes)
    return NamedMatrix(values, _names(labels, columns, name, notes), notes)


def _trimmed(row: list[str]) -> list[str]:
    cells = [text.strip() for text in row]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    cells[-1] = cells[-1].removesuffix(";")  # MATLAB ends its rows so.
    return cells


def _usual_width(rows: list[list[str]]) -> int:
    """Return the commonest number of cells below the first row. The larger wins a tie."""
    widths = [len(row) for row in rows[1:] or rows]
    return max(set(widths), key=lambda width: (widths.count(width), width))


def _is_a_remark(row: list[str], width: int) -> bool:
    """Whether it is a title or a footer: words, in a number of cells that no header has."""
    has_words = 2 * sum(map(cell.is_number, row)) < len(row)
    return has_words and (len(row) not in (width, width - 1) or len(row) == 1 < width)


def _are_words(rows: list[list[str]], column: int) -> bool:
    """Whether the column holds only words, in two rows or more below the first."""
    texts = [row[column] for row in rows[1:]]
    return len(texts) > 1 and not any(cell.is_number(text) or cell.is_missing(text) for text in texts)


def _without_last_words(rows: list[list[str]], path: str, notes: list[str]) -> list[list[str]]:
    """A last column of words holds remarks if the rows have names already, and else it holds those names."""
    width = _usual_width(rows)
    if width < 3 or not _are_words(rows, -1):
        return rows
    if not _are_words(rows, 0):
        return [[row[-1], *row[:-1]] if len(row) == width else row for row in rows]
    notes.append(f"{path}: the last column holds words, and is ignored.")
    has_heading = len(rows[0]) == width or rows[0][-1] not in (row[0] for row in rows[1:])
    return [rows[0][:-1] if has_heading else rows[0], *(row[:-1] for row in rows[1:])]


def _layout(rows: list[list[str]], where: str, numbers: list[int]) -> tuple[bool, bool]:
    """Return whether the first row names the columns, and whether the first column names the rows."""
    widths = [len(row) for row in rows]
    width = _usual_width(rows)
    for place, own in enumerate(widths):
        # R leaves out the corner above the rows' names.
        if own != width and (place or own != width - 1):
            raise InputError(
                f"{where} {numbers[place]}: {counted(own, 'cell')}, but the other rows have {width}"
            )
    first_row, first_column = rows[0], [row[0] for row in rows]
    if len(rows) == width:
        is_named = widths[0] < width or (not cell.is_number(first_row[0]) and not _is_a_gap(first_row[0]))
        if not is_named or (width > 1 and _may_be_names(first_row[1 - width :])):
            return is_named, is_named
    elif len(rows) == width + 1 == widths[0] + 1 and _may_be_names(first_row) and not _are_words(rows, 0):
        return True, False
    elif len(rows) == width - 1 == widths[0] - 1 and _may_be_names(first_column) and first_column[0]:
        return False, True
    if len(rows) == width == widths[0]:  # The first cell is a fault, which the reader of numbers reports.
        return False, False
    raise InputError(
        f"{where.rpartition(', ')[0]}: {counted(len(rows), 'row')} of {counted(width, 'cell')}, "
        "but a covariance "
        "is square, with or without a row and a column of names"
    )


def _is_a_gap(text: str) -> bool:
    return bool(text) and cell.is_missing(text)


def _may_be_names(texts: list[str]) -> bool:
    """Whether they are words, or different whole numbers. Other numbers are more likely entries."""
    if not any(map(cell.is_number, texts)):
        return True
    return len(set(texts)) == len(texts) and not all(
        cell.is_number(text) and not text.isdigit() for text in texts
    )


def _names(
    labels: list[str] | None, columns: list[str] | None, path: str, notes: list[str]
) -> list[str] | None:
    if not labels or not columns:
        return labels or columns
    if labels in ([str(first + place) for place in range(len(labels))] for first in (0, 1)):
        return columns
    # R changes the names of columns, so that `12 Elm St` becomes `X12.Elm.St`.
    pairs = ([re.sub(r"^X|[\W_]", "", text) for text in pair] for pair in zip(labels, columns, strict=True))
    if (place := next((place for place, (a, b) in enumerate(pairs) if a != b), None)) is not None:
        notes.append(
            f"In {path} row {place + 1} is named {labels[place]!r}, but its column "
            f"{columns[place]!r}. The rows' "
            "names are used, and the columns are taken to be in the same order."
        )
    return labels


def _read_array(path: str) -> Floats:
    """The header is read first, since it could ask for any amount of memory."""
    stream = io.BytesIO(read_bytes(Path(path)))
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, kind = read(stream)
    except Exception:  # NumPy's parser raises several kinds.
        raise InputError(f"{path}: not an array as numpy.save writes it") from None
    if len(shape) != 2 or shape[0] != shape[1] or kind.kind not in "iuf":
        raise InputError(
            f"{path}: an array of shape {shape} and type {kind}, but a square matrix of numbers is needed"
        )
    limits.SITES.check(shape[0], path)
    stream.seek(0)
    try:
        array = np.load(stream, allow_pickle=False)
    except (ValueError, EOFError):
        raise InputError(f"{path}: the file is cut off or damaged") from None
    return finite(array, path)
