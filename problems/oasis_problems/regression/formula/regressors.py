"""The terms of a formula, and their regressors, by formulaic."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import UntrustedText, limits, listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.formula.degree import degree_of
from oasis_problems.regression.formula.levels import factor_levels
from oasis_problems.regression.formula.notes import formula_notes
from oasis_problems.regression.formula.size import check_coefficients, check_products
from oasis_problems.regression.formula.spelling import ALIAS, Spelling, spell
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.formula.trust import require_harmless
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.tokens import FUNCTIONS, tokenize

# Without its constraint cr() spans the intercept, which R's ns() leaves out.
_R_FUNCTIONS = {"factor": "C(x)", "as.factor": "C(x)", "ns": "cr(x, df=4, constraints='center')"}
_FREE_OF_UNITS = re.compile(r"\b(?:scale|standardize|bs|cr|cs|cc|C)\(|\bpoly\((?!.*True)")
_CODED = re.compile(rf"\bC\(({ALIAS.pattern})[,)]")
_REPEATABLE = 1e-9  # of a regressor's largest value: what evaluating it again may change


def formula_terms(
    points: Points, formula: str, reserved: Sequence[str], made: Points | None
) -> tuple[Terms, list[str]]:
    """The terms in the order in which they are written, and warnings about the formula.

    The `made` runs may add levels to its factors. This evaluates the formula as Python, once it has been
    found harmless if it comes from a file.
    """
    from formulaic import Formula

    what = f"formula {formula!r}"
    with _explained(what):
        spelling = spell(formula, points, reserved)
    with _explained(what, spelling):
        check_products(tokenize(spelling.text))
        written = list(Formula(spelling.text, _ordering="none"))
        factors = [factor for term in written for factor in term.factors]
        if isinstance(formula, UntrustedText):
            require_harmless((f.expr for f in factors if f.eval_method.value == "python"), spelling)
        columns = _columns(factors, spelling)
    levels, level_notes = factor_levels([factor.expr for factor in factors], columns, points, made)
    with _explained(what, spelling):
        frame = _frame(points, points, columns, levels)
        check_coefficients(written, frame, FUNCTIONS)
        # formulaic codes a term by what the terms before it leave, so main effects must come first here.
        matrix = Formula(written).get_model_matrix(
            frame, context=FUNCTIONS, na_action="ignore", output="numpy"
        )
    specification = matrix.model_spec
    by_degree = tuple(map(spelling.restored, specification.column_names))
    if not by_degree:
        raise InputError(f"{what} has no terms")
    order: list[int] = []
    groups = {}
    for term in written:
        own = specification.term_indices[term]
        groups[spelling.restored(str(term))] = range(len(order), len(order) + len(own))
        order += own
    names = tuple(by_degree[j] for j in order)
    rows = _finite_rows(matrix, order, names, points)
    coding = _Coding(spelling, columns, levels, specification, order, names, pool_rows=rows)
    raw = [factor for factor in factors if not _FREE_OF_UNITS.search(factor.expr)]
    used = tuple(dict.fromkeys(columns.values()))
    terms = Terms(
        names,
        used,
        coding,
        formula=str(formula),
        groups=groups,
        names_by_degree=by_degree,
        responses=tuple(spelling.responses),
        implied=tuple(name for name in spelling.implied if name in used),
        in_own_units=tuple(filter(points.is_numeric, _named(raw, ALIAS, columns))),
        interactions=tuple(frozenset(_named(term.factors, ALIAS, columns)) for term in written),
        degree=max(degree_of(term.factors) for term in written),
        as_categories=_named(factors, _CODED, columns),
    )
    return terms, [*formula_notes(spelling, terms), *level_notes]


def _named(factors: Sequence[Any], pattern: re.Pattern[str], columns: Mapping[str, str]) -> tuple[str, ...]:
    """The columns whose aliases the pattern finds in formulaic's factors, each once."""
    return tuple(
        dict.fromkeys(columns[alias] for factor in factors for alias in pattern.findall(factor.expr))
    )


def _columns(factors: Sequence[Any], spelling: Spelling) -> dict[str, str]:
    """The column of each alias that the terms use."""
    for factor in factors:
        if factor.eval_method.value == "lookup" and factor.expr not in spelling.columns:
            spelling.points.require(factor.expr)
    aliases = (alias for factor in factors for alias in ALIAS.findall(factor.expr))
    columns = {alias: spelling.columns[alias] for alias in aliases}
    if response := next((name for name in spelling.responses if name in columns.values()), None):
        raise InputError(
            f"{response} is the response, so it cannot be a regressor. Take it off one side of the ~"
        )
    return columns


