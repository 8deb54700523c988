"""What a formula from a file may hold: columns, arithmetic and known functions, which can run no code."""

import ast
import re
from collections.abc import Iterable

from oasis_opt import InputError
from oasis_problems.regression.formula.spelling import Spelling
from oasis_problems.regression.tokens import FUNCTIONS

_TRANSFORMS = ("I", "C", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
_CONTRASTS = {"Treatment", "Sum", "Poly", "Helmert", "Diff"}
_CONTRASTS |= {f"contr.{name}" for name in ("treatment", "sum", "poly", "helmert", "diff", "SAS")}
_CALLS = {
    *_TRANSFORMS,
    *FUNCTIONS,
    *_CONTRASTS,
    *(f"np.{name}" for name in (*FUNCTIONS, "minimum", "maximum")),
}
_OPERATIONS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr)
# formulaic pastes the text of a call between quotes into code of its own, so a quote in it could end them.
_UNSAFE_IN_TEXT = re.compile(r"""["'`\\]""")
_LARGEST_EXPONENT = 100  # of a plain number: Python would work for ever on 9**9**9**9


def require_harmless(expressions: Iterable[str], spelling: Spelling) -> None:
    """Refuse these pieces of Python, as formulaic is about to evaluate them, unless all of each is known."""
    for expression in expressions:
        if (culprit := _culprit(ast.parse(expression, mode="eval").body, spelling)) is not None:
            raise InputError(
                f"it comes from a file, and {spelling.restored(ast.unparse(culprit))} could run code or is "
                "unknown. Such a formula may use columns, numbers, arithmetic, comparisons, contrasts and "
                f"the functions {', '.join([*_TRANSFORMS, 'quad', *FUNCTIONS])}. If you trust the file, run "
                "it with --trust (trust=True in Python)"
            )


def _culprit(node: ast.expr, spelling: Spelling, *, is_argument: bool = False) -> ast.expr | None:
    """The first part that is not allowed. Only an argument or a compared value may be text or a list."""
    operands: list[ast.expr] = []
    arguments: list[ast.expr] = []
    match node:
        case ast.Name(id=name) if name in spelling.columns:
            pass
        case ast.Name() | ast.Attribute() if ast.unparse(node) in (*_CONTRASTS, "np.pi"):
            pass
        case ast.Constant(value=int() | float() | None):
            pass
        case ast.Constant(value=str() as text) if is_argument:
            return node if _UNSAFE_IN_TEXT.search(text) or not text.isprintable() else None
        case ast.List(elts=items) | ast.Tuple(elts=items) if is_argument:
            arguments = items
        case ast.UnaryOp(operand=operand):
            operands = [operand]
        case ast.BinOp(left=left, op=operation, right=right) if isinstance(operation, _OPERATIONS):
            if isinstance(operation, ast.Pow) and _is_endless_power(node, spelling):
                return node
            operands = [left, right]
        case ast.Compare(left=left, comparators=others):
            arguments = [left, *others]
        case ast.Call(func=function, args=given, keywords=named) if ast.unparse(function) in _CALLS:
            if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in named):
                return node
            values = [*given, *(keyword.value for keyword in named)]
            # I() hands back what it is given, so a list in it could be multiplied until memory runs out.
            operands, arguments = (values, []) if ast.unparse(function) == "I" else ([], values)
        case _:
            return node
    found = [_culprit(part, spelling) for part in operands]
    found += [_culprit(part, spelling, is_argument=True) for part in arguments]
    return next((part for part in found if part is not None), None)


def _is_endless_power(power: ast.BinOp, spelling: Spelling) -> bool:
    """Whether it may be a vast whole number. A power in which a column takes part is one of floats."""
    if any(isinstance(part, ast.Name) and part.id in spelling.columns for part in ast.walk(power)):
        return False
    try:
        return not all(abs(ast.literal_eval(side)) <= _LARGEST_EXPONENT for side in (power.left, power.right))
    except (ValueError, TypeError):
        return True
