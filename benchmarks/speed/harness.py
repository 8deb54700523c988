"""How much of a study of many short runs is the harness's own time.

python -m benchmarks.speed.harness [RUNS]
"""

import sys
import tempfile
import time

import oasis_opt as oa
from benchmarks.speed.table import apart, row

SOLVERS = ["greedy", "random"]
PROBLEMS = 50


def harness_share(runs):
    """The share of a whole study that is spent outside the solvers, and the seconds of a run and of all."""
    study = {
        "sources": ["benchmark"],
        "set": {"family": "gaussian", "candidates": 30, "variables": 4},
        "solvers": SOLVERS,
        "seeds": PROBLEMS,
    }
    oa.compare(study | {"seeds": 1}, workers=1)  # compiles the kernels, if they are not cached
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        rows = oa.compare(study | {"repeats": runs // PROBLEMS // len(SOLVERS)}, folder, workers=1).rows
        seconds = time.perf_counter() - started
    solving = sum(each["seconds"] for each in rows)
    return 1 - solving / seconds, solving / len(rows), seconds


def harness(runs=10_000):
    (share, each, seconds), _ = apart(harness_share, runs)
    case = f"a study of {runs:,} runs of {1000 * each:.0f} ms"
    row(case, "under 20% in the harness", f"{share:.0%}", share < 0.2, f"{seconds:.0f} s")


if __name__ == "__main__":
    harness(*map(int, sys.argv[1:]))
