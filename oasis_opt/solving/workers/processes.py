"""A process that searches parts. Pickles go in on its standard input, and come out on its standard output."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any, Generic, cast

from oasis_opt.solving.workers.protocol import Part, PartSearch, Result, search_part

_ONE_THREAD = dict.fromkeys(
    [*(f"{pool}_NUM_THREADS" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")), "VECLIB_MAXIMUM_THREADS"],
    "1",
)


def worker_process(module: str, **keywords: Any) -> "subprocess.Popen[Any]":
    """Run a module on one thread, with pipes to it and from it.

    It is a plain subprocess, since Dask's workers may not fork and a caller's script must not be run again.
    It has a process group of its own, since Ctrl-C is for the caller to deal with.
    """
    if sys.platform == "win32":
        keywords["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        keywords["process_group"] = 0
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        **keywords,
    )


class Lost(Exception):
    """The process has ended."""


class SearchProcess(Generic[Part, Result]):
    """It ends by itself when its pipe is closed, so it does not outlive a solver that is killed."""

    def __init__(self) -> None:
        self._process = worker_process(__name__, stderr=subprocess.DEVNULL)

    def prepare(self, search: PartSearch[Part, Result]) -> None:
        """Hand the search over, and wait until its kernels are loaded."""
        self._ask(search)

    def search(self, part: Part) -> Result:
        return cast(Result, self._ask(part))

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # Leaving the block closes the pipes, and waits.
            pass

    def _ask(self, question: object) -> object:
        questions, answers = self._process.stdin, self._process.stdout
        assert questions and answers
        try:
            questions.write(pickle.dumps(question))
            questions.flush()
            return pickle.load(answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise Lost from None


def _serve() -> None:
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Nothing that is printed may get among the answers.
    search = pickle.load(questions)
    search.prepare()
    answer = None
    while True:
        answers.write(pickle.dumps(answer))
        answers.flush()
        answer = search_part(search, pickle.load(questions))


if __name__ == "__main__":
    _serve()
