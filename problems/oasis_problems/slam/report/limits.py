"""What limits a rig: its errors and their sources, what its cameras match, and where its lidars slide."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oasis_opt import Solution
from oasis_opt.toolkit.arrays import Ints
from oasis_opt.toolkit.report import NONE, Table, length, number
from oasis_problems.slam.analysis import weak_directions
from oasis_problems.slam.analysis.covariances import worst_place
from oasis_problems.slam.analysis.front_ends import REAL_SIGHTINGS, density_advice
from oasis_problems.slam.analysis.quoted_errors import CALIBRATION, NOISE
from oasis_problems.slam.analysis.rescoring import error_text
from oasis_problems.slam.rig.sensors import Camera
from oasis_problems.slam.scene.keyframes import travelled
from oasis_problems.slam.scene.rig_model import RigModel

_MOST_STRETCHES = 30


def limit_tables(rig_model: RigModel, solution: Solution) -> list[Table]:
    chosen, counts = np.unique(solution.selected, return_counts=True)
    rig = rig_model.of(chosen)
    metrics = solution.metrics
    tables = []
    if metrics.get("error_budget"):
        tables += [_errors(rig, counts, metrics), _budget(rig, metrics)]
    if "sightings_per_image" in metrics:
        tables.append(_sightings(rig, metrics["sightings_per_image"]))
    if weak_directions.has_lidar(rig):
        tables.append(_stretches(rig))
    return tables


def _errors(rig: RigModel, counts: Ints, metrics: Mapping[str, Any]) -> Table:
    drift = metrics["drift_percent"]
    rows = [
        ["RMS position error", error_text(metrics["position_rmse_m"])],
        ["aligned with the true path, as by evo_ape -a", error_text(metrics["aligned_rmse_m"])],
        [f"drift over {length(rig.segment_m)}", NONE if drift is None else f"{number(drift, 3)}%"],
    ]
    if "tracked_rmse_m" in metrics and "sightings_per_image" in metrics:
        rows.append(["RMS, with the tracking of a real front end", error_text(metrics["tracked_rmse_m"])])
    notes = []
    if worst := worst_place(rig, counts.astype(np.float64)):
        rows.insert(1, ["at the worst place", length(worst.error_m)])
        x, y, z = worst.scene.world_from_body[worst.keyframe, :3, 3].round(1) + 0.0
        along = travelled(worst.scene.world_from_body)[worst.keyframe]
        notes.append(
            f"The worst place is at x = {x:.1f}, y = {y:.1f}, z = {z:.1f} m, which is {along:.1f} m along "
            f"{worst.scene.name} (keyframe {worst.keyframe})."
        )
    if all(travelled(scene.world_from_body)[-1] < rig.segment_m for scene in rig.scenes):
        notes.append("The path is too short for a drift: lower segment_m.")
    note = " ".join(notes)
    return Table("", ["error", "predicted"], rows, [False, True], note)


def _budget(rig: RigModel, metrics: Mapping[str, Any]) -> Table:
    rows = [[source, f"{share:.1%}"] for source, share in metrics["error_budget"].items()]
    header = ["source", "share of the squared error"]
    return Table("Error budget", header, rows, [False, True], what_would_help(rig, metrics))


def what_would_help(rig: RigModel, metrics: Mapping[str, Any]) -> str:
    """A sentence on the kind of source with the largest share."""
    by_kind: dict[str, float] = {}
    for source, share in metrics["error_budget"].items():
        kind = source.rpartition(" ")[2]
        by_kind[kind] = by_kind.get(kind, 0.0) + share
    kind = max(by_kind, key=by_kind.__getitem__)
    worst = next(source for source in metrics["error_budget"] if source.endswith(kind)).removesuffix(
        f" {kind}"
    )
    more = (
        "stations" if any(each.name == worst and each.is_station for each in rig.candidates) else "landmarks"
    )
    remedy = {
        NOISE: f"More {more} in view or less noise would help most, above all for {worst}",
        CALIBRATION: f"A better calibration would help most, above all of {worst}",
        "odometry": "Better odometry would help most",
        "imu": "A better IMU would help most",
        "anchor": "A better-known anchor would help most",
    }[kind]
    text = f"{remedy}: that kind of source is {by_kind[kind]:.0%} of the squared error."
    refined = metrics["recalibrated_rmse_m"]
    if kind == CALIBRATION and refined is not None and refined < metrics["position_rmse_m"]:
        text += f" An estimator that refines the calibration would leave {length(refined)}."
    return text


def _sightings(rig: RigModel, per_image: Mapping[str, float]) -> Table:
    rows = [[name, number(count, 3)] for name, count in per_image.items()]
    note = (
        "A sighting is matched if the rig sees the same feature from another keyframe. Real front ends keep "
        f"{REAL_SIGHTINGS} or more in an image."
    )
    if max(per_image.values()) < REAL_SIGHTINGS:
        note += f" {density_advice(rig)}"
    return Table(
        "What the cameras match", ["camera", "matched sightings an image"], rows, [False, True], note
    )


def _stretches(rig: RigModel) -> Table:
    rows = []
    for scene in rig.scenes:
        distance = travelled(scene.world_from_body)
        for stretch in weak_directions.Scans.of(scene).stretches():
            first, last = stretch.poses[[0, -1]].tolist()
            along = f"{distance[first]:.1f} to {distance[last]:.1f} m"
            rows.append([scene.name, weak_directions.poses_text(stretch.poses), along, _loose(stretch)])
    note = "The surfaces hold every direction at every keyframe."
    if rows:
        note = (
            f"Here a direction has under {weak_directions.HELD:.1%} of a scan's information, so the error "
            f"along it is that of the odometry, the IMU or the other sensors."
        )
        if not any(isinstance(candidate.sensor, Camera) for candidate in rig.candidates):
            note += " A camera would help, or something to see that faces that way."
    if len(rows) > _MOST_STRETCHES:
        note += f" The first {_MOST_STRETCHES} are shown."
    header = ["scenario", "keyframes", "along the route", "not held"]
    return Table("Where the lidar slides", header, rows[:_MOST_STRETCHES], [False] * 4, note, stacked=True)


def _loose(stretch: weak_directions.Stretch) -> str:
    if stretch.direction is None:
        return "any: no surface is seen"
    if stretch.only_held is not None:
        return f"any but {weak_directions.direction_text(stretch.only_held)}"
    return weak_directions.direction_text(stretch.direction)
