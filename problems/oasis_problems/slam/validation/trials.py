"""Many trials in every scenario, pooled into a measured position error with its interval."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_problems.slam.factor_graph import require_gtsam

if TYPE_CHECKING:
    from oasis_opt.arrays import Floats
    from oasis_opt.language.model import Model
    from oasis_problems.slam.domain import SlamDomain


def validate(domain: SlamDomain, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
    """The metrics of `trials` runs in each scenario. Runs that do not converge are counted and left out.

    A rig that is blind in some scenario has no error to measure, so nothing is run.
    """
    if trials < 1 or seed < 0:
        raise InputError(
            f"validation needs 1 or more trials and a seed of 0 or more, not {trials} and {seed}"
        )
    limits.TRIALS.check(trials)
    require_gtsam()
    from oasis_problems.slam.validation.estimation import Experiment

    weights, runs = np.asarray(weights, dtype=np.float64), []
    if domain.metrics(model, weights)["position_rmse_m"] is not None:
        for place, scene in enumerate(domain.scenes):
            experiment = Experiment(domain.candidates, scene, weights)
            runs.append([experiment.estimate([seed, place, trial]) for trial in range(trials)])
    good = [[run for run in scenario if run.converged] for scenario in runs]
    rmse, low, high = pooled_rmse([np.array([run.squared_error for run in each]) for each in good])
    metrics = {
        "measured_rmse_m": rmse,
        "measured_rmse_low_m": low,
        "measured_rmse_high_m": high,
        "runs": sum(map(len, runs)),
        "not_converged": sum(map(len, runs)) - sum(map(len, good)),
    }
    if not domain.scenes[0].anchor.fixed:
        squares = [np.array([run.anchored_squared_error for run in each]) for each in good]
        metrics["anchored_rmse_m"] = pooled_rmse(squares)[0]
    return metrics


def pooled_rmse(squares: list[Floats]) -> tuple[float | None, float | None, float | None]:
    """The root of the scenarios' mean of their trials' mean squared errors, and its 95% interval.

    Squared errors are skewed, so Student's interval is taken on the logarithm of their mean.
    """
    fewest = min(map(len, squares), default=0)
    if not fewest:
        return None, None, None
    mean = float(np.mean([each.mean() for each in squares]))
    if fewest < 2 or not mean:
        return mean**0.5, None, None
    from scipy.special import stdtrit

    spread = np.sqrt(sum(each.var(ddof=1) / len(each) for each in squares)) / len(squares)
    factor = float(np.exp(stdtrit(fewest - 1, 0.975) * spread / mean / 2))
    return mean**0.5, mean**0.5 / factor, mean**0.5 * factor
