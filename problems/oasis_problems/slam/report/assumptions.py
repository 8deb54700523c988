"""What a rig's predicted error rests on: the noise, the calibration, the landmarks and the keyframes."""

from collections.abc import Iterable, Sequence

import numpy as np

from oasis_opt.errors import counted, listing
from oasis_opt.language.chapters import Table
from oasis_opt.language.model import Model
from oasis_opt.reports.wording import length
from oasis_opt.standard.solution import Solution
from oasis_problems.slam.calibration import Calibration
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.fresh_draws import error_text
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.landmark_source import LandmarkSource
from oasis_problems.slam.scene import WITHIN_SENSOR, Candidate, Scene
from oasis_problems.slam.sensors import Camera, Depth, RangeBearing, Sensor, Stereo

_MOST_SCENES = 50


def assumption_tables(domain: SlamDomain, model: Model, solution: Solution) -> list[Table]:
    rig = list({domain.candidates[k].sensor: domain.candidates[k] for k in solution.selected}.values())
    scenes = domain.scenes
    rows = [[f"Sensor “{candidate.sensor.name}”", _sensor(candidate.sensor)] for candidate in rig]
    rows += [
        ["Calibration", _calibrations(rig, scenes)],
        ["Landmarks", _distinct(_landmarks(each, domain, solution) for each in domain.landmark_sources())],
        ["Matching", _distinct(_matching(scene, solution) for scene in scenes)],
        ["Odometry and IMU", _distinct(map(_motion, scenes))],
        ["In the way", _distinct(_occlusion(scene, domain) for scene in scenes)],
        ["Anchor", _distinct(map(_anchor, scenes))],
    ]
    note = (
        "The error is the root mean square over the keyframes, for an ideal estimator that detects and "
        "matches every landmark in view. Use it to compare rigs: a real system does worse."
    )
    return [Table("", ["", ""], rows, [False, False], note, stacked=True), _keyframes(domain, solution)]


def _distinct(texts: Iterable[str]) -> str:
    """Scenarios mostly agree, so each sentence is said once."""
    return " ".join(dict.fromkeys(texts))


def _sensor(sensor: Sensor) -> str:
    parts = [sensor.model.capitalize()]
    if isinstance(sensor, Camera):
        parts += [
            f"{sensor.size[0]} × {sensor.size[1]} px",
            f"focal length {sensor.focal[0]:.4g} px",
            f"{_field_of_view(sensor):.0f}° across",
        ]
        parts += [f"baseline {length(sensor.baseline_m)}"] if isinstance(sensor, Stereo) else []
        parts += [f"noise {sensor.noise_px:g} px"]
    if isinstance(sensor, Depth):
        parts += [f"depth noise {sensor.noise_m:g} m + {sensor.noise_growth:g} z²"]
    if isinstance(sensor, RangeBearing):
        parts += [f"{sensor.fov_deg:g}° × {sensor.vertical_fov_deg:g}°"]
        parts += [f"noise {sensor.noise_deg:g}° and {length(sensor.noise_m)}"]
    near, far = sensor.range_m
    return ", ".join([*parts, f"range {near:g} to {far:g} m" if far < np.inf else "any range"]) + "."


def _field_of_view(camera: Camera) -> float:
    """In degrees, along the image's middle row and for distant points, with distortion."""
    angles, (near, far) = np.radians(np.arange(-179.95, 180, 0.1)), camera.range_m
    rays = np.stack([np.sin(angles), np.zeros(len(angles)), np.cos(angles)], axis=1)
    return float(0.1 * camera.sees((near + min(0.99 * (far - near), 1e4)) * rays).sum())


def _calibrations(rig: Sequence[Candidate], scenes: Sequence[Scene]) -> str:
    kinds: dict[str, dict[str, None]] = {}
    for scene in scenes:
        for candidate, stated in zip(rig, scene.calibrations(rig), strict=True):
            kinds.setdefault(_calibration(stated, candidate.sensor), {})[candidate.sensor.name] = None
    return " ".join(f"{listing(list(names))}: " * (len(kinds) > 1) + text for text, names in kinds.items())


