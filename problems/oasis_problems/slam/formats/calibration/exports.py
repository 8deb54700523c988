"""A chosen rig as camchains for Kalibr and OpenVINS, and as URDF. Their reference frame is the body's."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.calibration.camchain import VERSION
from oasis_problems.slam.formats.calibration.openvins import settings_comment
from oasis_problems.slam.formats.calibration.plain_lens import plain_lens
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, into, invert, to_rpy, transform
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.sensors import Camera, Fisheye, WideAngle

_KALIBR_HAS = ("size", "focal_px", "centre_px", "distortion", "projection", "shape")
_OUR_ENDINGS = r"(?:_link|(?:_right)?_optical_frame)(?:_joint)?$"
_RATIONAL_COUNT = 8  # coefficients of OpenCV's rational model
_PREFACE = "# Written by oasis-opt. The IMU frame is the body frame: x forward, y left, z up."


def rig_files(
    rig: Sequence[Candidate], robot: Robot | None = None, *, matched_across: bool = True
) -> dict[str, str]:
    """The files by name. A rig with no camera has no camchain.

    `matched_across` says whether the prediction has one sensor's landmarks matched with another's.
    """
    files = {"rig.urdf": urdf(rig, robot)} if rig else {}
    if rig and robot:
        files["robot_with_rig.urdf"] = merged_urdf(rig, robot)
    if any(isinstance(candidate.sensor, Camera) for candidate in rig):
        files["camchain.yaml"] = camchain(rig, robot)
        files["camchain_openvins.yaml"] = openvins_camchain(rig, robot, matched_across=matched_across)
    return files


def _identifiers(rig: Sequence[Candidate], robot: Robot | None) -> list[str]:
    """Distinct names that ROS accepts and the robot lacks: `front:-30/wide` becomes `front_m30_wide`."""
    found: dict[str, None] = {}
    taken = {re.sub(_OUR_ENDINGS, "", name) for name in robot.names} if robot else set()
    for place, candidate in enumerate(rig):
        name = re.sub(r"[^A-Za-z0-9]+", "_", candidate.name.replace(":-", "_m")).strip("_")
        name = name if name[:1].isalpha() and name != "base" else f"sensor_{name}".rstrip("_")
        while name in found or name in taken or name.endswith(("_right", "_optical")):
            name += f"_{place}"
        found[name] = None
    return list(found)


def _eyes(candidate: Candidate) -> list[tuple[str, Floats]]:
    """The suffix and body_from_optical of each of a sensor's cameras."""
    poses = candidate.body_from_sensor @ transform(np.eye(3), candidate.sensor.centres)
    return list(zip(("", "_right"), poses, strict=False))


def urdf(rig: Sequence[Candidate], robot: Robot | None = None) -> str:
    """Each sensor is a link (x forward) fixed to the body's; each camera has an optical frame below it."""
    root = ElementTree.Element("robot", name="rig")
    body = robot.link if robot else "base_link"
    root.append(ElementTree.Comment(f" Written by oasis-opt, format version {VERSION}. "))
    ElementTree.SubElement(root, "link", name=body)
    for name, candidate in zip(_identifiers(rig, robot), rig, strict=True):
        _add_sensor(root, name, candidate, body, np.eye(4))
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def merged_urdf(rig: Sequence[Candidate], robot: Robot) -> str:
    """The robot's own description, with each sensor fixed to the link that its mount is on."""
    added = ElementTree.Element("robot")
    added.append(ElementTree.Comment(" The sensors below were chosen by oasis-opt. "))
    for name, candidate in zip(_identifiers(rig, robot), rig, strict=True):
        parent = candidate.link or robot.link
        _add_sensor(added, name, candidate, parent, robot.body_from_link(parent))
    ElementTree.indent(added)
    sensors = ElementTree.tostring(added, encoding="unicode").removeprefix("<robot>")
    return f'<?xml version="1.0"?>\n{robot.xml.removesuffix("</robot>").rstrip()}\n{sensors}\n'


