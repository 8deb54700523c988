"""The rows of the table that `make bench` prints, and the processes in which they are measured."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import cache, wraps
from pathlib import Path
from statistics import median

from benchmarks.evidence.reference import FOLDER


def _with_peak(work, *arguments):
    found, status = work(*arguments), Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would start from the parent's
        return found, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


@cache
def apart(work, *arguments):
    """The result, and the peak memory in MB, from a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_with_peak, work, *arguments).result()


def row(case, target, measured, met, seconds="", evaluations="", peak=None):
    memory = "" if peak is None else f"{peak:,.0f} MB"
    cells = (
        case,
        target,
        measured,
        {True: "yes", False: "**no**", None: ""}[met],
        seconds,
        evaluations,
        memory,
    )
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def each(values, form):
    return ", ".join(format(value, form) for value in values)


def faster(case, target, ratios, seconds, evaluations="", peak=None, holds=True):
    row(
        case,
        f"{target}× faster",
        f"{median(ratios):.1f}× ({each(ratios, '.1f')})",
        holds and median(ratios) >= target,
        seconds,
        evaluations,
        peak,
    )


def needs_reference(part):
    @wraps(part)
    def checked():
        if FOLDER.is_dir():
            return part()
        return row(part.__name__, "", "not run: the reference data is absent", None)

    return checked