def _calibration(stated: Calibration | None, sensor: Sensor) -> str:
    used = stated or Calibration()
    own = {
        "disparity_px": f", with {used.disparity_px:g} px in disparity",
        "range_share": f", with {100 * used.range_share:g}% in range",
    }
    size = f"{used.noise_deg:g}° and {1000 * used.noise_m:g} mm on each axis{own.get(sensor.own_error, '')}"
    if stated is None:
        return f"Taken to be exact. Where the report speaks of its error, that is {size}."
    return f"Off by {size}; the estimator {'refines' if used.refined else 'trusts'} it."


def _landmarks(source: LandmarkSource | None, domain: SlamDomain, solution: Solution) -> str:
    if source is None:
        return "As given."
    text = f"{source.kind.capitalize()} {source.details}"
    if source.draw is None:
        return f"{text}: every point in range."
    fresh = f" The fresh draws have the seeds {source.seed + 1} to {source.seed + domain.fresh_draws}."
    return f"{text}, with seed {source.seed}." + fresh * ("fresh_draws" in solution.metrics)


def _matching(scene: Scene, solution: Solution) -> str:
    if scene.matching == WITHIN_SENSOR:
        return "Each sensor tracks its own landmarks."
    text = "Landmarks are matched between sensors, which needs a common trigger."
    if "within_sensor_rmse_m" in solution.metrics:
        text += f" Without that the error is {error_text(solution.metrics['within_sensor_rmse_m'])}."
    return text


def _motion(scene: Scene) -> str:
    wheels, imu = "No odometry.", "No IMU."
    if odometry := scene.odometry:
        step = "a step of 1 m" if odometry.per_metre else "each step between keyframes"
        wheels = f"Odometry with a noise of {length(odometry.noise_m)} and {odometry.noise_deg:g}° in {step}."
    if unit := scene.imu:
        imu = (
            f"An IMU at the origin, with noise densities of {unit.gyro_noise:g} rad/s/√Hz and "
            f"{unit.accel_noise:g} m/s²/√Hz, and random walks of {unit.gyro_walk:g} rad/s²/√Hz and "
            f"{unit.accel_walk:g} m/s³/√Hz."
        )
    return f"{wheels} {imu}"


def _occlusion(scene: Scene, domain: SlamDomain) -> str:
    things = [f"the body ({counted(len(domain.body), 'shape')})"] * bool(domain.body)
    things += [counted(len(scene.obstacles), "obstacle")] * bool(scene.obstacles)
    things += [] if scene.floor_m is None else [f"a floor {scene.floor_m:g} m under the origin"]
    return (
        f"Landmarks are hidden by {' and '.join(things)}."
        if things
        else "No body, obstacle or floor is given."
    )


def _anchor(scene: Scene) -> str:
    how = "is known exactly" if scene.anchor.fixed else f"has a prior of weight {scene.anchor.weight:g}"
    return f"The {scene.anchor.pose} keyframe {how}, and errors count from there."


def _keyframes(domain: SlamDomain, solution: Solution) -> Table:
    errors = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")]
    chosen, rows = np.unique(solution.selected), []
    for place, scene in enumerate(domain.scenes[:_MOST_SCENES]):
        steps, seen = step_lengths(scene.world_from_body), scene.of(chosen).sightings
        rows.append(
            [
                scene.name,
                f"{len(scene.world_from_body):,}",
                length(steps.sum()),
                length(steps.mean()),
                f"{len(scene.landmarks):,}",
                f"{len(np.unique(seen.landmark)):,}",
                error_text(errors[place] if place < len(errors) else None),
            ]
        )
    header = ["scenario", "keyframes", "path", "mean step", "landmarks", "seen by the rig", "position error"]
    note = f"The first {_MOST_SCENES} are shown." * (len(domain.scenes) > _MOST_SCENES)
    return Table("Keyframes", header, rows, [False] + [True] * 6, note, stacked=True)
