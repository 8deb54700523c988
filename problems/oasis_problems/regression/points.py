"""Design points, from a grid, a frame, an array or a file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.tables import Table, name_key, read_table

_NO_LEVEL = ("", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "None", "<NA>")


@dataclass(frozen=True, eq=False)
class Points:
    """Named columns, each of numbers or of text, with a row for each point.

    A column with a missing or bad cell is kept as text, and `faults` holds the error that using it gives.
    `levels` holds the order of a column's categories, where the source states one.
    """

    origin: str
    columns: Mapping[str, NDArray[Any]]
    names: list[str]
    faults: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, list[str]] = field(default_factory=dict)
    lines: Ints | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def where(self, row: int) -> str:
        return f"{self.origin}, row {row}" if self.lines is None else f"{self.origin}, line {self.lines[row]}"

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


def grid(**factors: Any) -> Any:
    """A pandas frame with every combination of the factors' levels. The last factor varies fastest.

    `grid(x=np.linspace(-1, 1, 21), catalyst=["a", "b"])` has 42 rows. The first of a factor's text levels
    is the baseline of its coding.
    """
    import pandas as pd

    if not factors:
        raise InputError("a grid needs one or more factors, such as grid(x=[-1, 0, 1])")
    for name, levels in factors.items():
        if np.ndim(levels) != 1 or not len(levels) or len(set(levels)) < len(levels):
            raise InputError(f"factor {name!r} needs a list of distinct levels, such as [-1, 0, 1]")
    limits.CANDIDATES.check(math.prod(map(len, factors.values())), "the grid")
    frame = pd.MultiIndex.from_product(list(factors.values()), names=list(factors)).to_frame(index=False)
    for name, levels in factors.items():
        if all(isinstance(level, str) for level in levels):
            frame[name] = pd.Categorical(frame[name], categories=list(levels))
    return frame


def as_points(source: Any, what: str) -> Points:
    """`source` is a path, a frame, a mapping of columns, or an array with a row per point."""
    if isinstance(source, str | PathLike):
        return _from_table(read_table(source))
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
    limits.CANDIDATES.check(shape[0], what)
    _check_distinct([name for name, _ in given], what)
    columns, faults, levels = {}, {}, {}
    for name, values in given:
        array = np.asarray(values)
        if (categories := getattr(getattr(values, "dtype", None), "categories", None)) is not None:
            levels[name], array = [str(level) for level in categories], array.astype(str)
        elif array.dtype == object and all(isinstance(item, int | float | None) for item in array):
            array = array.astype(np.float64)
        numeric = array.dtype.kind in "biuf"
        bad = ~np.isfinite(array) if numeric else np.isin(array.astype(str), _NO_LEVEL)
        columns[name] = array.astype(np.float64 if numeric and not bad.any() else str)
        if bad.any() and (numeric or str(array[bad.argmax()]) not in levels.get(name, ())):
            faults[name] = f"{what}, row {bad.argmax()}, column {name!r}: no value ({array[bad.argmax()]})"
    label = next((name for name in columns if name.lower() == "name"), None)
    index = np.asarray(getattr(source, "index", [0]))
    if label is not None:
        del columns[label]
        names = dict(given)[label]
    else:
        names = index if all(isinstance(item, str) for item in index) else range(shape[0])
    return Points(what, columns, [str(name) for name in names], faults, levels)


def _from_table(table: Table) -> Points:
    limits.CANDIDATES.check(len(table), table.path)
    header = list(table.names or (f"x{j + 1}" for j in range(table.width)))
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
            columns[header[j]], faults[header[j]] = np.array(table.text(j)), str(error)
    names = [str(k) for k in range(len(table))] if label is None else table.text(label)
    if "" in names:
        raise InputError(f"{table.where(names.index(''), label)}: the point has no name")
    return Points(table.path, columns, names, faults, {}, table.lines, table.notes)


def _levels(table: Table, column: int) -> NDArray[np.str_]:
    # A run sheet guards the levels + and - from spreadsheets with an apostrophe.
    texts = [re.sub(r"^'(?=[-+=@])", "", text) for text in table.text(column)]
    limits.TABLE_CELLS.check(len(texts) * max(map(len, texts)) / 4, table.where(0, column))
    missing = np.isin(texts, _NO_LEVEL[:-2])
    if missing.any():
        raise InputError(f"{table.where(int(missing.argmax()), column)}: the cell has no value")
    return np.array(texts)


def _check_distinct(header: list[str], origin: str) -> None:
    if len(set(header)) < len(header):
        twice = next(name for name in header if header.count(name) > 1)
        raise InputError(f"{origin}: two columns are named {twice!r}")
