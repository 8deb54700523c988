"""Proves the best 3 of 60 cameras on three public runs, from a design file of 14 lines.

python benchmarks/speed/rigs/real_runs.py FOLDER [CRITERION ...], where FOLDER holds the three trajectories.
"""

import sys
import tempfile
from pathlib import Path

import oasis_opt as oa

RUNS = {
    "KITTI_00_gt.txt": "optical",
    "V102_groundtruth.csv": "urf",
    "freiburg1_xyz-groundtruth.txt": "optical",
}
DESIGN = """\
choose = 3
mount = [
  { name = "front", sensor = "wide", xyz = [0.3, 0, 0], yaw_deg = { from = -105, to = 105, step = 15 } },
  { name = "left", sensor = "wide", xyz = [0, 0.3, 0], yaw_deg = { from = -15, to = 195, step = 15 } },
  { name = "right", sensor = "wide", xyz = [0, -0.3, 0], yaw_deg = { from = -195, to = 15, step = 15 } },
  { name = "rear", sensor = "wide", xyz = [-0.3, 0, 0], yaw_deg = { from = 75, to = 285, step = 15 } },
]
[sensor.wide]
size = [640, 480]
focal_px = 320
range_m = [0.3, 40]
[[scenario]]
trajectory = "given as a setting"
axes = "given as a setting"
"""


def main(folder, criteria):
    print("| run | criterion | scenarios | status | position error | seconds |\n|---|---|---|---|---|---|")
    proved = True
    with tempfile.TemporaryDirectory() as scratch:
        design = Path(scratch, "design.toml")
        design.write_text(DESIGN)
        for name, axes in RUNS.items():
            source = oa.load(design, {"trajectory": str(Path(folder, name).resolve()), "axes": axes})
            for criterion in criteria:
                solution = source.problem(oa.Request(criterion=criterion)).solve(time_limit=180, threads=1)
                error = f"{1000 * solution.metrics['position_rmse_m']:.1f} mm"
                cells = [name, criterion, len(source.model.scenarios), solution.status, error]
                print("|", " | ".join(map(str, cells)), f"| {solution.seconds:.0f} |", flush=True)
                proved &= solution.status == "optimal"
    return 0 if proved else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:] or ["position", "E"]) if len(sys.argv) > 1 else __doc__)
