"""The model and the request that a design file describes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from oasis_opt import limits
from oasis_opt.errors import InputError, listing, unknown
from oasis_opt.language.model import Model
from oasis_opt.language.request import Request
from oasis_problems.slam.design import schema, units
from oasis_problems.slam.design.document import read_document
from oasis_problems.slam.design.keyframes import keyframes
from oasis_problems.slam.design.surroundings import scatter, thin, within
from oasis_problems.slam.files.kalibr import read_intrinsics, read_kalibr
from oasis_problems.slam.files.landmarks import read_landmarks
from oasis_problems.slam.files.trajectories import read_trajectory
from oasis_problems.slam.information import Pool
from oasis_problems.slam.mounts import Mount, candidates_of
from oasis_problems.slam.scene import Box, Candidate, Odometry
from oasis_problems.slam.sensors import Sensor, make_sensor
from oasis_problems.slam.simulation import World, simulate
from oasis_problems.slam.visibility import reach

_DEFAULT_RANGE_M = schema.SensorSection.model_fields["range_m"].default


def read_design(path: Path, settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    """`seed` replaces the seeds of the file's landmarks."""
    files = _Files(path.parent)
    design = read_document(path, settings, files.notes)
    with _at(str(path)):
        candidates, rigs = _candidates(design, files)
        files.notes.extend(units.doubts(design))
        _check_budget(design, candidates, files.notes)
        body, worlds = _boxes("body", design.body), []
        with _at("odometry"):
            odometry = Odometry(**design.odometry.stated()) if design.odometry else None
        for place, section in enumerate(design.scenario):
            shared = _boxes("obstacle", design.obstacle)
            with _at(f"scenario.{section.name or place}"):
                worlds += _worlds(section, candidates, shared, seed, files)
                limits.SCENARIOS.check(len(worlds))
        notes = list(dict.fromkeys(files.notes))
        model = simulate(
            candidates, worlds, body=body, odometry=odometry, anchor=design.anchor, rigs=rigs, notes=notes
        )
    return model, Request(
        k=design.choose,
        criterion=design.criterion,
        combine=design.combine,
        at_most=design.at_most,
        budget=design.budget,
        max_per={**dict.fromkeys(design.one_per, 1), **design.max_per},
        require=tuple(design.require),
        forbid=tuple(design.forbid),
        rows=tuple(design.constraints),
    )


@dataclass(frozen=True)
class _Files:
    """Where the design's files are, and what reading them has to tell the user."""

    folder: Path
    notes: list[str] = field(default_factory=list)

    def find(self, name: str) -> Path:
        if not name.isprintable():
            raise InputError(f"the path {name!r} holds a control character. Write / or use single quotes")
        name = name.replace("\\", "/")
        return Path.home() / name[2:] if name.startswith("~/") else self.folder / name


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _boxes(key: str, sections: Sequence[schema.BoxSection]) -> list[Box]:
    boxes = []
    for place, section in enumerate(sections):
        with _at(f"{key}.{section.name or place}"):
            boxes.append(Box(**section.stated("name")))
    return boxes


def _candidates(design: schema.Design, files: _Files) -> tuple[list[Candidate], dict[str, list[str]]]:
    """Those of the mounts, then those of the rigs; and the names in each rig."""
    sensors = {}
    for name, section in design.sensor.items():
        with _at(f"sensor.{name}"):
            sensors[name] = _sensor(name, section, files)
    mounts: list[Mount | Candidate] = []
    for mount in design.mount:
        for name in mount.sensor:
            if name not in sensors:
                raise InputError(f"mount.{mount.name}: {unknown('sensor', name, sensors)}")
        if (
            "," in mount.name + "".join(mount.sensor)
            or not (mount.name + "".join(mount.sensor)).isprintable()
        ):
            raise InputError(f"mount {mount.name!r}: names cannot hold commas or control characters")
        mounts.append(Mount(sensor=[sensors[name] for name in mount.sensor], **mount.stated("sensor")))
    rigs = {}
    for name, rig in design.rig.items():
        with _at(f"rig.{name}"):
            owned = read_kalibr(files.find(rig.kalibr), name=name, **rig.stated("kalibr"))
        mounts += [_with_range(candidate) for candidate in owned]
        rigs[name] = [candidate.name for candidate in owned]
    return candidates_of(mounts), rigs


def _with_range(candidate: Candidate) -> Candidate:
    """Keyframes and generated landmarks follow from the range, so a design's sensors all have one."""
    if candidate.sensor.range_m[1] < float("inf"):
        return candidate
    return replace(candidate, sensor=replace(candidate.sensor, range_m=_DEFAULT_RANGE_M))


def _sensor(name: str, section: schema.SensorSection, files: _Files) -> Sensor:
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
        return make_sensor(lens, {**calibrated, **settings})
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


def _worlds(
    section: schema.ScenarioSection,
    candidates: Sequence[Candidate],
    shared: Sequence[Box],
    seed: int | None,
    files: _Files,
) -> list[World]:
    """One world for each window of the run."""
    path, source = files.find(section.trajectory), section.landmarks
    for key in source.stated("file", "seed"):
        if (key == "most") != bool(source.file):
            raise InputError(f"landmarks.{key} is for {'generated landmarks' if source.file else 'a file'}")
    run = read_trajectory(path, section.axes, columns=section.columns or None, notes=files.notes)
    ranges = [candidate.sensor.range_m[1] for candidate in candidates]
    spacing = min(ranges) / 20 if section.spacing_m is None else section.spacing_m
    windows = keyframes(run, spacing, section.keyframes, section.windows)
    cloud = read_landmarks(files.find(source.file), notes=files.notes) if source.file else None
    seed, obstacles = source.seed if seed is None else seed, [*shared, *_boxes("obstacle", section.obstacle)]
    worlds, counts = [], []
    for place, window in enumerate(windows):
        name = section.name or path.name
        name += f", poses {window[0]}-{window[-1]}" if window[-1] - window[0] + 1 < len(run) else ""
        if cloud is None:
            with _at("landmarks"):
                points = scatter(
                    run[window], max(ranges), seed=[seed, place], **source.stated("seed", "file")
                )
        else:
            near = within(cloud, run[window], reach(Pool.of(candidates)))
            counts.append(len(near))
            points = thin(near, source.most, seed)
        worlds.append(World(run[window], points, obstacles, name))
    if counts and not max(counts):
        raise InputError(
            f"no landmark of {source.file} is within the sensors' range of the keyframes. "
            "The map and the trajectory must be in one frame, in metres"
        )
    if max(counts, default=0) > source.most:
        files.notes.append(
            f"{source.file}: up to {max(counts):,} points are in range of one scenario, and were thinned to "
            f"{source.most:,} with seed {seed}. landmarks.most and landmarks.seed change that."
        )
    return worlds
