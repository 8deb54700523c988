"""The time limit and Ctrl-C, which both end a run at its next checkpoint."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from oasis_opt.deadline import now
from oasis_opt.kernels import compile_time
from oasis_opt.solving.tuning import TUNING


class Stop(BaseException):
    """Ends a solver. Like KeyboardInterrupt, it passes through `except Exception`."""


class Clock:
    """It stands still while kernels are compiled or loaded, which is no solver's work."""

    def __init__(self, limit: float, at_each_check: Callable[[], None] = lambda: None) -> None:
        self._at_each_check = at_each_check
        self.limit = self.whole_limit = limit
        self.interrupted = False
        self._was_short = False
        self._share_began = 0.0
        self._overtime_ends: float | None = None
        self._started = now()

    @property
    def seconds(self) -> float:
        return now() - self._started

    @property
    def remaining(self) -> float:
        if self._overtime_ends is not None:
            return max(self._overtime_ends - self.seconds, 0.0)
        return 0.0 if self.interrupted else max(self.limit - self.seconds, 0.0)

    @contextmanager
    def share(self, seconds: float) -> Iterator[None]:
        """Bring the limit forward for this block, so that one of several runs takes at most this long."""
        before = self.limit, self._share_began, self._was_short
        self._share_began = self.seconds
        self._was_short = False
        self.limit = min(self.limit, self._share_began + seconds)
        try:
            yield
        finally:
            self.limit, self._share_began, self._was_short = before

    def is_running_short(self) -> bool:
        """True just once: at the first call when most of the time is gone."""
        allowed = self.limit - self._share_began
        early = self.seconds - self._share_began < TUNING.session.short_of_time_fraction * allowed
        if early or self._was_short or self._overtime_ends is not None:
            return False
        self._was_short = True
        return True

    @contextmanager
    def overtime(self, seconds: float) -> Iterator[None]:
        """Allow this many seconds past the limit, or past Ctrl-C. The block ends quietly when they are up."""
        self._overtime_ends = min(self.seconds, self.limit) + seconds
        try:
            with suppress(Stop):
                yield
        finally:
            self._overtime_ends = None

    def check(self) -> None:
        self._at_each_check()
        if not self.remaining:
            raise Stop

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C only sets a flag, so that no update is left half done. The second is raised."""
        ours = threading.current_thread() is threading.main_thread()
        before = signal.getsignal(signal.SIGINT)
        if not ours or before not in (signal.default_int_handler, compile_time.interrupt):
            yield
            return

        def note(*_: Any) -> None:
            if before is compile_time.interrupt:
                compile_time.exit_if_compiling()
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
