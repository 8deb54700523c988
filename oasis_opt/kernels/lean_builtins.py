"""Forms of `min`, `max` and `int` that compile quickly. Kernels get them in place of Numba's.

Numba compiles a whole function for each use of these with new types. Ours give the same results, and leave
every case but plain numbers to Numba.
"""

from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

from numba import types
from numba.core.registry import cpu_target

from oasis_opt.kernels.lowering import Lowered, Rule, template_of


def _extreme(symbol: str, *kinds: Any) -> Lowered | None:
    """As in Python, a later number is taken only if it beats the best so far. That decides about NaN."""
    if len(kinds) < 2 or not all(kind in (types.int32, types.int64, types.float64) for kind in kinds):
        return None
    result = types.float64 if types.float64 in kinds else max(kinds)

    def emit(context: Any, builder: Any, best: Any, *others: Any) -> Any:
        compare = builder.fcmp_ordered if result == types.float64 else builder.icmp_signed
        for other in others:
            best = builder.select(compare(symbol, other, best), other, best)
        return best

    return Lowered(result, emit, (result,) * len(kinds))


def _int(*kinds: Any) -> Lowered | None:
    if kinds not in ((types.int64,), (types.float64,)):
        return None
    return Lowered(
        types.int64, lambda context, builder, value: context.cast(builder, value, *kinds, types.int64)
    )


_RULES: dict[Any, Rule] = {min: partial(_extreme, "<"), max: partial(_extreme, ">"), int: _int}


@cache
def _stand_ins() -> dict[str, Any]:
    typing = cpu_target.typing_context
    typing.refresh()
    stand_ins = {}
    for builtin, rule in _RULES.items():
        templates = (template_of(builtin, rule), *typing.resolve_value_type(builtin).templates)
        stand_ins[builtin.__name__] = SimpleNamespace(_numba_type_=types.Function(templates))
    return stand_ins


def with_lean_builtins(function: Callable[..., Any]) -> FunctionType:
    """A copy of the function that sees them. No other code that Numba compiles is affected."""
    names = {**_stand_ins(), **function.__globals__}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
