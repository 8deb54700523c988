"""The regressors of design points: from a formula, or from the columns as they are."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError, counted, listing, unknown
from oasis_problems.regression.points import Points

# A name in backticks or quotes, or a bare one that is neither called nor part of a dotted name.
_VARIABLE = re.compile(r"""`([^`]+)`|['"]([^'"]+)['"]|(?<![\w.])([^\W\d]\w*)(?![\w.]|\s*\()""")
_EVERY_COLUMN = re.compile(r"(?<![\w.)\]])\.(?![\w.])")
_R_FUNCTIONS = {"factor": "C(x)", "quad": "the terms out, as in a * b + I(a**2) + I(b**2)"}
_BARE_POWER = re.compile(r"(?:^|[+~:*-])\s*([^\W\d]\w*)\s*(?:\*\*|\^)\s*(\d+)")


@dataclass(frozen=True, eq=False)
class Terms:
    """`names` has one entry per coefficient. `groups` gives the coefficients of each term of the formula.

    `factors` maps each variable of the formula to the column that it stands for.
    """

    names: tuple[str, ...]
    factors: Mapping[str, str]
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict)
    specification: Any = None  # formulaic's, which remembers the levels, knots and centres of the pool

    def regressors(self, points: Points) -> Floats:
        """A row of regressors for each of `points`, coded as the pool's are."""
        if self.specification is None:
            return np.column_stack([points.numbers(column) for column in self.factors])
        with _explained(f"{points.origin} does not suit the formula"):
            matrix = self.specification.get_model_matrix(_frame(points, self.factors), context={})
        return _finite_rows(matrix, self.names, points)

    def columns(self, word: str) -> list[int]:
        """The coefficients that a term, or one coefficient's name, stands for."""
        known = {**self.groups, **{name: [j] for j, name in enumerate(self.names)}}
        for spelling in (_squeezed, lambda text: _squeezed(text).lower()):
            for name, columns in known.items():
                if spelling(name) == spelling(word):
                    return list(columns)
        raise unknown("term", word, known)

    def vector(self, given: Any, what: str) -> Floats:
        """Numbers in the order of the coefficients, or by name with 0 for the rest."""
        if isinstance(given, str):
            parts = split_list(given)
            try:
                given = [float(part) for part in parts]
            except ValueError:
                given = dict.fromkeys(parts, 1.0)
        if not isinstance(given, Mapping):
            return np.atleast_1d(finite(given, what))
        vector = np.zeros(len(self.names))
        for word, value in given.items():
            if (number := finite(value, f"{what} of {word}")).ndim:
                raise InputError(f"{what} of {word} must be one number")
            vector[self.columns(str(word))] = number
        return vector

    def wrong_size(self, what: str, size: int) -> InputError:
        return InputError(
            f"{what} has {counted(size, 'number')}, but the model has {len(self.names)} coefficients: "
            + listing(self.names)
        )


def _squeezed(text: str) -> str:
    return "".join(text.split())


def split_list(given: Any) -> list[str]:
    """A list of words, or one text that commas (or plus signs) outside brackets divide."""
    if not isinstance(given, str):
        return [str(word) for word in (given if np.ndim(given) else [given])]
    text = given.strip()
    text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    words, depth, start = [], 0, 0
    for place, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if not depth and (letter == "," or text[place - 1 : place + 2] == " + "):
            words.append(text[start:place])
            start = place + 1
    return [word.strip().strip("'\"") for word in [*words, text[start:]] if word.strip()]


def plain_terms(points: Points, reserved: Sequence[str]) -> tuple[Terms, Floats]:
    """Every numeric column that is not `reserved`, and no intercept."""
    factors = {}
    for name, values in points.columns.items():
        if name not in reserved and (points.is_numeric(name) or partly_numeric(values)):
            factors[name] = name
    if not factors:
        raise InputError(
            f"{points.origin}: no column holds numbers. For text factors give a formula, "
            'such as --set formula="1 + a + b"'
        )
    limits.COEFFICIENTS.check(len(factors), points.origin)
    terms = Terms(tuple(factors), factors)
    return terms, terms.regressors(points)


def partly_numeric(values: Any) -> bool:
    """Whether a column of text is numbers with faults or units, which must not be dropped in silence."""
    sample = [text for text in values[:200] if text]
    return 2 * sum(bool(re.match(r"[-+−($€]?[.,]?\d", text)) for text in sample) >= len(sample) > 0


def formula_terms(points: Points, formula: str, reserved: Sequence[str]) -> tuple[Terms, Floats]:
    """The terms of a formula, in the order in which they are written. This evaluates it as Python."""
    from formulaic import Formula

    right = formula.rpartition("~")[2]
    words = dict.fromkeys("".join(match) for match in _VARIABLE.findall(right))
    factors = {word: column for word in words if (column := points.find(word))}
    if _EVERY_COLUMN.search(right):
        factors |= {name: name for name in points.columns if name not in [*reserved, *factors.values()]}
    frame = _frame(points, factors)
    with _explained(f"formula {formula!r}", points):
        parsed = Formula(
            right, _ordering="none", _context={"__formulaic_variables_available__": list(factors)}
        )
        if "|" in _outside_brackets(right):
            raise InputError(
                f"formula {formula!r}: | is not supported. Write blocks as terms, and as nuisance"
            )
        _check_size(parsed, frame, formula)
        matrix = parsed.get_model_matrix(frame, context={}, na_action="ignore", output="numpy")
    specification = matrix.model_spec
    names = tuple(specification.column_names)
    if not names:
        raise InputError(f"formula {formula!r} has no terms")
    groups = {str(term): columns for term, columns in specification.term_indices.items()}
    return Terms(names, factors, groups, specification), _finite_rows(matrix, names, points)


def formula_notes(points: Points, formula: str, terms: Terms) -> list[str]:
    """Warnings about what is valid, but seldom meant."""
    notes = [
        f"In a formula {name}**{power} means just {name}. For the power write I({name}**{power})."
        for name, power in _BARE_POWER.findall(_outside_brackets(formula))
    ]
    for column in terms.factors.values():
        if not points.is_numeric(column):
            levels = [str(level) for level in np.unique(points.columns[column])]
            if len({normalize("NFKC", level).casefold().rstrip(".") for level in levels}) < len(levels):
                notes.append(
                    f"Levels of {column!r} differ only in spelling, and count apart: {listing(levels)}."
                )
            elif partly_numeric(points.columns[column]):
                notes.append(
                    f"Column {column!r} is not plain numbers, so it is categorical: {listing(levels)}."
                )
    return notes


def _outside_brackets(formula: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}|`[^`]*`", "@", formula)) != formula:
        formula = shorter
    return formula


def _frame(points: Points, factors: Mapping[str, str]) -> Any:
    import pandas as pd

    frame = pd.DataFrame(index=range(len(points)))
    for word, column in factors.items():
        values = points.values(column)
        if values.dtype.kind != "f":
            present = set(values.tolist())
            order = [level for level in points.levels.get(points.require(column), ()) if level in present]
            values = pd.Categorical(values, categories=order or sorted(present))
        frame[word] = values
    return frame


def _check_size(parsed: Any, frame: Any, formula: str) -> None:
    """Refuse a factor with a level for every row, before its columns are made."""
    total = 0.0
    for term in parsed:
        size = 1.0
        for factor in term.factors:
            name = re.sub(r"^C\(\s*`?([^,)`]+).*", r"\1", factor.expr)
            if name in frame and (name != factor.expr or frame[name].dtype == "category"):
                size *= max(frame[name].nunique() - 1, 1)
        total += size
    limits.COEFFICIENTS.check(total, f"formula {formula!r}")
    limits.REGRESSOR_ENTRIES.check(total * len(frame), f"formula {formula!r}")


@contextmanager
def _explained(what: str, points: Points | None = None) -> Iterator[None]:
    """Turn whatever a formula raises into one line."""
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values that are not finite are reported with their row
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the formula is the user's Python, which may fail in any way
        cause = str(error).split("\n")[0]
        if called := next((name for name in _R_FUNCTIONS if re.search(rf"\b{name}\(", what)), None):
            cause = f"{called}() is R's. Write {_R_FUNCTIONS[called]}"
        elif points and (
            missing := re.search(r"`([^`]+)` is not present|name '(\w+)' is not defined", cause)
        ):
            cause = f"{points.origin}: {unknown('column', missing[1] or missing[2], points.columns)}"
        elif "xor" in cause:
            cause = "inside I(...) a power is written with **, not ^"
        elif isinstance(error, DataMismatchWarning):
            cause = cause.split(" They are being cast")[0]
        raise InputError(f"{what}: {cause}") from None


def _finite_rows(matrix: Any, names: Sequence[str], points: Points) -> Floats:
    try:
        rows = np.array(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"the formula's terms are not all numbers: {listing(names)}") from None
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(f"{points.where(row)}: the term {names[column]} is {rows[row, column]} there")
    return rows
