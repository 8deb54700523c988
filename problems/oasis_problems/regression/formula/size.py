"""The number of a formula's coefficients, found before any of their columns is made."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.limits import Limit
from oasis_problems.regression.tokens import Token, operand_before, text_at

# The parser forms every product before it drops those that repeat, at about 100,000 a second.
TERM_PRODUCTS = Limit(
    2_000_000, "products of terms in one formula", "Use a lower power, or cross fewer factors."
)


def check_products(tokens: Sequence[Token]) -> None:
    """Refuse a power or a chain of `*` that the parser would not finish multiplying out."""
    crossed = {0: 1.0}  # for each depth of brackets, the terms of the chain so far
    for place, token in enumerate(tokens):
        if token.in_python:
            continue
        exponent = text_at(tokens, place + 1)
        if token.text in ("**", "^") and exponent.isdecimal():
            TERM_PRODUCTS.check(float(max(_summands(tokens, place), 2)) ** min(int(exponent), 30))
        elif token.text == "*":
            crossed[token.depth] = crossed.get(token.depth, 1.0) * (1 + _summands(tokens, place))
            TERM_PRODUCTS.check(8 * crossed[token.depth])  # each is formed again for every later factor
        elif token.text in ("+", "-", "("):
            crossed[token.depth + (token.text == "(")] = 1.0


def _summands(tokens: Sequence[Token], place: int) -> int:
    return 1 + sum(token.text == "+" and not token.in_python for token in operand_before(tokens, place))


def check_coefficients(terms: Sequence[Any], frame: Any, context: Mapping[str, Any]) -> None:
    """Refuse formulaic's `terms` if their model matrix on `frame` would be past a limit."""
    limits.COEFFICIENTS.check(len(terms))
    factors = {factor.expr: factor for term in terms for factor in term.factors}
    widths = {expression: _width(factor, frame, context) for expression, factor in factors.items()}
    # A term spans the products of its numeric factors with the contrasts of any of its categorical ones.
    spanned: dict[frozenset[str], float] = {}
    for term in terms:
        used = [factor.expr for factor in term.factors if widths[factor.expr] != (1, True)]
        limits.COEFFICIENTS.check(math.prod(float(widths[name][0]) for name in used))
        categorical = [name for name in used if widths[name][1]]
        numeric = [
            name for name in used if not widths[name][1] and factors[name].eval_method.value != "literal"
        ]
        for size in range(len(categorical) + 1):
            for some in combinations(categorical, size):
                sizes = [widths[name][0] - widths[name][1] for name in (*numeric, *some)]
                spanned[frozenset((*numeric, *some))] = math.prod(sizes)
    limits.COEFFICIENTS.check(sum(spanned.values()))
    limits.REGRESSOR_ENTRIES.check(sum(spanned.values()) * len(frame))


def _width(factor: Any, frame: Any, context: Mapping[str, Any]) -> tuple[int, bool]:
    """The factor's number of columns or levels, and whether it is categorical."""
    from formulaic.transforms import TRANSFORMS

    if factor.eval_method.value == "literal":
        return 1, False
    stand_ins = _StandIns()
    if factor.eval_method.value == "lookup":
        values = frame[factor.expr]
    else:
        names = {**TRANSFORMS, **context, **stand_ins.by_name(), **dict(frame.items())}
        try:
            values = eval(factor.expr, names)  # as formulaic is about to
        except (IndexError, KeyError, AttributeError):  # it picks from a basis, which the stand-in is not
            return stand_ins.columns, False
    if stand_ins.levels:
        return stand_ins.levels, True
    if np.ndim(values) == 1 and np.asarray(values).dtype.kind not in "biuf":
        return _level_count(values), True
    return max(stand_ins.columns, np.shape(values)[1] if np.ndim(values) == 2 else 1), False


def _level_count(values: Any) -> int:
    import pandas as pd

    return len(pd.Series(values).astype("category").cat.categories)


class _StandIns:
    """Take the place of the transforms that make many columns, and only note how many."""

    columns = 1
    levels = 0

    def by_name(self) -> dict[str, Any]:
        splines = dict.fromkeys(("cr", "cs", "cc"), self._cubic_spline)
        return {
            "poly": self._poly,
            "bs": self._basis_spline,
            "C": self._coded,
            "hashed": self._hashed,
            **splines,
        }

    def _widen(self, x: Any, columns: Any) -> Any:
        limits.COEFFICIENTS.check(columns)
        self.columns = max(self.columns, int(columns))
        limits.REGRESSOR_ENTRIES.check(self.columns * np.size(x))
        return x

    def _poly(self, x: Any, degree: Any = 1, raw: bool = False) -> Any:
        if np.ndim(degree):
            raise TypeError("poly() takes one column and a degree. For a surface write quad(a, b)")
        return self._widen(x, degree)

    def _basis_spline(
        self, x: Any, df: Any = None, knots: Any = None, degree: Any = 3, *_: Any, **__: Any
    ) -> Any:
        return self._widen(x, df or degree + (0 if knots is None else len(knots)))

    def _cubic_spline(self, x: Any, df: Any = None, knots: Any = None, *_: Any, **__: Any) -> Any:
        return self._widen(x, df or 1 + (0 if knots is None else len(knots)))

    def _coded(self, data: Any, contrasts: Any = None, *, levels: Any = None, **_: Any) -> Any:
        self.levels = _level_count(data) if levels is None else len(levels)
        return data

    def _hashed(self, data: Any, levels: int, **_: Any) -> Any:
        self.levels = levels
        return data
