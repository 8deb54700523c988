"""The model and the request that a design file describes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from oasis_opt import InputError, Model, Request
from oasis_opt.toolkit import limits, listing, unknown
from oasis_opt.toolkit.modelling import CONSTRAINT_KEYS, constraint_request
from oasis_problems.slam.design import schema, units
from oasis_problems.slam.design.bodies import robot_of, shapes_of
from oasis_problems.slam.design.document import read_document
from oasis_problems.slam.design.inputs import Inputs, at
from oasis_problems.slam.design.stations import station_of
from oasis_problems.slam.design.worlds import worlds_of
from oasis_problems.slam.formats.calibration.kalibr import read_intrinsics, read_kalibr
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.imu import Imu
from oasis_problems.slam.rig.mounts import Mount, candidates_of
from oasis_problems.slam.rig.odometry import Odometry
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.sensors import Sensor, make_sensor
from oasis_problems.slam.scene.landmark_source import fresh_count
from oasis_problems.slam.simulation import simulate

_DEFAULT_RANGE_M = schema.SensorSection.model_fields["range_m"].default


def read_design(path: Path, settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    """`seed` replaces the seeds of the file's landmarks."""
    files = Inputs(path.parent)
    design = read_document(path, settings, files.notes)
    with at(str(path)):
        robot = robot_of(design.robot, files)
        candidates, rigs = _candidates(design, robot, files)
        body = shapes_of("body", design.body, files)
        shared = shapes_of("obstacle", design.obstacle, files)
        files.notes.extend(units.doubts(design, [*(robot.shapes if robot else ()), *body]))
        _check_budget(design, candidates, files.notes)
        with at("odometry"):
            odometry = Odometry(**design.odometry.stated()) if design.odometry else None
        calibration = Calibration.of(design.calibration.stated()) if design.calibration else None
        imu = _imu(design.imu, files) if design.imu else None
        fresh_draws = fresh_count(design.fresh_draws)
        worlds = []
        for place, section in enumerate(design.scenario):
            with at(f"scenario.{section.name or place}"):
                worlds += worlds_of(section, candidates, robot, shared, seed, files, timed=bool(imu))
                limits.SCENARIOS.check(len(worlds))
        notes = list(dict.fromkeys(files.notes))
        model = simulate(
            candidates,
            worlds,
            body=body,
            robot=robot,
            odometry=odometry,
            anchor=design.anchor,
            calibration=calibration,
            imu=imu,
            matching=design.matching,
            tracking=design.tracking,
            map=design.map,
            segment_m=design.segment_m,
            rigs=rigs,
            notes=notes,
            fresh_draws=fresh_draws,
        )
    allowed = constraint_request(**design.model_dump(include=set(CONSTRAINT_KEYS)))
    return model, replace(allowed, k=design.choose, criterion=design.criterion, combine=design.combine)


def _imu(section: schema.ImuSection, files: Inputs) -> Imu | None:
    found = {"kalibr": files.find(section.kalibr)} if section.kalibr else {}
    return Imu.of({**section.stated("kalibr"), **found})


def _candidates(
    design: schema.Design, robot: Robot | None, files: Inputs
) -> tuple[list[Candidate], dict[str, list[str]]]:
    """Those of the mounts, the stations and the rigs; and the names in each rig."""
    sensors = {}
    for name, section in design.sensor.items():
        with at(f"sensor.{name}"):
            sensors[name] = _sensor(name, section, files)
    mounts: list[Mount | Candidate] = []
    for mount in design.mount:
        _check_names("mount", mount, sensors)
        if not {"xyz", "link"} & mount.stated().keys():
            raise InputError(f"mount.{mount.name}.xyz is missing")
        mounts.append(Mount(sensor=[sensors[name] for name in mount.sensor], **mount.stated("sensor")))
    for station in design.station:
        _check_names("station", station, sensors)
        with at(f"station.{station.name}"):
            mounts += station_of(
                station, [sensors[name] for name in station.sensor], design, files
            ).candidates()
    rigs = {}
    for name, rig in design.rig.items():
        with at(f"rig.{name}"):
            owned = read_kalibr(files.find(rig.kalibr), name=name, **rig.stated("kalibr"))
        mounts += [_with_range(candidate) for candidate in owned]
        rigs[name] = [candidate.name for candidate in owned]
    return candidates_of(mounts, robot), rigs


def _check_names(
    table: str, section: schema.MountSection | schema.StationSection, sensors: Mapping[str, Sensor]
) -> None:
    for name in section.sensor:
        if name not in sensors:
            raise InputError(f"{table}.{section.name}: {unknown('sensor', name, sensors)}")
    names = section.name + "".join(section.sensor)
    if "," in names or not names.isprintable():
        raise InputError(f"{table} {section.name!r}: names cannot hold commas or control characters")


def _with_range(candidate: Candidate) -> Candidate:
    """Keyframes and generated landmarks follow from the range, so a design's sensors all have one."""
    if candidate.sensor.range_m[1] < float("inf"):
        return candidate
    return replace(candidate, sensor=replace(candidate.sensor, range_m=_DEFAULT_RANGE_M))


def _sensor(name: str, section: schema.SensorSection, files: Inputs) -> Sensor:
    settings = {"name": name, "range_m": section.range_m, **section.stated("model", "kalibr")}
    if not section.kalibr:
        return make_sensor(section.model or "pinhole", settings)
    parts = re.fullmatch(r"(.*?)(?::([^:/\\]+))?", section.kalibr, re.DOTALL)
    assert parts is not None
    calibrated, baseline = read_intrinsics(files.find(parts[1]), parts[2])
    lens = calibrated.pop("model")
    for key in settings.keys() & {*calibrated, *(["fov_deg"] if lens == "pinhole" else [])}:
        raise InputError(f"kalibr gives the intrinsics, so leave out {key}")
    if section.model in ("", "pinhole", "fisheye"):
        if section.model not in ("", lens):
            files.notes.append(f"sensor.{name}: {section.kalibr} describes a {lens}, so that model is used.")
        sensor = make_sensor(lens, {**calibrated, **settings})
        files.notes.extend(f"sensor.{name}: {doubt}" for doubt in units.doubts_of_lens(sensor))
        return sensor
    if lens == "fisheye":
        raise InputError(
            f"{section.kalibr} is a fisheye, which cannot be the lens of a {section.model} sensor"
        )
    if any(calibrated.pop("distortion")):
        files.notes.append(
            f"sensor.{name}: a {section.model} camera is rectified, so its distortion is left out."
        )
    if section.model == "stereo" and baseline:
        calibrated["baseline_m"] = baseline
    return make_sensor(section.model, {**calibrated, **settings})


def _check_budget(design: schema.Design, candidates: Sequence[Candidate], notes: list[str]) -> None:
    lacking: dict[str, list[str]] = {}
    for key in design.budget:
        given = [each.attributes[key] for each in candidates if key in each.attributes]
        if text := next((value for value in given if isinstance(value, str)), None):
            raise InputError(f"budget: {key} is the text {text!r}. Write it as a number, without quotes")
        free = list(dict.fromkeys(each.sensor.name for each in candidates if key not in each.attributes))
        if free and given:
            lacking.setdefault(listing(free), []).append(key)
    for sensors, keys in lacking.items():
        notes.append(f"No {' or '.join(keys)} is given for {sensors}, so it counts as 0 in the budget.")
