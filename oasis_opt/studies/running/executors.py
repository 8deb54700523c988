"""Where jobs run: on local processes or on a Dask cluster."""

import itertools
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from oasis_opt.errors import InputError
from oasis_opt.solving.settings import cores
from oasis_opt.solving.workers.cluster import connect
from oasis_opt.studies.job import Job, Row
from oasis_opt.studies.running.supervisor import Supervisor

_IN_FLIGHT = 2000  # jobs that a Dask scheduler holds at once
_of_thread = threading.local()


class Executor(Protocol):
    def rows(self, jobs: Sequence[Job]) -> Generator[Row, None, None]:
        """One row for each job, as it finishes. Closing the generator stops the rest."""


@dataclass(frozen=True)
class LocalExecutor:
    workers: int | None = None

    def rows(self, jobs: Sequence[Job]) -> Generator[Row, None, None]:
        waiting = deque(jobs)
        done: SimpleQueue[Row | Exception] = SimpleQueue()
        supervisors = [Supervisor() for _ in range(min(self.workers or cores(), len(jobs)))]

        def serve(supervisor: Supervisor) -> None:
            try:
                with suppress(IndexError):
                    while True:
                        done.put(supervisor.perform(waiting.popleft()))
            except Exception as error:
                done.put(error)
            finally:
                supervisor.close()

        for supervisor in supervisors:
            threading.Thread(target=serve, args=(supervisor,), daemon=True).start()
        try:
            for _ in jobs:
                row = _next_of(done)
                if isinstance(row, Exception):
                    raise row
                yield row
        finally:
            waiting.clear()
            for supervisor in supervisors:
                supervisor.close()


@dataclass(frozen=True)
class DaskExecutor:
    """Each thread of each Dask worker supervises one process, so a solver cannot take a worker down."""

    address: str

    def rows(self, jobs: Sequence[Job]) -> Generator[Row, None, None]:
        client = connect(self.address)
        from distributed import KilledWorker, as_completed

        running: dict[Any, Job] = {}
        finished = as_completed(loop=client.loop)
        waiting = enumerate(jobs)

        def submit(count: int) -> None:
            for place, job in itertools.islice(waiting, count):
                future = client.submit(_perform, asdict(job), pure=False, priority=-place)
                running[future] = job
                finished.add(future)

        with client:
            submit(_IN_FLIGHT)
            for future in finished:
                job = running.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    yield job.row(error="every Dask worker that took this run was lost")
                except Exception as error:
                    raise InputError(
                        f"the cluster at {self.address} failed, or its workers lack this oasis-opt. "
                        f"The same command resumes the study. Dask says: {type(error).__name__}: {error}"
                    ) from None
                submit(1)


def _next_of(done: SimpleQueue[Row | Exception]) -> Row | Exception:
    """On Windows, Ctrl-C does not end a wait for a queue. It is noticed between two short waits."""
    while True:
        with suppress(Empty):
            return done.get(timeout=0.2)


def _perform(fields: dict[str, Any]) -> Row:
    if not hasattr(_of_thread, "supervisor"):
        _of_thread.supervisor = Supervisor()
    supervisor: Supervisor = _of_thread.supervisor
    return supervisor.perform(Job(**fields))