def _add_sensor(
    root: ElementTree.Element, name: str, candidate: Candidate, parent: str, body_from_parent: Floats
) -> None:
    body_from_link = candidate.body_from_sensor @ BODY_FROM_OPTICAL.T
    _attach(root, parent, f"{name}_link", invert(body_from_parent) @ body_from_link)
    for suffix, pose in _eyes(candidate) if isinstance(candidate.sensor, Camera) else ():
        _attach(root, f"{name}_link", f"{name}{suffix}_optical_frame", invert(body_from_link) @ pose)


def _attach(robot: ElementTree.Element, parent: str, child: str, parent_from_child: Floats) -> None:
    ElementTree.SubElement(robot, "link", name=child)
    joint = ElementTree.SubElement(robot, "joint", name=f"{child}_joint", type="fixed")
    ElementTree.SubElement(joint, "parent", link=parent)
    ElementTree.SubElement(joint, "child", link=child)
    xyz, rpy = parent_from_child[:3, 3], to_rpy(parent_from_child[:3, :3])
    ElementTree.SubElement(
        joint, "origin", xyz=" ".join(map(str, _tidy(xyz))), rpy=" ".join(map(str, _tidy(rpy)))
    )


def _tidy(array: Any) -> Any:
    """Plain lists, without the round-off that makes 0 read as 6e-17."""
    return (np.round(array, 14) + 0.0).tolist()


def _cameras(named: Sequence[tuple[str, Candidate]]) -> list[tuple[str, str, Candidate, Camera, Floats]]:
    """Each camera's identifier, suffix, candidate, lens and body_from_optical."""
    return [
        (name, suffix, candidate, candidate.sensor, pose)
        for name, candidate in named
        if isinstance(candidate.sensor, Camera)
        for suffix, pose in _eyes(candidate)
    ]


def _entry(cameras: Sequence[tuple[str, str, Candidate, Camera, Floats]], place: int) -> dict[str, Any]:
    """The keys that Kalibr and OpenVINS share, but for those of the lens."""
    name, suffix, _, camera, pose = cameras[place]
    return {
        "resolution": list(camera.size),
        "rostopic": f"/{name}{suffix}/image_raw",
        "cam_overlaps": [
            j for j, other in enumerate(cameras) if j != place and _overlap(camera, pose, *other[3:])
        ],
    }


def openvins_camchain(rig: Sequence[Candidate], robot: Robot | None, *, matched_across: bool) -> str:
    """The YAML of OpenCV's FileStorage, which needs its own first line and a list indented under its key.

    OpenVINS reads four coefficients of radtan or equidistant, and takes any other model for radtan without a
    word. So other lenses are fitted by one of those two.
    """
    cameras = _cameras(list(zip(_identifiers(rig, robot), rig, strict=True)))
    lines = ["%YAML:1.0", _PREFACE, *settings_comment(rig, matched_across=matched_across)]
    for place, (*_, camera, pose) in enumerate(cameras):
        plain, off_px = plain_lens(camera)
        entry = {**_lens(plain), **_entry(cameras, place), "timeshift_cam_imu": 0.0}
        lines += [*_about_fit(place, off_px), f"cam{place}:"]
        lines += [f"  {key}: {_flow(value)}" for key, value in entry.items()]
        lines += ["  T_imu_cam:", *(f"    - {_flow(row)}" for row in _tidy(pose))]
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    """A number, a list of numbers or one of our identifiers, on one line."""
    return yaml.safe_dump([value], default_flow_style=True, width=math.inf).strip()[1:-1]


def _about_fit(place: int, off_px: float | None) -> list[str]:
    if off_px is None:
        return []
    return [
        f"# cam{place}: the reader lacks this lens's model. The fitted one is off by up to {off_px:.2g} px."
    ]


