"""This checkout against another release, in turns: does a change cost any speed?

python -m benchmarks.speed.against_release PYTHON [PART...], where PYTHON has the other release installed.

Each side runs this file as a script, and so it uses nothing but the public interface.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import median

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"
CUBE = {"factors": dict.fromkeys("abc", (-1, 0, 1)), "formula": "quad(.)"}
GRAPH_CRITERIA = ("connectivity", "trees", "position")


def designs():
    return json.loads((REFERENCE / "designs.json").read_text())


# The cases of each part, and how often each is measured on each side.
PARTS = {
    "evaluation": ([("evaluation", f"logs/random_{n}.txt", "E") for n in range(3)], 15),
    "evaluation of position": ([("evaluation", f"logs/random_{n}.txt", "position") for n in range(3)], 9),
    "exact": ([("solve", f"logs/random_{n}.txt", "E", k) for n in range(3) for k in range(2, 7)], 3),
    "exact under position": ([("solve", f"logs/random_{n}.txt", "position", 4) for n in range(3)], 3),
    "classical optima": ([("design", n, criterion) for n in range(23) for criterion in "DA"], 1),
    "graph evaluation": ([("evaluation", "graphs/city10000.g2o", name) for name in GRAPH_CRITERIA], 9),
    "graph proof": ([("solve", "graphs/kitti_05.g2o", "connectivity", 6)], 3),
    "trusted calibration": ([("kitti", "trusted")], 1),
    "first room": ([("first", "room", "-k", "4")], 1),
    "first design": (
        [
            (
                "first",
                "grid",
                f"--set=factors={json.dumps(CUBE['factors'])}",
                "--set=formula=quad(.)",
                "-k",
                "14",
                "--at-most",
                "14",
                "--criterion",
                "D",
            )
        ],
        1,
    ),
}


@cache
def _problem(name, criterion, k=None):
    import oasis_opt as oa

    return oa.load(REFERENCE / name).problem(oa.Request(k=k, criterion=criterion))


@cache
def _evaluator(name, criterion):
    import numpy as np

    import oasis_opt as oa

    instance = _problem(name, criterion).compile()
    weights = np.full(instance.size, 0.1)
    if name.startswith("logs"):
        weights = np.bincount(
            np.random.default_rng(0).permutation(instance.size)[:4], minlength=instance.size
        )
    evaluator = oa.Evaluator(instance)
    evaluator.evaluate(weights)
    return lambda: evaluator.evaluate(weights)


def evaluation(name, criterion):
    evaluate, seconds = _evaluator(name, criterion), []
    for _ in range(5):
        started = time.perf_counter()
        evaluate()
        seconds.append(time.perf_counter() - started)
    return median(seconds)


def _proof_seconds(problem):
    found = problem.solve("exact", time_limit=600, threads=1)
    assert found.status == "optimal"
    return found.seconds


def solve(name, criterion, k):
    return _proof_seconds(_problem(name, criterion, k))


def kitti(calibration):
    cases = runpy.run_path(Path(__file__).parents[1] / "evidence" / "hardware_cases.py")
    return _proof_seconds(cases["kitti_problem"](cases["KITTI"], 60, calibration))


def design(number, criterion):
    """The random designs of the reference data come first, and then the cube's."""
    import oasis_opt as oa

    case = [*designs()["random"], *designs()["cube"]][number]
    model = (
        oa.Model.from_rows(case["rows"])
        if "rows" in case
        else oa.load("grid", json.loads(json.dumps(CUBE))).model
    )
    s = oa.Selection(model, case.get("at_most", case["runs"]))
    return _proof_seconds(oa.Problem(oa.Maximize(getattr(oa, criterion)(s)), [s.count() == case["runs"]]))


def first(*arguments):
    """The whole command, with no kernel compiled."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [Path(sys.executable).with_name("oasis"), "solve", *arguments]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, capture_output=True, check=True)
        return time.perf_counter() - started


def serve():
    for line in sys.stdin:
        work, *arguments = json.loads(line)
        print(globals()[work](*arguments), flush=True)


def _ask(side, case):
    print(json.dumps(case), file=side.stdin, flush=True)
    return float(side.stdout.readline())


def compare(python, parts):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tempfile.gettempdir()}
    with (
        subprocess.Popen([python, "-P", __file__], **pipes) as theirs,
        subprocess.Popen([sys.executable, "-P", __file__], **pipes) as ours,
    ):
        for part in parts or PARTS:
            cases, rounds = PARTS[part]
            before = after = 0.0
            for side in (theirs, ours) if cases[0][0] != "first" else ():
                _ask(side, cases[0])  # loads the kernels
            for case in cases:
                turns = [(_ask(theirs, case), _ask(ours, case)) for _ in range(rounds)]
                before += median(seconds for seconds, _ in turns)
                after += median(seconds for _, seconds in turns)
            print(
                f"{part}: {after / before:.2f} times as long ({before:.4g} s, and now {after:.4g} s)",
                flush=True,
            )


if __name__ == "__main__":
    compare(sys.argv[1], sys.argv[2:]) if sys.argv[1:] else serve()
