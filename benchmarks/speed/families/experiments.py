"""How long a planner waits: the lessons and the models of a course, and the loading of large pools.

Run it with `python -m benchmarks.speed.families.experiments`.

Each case is a process of its own, with its imports. The times
are processor times, after the first solve has compiled the kernels.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.table import row

LESSON_SECONDS = 15
COURSE = Path(__file__).resolve().parents[3] / "examples" / "course"

_WORKBOOK = """
import numpy as np, xlsxwriter
with xlsxwriter.Workbook("pool.xlsx") as book:
    sheet = book.add_worksheet()
    for number, row in enumerate([list("abcde"), *np.random.default_rng(0).normal(size=(50_000, 5))]):
        sheet.write_row(number, 0, row)
"""
_GRID = (
    "{'factors': {f'f{j}': [0, 1, 2, 3, 4] for j in range(12)}, 'where': 'f0 + f1 < 7', 'formula': 'quad(.)'}"
)
POOLS = {
    "a workbook of 50,000 rows": "oa.load('pool.xlsx', {'formula': 'quad(.)'})",
    "a sample of a grid of 5^12 points": f"oa.load('grid', {_GRID})",
    "refusing poly(x, 1500) on 200,000 rows": (
        "try: oa.load('grid', {'factors.x': list(range(200_000)), 'formula': 'poly(x, 1500)'})\n"
        "except oa.InputError: pass\n"
        "else: raise SystemExit(1)"
    ),
}
HADAMARD_SECONDS = 10
_MODELS = {
    "Michaelis-Menten with a prior on m, 6 of 101": (
        6,
        {"factors.x": "{from=0,to=10,step=0.1}", "mean": "v*x/(m+x)", "theta": "{v=1,m={uniform=[1,4]}}"},
    ),
    "a compartment model with two priors, 6 of 120": (
        6,
        {
            "factors.t": "{from=0.2,to=24,step=0.2}",
            "mean": "c*(exp(-a*t)-exp(-b*t))",
            "theta": "{a={uniform=[0.02,0.1]},b={uniform=[2,6]},c=21.8}",
        },
    ),
    "a quadratic in two factors, 9 runs in three random blocks": (
        9,
        {
            "factors.a": "[-1,0,1]",
            "factors.b": "[-1,0,1]",
            "formula": "quad(.)+(1|block)",
            "block": 3,
            "block_variance": 1,
        },
    ),
}


def measured(arguments: list[str], folder: str) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of a Python process."""
    environment = {**os.environ, "MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def slowest_lesson() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return max(measured([str(lesson)], folder)[0] for lesson in COURSE.glob("*.py"))


def solved(runs, settings, *flags):
    """The result of `oasis solve grid` under D, and its seconds."""
    words = [Path(sys.executable).with_name("oasis"), "solve", "grid", "-k", runs, "--criterion", "D", *flags]
    words += [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    started = time.perf_counter()
    done = subprocess.run([*map(str, words), "--json"], check=True, capture_output=True)
    return json.loads(done.stdout), time.perf_counter() - started


def saturated(runs):
    return solved(runs, {f"factors.f{j}": "[-1,1]" for j in range(runs - 1)})


def course_models():
    """Rows for the whole command, by the wall clock."""
    saturated(8)  # It compiles the kernels.
    found = {runs: saturated(runs) for runs in range(4, 33, 4)}
    proved = [
        runs
        for runs, (result, _) in found.items()
        if result["status"] == "optimal" and math.isclose(result["value"], runs)
    ]
    slowest = max(found, key=lambda runs: found[runs][1])
    seconds = found[slowest][1]
    row(
        "Hadamard matrices of 4 to 32 runs, the whole command",
        f"each proved within {HADAMARD_SECONDS} s",
        f"{len(proved)} of {len(found)} proved; slowest: {slowest} runs",
        len(proved) == len(found) and seconds <= HADAMARD_SECONDS,
        f"{seconds:.1f} s",
    )
    for case, (runs, settings) in _MODELS.items():
        result, seconds = solved(runs, settings, "--at-most", runs, "--time-limit", 10)
        measured = "proved" if result["status"] == "optimal" else f"gap {result['gap']:.2%}"
        row(case, "", measured, None, f"{seconds:.1f} s", result["evaluations"])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for lesson in sorted(COURSE.glob("*.py")):
            seconds = measured([str(lesson)], folder)[0]
            print(f"{lesson.stem:<40} {seconds:5.1f} s", "MISS" * (seconds >= LESSON_SECONDS))
        measured(["-c", _WORKBOOK], folder)
        for name, code in POOLS.items():
            seconds, megabytes = measured(["-c", f"import oasis_opt as oa\n{code}"], folder)
            print(f"{name:<40} {seconds:5.1f} s {megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
