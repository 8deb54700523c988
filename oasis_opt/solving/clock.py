"""The time limit and Ctrl-C, which both end a run at its next checkpoint."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from oasis_opt import compile_time


class Stop(BaseException):
    """Ends a solver. Like KeyboardInterrupt, it passes through `except Exception`."""


class Clock:
    """It stands still while kernels are compiled or loaded, which is no solver's work."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.interrupted = False
        self._started = _now()

    @property
    def seconds(self) -> float:
        return _now() - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.seconds, 0.0)

    def check(self) -> None:
        if not self.remaining:
            raise Stop

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C only sets a flag, so that no update is left half done. The second is raised."""
        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def note(*_: Any) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _now() -> float:
    return time.perf_counter() - compile_time.seconds()
