"""Proves and verifies rigs under the models of real hardware, and times what an IMU adds.

python -m benchmarks.speed.rigs.hardware_proofs [reference] [kitti] [fine] [imu], or all four
without arguments.
"""

import json
import sys
import tempfile
import time
from functools import partial

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.hardware_cases import (
    IMU,
    KITTI,
    REFERENCE,
    kitti_problem,
    kitti_source,
    reference_source,
)

KITTI_SECONDS = 180
FINE_POOL_WITHIN = 1.1  # The error of the pool of 600 over that of the 60 among them.
IMU_SLOWDOWN = 3.0


def solved(problem, **keywords):
    """The solution and the verdict on it, with the processor seconds of each."""
    start = time.process_time()
    solution = problem.solve(threads=1, **keywords)
    solving = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        oa.save_result(folder, problem.compile(), solution)
        start = time.process_time()
        verdict = oa.verify(folder)
    return solution, verdict, f"{solving:.1f} | {time.process_time() - start:.1f}"


def reference():
    print(
        "| model | K | rig | error / expected | status | verdict | solve s | verify s |\n" + "|---" * 8 + "|"
    )
    for case in json.loads((REFERENCE / "rigs" / "expected.json").read_text())["optima"]:
        if "mode" in case:
            problem = reference_source(REFERENCE, case).problem(oa.Request(k=case["k"]))
            solution, verdict, seconds = solved(problem)
            ratio = solution.metrics["position_rmse_m"] / case["position_rmse_m"]
            cells = [case["mode"], case["k"], ", ".join(solution.names), f"{ratio:.7f}", solution.status]
            print("|", " | ".join(map(str, [*cells, verdict.outcome, seconds])), "|", flush=True)
            exact = abs(ratio - 1) <= 1e-6 and solution.names == case["names"]
            right = abs(ratio - 1) <= 0.03 if "imu" in case["mode"] else exact
            yield right and solution.status == "optimal" and verdict.verified


def _cells(solution):
    error = f"{100 * solution.metrics['position_rmse_m']:.2f} cm"
    outcome = [solution.status, f"{solution.gap:.2g}", f"{solution.seconds:.1f}"]
    return " | ".join([", ".join(solution.names), error, *outcome])


def kitti():
    print("| calibration | rig | error | status | gap | wall s | verdict | solve s | verify s |")
    print("|---" * 9 + "|")
    for calibration in ("trusted", "refined"):
        solution, verdict, seconds = solved(kitti_problem(KITTI, 60, calibration), time_limit=KITTI_SECONDS)
        print(f"| {calibration} | {_cells(solution)} | {verdict.outcome} | {seconds} |", flush=True)
        yield solution.status == "optimal" and verdict.verified


def fine():
    """The pool of 600 is not verified, since that takes very long."""
    print("| candidates | rig | error | status | gap | wall s |\n" + "|---" * 6 + "|")
    found = {}
    for size in (60, 600):
        found[size] = kitti_problem(KITTI, size, "trusted").solve(threads=1, time_limit=KITTI_SECONDS)
        print(f"| {size} | {_cells(found[size])} |", flush=True)
    coarse, solution = found.values()
    on_time, honest = solution.seconds <= 1.02 * KITTI_SECONDS, solution.upper_bound >= coarse.value
    yield on_time and honest and (coarse.value / solution.value) ** 0.5 <= FINE_POOL_WITHIN


def _evaluation_seconds(source, rigs):
    """The median over these rigs, with the cuts."""
    evaluator, seconds = (
        oa.Evaluator(source.problem(oa.Request(k=3, criterion="position")).compile(), threads=1),
        [],
    )
    for rig in rigs:
        start = time.process_time()
        evaluator.evaluate(np.bincount(rig, minlength=len(source.model)).astype(float))
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def _imu_slowdown(name, source):
    """`source` gives the model with further settings."""
    plain, rng = source(), np.random.default_rng(0)
    rigs = [rng.choice(len(plain.model), 3, replace=False) for _ in range(25)]
    without, beside = (_evaluation_seconds(each, rigs) for each in (plain, source(imu=IMU)))
    print(
        f"| {name} | {1000 * without:.1f} ms | {1000 * beside:.1f} ms | {beside / without:.2f} |", flush=True
    )
    return beside / without


def _loaded(source, **settings):
    return lambda **more: oa.load(source, {**settings, **more})


_drive = partial(kitti_source, KITTI, rate_hz=10, up="-y")


def usual_imu_slowdowns():
    sources = {"room": _loaded("room"), "flight": _loaded(REFERENCE / "rigs" / "one.toml"), "KITTI": _drive}
    return [_imu_slowdown(name, source) for name, source in sources.items()]


def imu():
    """The target is for scenarios of the usual length. Longer ones are only shown."""
    print("| model | evaluation | with an IMU | ratio |\n|---|---|---|---|")
    yield from (ratio <= IMU_SLOWDOWN for ratio in usual_imu_slowdowns())
    for poses in (100, 200):
        _imu_slowdown(f"room, {poses} poses", _loaded("room", poses=poses))
    _imu_slowdown("KITTI, 200 keyframes", partial(_drive, windows=1, keyframes=200))


PARTS = {part.__name__: part for part in (reference, kitti, fine, imu)}


def main(names):
    if not REFERENCE.is_dir():
        print(f"Skipped: the reference data is absent ({REFERENCE}).")
        return 0
    met = [passed for name in names for passed in PARTS[name]()]
    print(f"\n{sum(met)} of {len(met)} targets are met.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or PARTS) if set(sys.argv[1:]) <= set(PARTS) else __doc__)
