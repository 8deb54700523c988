"""The degree of a formula's term as a polynomial in the factors."""

import ast
from collections.abc import Sequence
from typing import Any


def degree_of(factors: Sequence[Any]) -> int:
    """That of a product of formulaic's factors. What is no polynomial, such as log(x), counts as x."""
    total = 0
    for factor in factors:
        if factor.eval_method.value == "lookup":
            total += 1
        elif factor.eval_method.value == "python":
            total += _degree(ast.parse(factor.expr, mode="eval").body)
    return total


def _degree(node: ast.expr) -> int:
    match node:
        case ast.Constant():
            return 0
        case ast.UnaryOp(operand=inner) | ast.BinOp(left=inner, op=ast.Div(), right=ast.Constant()):
            return _degree(inner)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(_degree(left), _degree(right))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _degree(left) + _degree(right)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)):
            return _degree(left) * power
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return _degree(inner)
        case ast.Call(func=ast.Name(id="poly"), args=[_, ast.Constant(value=int() as power), *_]):
            return power
        case ast.Call(func=ast.Name(id="poly"), keywords=keywords):
            stated = [each.value for each in keywords if each.arg == "degree"]
            if stated and isinstance(stated[0], ast.Constant) and isinstance(stated[0].value, int):
                return stated[0].value
    return 1
