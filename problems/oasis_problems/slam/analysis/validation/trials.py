"""Many trials in every scenario, pooled into a measured position error with its interval."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_problems.slam.analysis.rescoring import rig_error
from oasis_problems.slam.analysis.validation import measures
from oasis_problems.slam.factor_graph import require_gtsam
from oasis_problems.slam.information.path_errors import drift_steps

if TYPE_CHECKING:
    from oasis_opt.toolkit.arrays import Floats
    from oasis_problems.slam.scene.rig_model import RigModel


def validate(rig_model: RigModel, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
    """The metrics of `trials` runs in each scenario. Runs that do not converge are counted and left out.

    A rig that is blind in some scenario has no error to measure, so nothing is run.
    """
    if trials < 1 or seed < 0:
        raise InputError(
            f"validation needs 1 or more trials and a seed of 0 or more, not {trials} and {seed}"
        )
    limits.TRIALS.check(trials)
    require_gtsam()
    from oasis_problems.slam.analysis.validation.estimation import Experiment

    weights = np.asarray(weights, dtype=np.float64)
    chosen = np.flatnonzero(weights)
    scenes = rig_model.scenes
    if len(chosen) and rig_error(rig_model.of(chosen), weights[chosen]) is None:
        scenes = []
    if not len(chosen) and not all(scene.odometry for scene in scenes):
        scenes = []
    squares: dict[str, list[Floats]] = {"plain": [], "anchored": [], "aligned": [], "drift": []}
    shares: dict[str, list[float]] = {kind: [] for kind in squares}
    for place, scene in enumerate(scenes):
        experiment = Experiment(rig_model.candidates, scene, weights)
        truth = experiment.path
        measure: dict[str, Callable[[Floats, Floats], float]] = {
            "plain": measures.plain_square,
            "anchored": partial(measures.anchored_square, anchored=scene.anchored),
            "aligned": measures.aligned_square,
        }
        if len(drift_steps(truth, rig_model.segment_m)[0]) and not scene.positions_only:
            measure["drift"] = partial(measures.drift_square, segment_m=rig_model.segment_m)
        runs = (experiment.estimate([seed, place, trial]) for trial in range(trials))
        rows = [
            [each(run.world_from_body, truth) for each in measure.values()] for run in runs if run.converged
        ]
        for kind, column in zip(measure, np.reshape(rows, (-1, len(measure))).T, strict=True):
            squares[kind].append(column)
            shares[kind].append(scene.weight)
    rmse, low, high = pooled_rmse(squares["plain"], shares["plain"])
    metrics = {
        "measured_rmse_m": rmse,
        "measured_rmse_low_m": low,
        "measured_rmse_high_m": high,
        "measured_aligned_rmse_m": pooled_rmse(squares["aligned"], shares["aligned"])[0],
        "measured_drift_percent": pooled_rmse(squares["drift"], shares["drift"])[0],
        "runs": trials * len(scenes),
        "not_converged": trials * len(scenes) - sum(map(len, squares["plain"])),
    }
    if rig_model.scenes[0].anchor.weighted:
        metrics["anchored_rmse_m"] = pooled_rmse(squares["anchored"], shares["anchored"])[0]
    return metrics


def pooled_rmse(
    squares: list[Floats], weights: list[float] | None = None
) -> tuple[float | None, float | None, float | None]:
    """The root of the scenarios' mean of their trials' mean squared errors, and its 95% interval.

    Squared errors are skewed, so Student's interval is taken on the logarithm of their mean.
    """
    fewest = min(map(len, squares), default=0)
    if not fewest:
        return None, None, None
    mean = float(np.average([each.mean() for each in squares], weights=weights))
    if fewest < 2 or not mean:
        return mean**0.5, None, None
    from scipy.special import stdtrit

    shares = np.divide(weights or [1.0] * len(squares), sum(weights) if weights else len(squares))
    spread = np.sqrt(np.square(shares) @ [each.var(ddof=1) / len(each) for each in squares])
    factor = float(np.exp(stdtrit(fewest - 1, 0.975) * spread / mean / 2))
    return mean**0.5, mean**0.5 / factor, mean**0.5 * factor
