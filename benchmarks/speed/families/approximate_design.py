"""Approximate D-optimal design: `relax` against the plain multiplicative algorithm, in one run.

Run it with `python -m benchmarks.speed.families.approximate_design`.

Both methods start from the matrix of regressors and
stop at a certified efficiency of 0.9999. Our time includes building the model, rounding and the metrics.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import oasis_opt as oa
from oasis_problems import regression

EFFICIENCY = 0.9999
POINTS, PARAMETERS, RUNS = 10_000, 10, 100


def pools() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 100)] * 2))
    a, b, c = rng.uniform(-1, 1, (3, POINTS))
    return {
        "cubic on a 100 x 100 grid": np.column_stack([x**i * y**j for i in range(4) for j in range(4 - i)]),
        "quadratic at random points of a cube": np.column_stack(
            [np.ones(POINTS), a, b, c, a * b, a * c, b * c, a * a, b * b, c * c]
        ),
        "Gaussian regressors": rng.normal(size=(POINTS, PARAMETERS)),
    }


def variance_function(regressors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(regressors.T @ (regressors * shares[:, None]))
    return np.einsum("ij,ij->i", regressors @ inverse, regressors)


def multiplicative(regressors: np.ndarray) -> np.ndarray:
    """Titterington's update w ← w d / p, until the equivalence theorem certifies the efficiency."""
    shares = np.full(len(regressors), 1 / len(regressors))
    while (variances := variance_function(regressors, shares)).max() * EFFICIENCY > PARAMETERS:
        shares *= variances / PARAMETERS
        shares[shares < 1e-200] = 0.0  # subnormal numbers would slow it down unfairly
    return shares


def ours(regressors: np.ndarray) -> np.ndarray:
    s = oa.Selection(regression.model(regressors), at_most=RUNS)
    solution = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == RUNS]).relax(gap=1 - EFFICIENCY)
    assert solution.relaxed_value >= EFFICIENCY * solution.upper_bound
    return np.array(solution.weights) / RUNS


def timed(method: Callable[[np.ndarray], np.ndarray], regressors: np.ndarray) -> float:
    start = time.process_time()
    method(regressors)
    return time.process_time() - start


def measure() -> dict[str, Any]:
    """The least seconds of CPU on one thread for each pool, and the least speed-up among the pools."""
    cases = {}
    with threadpool_limits(1):
        for name, regressors in pools().items():
            efficiency = float(PARAMETERS / variance_function(regressors, ours(regressors)).max())
            # In turns, so that a change in the machine's load meets both.
            turns = [[timed(method, regressors) for method in (ours, multiplicative)] for _ in range(4)]
            seconds, plain_seconds = np.min(turns, axis=0).tolist()
            cases[name] = {
                "seconds": seconds,
                "multiplicative_seconds": plain_seconds,
                "speedup": plain_seconds / seconds,
                "efficiency": efficiency,
            }
    return {"cases": cases, "least_speedup": min(case["speedup"] for case in cases.values())}


if __name__ == "__main__":
    for name, case in measure()["cases"].items():
        print(
            f"{name}: {case['seconds']:.3f} s against {case['multiplicative_seconds']:.2f} s, "
            f"{case['speedup']:.0f} times faster, efficiency {case['efficiency']:.6f}"
        )
