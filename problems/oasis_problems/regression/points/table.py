"""Design points as named columns, from a frame, an array or a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing, unknown
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.files import Table, name_key, read_table, unguarded

_NO_LEVEL = ("", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "None", "<NA>")
_UNIT = re.compile(r"[\[(](.+)[\])]$")


@dataclass(frozen=True, eq=False)
class Points:
    """Named columns, each of numbers or of text, with a row for each point.

    `lines` gives each point's place in its source, and `line_word` what such a place is called.
    A column with a missing or bad cell is kept as text, and `faults` holds the error that using it gives.
    `levels` holds the order of a column's categories, where the source states one.
    """

    origin: str
    columns: Mapping[str, NDArray[Any]]
    names: list[str]
    lines: Ints
    line_word: str = "row"
    faults: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, list[str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    named: bool = False  # the source gives the names; otherwise they are numbers from 0
    table: Table | None = None  # kept where there are faults, which other rows may be free of

    def __len__(self) -> int:
        return len(self.names)

    def where(self, row: int) -> str:
        return f"{self.origin}, {self.line_word} {self.lines[row]}"

    def take(self, rows: Ints) -> "Points":
        """These rows, under the names that they have."""
        names = [self.names[row] for row in rows]
        if self.table is not None and len(rows):
            kept = replace(self.table, cells=self.table.cells[rows], lines=self.table.lines[rows])
            return replace(_from_table(kept), names=names, notes=self.notes)
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, columns=columns, names=names, lines=self.lines[rows])

    def followed_by(self, new: "Points") -> "Points":
        """These points and then the new ones, with the columns that both have."""
        columns = {
            name: np.concatenate([values, new.columns[name]])
            for name, values in self.columns.items()
            if name in new.columns
        }
        lines = np.concatenate([self.lines, new.lines])
        return replace(self, columns=columns, names=[*self.names, *new.names], lines=lines, table=None)

    def is_numeric(self, column: str) -> bool:
        return self.columns[column].dtype.kind == "f"

    def find(self, word: str) -> str | None:
        """The column of that name, or else the only one that differs from it by case or by a unit."""
        if word in self.columns:
            return word
        near = [name for name in self.columns if name_key(name) == name_key(word)]
        return near[0] if len(near) == 1 else None

    def require(self, word: str) -> str:
        if (name := self.find(word)) is None:
            raise InputError(f"{self.origin}: {unknown('column', word, self.columns)}")
        return name

    def values(self, word: str) -> NDArray[Any]:
        name = self.require(word)
        if name in self.faults:
            raise InputError(self.faults[name])
        return self.columns[name]

    def numbers(self, word: str) -> Floats:
        values = self.values(word)
        if values.dtype.kind != "f":
            raise InputError(f"{self.where(0)}: column {word!r} holds {str(values[0])!r}, but needs numbers")
        return values

    def categories(self, column: str) -> list[str]:
        """The levels of a column of text, with the baseline first."""
        present = set(self.values(column).tolist())
        return [level for level in self.levels.get(column, ()) if level in present] or sorted(present)

    def counterpart(self, column: str, pool: "Points") -> str | None:
        """The column here that stands for the pool's `column`. One that is another of the pool's does not."""
        own = self.find(column)
        return None if own != column and own in pool.columns else own

    def values_like(self, column: str, pool: "Points") -> NDArray[Any]:
        """The values here of the pool's `column`: in its unit, and numbers or levels as they are there."""
        if (own := self.counterpart(column, pool)) is None:
            raise InputError(
                f"{self.origin}: no column is named {column!r}. There are: {listing([*self.columns])}"
            )
        units = [unit[1].strip().casefold() for name in (own, column) if (unit := _UNIT.search(name))]
        if len(set(units)) > 1:
            raise InputError(
                f"{self.origin}: the column {own!r} is in another unit than the pool's {column!r}"
            )
        if pool.is_numeric(column):
            return self.numbers(own)
        # Levels such as 1 and 2 were read as numbers here, if the pool's other levels are absent.
        levels = pool.categories(column)
        as_numbers = {float(level): level for level in levels if re.fullmatch(r"[-+]?\d+\.?\d*", level)}
        values = self.columns[own] if set(self.columns[own].tolist()) <= set(levels) else self.values(own)
        return np.array([as_numbers.get(value, str(value)) for value in values.tolist()])


def partly_numeric(values: Any) -> bool:
    """Whether a column of text is numbers with faults or units, which must not be dropped in silence."""
    sample = [text for text in values[:200] if text]
    return 2 * sum(bool(re.match(r"[-+−($€]?[.,]?\d", text)) for text in sample) >= len(sample) > 0


