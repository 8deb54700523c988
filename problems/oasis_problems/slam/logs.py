"""Models from the measurement logs of the OASIS paper's simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError, Model
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.analysis.baselines import SQUARE
from oasis_problems.slam.formats.log.log_records import Records, read_records
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, FARTHEST_M, from_quaternion, into, transform
from oasis_problems.slam.rig.calibration import Calibration, CalibrationLike
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Pinhole
from oasis_problems.slam.rig.sensors.base import NEAREST_M
from oasis_problems.slam.scene.anchor import Anchor
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import Sightings
from oasis_problems.slam.settings import several
from oasis_problems.slam.simulation import assemble

_KINDS = {
    "e": ("candidate", limits.CANDIDATES),
    "x": ("pose", limits.POSES),
    "l": ("landmark", limits.LANDMARKS),
}


def read_log(
    paths: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    focal_px: float = 100.0,
    centre_px: Sequence[float] = (50.0, 50.0),
    noise_px: float = 1.0,
    anchor: Anchor | Mapping[str, Any] | None = None,
    calibration: CalibrationLike = None,
    matching: str = "all",
) -> Model:
    """The model of one log, or of several as scenarios. A candidate's name is its number.

    Args:
        paths: One log, or several with the same candidates.
        focal_px, centre_px, noise_px: The camera, which a log does not hold, as for `Pinhole`.
        anchor, calibration, matching: As for `simulate`.
    """
    files = [Path(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not files:
        raise InputError("no log is given")
    limits.SCENARIOS.check(len(files))
    size = [max(1, round(2 * middle)) for middle in several("centre_px", centre_px, [2])]
    camera = Pinhole(size=size, focal_px=focal_px, centre_px=centre_px, noise_px=noise_px)
    anchor = Anchor.of(anchor)
    mounts, scene = _read(files[0], anchor)
    scenes = [scene]
    for path in files[1:]:
        others, scene = _read(path, anchor)
        if others.shape != mounts.shape or np.abs(others - mounts).max() > 1e-6:
            raise InputError(f"{path}: its candidates (e records) differ from those of {files[0]}")
        scenes.append(scene)
        limits.MEASUREMENTS.check(sum(len(each.sightings) for each in scenes), str(path))
    scenes = [replace(each, calibration=Calibration.of(calibration), matching=matching) for each in scenes]
    candidates = [Candidate(str(k), _mount_name(pose), camera, pose) for k, pose in enumerate(mounts)]
    notes = [
        f"{scene.name}: nothing is measured after pose {last} of {len(scene.world_from_body)}. Is it cut off?"
        for scene in scenes
        if (last := scene.sightings.pose.max()) < len(scene.world_from_body) - 1
    ]
    return assemble(RigModel(candidates, scenes), notes)


def _mount_name(body_from_sensor: Floats) -> str:
    """Candidates at one place share a mount, which has the room's name where it is one of the room's."""
    x, y, z = (round(float(value), 4) + 0.0 for value in body_from_sensor[:3, 3])
    return next((name for name, xy in SQUARE.items() if (*xy, 0) == (x, y, z)), f"{x:g} {y:g} {z:g}")


def _read(path: Path, anchor: Anchor) -> tuple[Floats, Scene]:
    """The candidates' poses and the scene, with the log's optical body axes turned into ROS's."""
    records = read_records(path)
    mounts = BODY_FROM_OPTICAL @ _poses(path, _numbered(path, "e", records["e"]))
    poses = _poses(path, _numbered(path, "x", records["x"])) @ BODY_FROM_OPTICAL.T
    landmarks = _numbered(path, "l", records["l"]).numbers
    measured = records["m"]
    if not len(measured.lines):
        raise InputError(f"{path}: there is no measurement (m record). Is the file cut off?")
    limits.MEASUREMENTS.check(len(measured.lines), str(path))
    for column, kind, count in ((0, "x", len(poses)), (1, "e", len(mounts)), (2, "l", len(landmarks))):
        index = measured.numbers[:, column]
        fault = f"no such {_KINDS[kind][0]}: the {kind} records are numbered 0 to {count - 1}"
        _refuse(path, measured, (index < 0) | (index >= count) | (index % 1 != 0), fault)
    pose, candidate, landmark = measured.numbers[:, :3].T.astype(np.int32)
    depth = into(mounts[candidate], into(poses[pose], landmarks[landmark]))[:, 2]
    _refuse(path, measured, depth < NEAREST_M, "the landmark is behind the camera, or at its centre")
    key = (candidate.astype(np.int64) * len(poses) + pose) * len(landmarks) + landmark
    order = np.argsort(key, kind="stable")
    again = np.zeros(len(key), dtype=bool)
    again[order[1:]] = np.diff(key[order]) == 0
    _refuse(path, measured, again, "this candidate has already seen this landmark at this pose")
    return mounts, Scene(
        path.name, poses, landmarks, Sightings.of_points(candidate, pose, landmark)[order], anchor
    )


def _numbered(path: Path, kind: str, records: Records) -> Records:
    """The records in the order of their indices, which must count from 0, and without them."""
    noun, limit = _KINDS[kind]
    if not len(records.lines):
        raise InputError(f"{path}: there is no {noun} ({kind} record). Is the file cut off?")
    limit.check(len(records.lines), str(path))
    too_large = np.abs(records.numbers).max(axis=1) > FARTHEST_M
    _refuse(path, records, too_large, f"a number is beyond {FARTHEST_M:g}")
    order = np.argsort(records.numbers[:, 0], kind="stable")
    index = records.numbers[order, 0]
    lines = records.lines[order]
    wrong = np.flatnonzero(index != np.arange(len(index)))
    if len(wrong):
        at = wrong[0]
        fault = "is given twice" if at and index[at] == index[at - 1] else f"is given, but {noun} {at} is not"
        raise InputError(f"{path}, line {lines[at]}: {noun} {index[at]:g} {fault}")
    return Records(records.numbers[order, 1:], lines)


def _poses(path: Path, records: Records) -> Floats:
    quaternions = records.numbers[:, 3:]
    _refuse(path, records, np.linalg.norm(quaternions, axis=1) < 1e-6, "the quaternion is zero")
    return transform(from_quaternion(quaternions), records.numbers[:, :3])


def _refuse(path: Path, records: Records, faulty: Bools, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{path}, line {records.lines[faulty].min()}: {fault}")
