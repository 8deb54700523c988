"""All the metrics of one rig, the warnings that follow from them, and their lines for the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.report import length, number
from oasis_problems.slam.analysis import front_ends, hardware_errors, weak_directions
from oasis_problems.slam.analysis.quoted_errors import quoted_metrics
from oasis_problems.slam.analysis.rescoring import root_mean_square, scene_errors
from oasis_problems.slam.scene.rig_model import RigModel

_ALWAYS = ("miscalibrated_rmse_m", "recalibrated_rmse_m", "aligned_rmse_m", "drift_percent", "error_budget")


def rig_metrics(rig_model: RigModel, weights: Floats, predicted: Mapping[str, Any]) -> dict[str, Any]:
    """`predicted` holds the position errors of the core's model. Only the rig's own rows are built."""
    found = dict(predicted)
    chosen = np.flatnonzero(weights)
    counts = weights[chosen]
    believed = weak_directions.believed(rig_model, weights)
    rig = believed.of(chosen)
    if believed is not rig_model:
        errors = scene_errors(rig, counts)
        found["noisy_normals_rmse_m"] = predicted["position_rmse_m"]
        found["position_rmse_m"] = root_mean_square(errors, rig.shares)
        if "scenario_rmse_m" in found:
            found["scenario_rmse_m"] = errors
    error = found["position_rmse_m"]
    if error is None:
        return found | dict.fromkeys(_ALWAYS)
    if not len(chosen):  # The odometry or the IMU does it all, and no calibration matters.
        return found | dict.fromkeys(_ALWAYS) | dict.fromkeys(_ALWAYS[:2], error)
    found |= hardware_errors.hardware_metrics(rig, counts, error)
    found |= quoted_metrics(rig, counts, error)
    return found | front_ends.front_end_metrics(rig, counts)


def idle_sensors(rig_model: RigModel, weights: Floats) -> list[int]:
    """The chosen candidates that never see the robot, and of whose sightings none is matched."""
    chosen = np.flatnonzero(weights)
    busy = np.zeros(len(chosen), dtype=bool)
    for scene in rig_model.of(chosen).scenes:
        busy[scene.sightings.candidate[scene.matched()]] = True
        busy[scene.station_sightings.candidate] = True
    return [int(k) for k in chosen[~busy]]


def cautions(rig_model: RigModel, weights: Floats, metrics: Mapping[str, Any]) -> list[str]:
    chosen = np.flatnonzero(weights)
    if "aligned_rmse_m" not in metrics or not len(chosen):
        return []
    rig = rig_model.of(chosen)
    lines = weak_directions.cautions(rig, metrics)
    if metrics["position_rmse_m"] is not None:
        lines += hardware_errors.cautions(rig, weights[chosen], metrics)
        lines += front_ends.cautions(rig, metrics)
    return lines


def described(rig_model: RigModel, metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    if "worst_position_m" in metrics:
        lines.append(f"At the worst place: {length(metrics['worst_position_m'])}")
    if metrics.get("aligned_rmse_m") is not None:
        line = f"Aligned with the true path: {length(metrics['aligned_rmse_m'])}"
        if metrics["drift_percent"] is not None:
            line += f". Drift: {number(metrics['drift_percent'], 3)}% over {length(rig_model.segment_m)}"
        lines.append(line)
    if all(candidate.is_station for candidate in rig_model.candidates):
        return lines  # Their poses are known, so they have no calibration error.
    return [*lines, *hardware_errors.described(metrics), *front_ends.described(metrics)]
