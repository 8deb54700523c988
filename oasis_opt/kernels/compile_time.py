"""The wait for kernels to compile: no solver's clock counts it, and the command says why it is waiting."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

_finished = _cpu = 0.0
_started: float | None = None
_is_compiling = False  # Loading a kernel from the cache does not count as compiling it.
_must_announce = False
Stage = Literal["waiting", "compiling", "done"]
_watchers: list[Callable[[Stage], None]] = []


def seconds() -> float:
    """The total so far, with a compilation that another thread is in the middle of."""
    started = _started
    return _finished + (0.0 if started is None else time.perf_counter() - started)


def cpu_seconds() -> float:
    """The processor time that the finished compilations took."""
    return _cpu


@contextmanager
def counting() -> Iterator[None]:
    """Count the time in this block. Only one thread at a time may be inside it."""
    global _finished, _cpu, _started, _is_compiling
    _started = started = time.perf_counter()
    cpu = time.process_time()
    _tell("waiting")
    try:
        yield
    finally:
        _started, _finished, _is_compiling = None, _finished + time.perf_counter() - started, False
        _cpu += time.process_time() - cpu
        _tell("done")


def _tell(stage: Stage) -> None:
    for watcher in _watchers:
        watcher(stage)


@contextmanager
def watched(watcher: Callable[[Stage], None]) -> Iterator[None]:
    """Within this block, tell `watcher` of each stage of every wait for a kernel."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def note_compiling() -> None:
    """Called inside `counting` when the cache did not have the kernel."""
    global _is_compiling
    _is_compiling = True
    announce()
    _tell("compiling")


def announce() -> None:
    """Say once that kernels are being compiled, if the command has asked for that."""
    global _must_announce
    if _must_announce:
        _must_announce = False
        print(
            "Compiling what this kind of problem needs. That happens once, and can take a minute.",
            file=sys.stderr,
        )


@contextmanager
def announced() -> Iterator[None]:
    """For the command: say when compiling starts, and let Ctrl-C end the process while it lasts."""
    global _must_announce
    _must_announce = True
    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        _must_announce = False
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def interrupt(*_: Any) -> None:
    """The command's handler of Ctrl-C."""
    exit_if_compiling()
    raise KeyboardInterrupt


def exit_if_compiling() -> None:
    """An exception would not do, since the compiler's callbacks swallow it.

    Numba's cache is never left torn.
    """
    if _is_compiling:
        show_cursor = b"\x1b[?25h\n" * os.isatty(2)
        os.write(2, show_cursor + b"Stopped while compiling.\n")
        os._exit(130)
