"""A rig's position error on real hardware, whatever its model assumes, and the warnings that follow."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.report import length
from oasis_problems.slam.analysis.rescoring import rig_error
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import WITHIN_SENSOR
from oasis_problems.slam.scene.sightings import varies_in_track

_FRAGILE = 3.0  # an assumption whose failure multiplies the predicted error by more than this gets a warning
_NOTICEABLE = 1.2  # matches between sensors that gain less than this are not worth a line


def hardware_metrics(rig: RigModel, counts: Floats, predicted: float) -> dict[str, float | None]:
    """`predicted` is the error under the model as it is stated.

    A sensor with no stated calibration error has the default one.
    """
    stated = [scene.calibrations(rig.candidates) for scene in rig.scenes]
    found = {}
    for key, refined in (("miscalibrated_rmse_m", False), ("recalibrated_rmse_m", True)):
        assumed = _assumed(rig, refined=refined)
        found[key] = predicted if assumed == stated else rig_error(rig, counts, assumed)
    mapped = [scene for scene in rig.scenes if not scene.known_map]
    if any(varies_in_track(scene.tracks()[0], scene.sightings.candidate).any() for scene in mapped):
        apart = replace(rig, scenes=[replace(scene, matching=WITHIN_SENSOR) for scene in rig.scenes])
        found["within_sensor_rmse_m"] = rig_error(apart, counts)
    return found


def _assumed(rig: RigModel, **changes: Any) -> list[list[Calibration]]:
    """By scene and sensor, the stated calibration or else the default one, with these fields changed."""
    return [
        [replace(each or Calibration(), **changes) for each in scene.calibrations(rig.candidates)]
        for scene in rig.scenes
    ]


def _terms(rig: RigModel) -> list[str]:
    """The keys of a calibration that matter to these sensors."""
    own = [candidate.sensor.own_error for candidate in rig.candidates if candidate.sensor.own_error]
    return list(dict.fromkeys(["noise_deg", "noise_m", *own]))


def largest_term(rig: RigModel, counts: Floats) -> tuple[str, float]:
    """The key of the trusted calibration that does the most harm, and the error with that one alone."""
    errors = {}
    for term in _terms(rig):
        others = {other: 0.0 for other in _terms(rig) if other != term}
        errors[term] = rig_error(rig, counts, _assumed(rig, refined=False, **others)) or 0.0
    return max(errors.items(), key=lambda pair: pair[1])


def _calibration_caution(rig: RigModel, counts: Floats, predicted: float, trusted: float) -> str:
    term, alone = largest_term(rig, counts)
    outcome = (
        f"this rig's error is {length(trusted)}, {trusted / predicted:.1f} times the prediction. "
        f"The largest part is from {term}, which alone gives {length(alone)}."
    )
    if all(each for scene in rig.scenes for each in scene.calibrations(rig.candidates)):
        return (
            f"If the estimator trusts the calibration, {outcome} Unless yours refines it, set "
            "calibration.refined = false and choose again."
        )
    usual = Calibration()
    sizes = {
        "noise_deg": f"{usual.noise_deg:g}°",
        "noise_m": f"{1000 * usual.noise_m:g} mm",
        "disparity_px": f"{usual.disparity_px:g} px in disparity",
        "range_share": f"{100 * usual.range_share:g}% in range",
    }
    *first, last = (sizes[key] for key in _terms(rig))
    return (
        f"The prediction takes the calibration to be exact. If it is off by {', '.join(first)} and {last}, "
        f"{outcome} Set calibration.{term} and the other keys of calibration, and choose again by the "
        "criterion position."
    )


def cautions(rig: RigModel, counts: Floats, metrics: Mapping[str, Any]) -> list[str]:
    predicted = metrics["position_rmse_m"]
    trusted = metrics.get("miscalibrated_rmse_m")
    lines = []
    if trusted is not None and trusted > _FRAGILE * predicted:
        lines.append(_calibration_caution(rig, counts, predicted, trusted))
    apart = metrics.get("within_sensor_rmse_m", predicted)
    if apart is None or apart > _FRAGILE * predicted:
        without = "it cannot find its position" if apart is None else f"its error is {length(apart)}"
        lines.append(
            "This rig's accuracy rests on landmarks that are matched between its sensors, so they need a "
            f'common trigger. Without such matches {without}; matching = "within-sensor" chooses for that.'
        )
    return lines


def described(metrics: Mapping[str, Any]) -> list[str]:
    trusted = metrics.get("miscalibrated_rmse_m")
    refined = metrics.get("recalibrated_rmse_m")
    if trusted is None or refined is None:
        return []
    lines = [
        f"With calibration error: {length(trusted)} if it is trusted, {length(refined)} if it is refined"
    ]
    if (apart := metrics.get("within_sensor_rmse_m")) and apart > _NOTICEABLE * metrics["position_rmse_m"]:
        lines.append(f"Without matches between the sensors, which need a common trigger: {length(apart)}")
    return lines
