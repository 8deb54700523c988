"""First runs, with an empty cache of kernels, against the same runs with a full one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.speed.families.experiments import COURSE
from benchmarks.speed.table import row

OASIS = Path(sys.executable).with_name("oasis")
CUBE = ["grid", *(f"--set=factors.{name}=[-1,0,1]" for name in "abc"), "--set=formula=quad(.)"]
# A lesson is run up to its first solution, and then ends.
FIRST_ANSWER = """
import os, runpy, sys
import oasis_opt as oa

solve = oa.Problem.solve

def solve_and_end(*arguments, **keywords):
    solve(*arguments, **keywords)
    os._exit(0)

oa.Problem.solve = solve_and_end
runpy.run_path(sys.argv[1], run_name="__main__")
"""


def _seconds(command, **environment):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(command, env=os.environ | environment, cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - started


def _cold_and_warm(command):
    _seconds(command, OASIS_COMPILE_FIRST="1")
    warm = median(_seconds(command) for _ in range(3))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        cold = _seconds(command, NUMBA_CACHE_DIR=cache, OASIS_COMPILE_FIRST="0")
        while any(Path(cache).rglob("*.compiling")):  # The process that it left behind would slow the next.
            time.sleep(0.2)
    return cold, warm


def _row(case, most, cold, warm):
    row(case, f"≤ {most}× its warm time", f"{cold / warm:.1f}×", cold <= most * warm, f"{cold:.1f} s")


def first_runs():
    design = [OASIS, "solve", *CUBE, "-k14", "--at-most=14", "--criterion=D"]
    _row("no kernel compiled: 14 runs on the cube, the whole command", 3, *_cold_and_warm(design))
    _row("the same for the room, K = 4", 5, *_cold_and_warm([OASIS, "solve", "room", "-k4"]))
    lessons = {
        lesson.stem: _cold_and_warm([sys.executable, "-c", FIRST_ANSWER, lesson])
        for lesson in sorted(COURSE.glob("*.py"))
    }
    print({name: (round(cold, 1), round(warm, 1)) for name, (cold, warm) in lessons.items()}, file=sys.stderr)
    slow = [name for name, (cold, warm) in lessons.items() if cold > 3 * warm]
    worst = max(lessons, key=lambda name: lessons[name][0] / lessons[name][1])
    case = f"the same for a lesson's first answer, at worst (`{worst}`); {len(slow)} of {len(lessons)} miss"
    _row(case, 3, *lessons[worst])
