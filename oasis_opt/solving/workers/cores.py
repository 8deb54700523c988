"""Searching parts on this machine's cores.

Kernels release the interpreter's lock, so threads serve a search that stays in one. For any other, each
thread hands its parts to a process of its own.
"""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic

from oasis_opt.solving.workers.processes import Lost, SearchProcess
from oasis_opt.solving.workers.protocol import Checkpoint, Part, PartSearch, Result, Team, Wait, search_part

_MOST_BYTES = 4_000_000_000  # A cap on the memory of all the parts that are searched at once.
_PROCESS_BYTES = 200_000_000  # What a process takes before its first part.


@dataclass(frozen=True)
class Cores:
    """The solver's own thread is one of the `count`. It joins in when it waits for the results."""

    count: int

    @contextmanager
    def team_for(self, search: PartSearch[Part, Result]) -> Iterator[Team[Part, Result]]:
        bytes_each = search.bytes_each + _PROCESS_BYTES * search.holds_the_lock
        others = min(self.count, _MOST_BYTES // bytes_each) - 1
        if others < 1:
            yield lambda parts: partial(_one_by_one, search, parts)
            return
        with closing(_Pool(search, others)) as pool:
            yield pool.start


def _one_by_one(
    search: PartSearch[Part, Result], parts: Sequence[Part], checkpoint: Checkpoint
) -> list[Result]:
    results = []
    for part in parts:
        checkpoint()
        results.append(search(part))
    return results


class _Pool(Generic[Part, Result]):
    def __init__(self, search: PartSearch[Part, Result], threads: int) -> None:
        self._search = search
        self._processes: dict[int, SearchProcess[Part, Result]] = {}  # By thread.
        self._lock = threading.Lock()
        self._is_closed = False
        # A thread takes no part until its process is ready, so nobody waits for a process to start.
        prepare = self._start_process if search.holds_the_lock else None
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="oasis-part", initializer=prepare)

    def start(self, parts: Sequence[Part]) -> Wait[Result]:
        futures = [self._threads.submit(self._answer, part) for part in parts]

        def wait(checkpoint: Checkpoint) -> list[Result]:
            own = {}
            for place in reversed(range(len(parts))):
                checkpoint()
                if futures[place].cancel():  # No other thread has started on it.
                    own[place] = self._search(parts[place])
            return [own[place] if place in own else each.result() for place, each in enumerate(futures)]

        return wait

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_closed = True
            for process in self._processes.values():
                process.close()

    def _start_process(self) -> None:
        with suppress(Lost, OSError):
            with self._lock:
                if self._is_closed:
                    return
                process = self._processes[threading.get_ident()] = SearchProcess()
            process.prepare(self._search)

    def _answer(self, part: Part) -> Result:
        """If its process is lost, the thread does the work itself."""
        if process := self._processes.get(threading.get_ident()):
            with suppress(Lost):
                return process.search(part)
        return search_part(self._search, part)
