"""How long a planner waits: each lesson of the course, and the loading of large pools.

Run it with `python -m benchmarks.experiments`. Each case is a process of its own, with its imports. The times
are processor times, after the first solve has compiled the kernels.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

LESSON_SECONDS = 15
COURSE = Path(__file__).resolve().parents[1] / "examples" / "course"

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
