"""The time to check a result, against the time to solve it.

python -m benchmarks.speed.certificates
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import oasis_opt as oa
from benchmarks.speed.cases import seconds_of
from benchmarks.speed.families import designs, few_picks
from benchmarks.speed.rigs.demo import DESIGN
from benchmarks.speed.table import apart, needs_reference, row
from oasis_problems import slam

# The arguments of `oasis solve`, and how many turns are measured.
COMMANDS = {
    "`room -k 4`": (("room", "-k4"), 5),
    "the same under `position`": (("room", "-k4", "--criterion=position"), 5),
    "the demo": ((DESIGN,), 3),
}
MOST_RATIO = 1.5


def _oasis(*arguments):
    subprocess.run([Path(sys.executable).with_name("oasis"), *arguments], check=True, capture_output=True)


def _commands_in_turns(arguments, turns):
    """The median seconds of `oasis solve` and of `oasis verify`, both warm. Either fails on a bad result."""
    with tempfile.TemporaryDirectory() as folder:
        _oasis("solve", *arguments, "--out", folder)
        works = partial(_oasis, "solve", *arguments), partial(_oasis, "verify", folder)
        works[1]()
        return np.median([[seconds_of(work) for work in works] for _ in range(turns)], axis=0)


def verify():
    for case, (arguments, turns) in COMMANDS.items():
        solving, checking = _commands_in_turns(arguments, turns)
        row(
            f"`oasis verify`, warm: {case}",
            f"≤ {MOST_RATIO}× `oasis solve`",
            f"{checking / solving:.2f}×",
            bool(checking <= MOST_RATIO * solving),
            f"{checking:.2f} s",
        )


def _quadratic():
    (case,) = (case for case in designs.reference()["classical"] if case["name"] == "q4_15_D")
    return designs.classical_problem(case)


def _entropy():
    return few_picks.entropy_problem({"file": "sites124", "k": 60})


def _fine_pool():
    return oa.Request(k=4, criterion="E").problem(slam.room(yaw_step_deg=3))


def _solve_and_check(build):
    """Whether it is proved and verified, the seconds to solve on one core, and to check on one and all."""
    problem = build()
    solution = problem.solve(threads=1, time_limit=600)
    with tempfile.TemporaryDirectory() as folder:
        oa.save_result(folder, problem.compile(), solution)
        _, one, every = (oa.verify(folder, threads=threads) for threads in (None, 1, None))  # One compiles.
    return solution.status == "optimal" and bool(one and every), solution.seconds, one.seconds, every.seconds


@needs_reference
def long_checks():
    for case, build in {
        "the quadratic in four factors, 15 runs": _quadratic,
        "entropy, 60 of `sites124`": _entropy,
        "`yaw_step_deg=3`, K = 4": _fine_pool,
    }.items():
        (holds, solving, one, every), peak = apart(_solve_and_check, build)
        measured = f"{every / solving:.1f}× the solve on one core ({one / solving:.1f}× with one thread)"
        row(f"`verify`: {case}", "verified", measured, holds, f"{every:.1f} s", peak=peak)


PARTS = (verify, long_checks)

if __name__ == "__main__":
    for part in PARTS:
        part()
