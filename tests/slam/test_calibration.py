"""Kalibr camchains in, and rigs out as camchains and URDF."""

import io
from dataclasses import replace

import numpy as np
import pytest
import yaml

import oasis_opt as oa
from oasis_problems import slam
from slam.slam_scenes import DESIGN, SENSORS, cloud, load, problem_of, run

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
