"""The best three cameras on a KITTI drive in four windows, with an exact, trusted or refined calibration."""

import tempfile
from pathlib import Path

import oasis_opt as oa

CALIBRATIONS = {
    "none": {},
    "trusted": {"calibration": {"noise_deg": 0.1, "noise_m": 0.002}},
    "refined": {"calibration": {"noise_deg": 0.1, "noise_m": 0.002, "refined": True}},
}
_MOUNTS = {"front": (0.3, 0, 0), "left": (0, 0.3, 90), "right": (0, -0.3, -90), "rear": (-0.3, 0, 180)}
_YAW_STEPS_DEG = {60: 15.0, 600: 1.5}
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


def kitti_source(trajectory, candidates=60, calibration="none", seed=None, **settings):
    """`trajectory` is KITTI_00_gt.txt. The 60 candidates are among the 600, under the same names.

    `seed` draws other landmarks, and `settings` are further keys of the design file.
    """
    step = _YAW_STEPS_DEG[candidates]
    mounts = [
        {
            "name": name,
            "sensor": "wide",
            "xyz": [x, y, 0],
            "yaw_deg": [outwards - 105 + step * i for i in range(candidates // len(_MOUNTS))],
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
