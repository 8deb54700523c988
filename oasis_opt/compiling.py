"""How Numba kernels are declared, compiled on first use, and cached between runs."""

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_type_hints

import numba
from numba import types
from numba.core import event

from oasis_opt import compile_time
from oasis_opt.arrays import Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# The arrays that a kernel may take. All are contiguous, which the vector loads rely on.
Vector: TypeAlias = Annotated[Floats, types.float64[::1]]
Matrix: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
Stack: TypeAlias = Annotated[Floats, types.float64[:, :, ::1]]
Indices: TypeAlias = Annotated[Ints, types.int64[::1]]
IndexTable: TypeAlias = Annotated[Ints, types.int64[:, ::1]]
Indices32: TypeAlias = Annotated[Ints, types.int32[::1]]
IndexTable32: TypeAlias = Annotated[Ints, types.int32[:, ::1]]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
KERNELS: list["_Kernel"] = []
_LOCK = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, for the argument types in its annotations.

    An argument is a number, one of the array types above, or a named tuple of those.
    """
    return cast(Function, _Kernel(function))


def subroutine(function: Function) -> Function:
    """Declare a function that only kernels call. It is compiled into them, and cached with them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inner_loop(function: Function) -> Function:
    """Declare a subroutine that allocates nothing, so that it need not count references to its arrays."""
    options = {**_OPTIONS, "_nrt": False}
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba raises this event only for what its cache does not have."""

    def on_start(self, event: Any) -> None:
        compile_time.note_compiling()

    def on_end(self, event: Any) -> None:
        return None


class _Kernel:
    def __init__(self, function: Any) -> None:
        self._function, self._compiled = function, None
        update_wrapper(self, function)
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.prepare())(*arguments)

    def prepare(self) -> Any:
        with _LOCK:
            if self._compiled is None:
                with compile_time.counting(), event.install_listener("numba:compile", _Announcer()):
                    self._compiled = _compile(self._function)
        return self._compiled


def _compile(function: Any) -> Any:
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    # Numba names a cache file after the function, and notices only edits to that function's own file. With
    # the digest in the name, a change to anything that is compiled into the kernel leads to another file.
    function.__qualname__ = f"{function.__name__}_{source_digest(function)}"
    try:
        return numba.njit(signature, cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No folder takes the cache, or the disk is full.
        return numba.njit(signature, no_cfunc_wrapper=True, **_OPTIONS)(function)


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)
    return annotation.__metadata__[0]


def source_digest(function: Any) -> str:
    """A digest of the source files and the constants that compiling `function` takes in."""
    modules, constants, seen, waiting = {__name__}, set(), set(), [function]
    while waiting:
        current = waiting.pop()
        modules.add(current.__module__)
        modules.update(
            kind.__module__ for kind in current.__annotations__.values() if hasattr(kind, "_fields")
        )
        for name in current.__code__.co_names:
            used = current.__globals__.get(name)
            if isinstance(used, int | float | tuple):
                constants.add(f"{name}={used!r}")
            elif getattr(used, "__module__", "").startswith("oasis_") and used not in seen:
                seen.add(used)
                modules.add(used.__module__)
                waiting += [used.py_func] if hasattr(used, "py_func") else []
    parts = [*map(_source_of, sorted(modules)), *(text.encode() for text in sorted(constants))]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


@cache
def _source_of(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()
