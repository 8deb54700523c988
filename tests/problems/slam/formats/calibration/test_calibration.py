"""Kalibr camchains in, and rigs out as camchains and URDF."""

import io
from dataclasses import replace

import numpy as np
import pytest
import yaml

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.calibration.exports import camchain
from tests.problems.slam.formats.robot_files import CALIBRATIONS, saved
from tests.problems.slam.slam_scenes import DESIGN, SENSORS, cloud, load, problem_of, run

CHAIN = """%YAML:1.0
cam0:
  camera_model: pinhole
  intrinsics: [400, 410, 320, 240]
  distortion_model: radtan
  distortion_coeffs: [-0.2, 0.05, 1e-05, 0]
  resolution: [640, 480]
cam1:
  camera_model: pinhole
  intrinsics: [400, 410, 320, 240]
  distortion_model: none
  resolution: [640, 480]
  T_cn_cnm1: !!opencv-matrix
    rows: 4
    cols: 4
    data: [1, 0, 0, -0.11, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
"""


@pytest.mark.parametrize(
    ("name", "key", "model"), [("euroc_mav", "T_imu_cam", "pinhole"), ("tum_vi", "T_cam_imu", "fisheye")]
)
def test_public_camchains_load_as_sensors_and_as_rigs(reference, tmp_path, name, key, model):
    path = reference / "kalibr" / f"{name}.yaml"
    plain = yaml.safe_load(path.read_text().partition("\n")[2])
    design = DESIGN.replace("size = [640, 480]\nfocal_px = 320", f"model = 'pinhole'\nkalibr = '{path}:cam1'")
    source = load(tmp_path, design + f"[rig.mine]\nkalibr = '{path}'\naxes = 'ros'\n")
    wide, *_, left, right = source.model.domain.candidates
    assert (wide.sensor.model, [*wide.sensor.focal_px, *wide.sensor.centre_px]) == (
        model,
        plain["cam1"]["intrinsics"],
    )
    for candidate, entry in ((left, plain["cam0"]), (right, plain["cam1"])):
        expected = entry[key] if key == "T_imu_cam" else np.linalg.inv(entry[key])
        np.testing.assert_allclose(candidate.body_from_sensor, expected, atol=1e-9)
        assert list(candidate.sensor.distortion) == entry["distortion_coeffs"]
    assert source.problem().evaluate("mine").names == ["mine:cam0", "mine:cam1"]
    with pytest.raises(oa.InputError, match="state `axes`"):
        slam.read_kalibr(path)


