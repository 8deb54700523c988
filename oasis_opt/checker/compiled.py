"""How the checker's loops are compiled. It does not use the solvers' way, which would be shared code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """A compiled function may call only those in its own file, since Numba's cache watches no other.

    The cache also names the tuple classes that a function takes. If one goes, rename the function too.
    """
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # There is no folder in which a cache may be written.
        return cast(_Function, numba.njit(error_model="numpy")(function))
