"""The calibration files of ROS, ORB-SLAM, VINS and Basalt, restated under Kalibr's keys."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import unknown
from oasis_problems.slam.geometry import from_quaternion, invert, transform
from oasis_problems.slam.yaml_entries import Entry

Chain = dict[str, dict[str, Any]]
_PINHOLE = "fx fy cx cy"
_RADTAN = "k1 k2 p1 p2"
_RATIONAL = f"{_RADTAN} k3 k4 k5 k6"
# Each model's name in Kalibr, and the keys of its intrinsics and of its distortion.
_ORB_SLAM = {
    "PinHole": ("pinhole-radtan", _PINHOLE, f"{_RADTAN} k3"),
    "Rectified": ("pinhole-none", _PINHOLE, ""),
    "KannalaBrandt8": ("pinhole-equidistant", _PINHOLE, "k1 k2 k3 k4"),
}
_VINS = {
    "PINHOLE": ("pinhole-radtan", _PINHOLE, _RADTAN),
    "PINHOLE_FULL": ("pinhole-radtan", _PINHOLE, _RATIONAL),
    "KANNALA_BRANDT": ("pinhole-equidistant", "mu mv u0 v0", "k2 k3 k4 k5"),
    "MEI": ("omni-radtan", "xi gamma1 gamma2 u0 v0", _RADTAN),
}
_BASALT = {
    "pinhole": ("pinhole-none", _PINHOLE, ""),
    "pinhole-radtan8": ("pinhole-radtan", _PINHOLE, _RATIONAL),
    "kb4": ("pinhole-equidistant", _PINHOLE, "k1 k2 k3 k4"),
    "ds": ("ds-none", f"xi alpha {_PINHOLE}", ""),
    "eucm": ("eucm-none", f"alpha beta {_PINHOLE}", ""),
    "ucm": ("eucm-none", f"alpha beta {_PINHOLE}", ""),  # with a beta of 1
    "fov": ("pinhole-fov", _PINHOLE, "w"),
}


def as_camchain(file: Entry, neighbour: Callable[[str], Entry]) -> dict[str, Any]:
    """The file's cameras as cam0, cam1, ... `neighbour` opens a file that this one names."""
    keys = file.fields.keys()
    if "value0" in keys:
        return _basalt(file.child("value0"))
    if "intrinsics" in keys:  # one camera alone, as in a EuRoC sensor.yaml
        return {"cam0": file.fields}
    if "camera_matrix" in keys and "image_width" in keys:
        return {"cam0": _camera_info(file, "camera_matrix", "distortion_coefficients", "image_")}
    for matrix, distortion in ("kd", "KD"):
        if matrix in keys and "width" in keys:
            return {"cam0": _camera_info(file, matrix, distortion, "")}
    if keys & {"Camera.fx", "Camera1.fx"}:
        return _orb_slam(file)
    if keys & {"projection_parameters", "cam0_calib"}:
        return _vins(file, neighbour)
    return file.fields


def _camera(
    models: dict[str, tuple[str, str, str]], model: str, values: Entry, size: Sequence[float]
) -> dict[str, Any]:
    """A coefficient of distortion that is left out is 0."""
    spelt = next((name for name in models if name.lower() == model.lower()), None)
    if spelt is None:
        raise InputError(f"{values.place}: {unknown('camera model', model, models)}")
    name, intrinsics, distortion = models[spelt]
    coefficients = [values.number(key) if key in values.fields else 0.0 for key in distortion.split()]
    return {
        **dict(zip(("camera_model", "distortion_model"), name.split("-"), strict=True)),
        "intrinsics": [values.number(key) for key in intrinsics.split()],
        "distortion_coeffs": coefficients,
        "resolution": list(size),
    }


