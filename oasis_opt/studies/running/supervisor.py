"""Runs jobs in a process of its own, which it replaces when a solver hangs or kills it."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from queue import Empty, SimpleQueue
from typing import IO, Any

from oasis_opt.kernels import compile_time
from oasis_opt.studies.job import Job, Row

_ONE_THREAD = dict.fromkeys(
    [*(f"{pool}_NUM_THREADS" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")), "VECLIB_MAXIMUM_THREADS"],
    "1",
)


class Supervisor:
    """The worker answers a job with lines of JSON: `{"wait": seconds or null}`, and last `{"row": ...}`.

    In between it sends `{"compiling": true}` whenever that is why it takes long.

    It is a plain subprocess, since Dask's workers may not fork and a caller's script must not be run again.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._lines: SimpleQueue[str] = SimpleQueue()

    def perform(self, job: Job) -> Row:
        process = self._process if self._process and self._process.poll() is None else self._start()
        assert process.stdin
        with suppress(OSError):  # a worker that has died shows below, as the end of its output
            print(json.dumps(asdict(job)), file=process.stdin, flush=True)
        wait = None
        while True:
            try:
                line = self._lines.get(timeout=wait)
            except Empty:
                self.close()
                return job.row(error=f"the solver hung: no answer within {wait:g} s, so it was stopped")
            if not line.endswith("\n"):
                status = process.wait()
                self.close()
                return job.row(error=f"the process died ({_ending(status)})")
            message = json.loads(line)
            if "row" in message:
                return dict(message["row"])
            if "compiling" in message:
                compile_time.announce()
            else:
                wait = message["wait"]

    def close(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            if sys.platform != "win32" and process.returncode is None:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)  # with whatever the solver started
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()

    def _start(self) -> "subprocess.Popen[str]":
        self.close()
        self._lines = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "oasis_opt.studies.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            encoding="utf-8",
            **_own_process_group(),
        )
        threading.Thread(target=_forward, args=(self._process.stdout, self._lines), daemon=True).start()
        return self._process


def _own_process_group() -> dict[str, Any]:
    """Ctrl-C is for the harness: a solver must not report a run cut short."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"process_group": 0}


def _forward(stream: IO[str], lines: SimpleQueue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put("")


def _ending(status: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    return f"exit status {status}"
