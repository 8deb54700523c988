"""Sets GTSAM's measured error beside the prediction, under each model of real hardware.

python -m benchmarks.evidence.hardware_validation [DESIGN.toml [TRIALS]]

The default design is the reference rigs/one.toml.
The rig is the best pair of the model with an exact calibration.
"""

import sys
import time
from pathlib import Path

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.hardware_cases import IMU, REFERENCE

CALIBRATION = {"noise_deg": 0.1, "noise_m": 0.002}
MODELS = {
    "exact": {},
    "trusted": {"calibration": CALIBRATION},
    "refined": {"calibration": {**CALIBRATION, "refined": True}},
    "within-sensor": {"matching": "within-sensor"},
    "IMU": {"imu": IMU},
    "IMU, within-sensor, trusted": {"imu": IMU, "matching": "within-sensor", "calibration": CALIBRATION},
}
AGREEMENT = 0.15


def main(design=REFERENCE / "rigs" / "one.toml", trials=100):
    if not Path(design).is_file():
        print(f"Skipped: there is no {design}.")
        return 0
    rig = oa.load(design).problem(oa.Request(k=2)).solve(threads=1)
    print(f"Rig: {', '.join(rig.names)}\n")
    print("| model | predicted | measured | ratio | not converged | seconds |\n|---|---|---|---|---|---|")
    agreed = True
    for name, settings in MODELS.items():
        model, start = oa.load(design, settings).model, time.process_time()
        weights = np.bincount(rig.selected, minlength=len(model))
        predicted = model.domain.metrics(model, weights)["position_rmse_m"]
        found = model.domain.validate(model, weights, int(trials), 0)
        ratio = found["measured_rmse_m"] / predicted
        errors = f"{1000 * predicted:.1f} mm | {1000 * found['measured_rmse_m']:.1f} mm | {ratio:.2f}"
        print(
            f"| {name} | {errors} | {found['not_converged']} | {time.process_time() - start:.0f} |",
            flush=True,
        )
        agreed &= abs(ratio - 1) <= AGREEMENT
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
