"""The rows of `make bench` that come from scripts of their own: hardware, files and the course."""

import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from benchmarks.evidence.hardware_cases import KITTI, kitti_problem
from benchmarks.speed.families import experiments
from benchmarks.speed.rigs import fresh_draws, hardware_proofs, robot_files
from benchmarks.speed.table import apart, each, needs_reference, row


def _aside(work, *arguments):
    """The script's own table goes to stderr."""
    with redirect_stdout(sys.stderr):
        return work(*arguments)


def _on_kitti(calibration):
    found = kitti_problem(KITTI, 60, calibration).solve(threads=1, time_limit=hardware_proofs.KITTI_SECONDS)
    return found.status, found.seconds, found.evaluations


@needs_reference
def hardware():
    for calibration in ("trusted", "refined"):
        (status, seconds, evaluations), peak = apart(_on_kitti, calibration)
        case = f"KITTI, 3 of 60, a {calibration} calibration"
        row(case, "proved within 180 s", status, status == "optimal", f"{seconds:.1f} s", evaluations, peak)
    ratios = apart(_aside, hardware_proofs.usual_imu_slowdowns)[0]
    row(
        "an evaluation with an IMU, on three paths",
        "≤ 3× one without",
        each(ratios, ".1f") + "×",
        max(ratios) <= 3,
    )


def draws():
    shares = _aside(fresh_draws.main)
    case = "fresh draws in the starter: its map, generated, thinned"
    row(case, "add ≤ 25% to the command", each(shares, ".0%"), max(shares) <= fresh_draws.TARGET)


def files():
    with tempfile.TemporaryDirectory() as scratch:
        ratio, megabytes = (
            _aside(measure, Path(scratch)) for measure in (robot_files.meshes, robot_files.bags)
        )
    case = "building an example with a mesh of 100,000 triangles"
    row(case, "≤ 3× the time without", f"≤ {ratio:.1f}×", ratio <= robot_files.MOST_RATIO)
    row("reading a bag of 1 GB", "< 500 MB", f"≤ {megabytes:.0f} MB", megabytes < robot_files.MOST_MB)


def course():
    seconds = experiments.slowest_lesson()
    row(
        "the slowest lesson of the course", "< 15 s", f"{seconds:.1f} s", seconds < experiments.LESSON_SECONDS
    )


PARTS = (hardware, draws, files, course, experiments.course_models)
