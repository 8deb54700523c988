"""The exported camchains, read as OpenVINS and Kalibr read them."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from oasis_problems import slam
from oasis_problems.slam.formats.calibration.exports import rig_files
from oasis_problems.slam.rig.sensors import WideAngle
from tests.problems.slam.slam_scenes import SENSORS

cv2 = pytest.importorskip("cv2")

EXACT = [SENSORS[name] for name in ("pinhole", "radtan", "fisheye", "depth", "stereo")]
FITTED = [
    replace(SENSORS["radtan"], distortion=(-0.28, 0.09, 1e-05, -0.001, -0.012)),
    replace(SENSORS["radtan"], distortion=(0.5, 0.1, 0, 0, 0.01, 0.8, 0.2, 0.03)),
    WideAngle(size=(512, 512), focal_px=157, projection="ds", shape=(-0.18, 0.59)),
    WideAngle(size=(640, 480), focal_px=300, projection="fov", shape=(0.9,)),
]
RIG = [
    slam.Mount(f'é: "{i}" #\n[', sensor, (0.1 * i, -0.2, 1e-5), 50 * i - 180, 20 * i - 90, 7).candidates()[0]
    for i, sensor in enumerate([SENSORS["lidar"], *FITTED, *EXACT])
]
CAMERAS = RIG[1:]


@pytest.fixture(scope="module")
def files():
    return rig_files(RIG)


def pixels_by_opencv(entry, cam_from_imu, in_body):
    fu, fv, pu, pv = entry["intrinsics"]
    project = cv2.fisheye.projectPoints if entry["distortion_model"] == "equidistant" else cv2.projectPoints
    points = (in_body @ cam_from_imu[:3, :3].T + cam_from_imu[:3, 3])[None]
    matrix = np.array([[fu, 0, pu], [0, fv, pv], [0, 0, 1]])
    return project(points, np.zeros(3), np.zeros(3), matrix, np.array(entry["distortion_coeffs"]))[0].reshape(
        -1, 2
    )


def worst_pixel(candidate, entry, cam_from_imu):
    """How far a reader's image of points in the body frame is from the sensor's own."""
    points = np.random.default_rng(0).uniform([-4, -4, 0.3], [4, 4, 4], (3000, 3))
    points, pose = points[candidate.sensor.sees(points)], candidate.body_from_sensor
    theirs = pixels_by_opencv(entry, cam_from_imu, points @ pose[:3, :3].T + pose[:3, 3])
    ours = candidate.sensor.predict(points)[:, [0, 2] if candidate.sensor.model == "stereo" else [0, 1]]
    return np.linalg.norm(theirs - ours, axis=1).max()


def value_of(node):
    if node.isSeq():
        return [value_of(node.at(i)) for i in range(node.size())]
    return node.string() if node.isString() else int(node.real()) if node.isInt() else node.real()


def test_opencv_reads_the_file_for_openvins_and_sees_what_our_cameras_see(files, tmp_path):
    (tmp_path / "chain.yaml").write_text(text := files["camchain_openvins.yaml"], encoding="utf-8")
    storage = cv2.FileStorage(str(tmp_path / "chain.yaml"), cv2.FILE_STORAGE_READ)
    assert text.startswith("%YAML:1.0\n") and storage.root().size() == len(CAMERAS) + 1
    nodes = [storage.getNode(f"cam{i}") for i in range(storage.root().size())]
    chain = [{key: value_of(node.getNode(key)) for key in node.keys()} for node in nodes]  # noqa: SIM118
    stated = {int(i): float(px) for i, px in re.findall(r"# cam(\d+): .* up to (\S+) px", text)}
    assert sorted(stated) == list(range(len(FITTED))) and max(stated.values()) < 3
    for i, (candidate, entry) in enumerate(zip(CAMERAS, chain, strict=False)):
        assert entry["distortion_model"] in ("radtan", "equidistant") and len(entry["distortion_coeffs"]) == 4
        assert (entry["resolution"], entry["timeshift_cam_imu"]) == (list(candidate.sensor.size), 0)
        assert re.fullmatch(r"/[A-Za-z]\w*/image_raw", entry["rostopic"])
        assert worst_pixel(candidate, entry, np.linalg.inv(entry["T_imu_cam"])) < 1.2 * stated.get(i, 1e-6)
    left_from_right = np.linalg.solve(chain[-2]["T_imu_cam"], chain[-1]["T_imu_cam"])
    assert left_from_right[:3, 3] == pytest.approx([0.2, 0, 0])
    back = slam.read_kalibr(tmp_path / "chain.yaml", "ros")
    np.testing.assert_allclose(back[4].body_from_sensor, CAMERAS[4].body_from_sensor, atol=1e-12)


def test_the_file_for_kalibr_is_plain_yaml_that_passes_its_checks(files):
    with pytest.raises(yaml.YAMLError):
        yaml.safe_load(files["camchain_openvins.yaml"])
    chain = yaml.safe_load(files["camchain.yaml"])
    assert list(chain) == [f"cam{i}" for i in range(len(CAMERAS) + 1)]  # Kalibr counts the keys
    coefficients, intrinsics = {"radtan": 4, "equidistant": 4, "fov": 1, "none": 0}, {"pinhole": 4, "ds": 6}
    for entry in chain.values():
        assert len(entry["distortion_coeffs"]) == coefficients[entry["distortion_model"]]
        assert len(entry["intrinsics"]) == intrinsics[entry["camera_model"]]
        assert {type(each) for each in [*entry["intrinsics"], entry["timeshift_cam_imu"]]} == {float}
        assert [type(side) for side in entry["resolution"]] == [int, int]
    stated = re.findall(r"# cam(\d+): .* up to \S+ px", files["camchain.yaml"])
    assert stated == ["0", "1"]
    for i, most in ((0, 3.0), (1, 1.0), (4, 1e-6), (5, 1e-6), (6, 1e-6), (7, 1e-6), (8, 1e-6)):
        assert worst_pixel(CAMERAS[i], chain[f"cam{i}"], np.array(chain[f"cam{i}"]["T_cam_imu"])) < most


@pytest.mark.parametrize("k3", [1.1633, 0.0])
def test_a_lens_with_k3_is_fitted_for_kalibr_and_reads_back_whole(tmp_path, k3):
    bend = (0.2624, -0.9531, -0.0054, 0.0026, k3)
    lens = slam.Pinhole(size=(640, 480), focal_px=(517.3, 516.5), centre_px=(318.6, 255.3), distortion=bend)
    rig = slam.Mount("front", lens).candidates()
    (tmp_path / "chain.yaml").write_text(text := rig_files(rig)["camchain.yaml"], encoding="utf-8")
    entry = yaml.safe_load(text)["cam0"]
    assert worst_pixel(rig[0], entry, np.array(entry["T_cam_imu"])) < (6 if k3 else 1e-6)
    assert ("fitted" in text) == bool(k3)
    back = slam.read_kalibr(tmp_path / "chain.yaml")[0].sensor
    assert (type(back), back.focal_px, back.distortion) == (slam.Pinhole, lens.focal_px, bend)


@pytest.mark.parametrize(
    ("mounts", "matched_across", "images", "use_stereo", "shortfall"),
    [
        ([("stereo", 0)], True, 2, "true", ""),
        ([("pinhole", 0)], True, 1, "false", ""),
        ([("pinhole", 30), ("pinhole", 30)], True, 2, "true", ""),
        ([("pinhole", 0), ("pinhole", 180)], False, 2, "false", ""),
        ([("pinhole", 0), ("pinhole", 180)], True, 2, "false", "no feature between these sensors"),
        ([("stereo", 0), ("pinhole", 90)], False, 3, "false", "the two images of a stereo pair"),
        ([("depth", 0)], True, 1, "false", "images alone"),
    ],
)
def test_the_file_for_openvins_states_its_settings(mounts, matched_across, images, use_stereo, shortfall):
    rig = [
        slam.Mount(f"m{place}", SENSORS[name], (0, place / 10, 0), yaw).candidates()[0]
        for place, (name, yaw) in enumerate(mounts)
    ]
    text = rig_files(rig, matched_across=matched_across)["camchain_openvins.yaml"]
    assert f"max_cameras: {images}\n#   use_stereo: {use_stereo}\n" in text
    assert len(re.findall(r"(?m)^cam\d", text)) == images
    assert shortfall in text and text.count("# - ") == bool(shortfall)
