"""A rig's position error on real hardware, whatever its model assumes, and the warnings that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.language.model import Model
from oasis_opt.reports.wording import length
from oasis_opt.standard.scenario import Scenario
from oasis_problems.slam.calibration import Calibration
from oasis_problems.slam.information import Pool, scenario
from oasis_problems.slam.miscalibration import with_errors
from oasis_problems.slam.position_error import KnownPositions
from oasis_problems.slam.scene import WITHIN_SENSOR, Candidate, Scene

_FRAGILE = 3.0  # an assumption whose failure multiplies the predicted error by more than this gets a warning
_NOTICEABLE = 1.2  # matches between sensors that gain less than this are not worth a line


def hardware_metrics(
    candidates: Sequence[Candidate], scenes: Sequence[Scene], weights: Floats, predicted: float | None
) -> dict[str, float | None]:
    """`predicted` is the error under the model as it is stated.

    Only the chosen sensors' rows are built. A sensor with no stated calibration error has the default one.
    """
    chosen = np.flatnonzero(weights)
    if predicted is None or not len(chosen):
        return dict.fromkeys(("miscalibrated_rmse_m", "recalibrated_rmse_m"), predicted)
    rig, counts = [candidates[k] for k in chosen.tolist()], weights[chosen]
    pool, scenes = Pool.of(rig), [scene.of(chosen) for scene in scenes]
    stated = [scene.calibrations(rig) for scene in scenes]
    exact = [scenario(scene, pool) for scene in scenes]
    found = {}
    for key, refined in (("miscalibrated_rmse_m", False), ("recalibrated_rmse_m", True)):
        assumed = [[replace(each or Calibration(), refined=refined) for each in own] for own in stated]
        found[key] = predicted if assumed == stated else _error(rig, counts, scenes, exact, assumed)
    if any(_has_matches(scene) for scene in scenes):
        apart = [scenario(replace(scene, matching=WITHIN_SENSOR), pool) for scene in scenes]
        found["within_sensor_rmse_m"] = _error(rig, counts, scenes, apart, stated)
    return found


def _error(
    rig: Sequence[Candidate],
    counts: Floats,
    scenes: Sequence[Scene],
    exact: Sequence[Scenario],
    calibrations: Sequence[Sequence[Calibration | None]],
) -> float | None:
    """The position error, once the `exact` scenarios have these calibration errors."""
    scenarios = []
    for scene, plain, own in zip(scenes, exact, calibrations, strict=True):
        whole = with_errors(plain, scene, rig, own)
        # As nuisance, refined errors would join all landmarks in one block, which is slow to eliminate.
        errors = np.arange(plain.jacobian.shape[1], whole.jacobian.shape[1])
        scenarios.append(replace(whole, interest=np.append(whole.interest, errors)))
    domain = KnownPositions([scene.positions for scene in scenes])
    model = Model(scenarios, [candidate.name for candidate in rig], domain=domain)
    error: float | None = domain.metrics(model, counts)["position_rmse_m"]
    return error


def _has_matches(scene: Scene) -> bool:
    """Whether the model matches some landmark between two sensors."""
    if scene.matching == WITHIN_SENSOR:
        return False
    seen, last_seer = scene.sightings, np.zeros(len(scene.landmarks), dtype=np.int64)
    last_seer[seen.landmark] = seen.candidate
    return bool((last_seer[seen.landmark] != seen.candidate).any())


def cautions(metrics: Mapping[str, Any], calibrations: Sequence[Calibration | None]) -> list[str]:
    """`calibrations` are those that the model states for the chosen sensors."""
    predicted, trusted = metrics.get("position_rmse_m"), metrics.get("miscalibrated_rmse_m")
    if predicted is None:
        return []
    lines = []
    if trusted is not None and trusted > _FRAGILE * predicted:
        outcome = f"this rig's error is {length(trusted)}, {trusted / predicted:.1f} times the prediction"
        usual = Calibration()
        lines.append(
            f"If the estimator trusts the calibration, {outcome}. Unless yours refines it, set "
            "calibration.refined = false and choose again."
            if all(calibrations)
            else f"The prediction takes the calibration to be exact. If it is off by "
            f"{usual.noise_deg:g}° and {1000 * usual.noise_m:g} mm, {outcome}. Set calibration.noise_deg and "
            "calibration.noise_m, and choose again by the criterion position."
        )
    apart = metrics.get("within_sensor_rmse_m", predicted)
    if apart is None or apart > _FRAGILE * predicted:
        without = "it cannot find its position" if apart is None else f"its error is {length(apart)}"
        lines.append(
            "This rig's accuracy rests on landmarks that are matched between its sensors, so they need a "
            f'common trigger. Without such matches {without}; matching = "within-sensor" chooses for that.'
        )
    return lines


def described(metrics: Mapping[str, Any]) -> list[str]:
    trusted, refined = metrics.get("miscalibrated_rmse_m"), metrics.get("recalibrated_rmse_m")
    if trusted is None or refined is None:
        return []
    lines = [
        f"With calibration error: {length(trusted)} if it is trusted, {length(refined)} if it is refined"
    ]
    if (apart := metrics.get("within_sensor_rmse_m")) and apart > _NOTICEABLE * metrics["position_rmse_m"]:
        lines.append(f"Without matches between the sensors, which need a common trigger: {length(apart)}")
    return lines
