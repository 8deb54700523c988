"""Putting off compilation, so that a tiny problem is answered at once even with an empty cache.

A kernel that the cache lacks may run as plain Python for a while. When this process ends, it leaves behind
another that compiles those kernels. A large problem has to wait, so there the other process starts at once,
on the kernels that will be needed last. With OASIS_COMPILE_FIRST=1 in the environment, neither happens.
"""

import atexit
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt.kernels.usual import USUAL_KERNELS

_MOST_SECONDS = 2.0  # A process that has interpreted kernels for this long compiles them after all.
_MOST_SECONDS_EACH = 0.3  # So it does with one kernel after this long, about what compiling that takes.
_MOST_ENTRIES = 20_000  # A call with more entries than this in its arrays is not interpreted.
_STALE_SECONDS = 600  # A marker of this age was left by a process that did not finish.

_seconds_left = 0.0 if os.environ.get("OASIS_COMPILE_FIRST", "0") not in ("", "0") else _MOST_SECONDS
_interpreted_seconds: defaultdict[str, float] = defaultdict(float)  # By kernel.
_is_compiling_ahead = False
# The kernels that were put off, as "module:name", each with a file that marks it as being compiled.
_markers: dict[str, Path] = {}


def is_allowed() -> bool:
    return _seconds_left > 0


def forbid() -> None:
    """From now on compile each kernel when it is needed, as a process that measures solvers must."""
    global _seconds_left
    _seconds_left = 0.0


def are_small(arguments: Iterable[Any]) -> bool:
    return _entries(arguments) <= _MOST_ENTRIES


def _entries(arguments: Iterable[Any]) -> int:
    return sum(_entries(each) if isinstance(each, tuple) else np.size(each) for each in arguments)


def may_interpret(name: str) -> bool:
    return _interpreted_seconds[name] < _MOST_SECONDS_EACH


@contextmanager
def interpreting(name: str) -> Iterator[None]:
    """Spend this block's time from the allowance, and from that of this kernel."""
    global _seconds_left
    started = time.thread_time()
    try:
        yield
    finally:
        spent = time.thread_time() - started
        _seconds_left -= spent
        _interpreted_seconds[name] += spent


def compile_later(name: str, marker: Path) -> None:
    _markers[name] = marker


def withdraw(name: str) -> None:
    """This process has the kernel after all."""
    _markers.pop(name, None)


def compile_ahead(name: str) -> None:
    """This kernel was put off, but a large problem needs it now. Let another core start on the usual rest."""
    global _is_compiling_ahead
    if _is_compiling_ahead or name not in USUAL_KERNELS or name not in _markers or (os.cpu_count() or 1) < 2:
        return
    _is_compiling_ahead = True
    later = USUAL_KERNELS[: USUAL_KERNELS.index(name) : -1]
    folder = _markers[name].parent
    _start_a_compiler({each: folder / f"{each.replace(':', '.')}.compiling" for each in later})


def _claim(marker: Path) -> bool:
    """Whether this process is the one to have the kernel compiled."""
    try:
        if marker.exists() and time.time() - marker.stat().st_mtime > _STALE_SECONDS:
            marker.unlink()
        marker.touch(exist_ok=False)
    except OSError:
        return False
    return True


@atexit.register
def _leave_a_compiler() -> None:
    _start_a_compiler(_markers)


def _start_a_compiler(markers: dict[str, Path]) -> None:
    """The new process holds none of our pipes, nor our folder, so that nothing waits for it."""
    arguments = [
        part for name, marker in markers.items() if _claim(marker) for part in (name, marker.resolve())
    ]
    if not arguments or getattr(sys, "frozen", False):
        return
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(str(Path(each).resolve()) for each in sys.path),
    }
    if folder := environment.get("NUMBA_CACHE_DIR"):
        environment["NUMBA_CACHE_DIR"] = str(Path(folder).resolve())
    with suppress(OSError):
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=Path(sys.executable).anchor,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
        )


def _compile_all(arguments: list[str]) -> None:
    """The arguments are each kernel's name, and then its marker."""
    if hasattr(os, "nice"):
        os.nice(10)
    for name, marker in zip(arguments[::2], map(Path, arguments[1::2]), strict=True):
        if marker.exists():  # Otherwise the cache was deleted, and is not wanted back.
            module, kernel = name.split(":")
            getattr(import_module(module), kernel).prepare()
            marker.unlink(missing_ok=True)


if __name__ == "__main__":
    _compile_all(sys.argv[1:])
