"""The setting `where`: which points meet a condition. The text is parsed and interpreted, never run."""

import ast
import keyword
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import unknown
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.tokens import FUNCTIONS, text_at, tokenize

# Numbers closer than this share of their size are equal, so that 0.1 + 0.2 <= 0.3 holds. It is some
# thousands of rounding errors, and far less than any setting of a factor.
_EQUALITY_TOLERANCE = 1e-12
# The spellings of R and pandas, where & and | bind less tightly than a comparison.
_SYNONYMS = {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not"}
_SYNONYMS |= {"^": "**", "=": "==", "%in%": "in", "AND": "and", "OR": "or", "NOT": "not"}
_ARITHMETIC: Mapping[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
}
_ORDER: Mapping[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_EXAMPLE = """such as "temp <= 380 and not (time > 20 and catalyst == 'old')\""""


@dataclass(frozen=True)
class _Value:
    """Numbers or text at each point. `size` bounds what a number was summed from, and so its rounding."""

    values: Any
    size: Any = 0.0
    column: str | None = None

    @property
    def is_text(self) -> bool:
        return bool(np.asarray(self.values).dtype.kind == "U")


def satisfied(condition: Any, points: Points) -> Bools:
    """For each point, whether it meets the condition, or every one of a list of conditions."""
    if isinstance(condition, list | tuple):
        return reduce(
            operator.and_, (satisfied(each, points) for each in condition), np.ones(len(points), bool)
        )
    try:
        tree, columns = _parse(str(condition), points)
        with np.errstate(all="ignore"):
            truth = np.broadcast_to(Interpreter(points, columns).truth(tree), len(points))
        if np.isnan(truth).any():
            raise InputError(f"it has no value at {points.where(int(np.isnan(truth).argmax()))}")
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"where {condition!r} cannot be read. Write a condition, {_EXAMPLE}") from None
    except InputError as error:
        raise InputError(f"where {condition!r}: {error}") from None
    return truth > 0


def _parse(condition: str, points: Points) -> tuple[ast.expr, dict[str, str]]:
    """The condition in Python's grammar, and the column that each of its names stands for."""
    tokens = tokenize(condition)
    words = []
    columns: dict[str, str] = {}
    for place, token in enumerate(tokens):
        word = _SYNONYMS.get(token.text, token.text)
        reserved = keyword.iskeyword(word) and (
            word in ("and", "or", "not", "in") or word not in points.columns
        )
        if token.kind in ("name", "quoted") and not reserved and text_at(tokens, place + 1) != "(":
            if (column := points.find(token.word)) is None:
                is_level = any(
                    token.word in values for values in points.columns.values() if values.dtype.kind == "U"
                )
                hint = f" A level is written in quotes: '{token.word}'." if is_level else ""
                raise InputError(f"{unknown('column', token.word, points.columns)}{hint}")
            word = f"column{len(columns)}"
            columns[word] = column
        words.append(word)
    return ast.parse(" ".join(words), mode="eval").body, columns


@dataclass(frozen=True)
class Interpreter:
    """Works out a parsed condition at the points. `columns` gives the column of each name in it."""

    points: Points
    columns: Mapping[str, str]

    def truth(self, node: ast.expr) -> Floats:
        """1 where the condition holds, 0 where it does not, and NaN where a number in it is undefined."""
        match node:
            case ast.BoolOp(op=connective, values=parts):
                truths = np.array(np.broadcast_arrays(*map(self.truth, parts)))
                return _all(truths) if isinstance(connective, ast.And) else 1 - _all(1 - truths)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return 1 - self.truth(operand)
            case ast.Compare(left=left, ops=relations, comparators=others):
                pairs = zip(relations, pairwise([left, *others]), strict=True)
                return _all(np.array(np.broadcast_arrays(*(self._relate(r, *sides) for r, sides in pairs))))
        raise InputError(f"a comparison is needed, {_EXAMPLE}")

    def _relate(self, relation: ast.cmpop, left: ast.expr, right: ast.expr) -> Floats:
        if isinstance(relation, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise InputError("`in` takes a list, as in catalyst in ['old', 'new']")
            equal = np.array(
                np.broadcast_arrays(*(self._relate(ast.Eq(), left, item) for item in right.elts))
            )
            return _all(1 - equal) if isinstance(relation, ast.NotIn) else 1 - _all(1 - equal)
        if type(relation) not in _ORDER:
            raise InputError("compare with ==, !=, <, <=, >, >= or in")
        a = self._value(left)
        b = self._value(right)
        holds = _ORDER[type(relation)]
        if a.is_text or b.is_text:
            self._check_levels(a, b, relation)
            return np.asarray(holds(a.values, b.values), dtype=np.float64)
        difference = a.values - b.values
        tolerance = _EQUALITY_TOLERANCE * np.nan_to_num(a.size + b.size, posinf=0)
        side = np.where(np.abs(difference) <= tolerance, 0.0, difference)
        return np.where(np.isnan(side), np.nan, holds(side, 0.0))

    def _check_levels(self, a: _Value, b: _Value, relation: ast.cmpop) -> None:
        """A misspelt level would match no point, and so exclude all or nothing without a word."""
        if not (a.is_text and b.is_text):
            raise InputError(f"text is compared with a number ({a.column or b.column or 'no column'})")
        if not isinstance(relation, ast.Eq | ast.NotEq):
            raise InputError("text can be compared only with ==, != and in")
        for side, other in ((a, b), (b, a)):
            if side.column and not other.column:
                levels = self.points.levels.get(side.column) or self.points.categories(side.column)
                if other.values not in levels:
                    raise unknown(f"level of {side.column}", str(other.values), levels)

    def _value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Name(id=name) if name in self.columns:
                values = self.points.values(self.columns[name])
                return _Value(values, np.abs(values) if values.dtype.kind == "f" else 0.0, self.columns[name])
            case ast.Constant(value=str() as text):
                return _Value(np.str_(text))
            case ast.Constant(value=int() | float() as number):
                return _Value(np.float64(number), abs(float(number)))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                inner = self._number(operand)
                return _Value(-inner.values if isinstance(sign, ast.USub) else inner.values, inner.size)
            case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _ARITHMETIC:
                a = self._number(left)
                b = self._number(right)
                result = _ARITHMETIC[type(operation)](a.values, b.values)
                summed = isinstance(operation, ast.Add | ast.Sub)
                return _Value(result, a.size + b.size if summed else np.abs(result))
            case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_] as parts, keywords=[]):
                stacked = np.broadcast_arrays(*(self._number(part).values for part in parts))
                result = np.min(stacked, axis=0) if name == "min" else np.max(stacked, axis=0)
                return _Value(result, np.abs(result))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
                result = FUNCTIONS[name](self._number(argument).values)
                return _Value(result, np.abs(result))
            case ast.BoolOp() | ast.Compare() | ast.UnaryOp(op=ast.Not()):
                return _Value(self.truth(node), 1.0)  # so that conditions can be counted
        raise InputError(
            "a condition may use columns, numbers, + - * / ** %, min(a, b), max(a, b) and "
            f"{', '.join(FUNCTIONS)}"
        )

    def _number(self, node: ast.expr) -> _Value:
        value = self._value(node)
        if value.is_text:
            raise InputError(f"{value.column or value.values!s} is text, and cannot be calculated with")
        return value


def _all(truths: Floats) -> Floats:
    """The conjunction of the rows. One that is false decides, even where another is undefined."""
    return np.where((truths == 0).any(axis=0), 0.0, truths.min(axis=0))
