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
from typing import IO

from oasis_opt.kernels import compile_time
from oasis_opt.solving.workers.processes import worker_process
from oasis_opt.studies.job import Job, Row


class Supervisor:
    """The worker answers a job with lines of JSON: `{"wait": seconds or null}`, and last `{"row": ...}`.

    In between it sends `{"compiling": true}` whenever that is why it takes long.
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
        self._process = worker_process("oasis_opt.studies.running.worker", encoding="utf-8")
        threading.Thread(target=_forward, args=(self._process.stdout, self._lines), daemon=True).start()
        return self._process


def _forward(stream: IO[str], lines: SimpleQueue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put("")


def _ending(status: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    return f"exit status {status}"
