"""How kernels are compiled: at import, so never on a solver's clock, and cached between runs."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_TYPES = {
    "f": "float64",
    "i": "int64",
    "b": "boolean",
    "F": "float64[::1]",
    "FF": "float64[:, ::1]",
    "I": "int64[::1]",
    "II": "int64[:, ::1]",
    "J": "int32[::1]",
    "JJ": "int32[:, ::1]",
}


def kernel(arguments: str) -> Callable[[Function], Function]:
    """Compile for these argument types: f, i and b are scalars, F, I and J (32 bits) contiguous arrays."""
    signature = f"({', '.join(_TYPES[word] for word in arguments.split())},)"

    def compile_function(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except (RuntimeError, OSError):  # no folder takes the cache, or the disk is full
            return cast(Function, numba.njit(signature, **_OPTIONS)(function))

    return compile_function


def subroutine(function: Function) -> Function:
    """For what only kernels call. It is compiled into them, and so costs nothing when they are cached."""
    return cast(Function, numba.njit(**_OPTIONS)(function))
