"""Functions that only kernels call. Each is translated once, and optimised as a part of each of its kernels.

Numba's own jitted functions would be compiled again for each literal argument, and optimised and turned into
machine code on their own as well as in every caller. That took most of a first run.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, cast

import numpy as np
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

from oasis_opt.kernels import views
from oasis_opt.kernels.lean_builtins import with_lean_builtins
from oasis_opt.kernels.lowering import CHECK_BOUNDS, Function, Lowered, define
from oasis_opt.kernels.view_type import as_view_type

OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": CHECK_BOUNDS, "no_cfunc_wrapper": True}
SUBROUTINES: set[Callable[..., Any]] = set()


def subroutine(function: Function) -> Function:
    """Declare a function that only kernels call, and that may allocate arrays unless it makes views."""
    return _declare(function, _nrt=not makes_views(function))


def inner_loop(function: Function) -> Function:
    """Declare a subroutine that allocates nothing, so that it need not count references to its arrays."""
    return _declare(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Declare an inner loop that is copied into each caller, where constant arguments can unroll it."""
    return _declare(function, _nrt=False, forceinline=True)


def makes_views(function: Callable[..., Any]) -> bool:
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    return any(value is maker for value in used for maker in views.MAKERS)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a kernel that counts no references."""

    def _optimize_functions(self, module: Any) -> None:
        """Numba's first round of optimisation is only there to help it remove reference counts."""
        module.data_layout = str(self.codegen.target_data)


class _LinkedLibrary(_Library):
    """LLVM code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, with our libraries."""

    def define_pipelines(self) -> Any:
        state = self.state
        if state.flags.no_compile or not state.flags.nrt:
            kind = _LinkedLibrary if state.flags.no_compile else _Library
            state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return super().define_pipelines()


def _declare(function: Function, **options: bool) -> Function:
    parameters = inspect.signature(function).parameters
    takes_view = [parameter.annotation is views.View for parameter in parameters.values()]

    @cache
    def translate(kinds: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        given = {**OPTIONS, **options, "nopython": True, "no_cpython_wrapper": True}
        cpu_target.options.parse_as_flags(flags, given)
        flags.no_compile = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        lean = with_lean_builtins(function)
        return compiler.compile_extra(typing, target, lean, kinds, None, flags, {}, pipeline_class=Pipeline)

    def rule(*given: Any) -> Lowered:
        pairs = zip(given, takes_view, strict=True)
        kinds = tuple((as_view_type(kind) or kind) if is_view else kind for kind, is_view in pairs)
        result = translate(kinds)

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, result.signature, values)

        return Lowered(result.signature.return_type, emit, kinds)

    @wraps(function)
    def interpreted(*arguments: Any, **keywords: Any) -> Any:
        """Where the caller is plain Python, a parameter that is a `View` gets one all the same."""
        given = dict(zip(parameters, arguments, strict=False), **keywords)
        for name, is_view in zip(parameters, takes_view, strict=True):
            if is_view and isinstance(given.get(name), np.ndarray):
                given[name] = views.view(given[name])
        return function(**given)

    define(interpreted, rule)
    SUBROUTINES.add(interpreted)
    return cast(Function, interpreted)
