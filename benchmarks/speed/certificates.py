"""The size of certificates, and the time to check them against the time to solve."""

import json
import tempfile
import time
from pathlib import Path

import oasis_opt as oa
from oasis_problems import slam

LOGS = Path(__file__).resolve().parents[3] / "shared" / "reference" / "logs"
# (scenarios, criterion, K)
CASES = [*((1, "E", k) for k in range(2, 7)), (1, "A", 3), (1, "D", 3), (1, "position", 3), (3, "E", 4)]
FINE_YAW_STEP_DEG, FINE_K = 4, 4  # a room with hundreds of near-duplicate candidates


def _model(scenarios: int) -> oa.Model:
    if LOGS.is_dir():
        return slam.read_log([LOGS / f"random_{i}.txt" for i in range(scenarios)])
    return slam.room(seed=0, scenarios=scenarios)


def _solve_and_check(problem: oa.Problem) -> dict:
    start = time.process_time()
    solution = problem.solve("exact", time_limit=600)
    solve_cpu = time.process_time() - start
    instance = problem.compile()
    with tempfile.TemporaryDirectory() as folder:
        oa.save_result(folder, instance, solution)
        megabytes = {path.stem: path.stat().st_size / 1e6 for path in Path(folder).glob("*.npz")}
        start = time.process_time()
        verdict = oa.verify(folder)
        check_cpu = time.process_time() - start
    return {
        "candidates": instance.size,
        "status": solution.status,
        "verified": verdict.verified,
        "instance_mb": megabytes["instance"],
        "certificate_mb": megabytes["certificate"],
        "solve_seconds": solution.seconds,
        "check_seconds": verdict.seconds,
        "solve_cpu_seconds": solve_cpu,
        "check_cpu_seconds": check_cpu,
        "check_over_solve": check_cpu / solve_cpu,
    }


def measure() -> dict:
    """Solve each case with `exact`, save it and verify it: on the reference logs, or on seeded rooms.

    The last case, the fine pool, is always a room.
    """
    models = {scenarios: _model(scenarios) for scenarios in {case[0] for case in CASES}}
    rows = [
        {"scenarios": scenarios, "criterion": criterion, "k": k}
        | _solve_and_check(oa.Request(k=k, criterion=criterion).problem(models[scenarios]))
        for scenarios, criterion, k in CASES
    ]
    fine = oa.Request(k=FINE_K, criterion="E").problem(slam.room(yaw_step_deg=FINE_YAW_STEP_DEG))
    rows.append({"scenarios": 1, "criterion": "E", "k": FINE_K, "fine_pool": True} | _solve_and_check(fine))
    return {
        "source": "reference logs" if LOGS.is_dir() else "seeded rooms",
        "cases": rows,
        "all_verified": all(row["verified"] for row in rows),
        "largest_certificate_mb": max(row["certificate_mb"] for row in rows),
        "longest_check_seconds": max(row["check_seconds"] for row in rows),
        "all_checked_in_time": all(
            row["check_seconds"] <= max(60, 10 * row["solve_seconds"]) for row in rows
        ),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
