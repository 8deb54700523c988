"""Floor plans: a route across a real one and across a huge one, and a drafted design from start to proof.

python -m benchmarks.speed.rigs.floor_plans
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.table import apart, needs_reference, row
from oasis_problems import slam

WAREHOUSE = FOLDER / "floor_plan" / "map.yaml"
ACROSS = ((6, -9), (-6, 9))


def route_seconds(path, waypoints):
    slam.plan_route(WAREHOUSE, ACROSS)  # loads the kernel
    started = time.perf_counter()
    slam.plan_route(path, waypoints)
    return time.perf_counter() - started


def write_aisles(folder):
    """4,000 × 4,000 cells of 5 cm, in which long shelves force the route to wind through all of it."""
    pixels = np.full((4000, 4000), 254, dtype=np.uint8)
    for number, row_ in enumerate(range(200, 4000, 200)):
        pixels[row_ : row_ + 20, 100 * (number % 2) : 3900 + 100 * (number % 2)] = 0
    Image.fromarray(pixels).save(folder / "map.pgm")
    keys = "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    (folder / "map.yaml").write_text("image: map.pgm\n" + keys)
    return folder / "map.yaml"


def command_seconds(folder, *arguments):
    started = time.perf_counter()
    command = [Path(sys.executable).with_name("oasis"), *arguments]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - started, printed


@needs_reference
def floor_plans():
    seconds, _ = apart(route_seconds, WAREHOUSE, ACROSS)
    row("a route across the warehouse", "within 1 s", f"{seconds:.2f} s", seconds < 1)
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = apart(route_seconds, write_aisles(Path(folder)), ((1, 1), (199, 199)))
        met = seconds < 10 and peak < 1000
        row("a route across 4,000 × 4,000 cells", "within 10 s and 1 GB", f"{seconds:.1f} s", met, peak=peak)
        for _ in range(2):  # The first round compiles.
            drafting, _ = command_seconds(folder, "init", "robot", "--floor-plan", WAREHOUSE)
            solving, solved = command_seconds(folder, "solve", "robot/design.toml", "--out", "run")
            checking, checked = command_seconds(folder, "verify", "run")
    seconds = drafting + solving + checking
    met = "Status: optimal" in solved and "Verified" in checked and seconds < 60
    measured = f"{drafting:.0f} s + {solving:.0f} s + {checking:.0f} s"
    row("the warehouse: `init`, `solve --out`, `verify`", "proved and verified within 60 s", measured, met)


ANCHORS = """choose = 6
[sensor.uwb]
model = "range"
range_m = [0.3, 30]
[[station]]
name = "wall"
sensor = "uwb"
along = "walls"
step_m = 1.2
[[scenario]]
floor_plan = "{plan}"
planar = true
"""


def best_anchors(criterion):
    with tempfile.TemporaryDirectory() as folder:
        design = Path(folder) / "anchors.toml"
        design.write_text(ANCHORS.format(plan=WAREHOUSE.as_posix()))
        source = oa.load(design, {"criterion": criterion})
    solution = source.problem().solve(time_limit=60)
    return len(source.model), solution.status, solution.seconds, solution.gap, solution.evaluations


@needs_reference
def anchors():
    for criterion in ("position", "worst_position"):
        (places, status, seconds, gap, evaluations), peak = apart(best_anchors, criterion)
        name = f"the best 6 of {places} anchors in the warehouse, under `{criterion}`"
        measured = (
            f"{seconds:.1f} s" if status == "optimal" else f"a gap of {gap or np.inf:.0%} in {seconds:.0f} s"
        )
        met = status == "optimal" and places >= 100
        row(name, "proved within 60 s", measured, met, evaluations=evaluations, peak=peak)


if __name__ == "__main__":
    floor_plans()
    anchors()
