"""The time that this process has spent on compiling or loading kernels, which no solver's clock counts."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_finished = 0.0
_started: float | None = None


def seconds() -> float:
    """The total so far, with a compilation that another thread is in the middle of."""
    started = _started
    return _finished + (0.0 if started is None else time.perf_counter() - started)


@contextmanager
def counting() -> Iterator[None]:
    """Count the time in this block. Only one thread at a time may be inside it."""
    global _finished, _started
    _started = started = time.perf_counter()
    try:
        yield
    finally:
        _started, _finished = None, _finished + time.perf_counter() - started