def as_points(source: Any, what: str, sheet: str | int | None = None) -> Points:
    """`source` is a path, a frame, a mapping of columns, or an array with a row per point."""
    if isinstance(source, str | PathLike):
        return _from_table(read_table(source, sheet=sheet))
    if sheet is not None:
        raise InputError("the setting sheet is for points that are in a workbook")
    if not hasattr(source, "items"):
        try:
            array = np.asarray(source, dtype=np.float64)
        except (TypeError, ValueError):
            array = np.zeros(())
        if array.ndim not in (1, 2) or not array.size:
            raise InputError(
                f"{what} must be a file, a frame, a dictionary of columns or an array of numbers"
            )
        source = {f"x{j + 1}": column for j, column in enumerate(array.reshape(len(array), -1).T)}
    return _from_columns(source, what)


def _from_columns(source: Any, what: str) -> Points:
    given = [(str(name), values) for name, values in source.items()]
    shapes = {np.shape(values) for _, values in given}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(f"{what} must have one or more columns, all of one length and not empty")
    _check_distinct([name for name, _ in given], what)
    columns = {}
    faults = {}
    levels = {}
    for name, values in given:
        array = np.asarray(values)
        if (categories := getattr(getattr(values, "dtype", None), "categories", None)) is not None:
            levels[name] = [str(level) for level in categories]
            array = array.astype(str)
        elif array.dtype == object and all(isinstance(item, int | float | None) for item in array):
            array = array.astype(np.float64)
        numeric = array.dtype.kind in "biuf"
        bad = ~np.isfinite(array) if numeric else np.isin(array.astype(str), _NO_LEVEL)
        columns[name] = array.astype(np.float64 if numeric and not bad.any() else str)
        if bad.any() and (numeric or str(array[bad.argmax()]) not in levels.get(name, ())):
            faults[name] = f"{what}, row {bad.argmax()}, column {name!r}: no value ({array[bad.argmax()]})"
    label = next((name for name in columns if name.lower() == "name"), None)
    index = np.asarray(getattr(source, "index", [0]))
    rows = np.arange(shape[0])
    named = label is not None or all(isinstance(item, str) for item in index)
    if label is not None:
        del columns[label]
        index = dict(given)[label]
    names = [str(name) for name in (index if named else range(shape[0]))]
    return Points(what, columns, names, rows, faults=faults, levels=levels, named=named)


def _from_table(table: Table) -> Points:
    header = [unguarded(name) for name in table.names or (f"x{j + 1}" for j in range(table.width))]
    label = table.find("name")
    if label is None and not header[0] and not table.is_numeric(0):
        label = 0  # row names, as R and pandas write them
    kept = [j for j in range(table.width) if j != label]
    if unnamed := [j for j in kept if not header[j]]:
        raise InputError(f"{table.where(0, unnamed[0])}: this column has no name in the header")
    _check_distinct(header, table.path)
    columns: dict[str, NDArray[Any]] = {}
    faults = {}
    for j in kept:
        try:
            columns[header[j]] = table.numbers([j])[:, 0] if table.is_numeric(j) else _levels(table, j)
        except InputError as error:
            columns[header[j]] = np.array(_texts(table, j))
            faults[header[j]] = str(error)
    names = [str(k) for k in range(len(table))] if label is None else _texts(table, label)
    if "" in names:
        raise InputError(f"{table.where(names.index(''), label)}: the point has no name")
    return Points(
        origin=table.path,
        columns=columns,
        names=names,
        lines=table.lines,
        line_word=table.line_word,
        faults=faults,
        notes=table.notes,
        named=label is not None,
        table=table if faults else None,
    )


def _texts(table: Table, column: int) -> list[str]:
    texts = [unguarded(text) if text.startswith("'") else text for text in table.text(column)]
    limits.TABLE_CELLS.check(len(texts) * max(map(len, texts)) / 4, table.where(0, column))
    return texts


def _levels(table: Table, column: int) -> NDArray[np.str_]:
    texts = np.array(_texts(table, column))
    missing = np.isin(texts, _NO_LEVEL[:-2])
    if missing.any():
        raise InputError(f"{table.where(int(missing.argmax()), column)}: the cell has no value")
    return texts


def _check_distinct(header: list[str], origin: str) -> None:
    if len(set(header)) < len(header):
        twice = next(name for name in header if header.count(name) > 1)
        raise InputError(f"{origin}: two columns are named {twice!r}")
