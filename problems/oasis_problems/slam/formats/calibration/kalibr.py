"""Sensors and rigs from Kalibr camchains, and from the calibrations that are restated as such."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.calibration.camchain import read_entries
from oasis_problems.slam.geometry import body_from_axes, invert, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import MODELS, Camera, Sensor, make_sensor
from oasis_problems.slam.rig.sensors.wide_angle import SHAPES
from oasis_problems.slam.settings import several
from oasis_problems.slam.yaml_entries import Entry

_MODELS = {
    "pinhole": ("none", "radtan", "equi", "fov"),
    "omni": ("none", "radtan"),
    "ds": ("none",),
    "eucm": ("none",),
}
_LENSES = {
    **dict.fromkeys(("radial-tangential", "plumb_bob", "rational_polynomial"), "radtan"),
    **dict.fromkeys(("equidistant", "fisheye", "kannala_brandt"), "equi"),
}
_COEFFICIENTS = ("distortion_coeffs", "distortion_coefficients")  # Kalibr's key, and that of EuRoC and ROS


def read_kalibr(
    path: str | PathLike[str],
    axes: str | None = None,
    *,
    name: str = "rig",
    xyz: Sequence[float] = (0.0, 0.0, 0.0),
    **settings: Any,
) -> list[Candidate]:
    """The cameras of a camchain as candidates named `name:cam0`, ..., for `simulate`.

    Args:
        path: A camchain, or another calibration file.
        axes: Where the IMU's x, y and z point on the robot. A chain without an IMU starts from cam0.
        name: The rig's name.
        xyz: Where the IMU, or cam0, is in the body frame.
        **settings: `noise_px`, `range_m`, `calibration` and `attributes` go to every sensor, and `fov_deg` to
            the fisheyes.
    """
    entries = read_entries(Path(path))
    poses, has_imu = _poses(entries)
    if axes is None and has_imu and not all("oasis" in entry.fields for entry in entries.values()):
        raise InputError(
            f"{path}: state `axes`: where the IMU's x, y and z point on the robot, such as ros or urf"
        )
    turn = body_from_axes(axes or ("ros" if has_imu else "optical"))
    body_from_imu = transform(turn[:3, :3], several("xyz", xyz, [3]))
    found = []
    for key, entry in entries.items():
        ours = entry.child("oasis")
        sensors = [] if "right_of" in ours.fields else [(key, ours, intrinsics(entry), poses[key])]
        for other in (others := ours.child("other_sensors")).fields:
            block = others.child(other)
            sensors.append((other, block, {}, invert(block.pose("T_sensor_imu"))))
        for label, block, known, imu_from_sensor in sensors:
            sensor = _sensor(entry.place, {"name": f"{name}:{label}", **known}, block, settings)
            mount = block.text("mount", f"{name}:{label}")
            pose = body_from_imu @ imu_from_sensor
            found.append(Candidate(f"{name}:{label}", mount, sensor, pose, sensor.attributes))
    return found


def read_intrinsics(path: Path, camera: str | None) -> tuple[dict[str, Any], float | None]:
    """A camera's settings, and its distance from the next camera where the file tells it.

    The camera needs no name if all have the same lens, as those of a rectified pair do.
    """
    entries = read_entries(path)
    names = list(entries)
    if camera is None and any(intrinsics(entries[name]) != intrinsics(entries[names[0]]) for name in names):
        raise InputError(f"{path} holds {len(names)} cameras: name one, as in {path.name}:{names[0]}")
    camera = camera or names[0]
    if camera not in entries:
        raise InputError(f"{path}: {unknown('camera', camera, names)}")
    try:
        poses = _poses(entries)[0]
        following = names[names.index(camera) + 1]
        distance = float(np.linalg.norm(poses[following][:3, 3] - poses[camera][:3, 3]))
    except (InputError, IndexError):
        distance = None
    return intrinsics(entries[camera]), distance


def intrinsics(entry: Entry) -> dict[str, Any]:
    projection, lens, distortion = _model(entry)
    numbers = entry.numbers("intrinsics").tolist()
    size = entry.numbers("resolution").tolist()
    names = [*SHAPES.get(projection, ()), "fu", "fv", "pu", "pv"]
    if len(numbers) != len(names) or len(size) != 2:
        raise InputError(
            f"{entry.place}: for the model {projection}, intrinsics must be [{', '.join(names)}], "
            "and resolution [width, height]"
        )
    found = {"size": size, "focal_px": numbers[-4:-2], "centre_px": numbers[-2:], "distortion": distortion}
    if lens == "fov":
        if len(distortion) != 1 and (not distortion or any(distortion[1:])):
            raise InputError(f"{entry.place}: for the model pinhole-fov, distortion_coeffs must be [w]")
        return {**found, "model": "fisheye", "projection": lens, "shape": distortion[:1], "distortion": []}
    if projection != "pinhole":
        return {**found, "model": "fisheye", "projection": projection, "shape": numbers[:-4]}
    return {**found, "model": "fisheye" if lens == "equi" else "pinhole"}


def _model(entry: Entry) -> tuple[str, str, list[float]]:
    """The projection and the distortion by Kalibr's short names, and the distortion's coefficients."""
    projection = entry.text("camera_model", "pinhole").lower()
    stated = entry.text("distortion_model", "")
    lens = _LENSES.get(stated.lower(), stated.lower())
    key = next((key for key in _COEFFICIENTS if key in entry.fields), None)
    unused = lens == "none" or not (lens or key)
    distortion = [] if unused else entry.numbers(key or _COEFFICIENTS[0]).tolist()
    # Drivers pad the coefficients with zeros, to the length of OpenCV's longest model.
    for count in {"radtan": (8, 5), "equi": (4,)}.get(lens, ()):
        distortion = distortion if any(distortion[count:]) else distortion[:count]
    if lens in ("", "radtan") and not any(distortion):
        lens = "none"
    if not lens:
        raise InputError(f"{entry.place}: {key} is given, but distortion_model is missing")
    if lens not in _MODELS.get(projection, ()):
        known = ", ".join(f"{name}-{each}" for name, lenses in _MODELS.items() for each in lenses)
        raise InputError(
            f"{entry.place}: the model {projection}-{stated or lens} is not supported. Calibrate as one of "
            f"{known}, or describe the lens by its size and fov_deg"
        )
    return projection, lens, distortion


def _poses(entries: Mapping[str, Entry]) -> tuple[dict[str, Floats], bool]:
    """imu_from_camera for each, and whether there is an IMU. Without one, the first camera stands in."""
    poses: dict[str, Floats] = {}
    has_imu = True
    for key, entry in entries.items():
        stated = [entry.pose(each) for each in ("T_imu_cam", "T_BS") if each in entry.fields]
        stated += [invert(entry.pose("T_cam_imu"))] if "T_cam_imu" in entry.fields else []
        if stated and np.abs(stated[0] - stated[-1]).max() > 0.02:
            raise InputError(f"{entry.place}: T_cam_imu and T_imu_cam are not each other's inverse")
        if stated and has_imu:
            poses[key] = stated[0]
        elif not poses:
            poses[key] = np.eye(4)
            has_imu = False
        elif "T_cn_cnm1" in entry.fields:
            poses[key] = next(reversed(poses.values())) @ invert(entry.pose("T_cn_cnm1"))
        else:
            raise InputError(f"{entry.place}: its pose is missing (T_cam_imu, T_imu_cam or T_cn_cnm1)")
    return poses, has_imu


def _sensor(place: str, known: dict[str, Any], block: Entry, settings: Mapping[str, Any]) -> Sensor:
    """Kalibr's own keys, then what our export adds to them, then the caller's settings."""
    extra = {key: _plain(value) for key, value in block.child("sensor").fields.items()}
    if "k3" in extra:
        known["distortion"] = [*known.get("distortion", ()), extra.pop("k3")]
    attributes = {key: _plain(value) for key, value in block.child("attributes").fields.items()}
    attributes.update(block.child("labels").fields)
    values = {**known, **extra, "name": block.text("sensor_name", known["name"]), "attributes": attributes}
    model = str(values.pop("model", ""))
    applies = {"noise_px": issubclass(MODELS.get(model, Sensor), Camera), "fov_deg": model == "fisheye"}
    values.update({key: value for key, value in settings.items() if applies.get(key, True)})
    try:
        return make_sensor(model, values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):  # a calibration, whose `refined` is the only key that is no number
        return {
            key: item == "true" if item in ("true", "false") else _plain(item) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_plain(item) for item in value]
    try:
        return float(value.replace(".inf", "inf"))
    except (AttributeError, ValueError):
        return value
