"""Searching parts on a Dask cluster, whose scheduler gives a lost worker's parts to another."""

import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from queue import Empty, SimpleQueue
from typing import Any

import oasis_opt
from oasis_opt.errors import InputError
from oasis_opt.solving.workers.protocol import Checkpoint, Part, PartSearch, Result, Team, Wait, search_part

_POLL_SECONDS = 0.05  # Between checkpoints.
_PATIENCE_SECONDS = 3.0  # After this long with no answer, parts are searched here until one comes.


def connect(address: str) -> Any:
    """Return a client of the Dask scheduler at this address."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra `cluster` of oasis-opt") from None
    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(f"--scheduler {address}: write an address such as tcp://127.0.0.1:8786") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


class Cluster:
    """No fault of the cluster loses the run: a part that it does not answer is searched here.

    Everything travels as pickled bytes, since Dask may hand over arrays that are read-only.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = connect(address)
        self._is_silent = False
        self._parts_there = 0
        self._parts_here = 0
        self._failure: str | None = None

    def close(self) -> None:
        self._client.close()

    def warnings(self) -> list[str]:
        """Say so if the cluster has failed, or has had no share in the work."""
        cluster = f"The cluster at {self._address}"
        if self._failure:
            return [
                f"{cluster} failed, or its workers lack this oasis-opt. The rest ran here. {self._failure}"
            ]
        if self._parts_there:
            return []
        if self._parts_here:
            return [f"{cluster} gave no answer, so the proof ran here. See that it has workers."]
        return [f"{cluster} was not used: only a long proof by one of the two trees is split into parts."]

    @contextmanager
    def team_for(self, search: PartSearch[Part, Result]) -> Iterator[Team[Part, Result]]:
        # Scattered data would be lost with its worker, while the result of a task can be made again.
        sent = self._mapped(bytes, [search])
        futures: list[Any] = []

        def start(parts: Sequence[Part]) -> Wait[Result]:
            futures[:] = self._mapped(_answer, parts, search=sent, release=oasis_opt.__version__)
            answered: SimpleQueue[int] = SimpleQueue()
            for place, future in enumerate(futures):
                future.add_done_callback(lambda _, place=place: answered.put(place))
            return partial(self._results, search, parts, futures, answered)

        try:
            yield start
        finally:
            for future in (*futures, *sent):
                future.release()

    def _mapped(self, function: Any, items: Sequence[object], **keywords: Any) -> list[Any]:
        """Return a future for the function of each item's pickle, or none if the cluster has failed."""
        if not self._failure:
            with self._noting_failure(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pickles = [pickle.dumps(item) for item in items]
                return list(self._client.map(function, pickles, pure=False, **keywords))
        return []

    def _results(
        self,
        search: PartSearch[Part, Result],
        parts: Sequence[Part],
        futures: list[Any],
        answered: SimpleQueue[int],
        checkpoint: Checkpoint,
    ) -> list[Result]:
        results: dict[int, Result] = {}
        answered_at = time.monotonic()
        while len(results) < len(parts):
            checkpoint()
            places = [] if self._failure else _all_of(answered, 0.0 if self._is_silent else _POLL_SECONDS)
            if places:
                self._is_silent = False
                answered_at = time.monotonic()
                with self._noting_failure():
                    answers = self._client.gather([futures[place] for place in places])
                    results.update(zip(places, map(pickle.loads, answers), strict=True))
                    self._parts_there += len(places)
            elif self._failure or self._is_silent or time.monotonic() > answered_at + _PATIENCE_SECONDS:
                self._is_silent = True
                place = max(set(range(len(parts))) - set(results))
                results[place] = search(parts[place])
                self._parts_here += 1
        return [results[place] for place in range(len(parts))]

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask passes on whatever a worker raised.
            self._failure = f"Dask says: {type(error).__name__}: {error}"


def _all_of(queue: SimpleQueue[int], seconds: float) -> list[int]:
    """Empty the queue, after waiting this long for its first entry."""
    try:
        first = queue.get(timeout=seconds)
    except Empty:
        return []
    return [first, *(queue.get() for _ in range(queue.qsize()))]


def _answer(part: bytes, *, search: list[bytes], release: str) -> bytes:
    """This runs on a worker."""
    if oasis_opt.__version__ != release:
        raise RuntimeError(f"a worker has oasis-opt {oasis_opt.__version__}, and not {release}")
    return pickle.dumps(search_part(_unpickled(*search), pickle.loads(part)))


@lru_cache(maxsize=2)
def _unpickled(search: bytes) -> Any:
    return pickle.loads(search)