def _camera_info(info: Entry, matrix_key: str, distortion_key: str, prefix: str) -> dict[str, Any]:
    """The raw image, cropped and binned as the message says."""
    matrix = info.numbers(matrix_key)
    if not matrix.any():
        raise InputError(f"{info.place}: {matrix_key} is all zeros, so the camera is not calibrated")
    if len(matrix) != 9 or matrix[[3, 6, 7, 8]].tolist() != [0, 0, 0, 1]:
        raise InputError(f"{info.place}: {matrix_key} must be [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
    focal = matrix[[0, 4]]
    centre = matrix[[2, 5]]
    size = np.array([info.number(prefix + key) for key in ("width", "height")])
    crop = info.child("roi")
    if "width" in crop.fields and crop.number("width"):
        size = np.array([crop.number("width"), crop.number("height")])
        centre = centre - [crop.number("x_offset"), crop.number("y_offset")]
    binning = [max(info.number(key), 1) if key in info.fields else 1 for key in ("binning_x", "binning_y")]
    stated = {"distortion_coeffs": info.fields[distortion_key]} if distortion_key in info.fields else {}
    # OpenCV names no model. Only four coefficients could be a fisheye's.
    unnamed = {"distortion_model": "radtan"} if stated and len(info.numbers(distortion_key)) > 4 else {}
    return {
        **unnamed,
        **info.fields,
        **stated,
        "intrinsics": [*(focal / binning), *(centre / binning)],
        "resolution": (size // binning if max(binning) > 1 else size).tolist(),
    }


def _orb_slam(file: Entry) -> Chain:
    """Settings of version 1.0 begin with Camera1, and older ones with Camera."""
    model = file.text("Camera.type", "PinHole")
    size = [file.number(f"Camera.{key}") for key in ("width", "height")]

    def camera(prefix: str) -> dict[str, Any]:
        own = {
            key.removeprefix(prefix): value for key, value in file.fields.items() if key.startswith(prefix)
        }
        return _camera(_ORB_SLAM, model, Entry(f"{file.place}, {prefix[:-1]}", own), size)

    def first(*keys: str) -> str | None:
        return next((key for key in keys if key in file.fields), None)

    chain = {"cam0": camera("Camera1." if first("Camera1.fx") else "Camera.")}
    # The settings of a depth camera state a baseline too, but it is only a unit for the depth.
    baseline = None if first("RGBD.DepthMapFactor", "DepthMapFactor") else first("Stereo.b", "Camera.bf")
    if first("Camera2.fx") and model.lower() != "rectified":
        chain["cam1"] = camera("Camera2.")
        if key := first("Stereo.T_c1_c2", "Tlr"):
            chain["cam1"]["T_cn_cnm1"] = invert(file.pose(key)).tolist()
    elif baseline and (across := file.number(baseline)) > 0:
        across /= max(chain["cam0"]["intrinsics"][0], 1e-9) if baseline == "Camera.bf" else 1
        chain["cam1"] = {**chain["cam0"], "T_cn_cnm1": transform(np.eye(3), (-across, 0, 0)).tolist()}
    if key := first("IMU.T_b_c1", "Tbc"):
        chain["cam0"]["T_imu_cam"] = file.pose(key).tolist()
    return chain


def _vins(file: Entry, neighbour: Callable[[str], Entry]) -> Chain:
    """VINS-Mono describes its camera in the file, and VINS-Fusion names a file for each."""
    chain: Chain = {}
    named = [key for key in ("cam0_calib", "cam1_calib") if key in file.fields]
    # With estimate_extrinsic 2, VINS ignores the pose of a single camera. A pair still has its baseline.
    is_placed = file.text("estimate_extrinsic", "") != "2"
    named = named[:1] if file.text("num_of_cam", "") == "1" else named
    for place, lens in enumerate([neighbour(file.text(key)) for key in named] or [file]):
        groups = (lens.child(f"{group}_parameters") for group in ("mirror", "distortion", "projection"))
        values = Entry(lens.place, {key: value for group in groups for key, value in group.fields.items()})
        size = [lens.number("image_width"), lens.number("image_height")]
        chain[f"cam{place}"] = camera = _camera(_VINS, lens.text("model_type", "PINHOLE"), values, size)
        if f"body_T_cam{place}" in file.fields and (is_placed or len(named) > 1):
            camera["T_imu_cam"] = file.pose(f"body_T_cam{place}").tolist()
    if "extrinsicRotation" in file.fields and is_placed:
        rotation = file.numbers("extrinsicRotation")
        shift = file.numbers("extrinsicTranslation")
        if (len(rotation), len(shift)) != (9, 3):
            raise InputError(f"{file.place}: extrinsicRotation needs 9 numbers, and extrinsicTranslation 3")
        chain["cam0"]["T_imu_cam"] = transform(rotation.reshape(3, 3), shift).tolist()
    return chain


def _basalt(file: Entry) -> Chain:
    lenses = file.children("intrinsics")
    poses = file.children("T_imu_cam")
    sizes = file.numbers("resolution")
    if not len(lenses) == len(poses) == len(sizes) / 2:
        raise InputError(f"{file.place}: intrinsics, T_imu_cam and resolution need an entry for each camera")
    chain = {}
    for place, (lens, pose, size) in enumerate(
        zip(lenses, poses, sizes.reshape(-1, 2).tolist(), strict=True)
    ):
        model = lens.text("camera_type")
        values = lens.child("intrinsics")
        values = Entry(values.place, {**values.fields, "beta": "1"}) if model == "ucm" else values
        quaternion = np.array([pose.number(f"q{axis}") for axis in "xyzw"])
        if not 0.5 < np.linalg.norm(quaternion.clip(-2, 2)) < 1.5:
            raise InputError(f"{pose.place}: qx, qy, qz and qw are not a unit quaternion")
        imu_from_camera = transform(from_quaternion(quaternion), [pose.number(f"p{axis}") for axis in "xyz"])
        chain[f"cam{place}"] = {
            **_camera(_BASALT, model, values, size),
            "T_imu_cam": imu_from_camera.tolist(),
        }
    return chain
