"""How Numba kernels are declared, compiled on first use, and cached between runs."""

import gc
import hashlib
import inspect
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, update_wrapper
from pathlib import Path
from typing import Annotated, Any, TypeAlias, cast, get_type_hints

import numba
import numpy as np
from numba import config, types
from numba.core import event

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels import compile_time, deferral
from oasis_opt.kernels.lean_builtins import with_lean_builtins
from oasis_opt.kernels.lowering import CHECK_BOUNDS, Function
from oasis_opt.kernels.quick_load import cached
from oasis_opt.kernels.subroutines import OPTIONS, SUBROUTINES, Pipeline, makes_views
from oasis_opt.kernels.subroutines import inlined as inlined
from oasis_opt.kernels.subroutines import inner_loop as inner_loop
from oasis_opt.kernels.subroutines import subroutine as subroutine

# The arrays that a kernel may take. All are contiguous, which the vector loads rely on.
Vector: TypeAlias = Annotated[Floats, types.float64[::1]]
Matrix: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
Stack: TypeAlias = Annotated[Floats, types.float64[:, :, ::1]]
Indices: TypeAlias = Annotated[Ints, types.int64[::1]]
IndexTable: TypeAlias = Annotated[Ints, types.int64[:, ::1]]
Indices32: TypeAlias = Annotated[Ints, types.int32[::1]]
IndexTable32: TypeAlias = Annotated[Ints, types.int32[:, ::1]]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Every kernel takes in these modules, if only through an operator.
_GROUNDWORK = (
    "compiling",
    "lean_builtins",
    "loops",
    "lowering",
    "subroutines",
    "vectors",
    "view_type",
    "views",
)
KERNELS: list["_Kernel"] = []
_LOCK = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, for the argument types in its annotations.

    An argument is a number, one of the array types above, or a named tuple of those. A kernel may allocate
    arrays unless it makes views.
    """
    return cast(Function, _Kernel(function))


def short_kernel(function: Function) -> Function:
    """Declare a kernel that is quick whenever its arrays are small. It may then run as plain Python."""
    return cast(Function, _Kernel(function, is_short=True))


def prepare(function: Any) -> None:
    """Load or compile this kernel now, and not at its first call."""
    function.prepare()


def would_wait(function: Any) -> bool:
    """Whether a call of this kernel would wait for the compiler, while there is still time to do without it.

    If so, the kernel is compiled once this process has ended.
    """
    return deferral.is_allowed() and not function.is_ready()


class _NotCached(Exception):
    pass


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba raises this event only for what its cache does not have."""

    def __init__(self, may_compile: bool) -> None:
        self._may_compile = may_compile
        self._thread = threading.current_thread()

    def on_start(self, event: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        if not self._may_compile:
            raise _NotCached(event.data["dispatcher"])
        compile_time.note_compiling()

    def on_end(self, event: Any) -> None:
        return None


class _Kernel:
    def __init__(self, function: Any, is_short: bool = False) -> None:
        self._function = function
        self._name = f"{function.__module__}:{function.__name__}"
        self._is_short = is_short
        self._compiled: Any = None
        self._is_missing = False  # Whether the cache was asked in vain.
        update_wrapper(self, function)
        KERNELS.append(self)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._compiled is None:
            if self._is_short and would_wait(self):
                if not deferral.are_small([*arguments, *keywords.values()]):
                    deferral.compile_ahead(self._name)
                elif deferral.may_interpret(self._name):
                    return self._interpreted(*arguments, **keywords)
            self.prepare()
        return self._compiled(*arguments, **keywords)

    def _interpreted(self, *arguments: Any, **keywords: Any) -> Any:
        with _LOCK, compile_time.counting(), deferral.interpreting(self._name), np.errstate(all="ignore"):
            return self._function(*arguments, **keywords)

    def prepare(self) -> None:
        """Load the kernel from the cache, or else compile it."""
        self._load(may_compile=True)
        deferral.withdraw(self._name)

    def is_ready(self) -> bool:
        """Load the kernel if the cache has it. Otherwise, see that it is compiled later."""
        if self._compiled is None and not self._is_missing:
            try:
                self._load(may_compile=False)
            except _NotCached as missing:
                self._is_missing = True
                (dispatcher,) = missing.args
                if folder := dispatcher.stats.cache_path:
                    marker = Path(folder, f"{dispatcher.py_func.__qualname__}.compiling")
                    deferral.compile_later(self._name, marker)
        return self._compiled is not None

    def _load(self, may_compile: bool) -> None:
        with _LOCK:
            if self._compiled is None:
                listening = event.install_listener("numba:compile", _Listener(may_compile))
                with compile_time.counting(), listening, _without_collecting():
                    self._compiled = _compile(self._function)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many small objects that looking for garbage would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(function: Any) -> Any:
    if config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    options = {**OPTIONS, "nogil": True, "_nrt": not makes_views(function), "pipeline_class": Pipeline}
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    # Numba names a cache file after the function, and notices only edits to that function's own file. With
    # the digest in the name, a change to anything that is compiled into the kernel leads to another file.
    try:
        name = f"{function.__name__}_{source_digest(function)}"
        if (loaded := cached(function, name, signature)) is not None:
            return loaded
        lean = with_lean_builtins(function)
        lean.__qualname__ = name
        return numba.njit(signature, cache=True, **options)(lean)
    except (RuntimeError, OSError):  # It has no source file, no folder takes the cache, or the disk is full.
        return numba.njit(signature, **options)(with_lean_builtins(function))


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)
    return annotation.__metadata__[0]


def source_digest(function: Any) -> str:
    """A digest of the source files and the constants that compiling `function` takes in."""
    modules = {f"{__package__}.{name}" for name in _GROUNDWORK}
    constants = {f"{CHECK_BOUNDS=}", f"{config.BOUNDSCHECK=}"}
    seen, waiting = set(), [function]
    while waiting:
        current = waiting.pop()
        modules.add(current.__module__)
        for kind in current.__annotations__.values():
            modules.update(_modules_of_tuple(kind))
        for name in current.__code__.co_names:
            used = current.__globals__.get(name)
            if isinstance(used, int | float | tuple):
                constants.add(f"{name}={used!r}")
            elif getattr(used, "__module__", "").startswith("oasis_") and used not in seen:
                seen.add(used)
                modules.add(used.__module__)
                if used in SUBROUTINES:
                    waiting.append(used.__wrapped__)
    parts = [*map(_source_of, sorted(modules)), *(text.encode() for text in sorted(constants))]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def _modules_of_tuple(kind: Any) -> set[str]:
    """Where a named tuple, and those inside it, are declared."""
    if not hasattr(kind, "_fields"):
        return set()
    return {kind.__module__}.union(*map(_modules_of_tuple, kind.__annotations__.values()))


@cache
def _source_of(module: str) -> bytes:
    file = getattr(sys.modules[module], "__file__", None)
    if file is None:
        raise FileNotFoundError(f"{module} has no source file, as at a prompt or in a notebook")
    return Path(file).read_bytes()
