"""What a rig's predicted error rests on: the noise, the calibration, the landmarks and the keyframes."""

from collections.abc import Iterable, Sequence

import numpy as np

from oasis_opt import Model, Solution
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.report import Table, length
from oasis_problems.slam.analysis.rescoring import error_text
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Camera, Depth, Lidar, Range, RangeBearing, Sensor, Stereo
from oasis_problems.slam.scene.landmark_source import LandmarkSource
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import WITHIN_SENSOR, Scene

_MOST_SCENES = 50


def assumption_tables(rig_model: RigModel, model: Model, solution: Solution) -> list[Table]:
    rig = list({rig_model.candidates[k].sensor: rig_model.candidates[k] for k in solution.selected}.values())
    scenes = rig_model.scenes
    rows = [[f"Sensor “{candidate.sensor.name}”", _sensor(candidate.sensor)] for candidate in rig]
    rows += [
        ["Calibration", _calibrations(rig, scenes)],
        ["Landmarks", _distinct(_landmarks(each, rig_model, solution) for each in rig_model.sources)],
        ["Front end", _distinct(map(_front_end, scenes))],
        ["Matching", _distinct(_matching(scene, solution) for scene in scenes)],
        ["Odometry and IMU", _distinct(map(_motion, scenes))],
        ["In the way", _distinct(_occlusion(scene, rig_model) for scene in scenes)],
        ["Anchor", _distinct(map(_anchor, scenes))],
    ]
    if not rig_model.on_board(solution.selected):
        rows = [row for row in rows if row[0] not in ("Landmarks", "Front end", "Matching", "In the way")]
        rows.append(["In the way", "Walls and obstacles hide the robot from a station."])
    note = (
        "The error is the root mean square over the keyframes, for an ideal estimator that makes no "
        "wrong match. Use it to compare rigs: a real system does worse."
    )
    return [Table("", ["", ""], rows, [False, False], note, stacked=True), _keyframes(rig_model, solution)]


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
    if isinstance(sensor, Range):
        parts += [f"noise {length(sensor.noise_m)}"]
    if isinstance(sensor, Lidar):
        low, high = sensor.elevations_deg
        parts += [
            f"{sensor.fov_deg:g}° around",
            "one plane" if sensor.is_planar else f"from {low:g}° to {high:g}°",
        ]
        parts += [f"noise {length(sensor.noise_m)}"]
    near, far = sensor.range_m
    return ", ".join([*parts, f"range {near:g} to {far:g} m" if far < np.inf else "any range"]) + "."


def _field_of_view(camera: Camera) -> float:
    """In degrees, along the image's middle row and for distant points, with distortion."""
    angles = np.radians(np.arange(-179.95, 180, 0.1))
    near, far = camera.range_m
    rays = np.stack([np.sin(angles), np.zeros(len(angles)), np.cos(angles)], axis=1)
    return float(0.1 * camera.sees((near + min(0.99 * (far - near), 1e4)) * rays).sum())


def _calibrations(rig: Sequence[Candidate], scenes: Sequence[Scene]) -> str:
    kinds: dict[str, dict[str, None]] = {}
    for scene in scenes:
        for candidate, stated in zip(rig, scene.calibrations(rig), strict=True):
            text = (
                "A station's pose is known exactly."
                if candidate.is_station
                else _calibration(stated, candidate.sensor)
            )
            kinds.setdefault(text, {})[candidate.sensor.name] = None
    if len(kinds) == 1:
        return next(iter(kinds))
    return " ".join(f"{listing(list(names))}: {text}" for text, names in kinds.items())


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


def _landmarks(source: LandmarkSource | None, rig_model: RigModel, solution: Solution) -> str:
    if source is None:
        return "As given."
    text = f"{source.kind.capitalize()} {source.details}"
    if source.draw is None:
        return f"{text}: every point in range."
    fresh = f" The fresh draws have the seeds {source.seed + 1} to {source.seed + rig_model.fresh_draws}."
    return f"{text}, with seed {source.seed}." + fresh * ("fresh_draws" in solution.metrics)


def _front_end(scene: Scene) -> str:
    if (tracking := scene.tracking) is None:
        return "Perfect: every landmark in view is found, and is matched from any side and any distance."
    return (
        f"A camera finds {tracking.detection:.0%} of the landmarks in view. The chance of a match falls by e "
        f"for each {tracking.view_deg:g}° of view and each factor of {tracking.scale_ratio:g} in size "
        f"(seed {tracking.seed})."
    )


def _matching(scene: Scene, solution: Solution) -> str:
    if scene.matching == WITHIN_SENSOR:
        return "Each sensor tracks its own landmarks."
    text = "Landmarks are matched between sensors, which needs a common trigger."
    if "within_sensor_rmse_m" in solution.metrics:
        text += f" Without that the error is {error_text(solution.metrics['within_sensor_rmse_m'])}."
    return text


def _motion(scene: Scene) -> str:
    wheels = "No odometry."
    imu = "No IMU."
    if odometry := scene.odometry:
        step = "a step of 1 m" if odometry.per_metre else "each step between keyframes"
        wheels = f"Odometry with a noise of {length(odometry.noise_m)} and {odometry.noise_deg:g}° in {step}."
    if unit := scene.imu:
        imu = (
            f"An IMU at the origin, with noise densities of {unit.gyro_noise:g} rad/s/√Hz and "
            f"{unit.accel_noise:g} m/s²/√Hz, and random walks of {unit.gyro_walk:g} rad/s²/√Hz and "
            f"{unit.accel_walk:g} m/s³/√Hz."
        )
    return f"{wheels} {imu}" + (" Height, roll and pitch are known." if scene.planar else "")


def _occlusion(scene: Scene, rig_model: RigModel) -> str:
    things = []
    if rig_model.body:
        things.append(f"the body ({counted(len(rig_model.body), 'shape')})")
    if scene.obstacles:
        things.append(counted(len(scene.obstacles), "obstacle"))
    if scene.floor_m is not None:
        things.append(f"a floor {scene.floor_m:g} m under the origin")
    return (
        f"Landmarks are hidden by {' and '.join(things)}."
        if things
        else "No body, obstacle or floor is given."
    )


def _anchor(scene: Scene) -> str:
    known = " The map is known exactly." if scene.known_map else ""
    if scene.anchor.pose == "none":
        return f"No keyframe is anchored, so errors count in the frame of the world.{known}"
    how = "is known exactly" if scene.anchor.fixed else f"has a prior of weight {scene.anchor.weight:g}"
    return f"The {scene.anchor.pose} keyframe {how}, and errors count from there.{known}"


def _keyframes(rig_model: RigModel, solution: Solution) -> Table:
    errors = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")]
    chosen = np.unique(solution.selected)
    rows = []
    for place, scene in enumerate(rig_model.scenes[:_MOST_SCENES]):
        steps = step_lengths(scene.world_from_body)
        seen = scene.of(chosen).sightings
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
    note = f"The first {_MOST_SCENES} are shown." if len(rig_model.scenes) > _MOST_SCENES else ""
    return Table("Keyframes", header, rows, [False] + [True] * 6, note, stacked=True)
