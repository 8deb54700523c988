"""Where each chosen station goes and what it sees, as a table to install from and as a CSV file."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import csv_text
from oasis_opt.toolkit.report import Table
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, to_rpy
from oasis_problems.slam.report.placement import numbered, tenths
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Range
from oasis_problems.slam.scene.rig_model import RigModel


def _pose_of(station: Candidate) -> tuple[Floats, Floats]:
    """Its place, and its yaw, pitch and roll in degrees."""
    assert station.world_from_sensor is not None
    angles = np.degrees(to_rpy((station.world_from_sensor @ BODY_FROM_OPTICAL.T)[:3, :3]))[::-1]
    return station.world_from_sensor[:3, 3], angles


def stations_csv(stations: Sequence[Candidate]) -> str:
    header = ["name", "station", "sensor", "x", "y", "z", "yaw_deg", "pitch_deg", "roll_deg"]
    header += ["target_x", "target_y", "target_z"]
    rows = []
    for station in stations:
        numbers = np.concatenate([*_pose_of(station), station.body_from_sensor[:3, 3]]).round(6) + 0.0
        rows.append([station.name, station.station, station.sensor.name, *numbers.tolist()])
    return csv_text(header, rows)


def station_tables(rig_model: RigModel, selected: Sequence[int]) -> list[Table]:
    labels = numbered(rig_model, [k for k in selected if rig_model.candidates[k].is_station])
    stations = [rig_model.candidates[k] for k in labels]
    if not stations:
        return []
    aimed = not all(isinstance(station.sensor, Range) for station in stations)
    keyframes = sum(len(scene.world_from_body) for scene in rig_model.scenes)
    rows = []
    for (k, label), station in zip(labels.items(), stations, strict=True):
        place, angles = _pose_of(station)
        seen = sum(int((scene.station_sightings.candidate == k).sum()) for scene in rig_model.scenes)
        cells = [f"{value + 0.0:.2f}".replace("-", "−") for value in place.round(2)]
        cells += [f"{tenths(angle)}°" for angle in angles] if aimed else []
        rows.append([label, station.sensor.name, *cells, f"{seen / keyframes:.0%}"])
    header = ["station", "kind", "x (m)", "y (m)", "z (m)", *(["yaw", "pitch", "roll"] if aimed else [])]
    header.append("keyframes in view")
    targets = dict.fromkeys(
        "(" + ", ".join(tenths(1000 * value) for value in station.body_from_sensor[:3, 3]) + ")"
        for station in stations
    )
    note = (
        "The coordinates are those of the world, as on the map. Each pose is taken to be known exactly, so "
        f"survey it once the station is up. The tag or marker is at {' or '.join(targets)} mm in the body "
        f"frame."
    )
    if aimed:
        note += " With all angles 0, a sensor looks along the world's x. A positive pitch looks down."
    return [Table("", header, rows, [place >= 2 for place in range(len(header))], note, stacked=True)]
