"""Teaching Numba an operation, by a rule that gives its type and writes its LLVM instructions.

Numba's own `overload` compiles a whole function for each operation. A rule compiles nothing, so an operator
on vectors costs no more to compile, or to run, than one on numbers.
"""

import inspect
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from llvmlite import ir
from numba import config, typeof, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

# With this switch, an access outside an array raises an IndexError. Kernels then run several times slower.
CHECK_BOUNDS = os.environ.get("OASIS_CHECK_BOUNDS", "0") not in ("", "0") or bool(config.BOUNDSCHECK)

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)

Function = TypeVar("Function", bound=Callable[..., Any])


class Lowered(NamedTuple):
    """What a rule returns for the argument types that it accepts."""

    result: Any  # The Numba type of the result.
    emit: Callable[..., Any]  # `emit(context, builder, *values)` writes the instructions.
    arguments: tuple[Any, ...] | None = None  # The types to convert the arguments to, if they must change.


Rule = Callable[..., Lowered | None]


class Register(types.Type):  # type: ignore[misc]
    """A Numba type whose values are those of one LLVM type."""

    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(f"oasis_{name}")
        self.llvm_type = llvm_type


register_model(Register)(lambda table, kind: models.PrimitiveModel(table, kind, kind.llvm_type))


def define(operation: Callable[..., Any], rule: Rule) -> None:
    """In compiled code, let `rule` stand for `operation`, which is a function or an operator.

    The rule gets the Numba types of the arguments, and returns None if it does not apply to them.
    """
    infer_global(operation, types.Function(template_of(operation, rule)))


def template_of(operation: Callable[..., Any], rule: Rule) -> Any:
    """Numba's form of the rule."""
    parameters = inspect.signature(operation) if inspect.isfunction(operation) else None

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = operation
        metadata = {"target": "cpu"}  # noqa: RUF012  Numba tries this before its many generic templates.

        def generic(self, kinds: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if parameters:
                kinds = _in_order(parameters, kinds, keywords)
            elif keywords:
                return None
            kinds = tuple(types.unliteral(kind) for kind in kinds)
            lowered = rule(*kinds)
            if lowered is None:
                return None
            return lowered.result(*(lowered.arguments or kinds)).replace(pysig=parameters)

        def get_impl_key(self, signature: Any) -> Any:
            return generate

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowered = rule(*signature.args)
        assert lowered is not None
        value = lowered.emit(context, builder, *values)
        return context.get_dummy_value() if value is None else value

    lower_builtin(generate, types.VarArg(types.Any))(generate)
    return Template


def compiled_as(rule: Rule) -> Callable[[Function], Function]:
    """Compiled code uses `rule` for the decorated function, whose own body runs if nothing is compiled."""

    def decorate(function: Function) -> Function:
        define(function, rule)
        return function

    return decorate


def _in_order(parameters: inspect.Signature, kinds: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """The types of a call's arguments by position, with those of the defaults."""
    bound = parameters.bind(*kinds, **keywords)
    bound.apply_defaults()
    return [kind if isinstance(kind, types.Type) else typeof(kind) for kind in bound.arguments.values()]


def pack(builder: Any, llvm_type: Any, fields: list[Any]) -> Any:
    """An LLVM structure or array that holds these values."""
    value = llvm_type(ir.Undefined)
    for position, field in enumerate(fields):
        value = builder.insert_value(value, field, position)
    return value