def test_a_chain_without_an_imu_looks_forward_and_gives_a_stereo_pair_its_baseline(tmp_path):
    (tmp_path / "chain.yaml").write_bytes(CHAIN.replace("\n", "\r\n").encode("utf-16"))
    left, right = slam.read_kalibr(tmp_path / "chain.yaml", xyz=(1, 0, 0))
    np.testing.assert_allclose(right.body_from_sensor[:3, 2:], [[1, 1], [0, -0.11], [0, 0]], atol=1e-15)
    assert left.sensor.distortion == (-0.2, 0.05, 1e-5, 0)
    design = DESIGN.replace(
        "size = [640, 480]\nfocal_px = 320", "model = 'stereo'\nkalibr = 'chain.yaml:cam0'"
    )
    assert load(tmp_path, design).model.domain.candidates[0].sensor.baseline_m == pytest.approx(0.11)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("camera_model: pinhole", "camera_model: ds", "cam0: the model ds-radtan is not supported"),
        ("camera_model: pinhole", "camera_model: omni", r"cam0: .* must be \[xi, fu, fv, pu, pv\]"),
        ("model: radtan", "model: fov", r"cam0: .* must be \[w\]"),
        ("  distortion_model: radtan\n", "", "cam0: distortion_coeffs is given, but distortion_model is"),
        ("[400, 410, 320, 240]", "[400, 320, 240]", "intrinsics must be"),
        ("[400, 410, 320, 240]", "!!python/object/apply:os.getcwd []", "intrinsics must be"),
        ("cam1:", "cam0:", "line 8.*given twice"),
        ("T_cn_cnm1", "T_other", "cam1: its pose is missing"),
        ("data: [1, 0, 0", "data: [2, 0, 0", "not a rotation"),
        ("cam1:", "cam1:\n  oasis: {version: 2}", "format version 2"),
        ("cam", "imu", "not a Kalibr camchain"),
    ],
)
def test_a_faulty_camchain_is_refused_with_its_cause(tmp_path, old, new, message):
    (tmp_path / "chain.yaml").write_text(CHAIN.replace(old, new))
    with pytest.raises(oa.InputError, match=message):
        slam.read_kalibr(tmp_path / "chain.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "resolution: [640, 480]\nintrinsics: [400, 410, 320, 240] #fu, fv, cu, cv\n"
        "distortion_model: radial-tangential\ndistortion_coefficients: [-0.2, 0.05, 1e-05, 0]\n",
        "image_width: 640\nimage_height: 480\ncamera_matrix: {data: [400, 0, 320, 0, 410, 240, 0, 0, 1]}\n"
        "distortion_model: plumb_bob\ndistortion_coefficients: {data: [-0.2, 0.05, 1e-05, 0, 0]}\n",
    ],
    ids=["EuRoC", "ROS"],
)
def test_a_file_of_one_camera_gives_its_intrinsics(tmp_path, text):
    (tmp_path / "one.yaml").write_text(text)
    camera = slam.read_kalibr(tmp_path / "one.yaml")[0].sensor
    assert (camera.size, camera.focal_px, camera.centre_px) == ((640, 480), (400, 410), (320, 240))
    assert camera.distortion[:4] == (-0.2, 0.05, 1e-5, 0)


WIDE_LENSES = {
    "omni": ("omni", [1.7, 500, 505, 320, 240], "none", []),
    "omni-radtan": ("omni", [0.9, 350, 355, 320, 240], "radtan", [-0.1, 0.02, 0.001, -0.002]),
    "ds": ("ds", [-0.2, 0.6, 150, 152, 320, 240], "none", []),
    "eucm": ("eucm", [0.6, 1.1, 190, 192, 320, 240], "none", []),
    "fov": ("pinhole", [250, 252, 320, 240], "fov", [0.9]),
}


@pytest.mark.parametrize("name", WIDE_LENSES)
def test_a_wide_lens_loads_as_a_sensor_and_as_a_rig_and_is_exported_as_it_came(tmp_path, name):
    keys = ("camera_model", "intrinsics", "distortion_model", "distortion_coeffs")
    entry = {**dict(zip(keys, WIDE_LENSES[name], strict=True)), "resolution": [640, 480]}
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump({"cam0": entry}))
    design = DESIGN.replace("size = [640, 480]\nfocal_px = 320", "kalibr = 'chain.yaml'")
    design += "[rig.mine]\nkalibr = 'chain.yaml'\nfov_deg = 100\n"
    offered, *_, owned = load(tmp_path, design).model.domain.candidates
    text = camchain([offered, owned])
    assert all(entry.items() <= written.items() for written in yaml.safe_load(text).values())
    (tmp_path / "back.yaml").write_text(text)
    points = np.random.default_rng(0).normal(size=(300, 3)) * 3
    seen = [each.sensor.sees(points) for each in (offered, owned, *slam.read_kalibr(tmp_path / "back.yaml"))]
    assert np.array_equal(seen[:2], seen[2:])
    inside = points[:, 2] > np.cos(np.radians(50)) * np.linalg.norm(points, axis=1)
    assert np.array_equal(seen[1], seen[0] & inside)
    assert seen[0].sum() > seen[1].sum() > 0