@dataclass(frozen=True, eq=False)
class _Coding:
    """Regressors at other points, with the levels, knots and centres that formulaic took from the pool."""

    spelling: Spelling
    columns: Mapping[str, str]
    levels: Mapping[str, list[Any]]
    specification: Any
    order: list[int]  # of formulaic's columns, as the terms are written
    names: tuple[str, ...]
    pool_rows: Floats

    def __call__(self, points: Points) -> Floats:
        if points is self.spelling.points:
            return self.pool_rows
        limits.REGRESSOR_ENTRIES.check(len(points) * len(self.names), points.origin)
        if (term := self._term_of_all_rows) is not None:
            raise InputError(
                f"{points.origin}: the term {term} depends on all of a table's rows, so here it would not "
                "mean what it means in the pool. Write center(x) or scale(x), or the number itself"
            )
        return _finite_rows(self._matrix(points), self.order, self.names, points)

    @cached_property
    def _term_of_all_rows(self) -> str | None:
        """A term, such as I(x - x.mean()), that changes when one of the pool's points is taken alone."""
        pool = self.spelling.points
        tolerance = _REPEATABLE * abs(self.pool_rows).max(axis=0)
        for probe in np.unique([0, len(pool) // 2, len(pool) - 1]):
            alone = np.asarray(self._matrix(pool.take(probe[None])), np.float64)[0, self.order]
            differs = ~(abs(alone - self.pool_rows[probe]) <= tolerance)
            if differs.any():
                return self.names[int(differs.argmax())]
        return None

    def _matrix(self, points: Points) -> Any:
        with _explained(f"{points.origin} does not suit the formula", self.spelling):
            frame = _frame(points, self.spelling.points, self.columns, self.levels)
            return self.specification.get_model_matrix(frame, context=FUNCTIONS)


def _frame(points: Points, pool: Points, columns: Mapping[str, str], levels: Mapping[str, list[Any]]) -> Any:
    import pandas as pd

    data = {}
    for alias, column in columns.items():
        values = pool.values(column) if points is pool else points.values_like(column, pool)
        if alias in levels:
            if points is not pool and not (known := np.isin(values, levels[alias])).all():
                fault = unknown(f"level of {column}", str(values[known.argmin()]), map(str, levels[alias]))
                raise InputError(f"{points.line_word} {points.lines[known.argmin()]}: {fault}")
            values = pd.Categorical(values, categories=levels[alias])
        data[alias] = values
    return pd.DataFrame(data, index=range(len(points)))


@contextmanager
def _explained(what: str, spelling: Spelling | None = None) -> Iterator[None]:
    """Turn whatever a formula raises into one line."""
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values that are not finite are reported with their row
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except MemoryError:
        raise
    except Exception as error:  # the formula is the user's Python, which may fail in any way
        cause = str(error).split("\n")[0].split(" They are being")[0]
        cause = re.sub(r"np\.float64\((.*?)\)", r"\1", cause)
        if spelling and not isinstance(error, InputError):
            cause = _reworded(cause, spelling)
        raise InputError(f"{what}: {cause}") from None


def _reworded(cause: str, spelling: Spelling) -> str:
    """Python's or formulaic's message in the user's names, or the remedy where the fault is a usual one."""
    words = [token.text for token in spelling.tokens]
    if called := next(
        (name for name in _R_FUNCTIONS if f"{name} (" in " ".join(["", *words]) and name in words), None
    ):
        return f"{called}() is R's. Write {_R_FUNCTIONS[called]}"
    if missing := re.search(r"name '(\w+)' is not defined", cause):
        if f" {missing[1]} (" in " ".join(["", *words]):
            return f"unknown function {missing[1]!r}. NumPy's functions are written as np.NAME"
        points = spelling.points
        return f"{points.origin}: {unknown('column', spelling.restored(missing[1]), points.columns)}"
    if "xor" in cause or "for ^" in cause:
        return "inside I(...) a power is written with **, not ^"
    if "of_one_number" in cause:
        return "log() and its like take one argument. For other bases there are log2() and log10()"
    return spelling.restored(re.sub(r"_StandIns\._", "", cause))


def _finite_rows(matrix: Any, order: list[int], names: Sequence[str], points: Points) -> Floats:
    try:
        rows = np.asarray(matrix, dtype=np.float64).take(order, axis=1)
    except (TypeError, ValueError):
        raise InputError(f"the formula's terms are not all numbers: {listing(names)}") from None
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(f"{points.where(row)}: the term {names[column]} is {rows[row, column]} there")
    return rows
