"""The problems on which the models of real hardware are measured: the reference rigs, and a KITTI drive."""

import json
import tempfile
from pathlib import Path

import oasis_opt as oa

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"
KITTI = REFERENCE / "trajectories" / "KITTI_00_gt.txt"
IMU = {"gyro_noise": 1.7e-4, "accel_noise": 2e-3, "gyro_walk": 2e-5, "accel_walk": 3e-3}
CALIBRATIONS = {
    "none": {},
    "trusted": {"calibration": {"noise_deg": 0.1, "noise_m": 0.002}},
    "refined": {"calibration": {"noise_deg": 0.1, "noise_m": 0.002, "refined": True}},
}
_MOUNTS = {"front": (0.3, 0, 0), "left": (0, 0.3, 90), "right": (0, -0.3, -90), "rear": (-0.3, 0, 180)}
# By the size of the pool: a mount's first yaw, from straight outwards, and the step to its next.
_YAWS_DEG = {28: (-90, 30.0), 60: (-105, 15.0), 600: (-105, 1.5)}
_DESIGN = """\
choose = 3
criterion = "position"
one_per = ["mount"]
[sensor.wide]
size = [640, 480]
focal_px = 320
range_m = [0.3, 40]
[[scenario]]
trajectory = "given as a setting"
axes = "optical"
windows = 4
"""


def reference_source(folder, case):
    """The design file of one case in `rigs/expected.json`, with that case's settings."""
    pairs = (each.split("=") for each in case["set"])
    settings = {key: text if key == "matching" else json.loads(text) for key, text in pairs}
    return oa.load(folder / "rigs" / f"{case['design']}.toml", settings)


def kitti_source(trajectory, candidates=60, calibration="none", seed=None, **settings):
    """`trajectory` is KITTI_00_gt.txt. The 60 candidates are among the 600, under the same names.

    `seed` draws other landmarks, and `settings` are further keys of the design file.
    """
    first, step = _YAWS_DEG[candidates]
    mounts = [
        {
            "name": name,
            "sensor": "wide",
            "xyz": [x, y, 0],
            "yaw_deg": [outwards + first + step * i for i in range(candidates // len(_MOUNTS))],
        }
        for name, (x, y, outwards) in _MOUNTS.items()
    ]
    keys = {"trajectory": str(Path(trajectory).resolve()), "mount": mounts, **CALIBRATIONS[calibration]}
    with tempfile.TemporaryDirectory() as scratch:
        design = Path(scratch, "design.toml")
        design.write_text(_DESIGN)
        return oa.load(design, {**keys, **settings}, seed)


def kitti_problem(trajectory, candidates=60, calibration="none"):
    """Three cameras, one per mount, for the least position error."""
    return kitti_source(trajectory, candidates, calibration).problem()
