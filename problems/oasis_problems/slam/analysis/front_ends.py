"""A rig under a real front end: its error, and how many sightings its cameras match in an image."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.report import length, number
from oasis_problems.slam.analysis.rescoring import error_text, rig_error
from oasis_problems.slam.rig.sensors import Camera
from oasis_problems.slam.rig.tracking import Tracking
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.visibility.front_end import tracked

REAL_SIGHTINGS = 150  # real front ends match this many in an image, or more
_FEW_SIGHTINGS = REAL_SIGHTINGS / 3
_FRAGILE = 2.0  # a real front end that multiplies the predicted error by more than this gets a warning


def sightings_per_image(rig: RigModel) -> dict[str, float]:
    """By camera, the mean count of sightings that match one of the rig's at another keyframe."""
    matched = np.zeros(len(rig.candidates))
    for scene in rig.scenes:
        matched += np.bincount(scene.sightings.candidate[scene.matched()], minlength=len(matched))
    images = sum(len(scene.world_from_body) for scene in rig.scenes)
    return {
        candidate.name: count / images
        for candidate, count in zip(rig.candidates, matched.tolist(), strict=True)
        if isinstance(candidate.sensor, Camera) and not candidate.is_station
    }


def front_end_metrics(rig: RigModel, counts: Floats) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if not any(scene.tracking for scene in rig.scenes):
        scenes = [tracked(scene, rig.candidates, Tracking()) for scene in rig.scenes]
        found["tracked_rmse_m"] = rig_error(replace(rig, scenes=scenes), counts)
    if per_image := sightings_per_image(rig):
        found["sightings_per_image"] = per_image
    return found


def cautions(rig: RigModel, metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    predicted = metrics["position_rmse_m"]
    real = metrics.get("tracked_rmse_m", predicted)
    if real is None or real > _FRAGILE * predicted:
        outcome = "this rig cannot find its position"
        if real is not None:
            outcome = f"this rig's error is {length(real)}, {real / predicted:.1f} times the prediction"
        lines.append(
            "The prediction takes every landmark in view to be found, and matched from any side. With the "
            f"tracking of a real front end, {outcome}. Set tracking = {{}} to choose for that."
        )
    per_image = list(metrics.get("sightings_per_image", {}).values())
    if per_image and np.mean(per_image) < _FEW_SIGHTINGS:
        lines.append(
            f"A camera matches {number(float(np.mean(per_image)), 2)} sightings an image here, where real "
            f"front ends keep {REAL_SIGHTINGS} or more, and the best rig depends on that. "
            f"{density_advice(rig)}"
        )
    return lines


def density_advice(rig: RigModel) -> str:
    """How to get more sightings."""
    keys = dict.fromkeys(source.density_key for source in rig.sources if source and source.density_key)
    if keys:
        return f"Raise {listing(list(keys))}."
    if any(rig.sources):
        return "Give a denser map as landmarks, or draw them on surfaces with landmarks.per_square_metre."
    return "Give more landmarks."


def described(metrics: Mapping[str, Any]) -> list[str]:
    if "sightings_per_image" not in metrics or "tracked_rmse_m" not in metrics:
        return []
    return [f"With the tracking of a real front end: {error_text(metrics['tracked_rmse_m'])}"]
