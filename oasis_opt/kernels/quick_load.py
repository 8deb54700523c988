"""Loading a kernel from Numba's cache without waking the compiler.

Before Numba looks in its cache, it imports and registers every implementation that it could compile. That is
a sixth of a short command, and a kernel that is already compiled needs none of it.
"""

from types import FunctionType
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

# This goes through Numba's internals, so any newer release gets the usual way until it has been tried.
_NEWEST_TRIED = (0, 68)


def cached(function: FunctionType, name: str, signature: tuple[Any, ...]) -> Any | None:
    """Return the function as it was compiled under this name and for this signature, if the cache has it."""
    if numba.version_info[:2] > _NEWEST_TRIED:
        return None
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    copy.__qualname__ = name
    dispatcher = numba.njit(cache=True)(copy)
    with global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)  # Compiled code calls this runtime to allocate its arrays.
        compiled = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
        if compiled is None:
            return None
        dispatcher.add_overload(compiled)
    dispatcher.disable_compile()
    return dispatcher
