"""Objectives and levels that are written as text, such as `geo_mean(D, A)`. It is parsed, and never run."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from oasis_opt.errors import InputError, unknown
from oasis_opt.language.composing.functions import after_losing, efficiency, function_of
from oasis_opt.language.composing.refusals import refusal
from oasis_opt.language.expressions import Selection
from oasis_opt.language.objectives import Level, Objective
from oasis_opt.standard.combination import FUNCTIONS

Criteria = Mapping[str, Callable[[Selection], Objective]]

_LONGEST = 20_000  # characters
_LINEAR = re.compile(r"\b(?:s\[[^\]]*\]|total\([^()]*\)|count\([^()]*\))")
_WORD = re.compile(r"(?<![\w.])(?:oa\.)?([^\W\d]\w*)")
_EXAMPLES = "as in 'geo_mean(D, A)', '0.7 * D + 0.3 * A' or 'after_losing(A, per=group)'"
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: lambda left, right: left + right,
    ast.Sub: lambda left, right: left - right,
    ast.Mult: lambda left, right: left * right,
    ast.Div: lambda left, right: left / right,
    ast.Pow: lambda left, right: left**right,
    ast.BitXor: lambda left, right: left**right,
    ast.GtE: lambda left, right: left >= right,
    ast.LtE: lambda left, right: left <= right,
    ast.Gt: lambda left, right: left > right,
    ast.Lt: lambda left, right: left < right,
    ast.Eq: lambda left, right: left == right,
}
# What people reach for, and what to write in its place.
_INSTEAD = {
    "min": "minimum(f, g)",
    "max": "one solve for each criterion, since the larger of two is not concave",
    "maximum": "one solve for each criterion, since the larger of two is not concave",
    "log": "geo_mean(f, g, weights=[...]), which has the optimum of a sum of logarithms",
    "sqrt": "geo_mean(f, g) for the root of a product. Alone, a criterion has the optimum of its root",
    "mean": "0.5 * f + 0.5 * g",
    "sum": "f + g",
}


def parse_objective(text: str, s: Selection, criteria: Criteria) -> Objective:
    """The criterion of that name, or the expression of them that the text spells."""
    reader = _Reader(s, criteria)
    if text in criteria or re.fullmatch(r"\s*[^\W\d]\w*\s*", text):
        return reader.criterion(text.strip())
    found = reader.read(text, "criterion")
    if isinstance(found, Level):
        raise InputError(f"criterion {text!r} is a level, which is a constraint: give it with --constraint")
    if not isinstance(found, Objective):
        raise InputError(f"criterion {text!r} names no criterion. Write an expression of them, {_EXAMPLES}")
    return found


def is_level(text: str, criteria: Criteria) -> bool:
    """Whether a constraint is about a criterion, and not only about counts and costs."""
    known = {name.casefold() for name in (*criteria, *FUNCTIONS, "efficiency", "after_losing")} - {"sum"}
    return any(word.casefold() in known for word in _WORD.findall(_LINEAR.sub("", text)))


def parse_level(text: str, s: Selection, criteria: Criteria) -> Level:
    if _LINEAR.search(text):
        raise InputError(f"constraint {text!r}: {refusal('linear', 'a criterion')}")
    found = _Reader(s, criteria).read(re.sub(r"(?<![<>=!])=(?=[^()=]*$)", "==", text), "constraint")
    if not isinstance(found, Level):
        raise InputError(f"constraint {text!r} needs a level, as in 'efficiency(E) >= 0.8'")
    return found


class _Reader:
    """It walks the syntax tree, and knows only numbers, criteria, the functions of them and the operators."""

    def __init__(self, s: Selection, criteria: Criteria) -> None:
        self._s = s
        self._criteria = criteria

    def criterion(self, name: str) -> Objective:
        if name not in self._criteria:
            name = {known.casefold(): known for known in self._criteria}.get(name.casefold(), name)
        if name not in self._criteria:
            raise unknown("criterion", name, self._criteria)
        return self._criteria[name](self._s)

    def read(self, text: str, what: str) -> Any:
        shown = repr(text if len(text) <= 200 else text[:200] + "...")
        if len(text) > _LONGEST:
            raise InputError(f"{what} {shown} has {len(text):,} characters, but the limit is {_LONGEST:,}")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(" ".join(text.replace("≥", ">=").replace("≤", "<=").split()), mode="eval")
            return self._value(tree.body)
        except InputError as error:
            raise InputError(f"{what} {shown}: {error}") from None
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"{what} {shown} cannot be read. Write an expression, {_EXAMPLES}") from None
        except ArithmeticError:
            raise InputError(f"{what} {shown} divides by 0, or has a number that is too large") from None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
                return float(number)
            case ast.Name() | ast.Attribute():
                return self.criterion(self._word(node))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._operand(operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](self._operand(left), self._operand(right))
            case ast.Compare(left=left, ops=[relation], comparators=[right]) if type(relation) in _OPERATORS:
                return _OPERATORS[type(relation)](self._operand(left), self._operand(right))
            case ast.Compare():
                raise refusal("ceiling", "a criterion")
            case ast.Call():
                return self._call(node)
        raise InputError(f"cannot read {ast.unparse(node)[:60]!r}. Write an expression, {_EXAMPLES}")

    def _operand(self, node: ast.expr) -> float | Objective:
        value = self._value(node)
        if not isinstance(value, float | Objective):
            raise InputError(f"{ast.unparse(node)[:60]!r} is neither a criterion nor a real number")
        return value

    def _call(self, call: ast.Call) -> Objective:
        name, arguments = self._word(call.func), call.args
        if name == "after_losing":
            per = self._keyword(call, "per") or (arguments[1] if len(arguments) == 2 else None)
            attribute = None if per is None else self._s.model.domain.attribute(self._word(per), False)
            return after_losing(self._only(name, arguments[:1] if per in arguments else arguments), attribute)
        if name == "efficiency":
            self._keyword(call, None)
            return efficiency(self._only(name, arguments))
        if name in _INSTEAD and name not in self._criteria:
            raise InputError(f"there is no function {name}. Use {_INSTEAD[name]}")
        if name in FUNCTIONS:
            listed = self._keyword(call, None if name == "minimum" else "weights")
            if listed is not None and not isinstance(listed, ast.List | ast.Tuple):
                raise InputError("weights is a list of numbers, as in weights=[0.7, 0.3]")
            weights = None if listed is None else [self._operand(each) for each in listed.elts]
            return function_of(name, [self._operand(each) for each in arguments], weights)
        if [ast.unparse(each) for each in arguments] not in ([], ["s"]):
            if name in self._criteria:
                raise InputError(f"the criterion {name} takes no arguments: write just {name}")
            raise unknown("function", name, [*(set(FUNCTIONS) - {"sum"}), "efficiency", "after_losing"])
        combine = self._keyword(call, "combine")
        return self.criterion(name).combined(None if combine is None else self._word(combine))

    def _only(self, function: str, arguments: list[ast.expr]) -> Any:
        if len(arguments) != 1:
            raise InputError(f"{function} takes one criterion. For several, write {function}(minimum(f, g))")
        return self._operand(arguments[0])

    @staticmethod
    def _keyword(call: ast.Call, allowed: str | None) -> ast.expr | None:
        """The value of the one keyword that the call may have."""
        for keyword in call.keywords:
            if keyword.arg != allowed or allowed is None:
                raise unknown(
                    f"keyword of {ast.unparse(call.func)}", str(keyword.arg), [allowed] if allowed else []
                )
        given = call.keywords[0].value if call.keywords else None
        return None if isinstance(given, ast.Constant) and given.value is None else given

    @staticmethod
    def _word(node: ast.expr) -> str:
        """A name, which may be in quotes or follow `oa.`."""
        match node:
            case ast.Name(id=word) | ast.Constant(value=str(word)) | ast.Attribute(ast.Name(id="oa"), word):
                return word
        raise InputError(
            f"{ast.unparse(node)[:60]!r} is not a name. Put one that has signs or spaces in quotes"
        )
