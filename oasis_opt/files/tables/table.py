"""Tables as people and spreadsheets save them: the one reader, and a writer of CSV."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

import oasis_opt.files.tables.cells as cell
from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, counted
from oasis_opt.files.tables.header import comment_names, filled, find_layout, header_names, is_units
from oasis_opt.files.tables.workbook import is_workbook, read_sheet, split_sheet
from oasis_opt.files.text import read_text

# Spreadsheet errors such as #N/A are cells, not comments.
_COMMENT = re.compile(r'\s*"?\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)')
_EMPTY = ' \t,;|"\xa0\x0c'
_IGNORED = "is neither the header nor data, and is ignored."
_INDEX_NAMES = ("", "unnamed: 0", "index", "idx", "#")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of cells, as text. Columns and rows count from 0; `lines` gives each row's line in the file.

    `names` has one entry per column ("" where the header has none), or is None without a header. A title or
    a comment can pass for a header, so a reader that knows none of the names should go by position.
    `notes` say what was guessed or left out, for the user.
    """

    path: str
    names: tuple[str, ...] | None
    cells: NDArray[Any]  # of str
    lines: Ints
    separator: str
    notes: tuple[str, ...] = ()
    line_word: str = "line"  # a workbook has rows
    units: tuple[str, ...] = ()  # one for each column, where a row of units stands below the header

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The names in lower case, without units in brackets: `p_RS_R_x [m]` is `p_rs_r_x`."""
        return tuple(map(name_key, self.names or ()))

    def find(self, *keys: str) -> int | None:
        """The column of the first of `keys` that the header has."""
        for key in keys:
            if self.keys.count(key) > 1:
                raise InputError(f"{self.path}: {self.keys.count(key)} columns are named {key!r}")
            if key in self.keys:
                return self.keys.index(key)
        return None

    def where(self, row: int, column: int | None = None) -> str:
        """A place for a message, such as `drive.txt, line 12, column 3 (z)`."""
        place = f"{self.path}, {self.line_word} {self.lines[row]}"
        if column is None:
            return place
        name = f" ({self.names[column]!r})" if self.names and self.names[column] else ""
        return f"{place}, column {column + 1}{name}"

    def text(self, column: int) -> list[str]:
        return [_clean(text) for text in self.cells[:, column]]

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of the filled cells are numbers, so that any other cell is a fault."""
        sample = [text for text in self.cells[:: 1 + len(self) // 500, column] if not cell.is_missing(text)]
        return bool(sample) and 2 * sum(map(cell.is_number, sample)) >= len(sample)

    def numbers(self, columns: Iterable[int] | None = None) -> Floats:
        """The finite numbers of `columns` (default: all), one row per row. Anything else is an error."""
        chosen = range(self.width) if columns is None else list(columns)
        result = np.empty((len(self), len(chosen)))
        for place, column in enumerate(chosen):
            result[:, place] = self._column(column)
        return result

    def counts_rows(self, column: int = 0) -> bool:
        """Whether the column holds 0, 1, 2, ... or 1, 2, 3, ..., as an index does."""
        try:
            values = self.cells[:, column].astype(np.float64)
        except ValueError:
            return False
        return values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def without(self, *columns: int) -> "Table":
        kept = [column for column in range(self.width) if column not in columns]
        names = self.names and tuple(self.names[column] for column in kept)
        units = self.units and tuple(self.units[column] for column in kept)
        return replace(self, names=names, cells=self.cells[:, kept], units=units)

    def with_units(self) -> "Table":
        """The table with each name as in `x [mm]`, for a reader that converts the `units`."""
        if not (self.names and self.units):
            return self
        pairs = zip(self.names, self.units, strict=True)
        names = tuple(f"{name} [{unit}]" if unit else name for name, unit in pairs)
        notes = tuple(note for note in self.notes if not note.endswith(_IGNORED))
        return replace(self, names=names, units=(), notes=notes)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use. They matter only in a table that has commas in its cells."""
        if not any("," in "".join(column) for column in self.cells.T):
            return {"."}
        marks = cell.decimal_marks(self.cells[:: 1 + len(self) // 2000].flat)
        if not marks and self.separator == ";":  # that is why a spreadsheet writes semicolons
            return {","} if any("," in text and cell.is_number(text) for text in self.cells.flat) else {"."}
        return marks

    def _column(self, column: int) -> Floats:
        texts = self.cells[:, column]
        joined = "\0".join(texts)
        commas = self._marks == {","}
        # Python's float also reads 1_000, which is no number in a table.
        if "_" not in joined and not (commas and "." in joined):
            try:
                values = np.array(joined.replace(",", ".").split("\0") if commas else texts, dtype=np.float64)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass
        values = np.empty(len(self))
        for row, text in enumerate(texts):
            try:
                values[row] = cell.to_number(text, self._marks)
            except ValueError as error:
                raise InputError(f"{self.where(row, column)}: {error}") from None
        self._check_one_currency(column)
        return values

    def _check_one_currency(self, column: int) -> None:
        first = ""
        for row, text in enumerate(self.cells[:, column]):
            currency = cell.split_price(text)[1]
            first = first or currency
            if currency and currency != first:
                raise InputError(
                    f"{self.where(row, column)}: a price in {currency} among prices in {first}. "
                    "Use one currency"
                )


def name_key(name: str) -> str:
    """A column's name apart from letter case, a unit in brackets, and spaces for underscores."""
    return re.sub(r"^#\s*|\s*(\[.*\]|\(.*\))$", "", name).lower().replace(" ", "_")


def read_table(
    path: str | PathLike[str], *, first_columns: int | None = None, sheet: str | int | None = None
) -> Table:
    """The table in a text file or a workbook, without titles, comments, empty rows and a marked index column.

    Every row must have the same number of cells. With `first_columns` a row needs only that many, and
    the rest of it is ignored. A workbook's sheet is chosen by `sheet`, or as in `plan.xlsx#March`.
    """
    notes: list[str] = []
    name, own_sheet = split_sheet(str(path))
    sheet = own_sheet if sheet is None else sheet
    if is_workbook(name):
        name, text = read_sheet(name, sheet, notes)
        word = "row"
        stated = "\t"
    else:
        text = read_text(name, notes)
        word = "line"
        stated = None
        if sheet is not None:
            raise InputError(
                f"{name}: the sheet {sheet!r} is asked for, but this is a text file, not a workbook"
            )
    lines, numbers, comments, separator = _sort_lines(text, name, stated)
    rows, numbers = cell.split_lines(lines, numbers, separator, name)
    if len(rows) > 2 and rows[0][: filled(rows[0])] == [str(len(rows) - 1)] and filled(rows[1]) >= 3:
        rows, numbers = rows[1:], numbers[1:]  # point clouds often begin with their number of points
    if first_columns is not None:
        rows = [row[:first_columns] for row in rows]
    layout = find_layout(rows)
    header = None if layout.header is None else rows[layout.header]
    notes += [f"{name}, {word} {numbers[i]} {_IGNORED}" for i in layout.skipped]
    units = rows[layout.start - 1] if layout.has_units else []
    # Files that were joined end to end repeat their header.
    kept = [i for i in range(layout.start, len(rows)) if rows[i] != header]
    if not kept:
        raise InputError(f"{name}: no rows of data below {word} {numbers[-1]}")
    rows = [rows[i] for i in kept]
    numbers = [numbers[i] for i in kept]
    names = None if header is None else header_names(header, separator)
    if names is None or len(names) < layout.width - 1 or is_units(names):
        above = [text for number, text in comments if number < numbers[0]]
        names = comment_names(above, separator, layout.width) or names
    cells = _rectangle(
        rows, numbers, max(layout.width, first_columns or 0), len(names or ()), f"{name}, {word}"
    )
    notes += _hidden_rows(comments, numbers[0], cells, separator, f"{name}, {word}")
    table = Table(name, None, cells, np.array(numbers), separator, notes=tuple(notes), line_word=word)
    if units and (len(units) == table.width or separator != cell.SPACES):  # Spaces cannot mark a gap.
        padded = [*(unit.strip(" []()") for unit in units), *[""] * table.width]
        table = replace(table, units=tuple(padded[: table.width]))
    return _without_total(_named(table, names, stated=header is not None))


def _sort_lines(
    text: str, path: str, stated: str | None
) -> tuple[list[str], list[int], list[tuple[int, str]], str]:
    """The lines with content, their numbers, the numbered comments, and the separator."""
    limits.TABLE_ROWS.check(text.count("\n"), path)
    lines: list[str] = []
    numbers = []
    comments = []
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            comments.append((number, line))
        elif not lines and (hint := re.fullmatch(r'"?sep=([,;|\t])[",;\s]*', line)):
            stated = hint[1]
        elif line.strip(_EMPTY).strip():
            lines.append(line)
            numbers.append(number)
    if not lines:
        raise InputError(f"{path}: the file {'holds only comments' if comments else 'is empty'}")
    separator = stated or cell.find_separator(lines)
    limits.TABLE_CELLS.check(text.count(separator), path)
    if separator in (",", cell.SPACES) and not stated and _one_column_of_commas(lines):
        separator = ";"
    for mark in ";,":
        if mark != separator and all(line.rstrip().endswith(mark) for line in lines[1:][-60:] or lines):
            lines = [line.rstrip().removesuffix(mark) for line in lines]
    return lines, numbers, comments, separator


def _one_column_of_commas(lines: Sequence[str]) -> bool:
    """One name above -1 and -0,5: a spreadsheet saves a single column with no separator at all."""
    named = re.fullmatch(r'[^\W\d][^,;\s]*|"[^"]*"', lines[0].strip())
    return bool(named) and all(line.count(",") < 2 and cell.is_number(line) for line in lines[1:200])


def _rectangle(rows: list[list[str]], numbers: list[int], width: int, named: int, place: str) -> Any:
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    # A named column may be empty in most rows, as long as each row has its separators.
    width = max(width, min(named, int(sizes.min())))
    for i in np.flatnonzero(sizes != width):
        if sizes[i] < width or filled(rows[i]) > width:
            raise InputError(
                f"{place} {numbers[i]}: {counted(filled(rows[i]), 'cell')}, but other rows have {width}"
            )
        rows[i] = rows[i][:width]
    return np.array(rows, dtype=object)


def _hidden_rows(
    comments: list[tuple[int, str]], start: int, cells: Any, separator: str, place: str
) -> list[str]:
    """A note where a row whose first cell is text such as #3 may have been taken for a comment."""
    if cell.is_number(cells[0, 0]):
        return []
    for number, text in comments:
        row = cell.split_line(text, separator)
        if len(row) == cells.shape[1] > 1 and (number > start or any(map(cell.is_number, row[1:]))):
            return [f"{place} {number} looks like a row, but begins as a comment and is ignored."]
    return []


def _named(table: Table, names: list[str] | None, *, stated: bool) -> Table:
    """The table with its names, less its unnamed empty columns and a column that is marked as an index."""
    if names is not None:
        if len(names) == table.width - 1 and table.counts_rows() and names[0].lower() not in _INDEX_NAMES:
            names = ["", *names]  # R leaves the row names out of the header
        elif stated and len(names) < table.width and _cut_at_decimal_commas(table):
            raise InputError(
                f"{table.where(0)}: {table.width} cells below {len(names)} names. "
                "If the commas are decimal commas, separate the cells with semicolons"
            )
        padded = [*map(_clean, names), *[""] * table.width]
        table = replace(table, names=tuple(padded[: table.width]))
    unnamed = [j for j in range(table.width) if not (table.names and table.names[j])]
    table = table.without(*(j for j in unnamed if not any(map(str.strip, table.cells[:, j]))))
    if not table.width:
        raise InputError(f"{table.path}: no rows of data")
    if table.names and table.width > 1 and (first := table.names[0].lower()) in _INDEX_NAMES:
        whole = all(text.strip().isdigit() for text in table.cells[:, 0])
        if table.counts_rows() or (whole and first in _INDEX_NAMES[:2]):
            return table.without(0)
    return table


def _cut_at_decimal_commas(table: Table) -> bool:
    return table.separator == "," and not any("." in text for text in table.cells[:50].flat)


def _without_total(table: Table) -> Table:
    labels = [_clean(text).lower().rstrip(":") for text in table.cells[-1, :2]]
    if len(table) < 3 or not {"total", "totals", "grand total", "sum"} & set(labels):
        return table
    note = f"{table.where(-1)} is a row of totals, and is ignored."
    rest = replace(table, cells=table.cells[:-1], lines=table.lines[:-1], notes=(*table.notes, note))
    summed = [j for j in range(table.width) if cell.is_number(table.cells[-1, j]) and rest.is_numeric(j)]
    values = table.numbers(summed)
    return rest if np.isclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3).any() else table


def _clean(text: str) -> str:
    """One spelling of the text: accents composed, no control characters, single spaces."""
    if text.isascii() and text.isprintable():
        return text.strip()
    text = re.sub(r"\x1b\[[0-9;]*m|[\u200b\u202a-\u202e\u2066-\u2069]", "", text)
    return unicodedata.normalize("NFC", re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text)).strip()


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which no cell is a formula to a spreadsheet. None is an empty cell."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return output.getvalue()


def unguarded(text: str) -> str:
    """The text without the apostrophe by which `csv_text` keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=\s*[-+=@])", "", text)


def _inert(value: Any) -> str:
    text = "" if value is None else str(value).replace("\r", "\n")
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\n"))
    return f"'{text}" if risky and not cell.is_number(text) else text