@pytest.fixture(scope="module")
def exported():
    """A rig with every kind of sensor, awkward names and awkward angles; its world, value and files."""
    sensors = [
        *SENSORS.values(),
        replace(SENSORS["radtan"], distortion=(-0.2, 0.05, 0, 0, 0.01), range_m=(1, 9)),
    ]
    sensors.append(slam.Fisheye(size=(600, 600), fov_deg=220, attributes={"cost": 5, "bus": "3"}))
    mounts = [
        slam.Mount(f'<a & "{i}">: #', sensor, (0.1 * i, -0.2, 0.3), 50 * i - 180, 30 * i - 90, 7 * i)
        for i, sensor in enumerate(sensors)
    ]
    world = slam.World(run(5, 0.5), cloud(150))
    problem = problem_of(slam.simulate(mounts, world), slam.position)
    solution = problem.evaluate(list(range(len(mounts))))
    return (
        problem.model.domain.candidates,
        world,
        solution.value,
        problem.model.domain.exports(problem, solution),
    )


def value_of(rig, world):
    return problem_of(slam.simulate(rig, world), slam.position).evaluate(list(range(len(rig)))).value


def test_an_exported_camchain_reads_back_with_the_same_poses_and_value(exported, tmp_path):
    rig, world, value, files = exported
    (tmp_path / "camchain.yaml").write_text(files["camchain.yaml"])
    back = {each.mount: each for each in slam.read_kalibr(tmp_path / "camchain.yaml")}
    for each in rig:
        np.testing.assert_allclose(back[each.mount].body_from_sensor, each.body_from_sensor, atol=1e-12)
        assert back[each.mount].attributes == each.attributes
    assert value_of(list(back.values()), world) == pytest.approx(value, rel=1e-9)
    chain = list(yaml.safe_load(files["camchain.yaml"]).values())
    assert len(chain) == 8  # the lidar is no camera, and the stereo pair is two
    assert (chain[4]["T_cn_cnm1"][0], 3 in chain[4]["cam_overlaps"]) == ([1, 0, 0, -0.2], True)
    for before, after in zip(chain, chain[1:], strict=False):  # noqa: RUF007
        np.testing.assert_allclose(
            np.dot(after["T_cn_cnm1"], before["T_cam_imu"]), after["T_cam_imu"], atol=1e-12
        )


def test_an_exported_urdf_reads_back_with_the_same_poses_and_value(exported):
    yourdfpy = pytest.importorskip("yourdfpy")
    rig, world, value, files = exported
    robot = yourdfpy.URDF.load(io.BytesIO(files["rig.urdf"].encode()), load_meshes=False, mesh_dir=".")
    links = [name.removesuffix("_link") for name in robot.link_map if name.endswith("_link")][1:]
    link_from_optical = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
    back = []
    for each, name in zip(rig, links, strict=True):
        pose = robot.get_transform(f"{name}_link", "base_link") @ link_from_optical
        if each.sensor.model != "range-bearing":
            np.testing.assert_allclose(
                robot.get_transform(f"{name}_optical_frame", "base_link"), pose, atol=1e-12
            )
        np.testing.assert_allclose(pose, each.body_from_sensor, atol=1e-12)
        back.append(replace(each, body_from_sensor=pose))
    assert robot.validate()
    assert value_of(back, world) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_the_calibrations_of_other_tools_give_the_same_camera(tmp_path, name):
    camera = slam.read_kalibr(saved(tmp_path, name, CALIBRATIONS[name]), "ros")[0].sensor
    assert (camera.model, camera.size) == ("pinhole", (640, 480))
    assert (camera.focal_px, camera.centre_px) == ((400, 410), (320, 240))
    assert camera.distortion in ((-0.2, 0.05, 0.001, 0.002), (-0.2, 0.05, 0.001, 0.002, 0))


def test_a_cropped_and_binned_camera_info_gives_the_image_that_is_sent(tmp_path):
    text = CALIBRATIONS["echo.yaml"].replace("binning_x: 0\nbinning_y: 0", "binning_x: 2\nbinning_y: 2")
    text = text.replace("x_offset: 0", "x_offset: 100").replace(
        "height: 0\n  width: 0", "height: 300\n  width: 400"
    )
    camera = slam.read_kalibr(saved(tmp_path, "echo.yaml", text))[0].sensor
    assert (camera.size, camera.focal_px, camera.centre_px) == ((200, 150), (200, 205), (110, 120))


