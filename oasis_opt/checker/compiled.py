"""How the checker's loops are compiled. It does not use the solvers' way, which would be shared code."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
_NEWEST_TRIED = (0, 68)  # A newer Numba loads in its usual way, since the quick one uses its internals.


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls. It may use only its own file, which is all that Numba watches.

    The cache also names the tuple classes that a function takes. If one goes, rename the function too.
    """
    try:
        return cast(_Function, _loading_quickly(numba.njit(cache=True, **_OPTIONS)(function)))
    except RuntimeError:  # There is no folder in which a cache may be written.
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def _loading_quickly(dispatcher: Any) -> Any:
    """Spare Numba registering all that it could compile, which it does before it reads its cache."""
    if numba.version_info[:2] > _NEWEST_TRIED or not hasattr(dispatcher, "_cache"):
        return dispatcher
    cache = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Compiled code calls this runtime to allocate its arrays.
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
    return dispatcher


def compiled_with_its_folder(function: _Function) -> _Function:
    """Compile a function that Python calls, and that may use every file of its folder.

    Numba names the cache file after the function, so a digest of the folder goes into that name.
    """
    files = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    digest = hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:12]}"
    return compiled(function)


def subroutine(function: _Function) -> _Function:
    """Declare a function that only compiled functions call. It is cached as a part of them."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inner_loop(function: _Function) -> _Function:
    """Declare a subroutine that allocates nothing, so that it need not count references to its arrays."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
