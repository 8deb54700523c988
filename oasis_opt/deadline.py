"""The time by which a whole command has to end, and the extras that are left out to keep it.

An *extra* is whatever is not the answer itself: a metric, a baseline, a piece of advice, a figure. It runs
through `extra`, which abandons it at the first `check` that comes too late. With no deadline, and outside an
extra, `check` does nothing. `solving/time_limit.py` says when there is a deadline.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from oasis_opt.errors import listing
from oasis_opt.kernels import compile_time

Result = TypeVar("Result")

BASELINES = "the baselines"
METRICS = "the metrics"
SLOWER_METRICS = "the slower metrics"
_NOTE = "Left out to keep the time limit: "


class _TooLate(BaseException):
    """Ends an extra. Like KeyboardInterrupt, it passes through `except Exception`."""


@dataclass(eq=False)
class Deadline:
    """Times are those of `now`."""

    solver_ends: float
    ends: float
    is_in_an_extra: bool = False
    left_out: list[str] = field(default_factory=list)


_CURRENT: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def now() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - compile_time.seconds()


def current() -> Deadline | None:
    return _CURRENT.get()


@contextmanager
def keeping(deadline: Deadline) -> Iterator[None]:
    token = _CURRENT.set(deadline)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def check(seconds_ahead: float = 0.0) -> None:
    """Abandon the present extra if a step of this length would end too late."""
    deadline = current()
    if deadline and deadline.is_in_an_extra and now() + seconds_ahead > deadline.ends:
        raise _TooLate


def extra(what: str, work: Callable[[], Result], *, seconds: float = 0.0) -> Result | None:
    """Return the result of `work`, or None if there is no time for it.

    It does not start with less than `seconds` left, nor if something named `what` was left out before.
    """
    deadline = current()
    if deadline is None or deadline.is_in_an_extra:
        return work()
    if what in deadline.left_out:
        return None
    deadline.is_in_an_extra = True
    try:
        check(seconds)
        return work()
    except _TooLate:
        deadline.left_out.append(what)
        return None
    finally:
        deadline.is_in_an_extra = False


def lacks_metrics() -> bool:
    """Whether metrics were left out, which a plugin's part of a report may count on."""
    deadline = current()
    return deadline is not None and not {METRICS, SLOWER_METRICS}.isdisjoint(deadline.left_out)


def noted(warnings: list[str]) -> list[str]:
    """Return the warnings with one that names all the extras left out so far, in place of an earlier such."""
    deadline = current()
    if deadline is None or not deadline.left_out:
        return warnings
    note = f"{_NOTE}{listing(deadline.left_out)}. Raise the limit, or evaluate the selection."
    return [*(warning for warning in warnings if not warning.startswith(_NOTE)), note]