def camchain(rig: Sequence[Candidate], robot: Robot | None = None) -> str:
    """A stereo pair is two cameras. What Kalibr has no key for stands under `oasis`, which it ignores."""
    named = list(zip(_identifiers(rig, robot), rig, strict=True))
    cameras = _cameras(named)
    remarks = [_PREFACE]
    chain: dict[str, Any] = {}
    for place, (_, suffix, candidate, camera, pose) in enumerate(cameras):
        lens, off_px = plain_lens(camera) if _kalibr_lacks(camera) else (camera, None)
        remarks += _about_fit(place, off_px)
        entry = {
            **_lens(lens),
            **_entry(cameras, place),
            "T_cam_imu": _tidy(invert(pose)),
            "timeshift_cam_imu": 0.0,
        }
        if place:
            entry["T_cn_cnm1"] = _tidy(invert(pose) @ cameras[place - 1][-1])
        ours = {"right_of": f"cam{place - 1}"} if suffix else _beyond_kalibr(candidate)
        chain[f"cam{place}"] = {**entry, "oasis": {"version": VERSION, **ours}}
    if others := {
        name: {**_beyond_kalibr(candidate), "T_sensor_imu": _tidy(invert(candidate.body_from_sensor))}
        for name, candidate in named
        if not isinstance(candidate.sensor, Camera)
    }:
        chain["cam0"]["oasis"]["other_sensors"] = others
    text = yaml.safe_dump(chain, sort_keys=False, default_flow_style=None, width=200)
    return "\n".join([*remarks, text])


def _kalibr_lacks(camera: Camera) -> bool:
    """Kalibr refuses OpenCV's k3 and rational model, and four coefficients of those are another lens."""
    further = camera.distortion[4:]
    return (any(further) or len(camera.distortion) == _RATIONAL_COUNT) and not isinstance(camera, WideAngle)


def _lens(camera: Camera) -> dict[str, Any]:
    projection = "pinhole"
    shape = []
    lens = "equidistant" if isinstance(camera, Fisheye) else "radtan"
    coefficients = list(camera.distortion[:4] or [0.0] * 4)
    if isinstance(camera, WideAngle) and camera.projection == "fov":
        lens = "fov"
        coefficients = list(camera.shape)
    elif isinstance(camera, WideAngle):
        projection = camera.projection
        shape = list(camera.shape)
        if not camera.distortion:
            lens = "none"
            coefficients = []
    return {
        "camera_model": projection,
        "intrinsics": [*shape, *camera.focal.tolist(), *camera.centre.tolist()],
        "distortion_model": lens,
        "distortion_coeffs": coefficients,
    }


def _beyond_kalibr(candidate: Candidate) -> dict[str, Any]:
    sensor = candidate.sensor
    settings: dict[str, Any] = {"model": sensor.model}
    for key in (
        entry.name for entry in fields(sensor) if entry.name not in (*_KALIBR_HAS, "name", "attributes")
    ):
        value = getattr(sensor, key)
        if key == "calibration" and value is not None:
            whole = asdict(Calibration.of(value) or Calibration())
            settings[key] = whole if isinstance(value, Calibration) else {name: whole[name] for name in value}
        elif value is not None:
            settings[key] = np.asarray(value).tolist()
    if isinstance(sensor, Camera) and _kalibr_lacks(sensor):  # These replace the fitted lens when we read it.
        settings |= {key: list(getattr(sensor, key)) for key in ("focal_px", "centre_px", "distortion")}
    elif isinstance(sensor, Camera) and len(sensor.distortion) == 5:
        settings["k3"] = sensor.distortion[4]
    attributes = candidate.attributes.items()
    block = {
        "candidate": candidate.name,
        "mount": candidate.mount,
        "sensor_name": sensor.name,
        "sensor": settings,
        "attributes": {key: float(value) for key, value in attributes if not isinstance(value, str)},
        "labels": {key: value for key, value in attributes if isinstance(value, str)},
    }
    return {key: value for key, value in block.items() if value != {}}


def _overlap(first: Camera, first_pose: Floats, second: Camera, second_pose: Floats) -> bool:
    """Whether both see some of 2,000 points that lie all around, at a distance that suits both."""
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    distance = min(0.9 * first.range_m[1], 0.9 * second.range_m[1], 100.0)
    middle = (first_pose[:3, 3] + second_pose[:3, 3]) / 2
    points = middle + distance * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return bool((first.sees(into(first_pose, points)) & second.sees(into(second_pose, points))).any())
