"""Long proofs in parts: on two cores, on a cluster that loses a worker, and a forecast for 64 workers."""

import heapq
import json
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks.speed.families import designs, few_picks
from benchmarks.speed.table import apart, each, needs_reference, row
from oasis_opt.solving.workers import cores

LIMIT = 900.0
HAND_OVER_SECONDS = 2e-3  # Assumed for each part: what the scheduler and the client take, one after another.
# The number of sites stands for an entropy case. The reference data's hardest has 60, and 75 are harder.
NAMES = {
    "design": "15 runs for a quadratic in four factors",
    60: "entropy, 60 of `sites124`",
    75: "entropy, 75 of `sites124`",
}


def _problem(name):
    if name == "design":
        (case,) = (case for case in designs.reference()["classical"] if case["name"] == "q4_15_D")
        problem = designs.classical_problem(case)
    else:
        problem = few_picks.entropy_problem({"file": "sites124", "k": name})
    problem.solve(time_limit=2)  # The kernels are loaded.
    return problem


def _answer(found):
    return found.status, found.selected, found.value, found.upper_bound


def _on_cores(name):
    """The seconds on one core and on two, in turns, and whether all answers are the same proof."""
    problem = _problem(name)
    runs = [problem.solve(threads=count, time_limit=LIMIT) for _ in range(2) for count in (1, 2)]
    is_alike = all(_answer(found) == _answer(runs[0]) for found in runs) and runs[0].status == "optimal"
    return [found.seconds for found in runs[::2]], [found.seconds for found in runs[1::2]], is_alike


@contextmanager
def local_cluster(workers=2):
    """Give the address of a scheduler on this machine's loopback, and the processes of its workers."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        contact = Path(folder, "scheduler.json")
        start("scheduler", "--port", "0", "--scheduler-file", contact)
        while not contact.exists() or not contact.read_text().endswith("}"):
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        yield address, [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(workers)]


def _on_a_cluster(name):
    """The seconds here, on two workers, and with one killed on the way. Are the proofs the same, and true?"""
    problem = _problem(name)
    runs = [problem.solve(threads=1, time_limit=LIMIT)]
    with local_cluster() as (address, workers):
        problem.solve(scheduler=address, time_limit=5)  # The workers load the kernels.
        runs.append(problem.solve(scheduler=address, time_limit=LIMIT))
        threading.Timer(runs[-1].seconds / 2, workers[0].kill).start()
        runs.append(problem.solve(scheduler=address, time_limit=LIMIT))
    is_alike = all(
        _answer(found) == _answer(runs[0]) and found.warnings == runs[0].warnings for found in runs
    )
    verdict = few_picks.verified(problem, runs[-1], time_limit=3 * LIMIT)
    return [found.seconds for found in runs], is_alike and verdict.verified, verdict.seconds


def _forecast(name, workers=64):
    """The seconds on one core, and on many workers if each took the next part as soon as it was free."""
    problem, rounds = _problem(name), []

    def timed(search, parts, checkpoint):
        results, seconds = [], []
        for part in parts:
            checkpoint()
            began = time.perf_counter()
            results.append(search(part))
            seconds.append(time.perf_counter() - began)
        rounds.append(seconds)
        return results

    with mock.patch.object(cores, "_one_by_one", timed):
        alone = problem.solve(threads=1, time_limit=LIMIT).seconds
    shared = alone - sum(map(sum, rounds))
    for seconds in rounds:
        free_at = [0.0] * workers
        for place, taken in enumerate(seconds):
            heapq.heappush(free_at, max(heapq.heappop(free_at), place * HAND_OVER_SECONDS) + taken)
        shared += max(free_at)
    return alone, shared, sum(map(len, rounds)), len(rounds)


@needs_reference
def split_proofs():
    for name, case in NAMES.items():
        (one, two, is_alike), peak = apart(_on_cores, name)
        gain = median(one) / median(two)
        measured = f"{gain:.2f}×; {'the same proof' if is_alike else 'not the same proof'}"
        times = f"{median(one):.1f} s, {median(two):.1f} s"
        row(
            f"{case}, two cores against one",
            "1.7× faster",
            measured,
            gain >= 1.7 and is_alike,
            times,
            peak=peak,
        )


@needs_reference
def cluster_proofs():
    for name, case in list(NAMES.items())[:2]:
        (seconds, is_right, checking), peak = apart(_on_a_cluster, name)
        row(
            f"{case}: one core, two Dask workers, one of them killed",
            "the same proof, verified",
            f"{'the same' if is_right else 'not so'}; `verify` {checking:.0f} s",
            is_right,
            f"{each(seconds, '.1f')} s",
            peak=peak,
        )
        alone, shared, parts, rounds = apart(_forecast, name)[0]
        measured = f"{alone / shared:.1f}× faster; {parts:,} parts in {rounds} rounds"
        row("the same, forecast for 64 workers", "", measured, None, f"{shared:.1f} s")


PARTS = (split_proofs, cluster_proofs)
