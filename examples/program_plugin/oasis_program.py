"""A program in another language, as a solver plugin for oasis-opt.

The plugin writes the instance to a file, and starts the command with that file as its last argument. The
program prints selections, one per line, as candidate indices from 0. The run scores them itself, so nothing
that the program says is taken on trust.
"""

import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from oasis_opt import InputError, Instance, Run, Solver

COMMAND = ["awk", "-f", str(Path(__file__).with_suffix(".awk"))]  # or ["julia", "search.jl"], and so on


def solve(run: Run) -> None:
    waiting: list[str] = []  # Lines that the program has printed, and that are not yet submitted.

    def submit_waiting() -> None:
        while waiting:  # The program's last selection is its best, so that goes first.
            picks = np.array(waiting.pop().split(), dtype=int)
            run.submit(np.bincount(picks, minlength=run.instance.size))

    run.when_short_of_time(submit_waiting)  # It is called once more when the time is up.
    with TemporaryDirectory() as folder:
        given, found = Path(folder, "instance.txt"), Path(folder, "selections.txt")
        write_instance(run, given)
        with found.open("w") as output, subprocess.Popen([*COMMAND, given], stdout=output) as program:
            try:
                while program.poll() is None:
                    run.checkpoint()  # At the time limit, or on Ctrl-C, this raises.
                    with suppress(subprocess.TimeoutExpired):
                        program.wait(timeout=0.05)
            finally:
                program.kill()
                waiting += found.read_text().split("\n")[:-1]  # A line with no end was cut off.
    submit_waiting()
    if program.returncode:
        raise InputError(f"{COMMAND[0]} ended with the status {program.returncode}")


def write_instance(run: Run, path: Path) -> None:
    """A line of sizes, one for each candidate's least and most picks, and one for each row and its owner."""
    instance = run.instance
    (scenario,) = instance.scenarios
    seed = run.rng.integers(2**31)
    with path.open("w") as file:
        print("sizes", len(scenario.interest), instance.count, run.options["steps"], seed, file=file)
        for least, most in zip(instance.lower, instance.upper, strict=True):
            print("candidate", least, most, file=file)
        for owner, row in zip(scenario.owner, scenario.jacobian.toarray(), strict=True):
            print("row", owner, *row, file=file)


def refuses(instance: Instance, options: Mapping[str, Any]) -> str | None:
    (scenario,) = instance.scenarios
    if not shutil.which(COMMAND[0]):
        return f"the program {COMMAND[0]} is not installed"
    if instance.count is None:
        return "it needs a fixed count"
    if len(scenario.interest) < scenario.jacobian.shape[1]:
        return "it takes no nuisance variables"
    return None


SOLVER = Solver(
    solve,
    "random exchanges, by a program in AWK",
    criteria=("D",),
    side_constraints=False,
    scenarios=False,
    options={"steps": 2000},
    refuses=refuses,
)