def test_other_tools_poses_lead_from_the_camera_to_the_imu(tmp_path):
    pose = np.array([[0.28, -0.96, 0, 0.1], [0.96, 0.28, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    right = np.array([[1, 0, 0, 0.2], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])

    def matrix(key, values):
        return f"{key}: !!opencv-matrix\n  dt: d\n  data: {np.ravel(values).tolist()}\n"

    orb, vins = CALIBRATIONS["orb.yaml"] + matrix("IMU.T_b_c1", pose), CALIBRATIONS["vins.yaml"]
    second = "".join(
        line.replace("1.", "2.", 1) for line in orb.splitlines(True) if line.startswith("Camera1")
    )
    saved(tmp_path, "lens.yaml", vins)
    fusion = 'cam0_calib: "lens.yaml"\ncam1_calib: "lens.yaml"\n' + matrix("body_T_cam0", pose)
    for text, count in (
        (CALIBRATIONS["basalt.json"], 1),
        (vins + matrix("extrinsicRotation", pose[:3, :3]) + matrix("extrinsicTranslation", pose[:3, 3]), 1),
        (fusion + matrix("body_T_cam1", pose @ right), 2),
        (orb + second + matrix("Stereo.T_c1_c2", right), 2),
        (orb.replace("PinHole", "Rectified") + "Stereo.b: 0.2\n", 2),
        (orb.replace("Camera1.", "Camera.") + "Camera.bf: 80\n", 2),
        (orb + "Stereo.b: 0.2\nRGBD.DepthMapFactor: 5000\n", 1),
    ):
        rig = slam.read_kalibr(saved(tmp_path, "rig.yaml", text), "ros")
        np.testing.assert_allclose(
            [each.body_from_sensor for each in rig], [pose, pose @ right][:count], atol=1e-12
        )


def test_other_tools_wide_lenses_project_by_their_own_formulas(tmp_path):
    points = np.random.default_rng(0).normal(size=(50, 3)) * [1, 1, 0] + [0, 0, 1.5]
    (x, y, z), distance = points.T, np.linalg.norm(points, axis=1)
    theta = np.arccos(z / distance)
    equidistant = (theta + 0.03 * theta**3 - 0.01 * theta**9) / np.hypot(x, y)
    size, lens = "image_width: 640\nimage_height: 480\n", "fx: 200, fy: 200, cx: 320, cy: 240"
    basalt = "value0: {{resolution: [[640, 480]], "
    basalt += "T_imu_cam: [{{px: 0, py: 0, pz: 0, qx: 0, qy: 0, qz: 0, qw: 1}}],"
    basalt += " intrinsics: [{{camera_type: {}, intrinsics: {{" + lens + ", {}}}}}]}}"
    orb = "".join(f"Camera1.{pair}\n" for pair in f"{lens}, k1: 0.03, k2: 0, k3: 0, k4: -0.01".split(", "))
    centre = "u0: 320, v0: 240"
    for text, gain in (
        (basalt.format("kb4", "k1: 0.03, k2: 0, k3: 0, k4: -0.01"), equidistant),
        (basalt.format("ucm", "alpha: 0.6"), 1 / (0.6 * distance + 0.4 * z)),
        (f"Camera.type: KannalaBrandt8\nCamera.width: 640\nCamera.height: 480\n{orb}", equidistant),
        (
            f"{size}model_type: KANNALA_BRANDT\n"
            f"projection_parameters: {{k2: 0.03, k5: -0.01, mu: 200, mv: 200, {centre}}}",
            equidistant,
        ),
        (
            f"{size}model_type: MEI\nmirror_parameters: {{xi: 0.8}}\n"
            f"projection_parameters: {{gamma1: 200, gamma2: 200, {centre}}}",
            1 / (z + 0.8 * distance),
        ),
    ):
        camera = slam.read_kalibr(saved(tmp_path, "lens.yaml", text), "ros")[0].sensor
        np.testing.assert_allclose(
            camera.predict(points), 200 * gain[:, None] * points[:, :2] + [320, 240], atol=1e-9
        )


def test_the_rational_model_is_colmaps_full_opencv_and_survives_an_export(tmp_path):
    pycolmap = pytest.importorskip("pycolmap")
    bend = [0.6, -2.1, 0.001, -0.002, 1.3, 0.45, -1.9, 1.2]
    text = CALIBRATIONS["echo.yaml"].replace("plumb_bob", "rational_polynomial")
    text = text.replace("[-0.2, 0.05, 0.001, 0.002, 0.0]", str([*bend, 0, 0, 0, 0, 0, 0]))
    rig = slam.read_kalibr(saved(tmp_path, "echo.yaml", text))
    camera, points = rig[0].sensor, np.random.default_rng(0).uniform([-2, -2, 1.5], [2, 2, 3], (200, 3))
    other = pycolmap.Camera(model="FULL_OPENCV", width=640, height=480, params=[400, 410, 320, 240, *bend])
    pixels = other.img_from_cam(points)
    np.testing.assert_allclose(camera.predict(points), pixels, atol=1e-9)
    assert np.array_equal(camera.sees(points), ((pixels >= 0) & (pixels < [640, 480])).all(axis=1))
    slopes = [
        (other.img_from_cam(points + h) - other.img_from_cam(points - h)) / 2e-6 for h in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(camera.jacobian(points), np.stack(slopes, axis=2), atol=1e-5)
    assert slam.read_kalibr(saved(tmp_path, "back.yaml", camchain(rig)))[0].sensor.distortion == tuple(bend)


def test_a_rational_lens_sees_nothing_past_its_pole_and_says_so(tmp_path):
    text = CALIBRATIONS["echo.yaml"].replace(
        "[-0.2, 0.05, 0.001, 0.002, 0.0]", "[-3.99, 0, 0, 0, 0, -4, 0, 0]"
    )
    saved(tmp_path, "echo.yaml", text.replace("plumb_bob", "rational_polynomial"))
    model = load(tmp_path, DESIGN.replace("size = [640, 480]\nfocal_px = 320", "kalibr = 'echo.yaml'")).model
    assert model.domain.candidates[0].sensor.sees(np.array([[0.45, 0, 1], [0.55, 0, 1]])).tolist() == [
        True,
        False,
    ]
    assert "folds back" in model.notes[0]


@pytest.mark.parametrize(("mode", "height"), [(1, 0.5), (2, 0.0)])
def test_a_pose_that_vins_fusion_ignores_does_not_place_the_camera(tmp_path, mode, height):
    saved(tmp_path, "lens.yaml", CALIBRATIONS["vins.yaml"])
    text = f"num_of_cam: 1\ncam0_calib: lens.yaml\nestimate_extrinsic: {mode}\n"
    text += "body_T_cam0: {data: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0.5, 0, 0, 0, 1]}\n"
    (camera,) = slam.read_kalibr(saved(tmp_path, "fusion.yaml", text), "ros")
    assert camera.body_from_sensor[2, 3] == height


@pytest.mark.parametrize(
    ("first_row", "last_row", "cause"),
    [
        ([1, 0.05, 0, 0], [0, 0, 0, 1], "RᵀR is off the identity by 0.05, and rounding allows 0.03"),
        ([-1, 0, 0, 0], [0, 0, 0, 1], "a mirror image"),
        ([1, 0, 0, 0], [0.1, 0, 0, 1], "its last row differs"),
    ],
)
def test_a_matrix_that_is_no_pose_is_told_why(tmp_path, first_row, last_row, cause):
    matrix = [first_row, [0, 1, 0, 0], [0, 0, 1, 0], last_row]
    text = f"cam0:\n  intrinsics: [300, 300, 320, 240]\n  resolution: [640, 480]\n  T_cam_imu: {matrix}\n"
    with pytest.raises(oa.InputError, match=cause):
        slam.read_kalibr(saved(tmp_path, "chain.yaml", text), "ros")
