"""A nonlinear mean as text. It is parsed and interpreted, never run."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_problems.regression.points.condition import Interpreter
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.tokens import FUNCTIONS, Token, text_at, tokenize

_OF_ONE: Mapping[str, Callable[[Any], Any]] = {
    **FUNCTIONS,
    "ln": np.log,
    "expm1": np.expm1,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "erf": special.erf,
    "expit": special.expit,
    "plogis": special.expit,
    "pnorm": special.ndtr,
}
_OF_TWO: Mapping[str, np.ufunc] = {
    "min": np.minimum,
    "max": np.maximum,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "pow": np.power,
}
_OPERATIONS: Mapping[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
# What R writes, and what is pasted from a typeset page.
_SYNONYMS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_MARKS = {"+", "-", "*", "/", "**", "(", ")", ",", "<", "<=", ">", ">=", "==", "!="}
_GRAMMAR = "Use columns, parameters, numbers, + - * / ** and functions, as in v * x / (m + x)"


@dataclass(frozen=True, eq=False)
class MeanText:
    """In `tree` each name is an alias of one of the `columns`, or of the place of a parameter."""

    tree: ast.expr
    columns: Mapping[str, str]
    parameters: Mapping[str, int]
    response: str | None  # the name before a ~

    def __call__(self, points: Points, theta: Sequence[Any]) -> Any:
        try:
            return self._value(self.tree, points, theta)
        except RecursionError:
            raise InputError("it is nested too deeply") from None

    def _value(self, node: ast.expr, points: Points, theta: Sequence[Any]) -> Any:
        match node:
            case ast.Name(id=name) if name in self.parameters:
                return theta[self.parameters[name]]
            case ast.Name(id=name) if name in self.columns:
                return self._numbers(points, self.columns[name])
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                inner = self._value(operand, points, theta)
                return -inner if isinstance(sign, ast.USub) else inner
            case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _OPERATIONS:
                return _OPERATIONS[type(operation)](
                    self._value(left, points, theta), self._value(right, points, theta)
                )
            case ast.Call(func=ast.Name(id=name), args=given, keywords=[]) if name in (*_OF_ONE, *_OF_TWO):
                function, count = (_OF_ONE[name], 1) if name in _OF_ONE else (_OF_TWO[name], 2)
                if len(given) != count:
                    raise InputError(f"{name}() takes {'one argument' if count == 1 else 'two arguments'}")
                return function(*(self._value(each, points, theta) for each in given))
            case ast.Compare():
                if any(isinstance(part, ast.Name) and part.id in self.parameters for part in ast.walk(node)):
                    raise InputError(
                        "a comparison with a parameter has no derivative. For a bend at k write max(x - k, 0)"
                    )
                return Interpreter(points, self.columns).truth(node)
        raise InputError(f"it cannot be read. {_GRAMMAR}")

    @staticmethod
    def _numbers(points: Points, column: str) -> Any:
        if not points.is_numeric(column):
            raise InputError(
                f"{column} is text, and cannot be calculated with. "
                f"({column} == {str(points.columns[column][0])!r}) is 1 at that level, and 0 elsewhere"
            )
        return points.columns[column]


def parse_mean(text: str, parameters: Sequence[str], pool: Points) -> MeanText:
    """`text` may begin with the response, as in `rate ~ v * x / (m + x)`."""
    tokens = tokenize(text.replace("²", "**2").replace("³", "**3"))
    response = None
    if text_at(tokens, 1) in ("~", "=") and tokens[0].kind in ("name", "quoted"):
        response = tokens[0].word
        tokens = tokens[2:]
    words = []
    columns: dict[str, str] = {}
    places: dict[str, int] = {}
    for place, token in enumerate(tokens):
        word = f"name{place}"
        if token.kind not in ("name", "quoted"):
            word = _literal(token)
        elif text_at(tokens, place + 1) == "(":
            word = _function_name(token.word, parameters, pool)
        elif token.word in parameters:
            places[word] = parameters.index(token.word)
        elif column := column_for(token.word, parameters, pool):
            columns[word] = column
        elif token.word in ("pi", "np.pi"):
            word = repr(np.pi)
        else:
            raise no_such_name(token.word, parameters, pool)
        words.append(word)
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"it cannot be read. {_GRAMMAR}") from None
    return MeanText(tree, columns, places, response)


def column_for(word: str, parameters: Sequence[str], pool: Points) -> str | None:
    """The column that a word means. If it has a parameter's name, the word may be a slip for that."""
    column = pool.find(word)
    return None if column in parameters else column


def no_such_name(word: str, parameters: Sequence[str], pool: Points) -> InputError:
    hint = " For a power of e write exp(...)." if word == "e" else ""
    return InputError(
        f"{word!r} is neither a column ({listing(list(pool.columns))}) nor a parameter in theta "
        f"({listing(parameters) or 'which is not set'}). A parameter needs a guess, as in "
        f"theta={{{word}=1}}.{hint}"
    )


def _literal(token: Token) -> str:
    if token.kind == "number":
        return repr(min(float(token.text), np.finfo(np.float64).max.item()))
    word = _SYNONYMS.get(token.text, token.text)
    if token.kind == "mark" and word not in _MARKS:
        raise InputError(f"{word} has no meaning here. {_GRAMMAR}")
    return word


def _function_name(word: str, parameters: Sequence[str], pool: Points) -> str:
    name = word.removeprefix("np.")
    if name in _OF_ONE or name in _OF_TWO:
        return name
    if word in parameters or pool.find(word):
        raise InputError(f"{word} is no function. For a product write {word} * (...)")
    raise unknown("function", word, sorted([*_OF_ONE, *_OF_TWO]))
