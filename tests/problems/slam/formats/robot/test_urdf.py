"""URDF and xacro, what each kind of shape hides, and designs drafted from a robot's files."""

import json
import sys
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.occlusion import blocked
from oasis_problems.slam.shapes import Cylinder, Mesh, Sphere, triangles
from slam.robot_files import CALIBRATIONS, OPTICAL, URDF, BagWriter, box_corners, obj, saved, stl
from slam.slam_scenes import DESIGN, SENSORS, cloud, load, poses_of, run, text_of, tum

POSE = poses_of([Rotation.from_euler("xyz", [20, -35, 50], degrees=True).as_matrix()], [[5e5, 2, 1]])[0]
SIZE = np.array([1.0, 0.5, 0.75])


def placed(points):
    return points @ POSE[:3, :3].T + POSE[:3, 3]


def sightings(model):
    return [np.array([*vars(scene.sightings).values()]).tolist() for scene in model.domain.scenes]


@pytest.mark.parametrize("cuts", [1, 7])
def test_a_box_given_as_a_mesh_hides_exactly_what_the_box_does(tmp_path, cuts):
    """Also from its faces, edges and corners, along them, from inside, and past them by a hair."""
    angles, rng = {"roll_deg": 20, "pitch_deg": -35, "yaw_deg": 50}, np.random.default_rng(0)
    box = slam.Box(POSE[:3, 3], SIZE, **angles)
    mesh = slam.read_mesh(saved(tmp_path, "box.obj", obj(box_corners(SIZE, cuts))), xyz=POSE[:3, 3], **angles)
    lattice = rng.integers(-4, 5, (2, 100_000, 3)) / 4 * SIZE
    for starts, ends in (
        lattice,
        lattice + rng.normal(0, 2e-4, lattice.shape),
        rng.normal(size=lattice.shape),
    ):
        expected = blocked([box], placed(starts), placed(ends))
        assert 0.1 < expected.mean() < 0.9
        assert np.array_equal(blocked([mesh], placed(starts), placed(ends)), expected)


def test_meshes_on_the_robot_and_in_the_world_give_the_model_of_their_boxes(tmp_path):
    saved(tmp_path, "cube.stl", stl(box_corners(1000)))
    boxes = {"body": ([0, 0, 0.125], [0.6, 0.2, 0.5]), "obstacle": ([2, 7, 0], [3, 0.5, 4])}
    as_boxes = {key: {"xyz": xyz, "size": size} for key, (xyz, size) in boxes.items()}
    as_meshes = {
        key: {"xyz": xyz, "mesh": "cube.stl", "scale": [-side / 1000 for side in size]}
        for key, (xyz, size) in boxes.items()
    }
    found = [sightings(load(tmp_path, settings=each).model) for each in (as_boxes, as_meshes)]
    assert found[0] == found[1]
    for key in boxes:
        assert sightings(load(tmp_path, settings={key: as_meshes[key]}).model) != found[0]


@pytest.mark.parametrize("shape", [Cylinder(POSE, 0.4, 1.2), Sphere(POSE, 0.6)], ids=["cylinder", "sphere"])
def test_a_round_shape_hides_the_segments_that_have_a_point_inside_it(shape):
    starts, ends = np.random.default_rng(0).normal(size=(2, 2000, 3)) * 0.7
    ends[:100, :2] = starts[:100, :2]  # along the axis
    x, y, z = np.linspace(starts, ends, 2000).T
    depth = (
        0.6 - np.sqrt(x**2 + y**2 + z**2)
        if isinstance(shape, Sphere)
        else np.minimum(0.4 - np.hypot(x, y), 0.6 - abs(z))
    )
    depth = depth.max(axis=1)
    clear = abs(depth) > 5e-3  # of the sampling, and of the facets
    for each in (shape, Mesh(np.eye(4), triangles(shape).round(9))):
        assert np.array_equal(blocked([each], placed(starts), placed(ends))[clear], depth[clear] > 0)
    assert 0.2 < (depth[clear] > 0).mean() < 0.8


@pytest.mark.parametrize("ceiling", [True, False])
def test_a_mesh_around_the_run_is_a_room_whose_walls_show_their_own_landmarks(tmp_path, ceiling):
    walls = box_corners([30, 30, 4])[: 12 if ceiling else 10] + np.array([0, 0, 2])
    poses = poses_of(np.eye(3), np.outer(np.arange(4), [1, 0, 0]))  # on the floor
    points = np.random.default_rng(0).uniform([-15, -15, 0.5], [15, 15, 1.5], (90, 3))
    points[:30, 0], points[30:60, 1] = 15, -16  # on a wall, and behind one
    room = slam.read_mesh(saved(tmp_path, "room.obj", obj(walls)))
    mount = slam.Mount("top", slam.RangeBearing(vertical_fov_deg=180), (0, 0, 0.5))
    seen = slam.simulate([mount], slam.World(poses, points, [room])).domain.scenes[0].sightings
    assert np.bincount(seen.landmark, minlength=90).tolist() == [4] * 30 + [0] * 30 + [4] * 30


def test_meshes_are_read_in_their_own_unit_and_encoding_and_a_cut_mesh_is_refused(tmp_path):
    trimesh = pytest.importorskip("trimesh")
    pytest.importorskip("collada")
    text = trimesh.creation.box(SIZE * 1000).export(file_type="dae").decode()
    path = saved(tmp_path, "box.DAE", text.replace("<asset>", '<asset><unit name="mm" meter="0.001"/>'))
    np.testing.assert_allclose(np.ptp(triangles(slam.read_mesh(path)), axis=(0, 1)), SIZE, rtol=1e-6)
    for name in ("box.obj", "box.stl"):
        text = (
            obj(box_corners(SIZE))
            if name == "box.obj"
            else trimesh.creation.box(SIZE).export(file_type="stl_ascii")
        )
        for encoding in ("utf-8-sig", "utf-16"):
            corners = triangles(slam.read_mesh(saved(tmp_path, name, text.encode(encoding))))
            assert np.array_equal(abs(corners), np.broadcast_to(SIZE / 2, (12, 3, 3)))
    with pytest.raises(oa.InputError, match="cut off"):
        slam.read_mesh(saved(tmp_path, "cut.stl", stl(box_corners(1))[:-60]))


def test_without_the_extra_a_collada_mesh_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "collada", None)
    with pytest.raises(oa.InputError, match=r"needs pycollada.*oasis-opt\[robot\]"):
        slam.read_mesh(saved(tmp_path, "box.dae", "<COLLADA/>"))


def test_links_and_shapes_are_where_another_parser_puts_them(tmp_path):
    yourdfpy = pytest.importorskip("yourdfpy")
    path = saved(tmp_path, "cart.urdf", URDF)
    robot = slam.read_urdf(path, link="mast", joints={"lift": 0.3, "pan": 40})
    other = yourdfpy.URDF.load(str(path), load_meshes=False)
    other.update_cfg({"lift": 0.3, "pan": np.radians(40)})
    for name, link in other.link_map.items():
        np.testing.assert_allclose(robot.poses[name], other.get_transform(name, "mast"), atol=1e-12)
        for part in link.collisions:
            shape, origin = dict(robot.parts)[name], np.eye(4) if part.origin is None else part.origin
            pose = shape.frame_from_box if part.geometry.box else shape.pose
            np.testing.assert_allclose(pose, robot.poses[name] @ origin, atol=1e-12)
    box, mast, head = robot.shapes
    assert (box.size, mast.radius, mast.length, head.radius) == ((0.4, 0.2, 0.2), 0.05, 0.4, 0.08)


def test_a_mount_on_a_link_is_exported_on_that_link_of_the_users_urdf(tmp_path):
    yourdfpy = pytest.importorskip("yourdfpy")
    text = URDF.replace("base_footprint", "eye_30_link").replace("package://cart_description/", "")
    saved(tmp_path, "meshes/shell.stl", stl(box_corners(1)))
    robot = slam.read_urdf(saved(tmp_path, "cart.urdf", text))
    mount = slam.Mount("eye", SENSORS["stereo"], (0.1, 0, 0), 30, link="head")
    model = slam.simulate([mount], slam.World(run(5), cloud()), robot=robot)
    problem = oa.Problem(oa.Maximize(slam.position(oa.Selection(model))), [])
    merged = model.domain.exports(problem, problem.evaluate([0]))["robot_with_rig.urdf"]
    other = yourdfpy.URDF.load(str(saved(tmp_path, "run/merged.urdf", merged)), load_meshes=False)
    on_head = poses_of([Rotation.from_euler("z", 30, degrees=True).as_matrix()], [[0.1, 0, 0]])[0] @ OPTICAL
    expected = other.get_transform("head", "base_link") @ on_head
    np.testing.assert_allclose(model.domain.candidates[0].body_from_sensor, expected, atol=1e-12)
    other.update_cfg({"pan": 1.0})
    np.testing.assert_allclose(other.get_transform("eye_30_0_optical_frame", "head"), on_head, atol=1e-12)
    assert len(other.robot.links) == len(other.link_map) == 4 + 3
    assert f"file://{tmp_path}/meshes/shell.stl" in merged


XACRO = """<robot name="cart" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="long" default="false"/>
  <xacro:include filename="$(find parts)/urdf/hull.xacro"/>
  <xacro:hull length="${2 if xacro.arg('long') == 'true' else 1}"/>
  <gazebo><plugin><parameters>$(find not_here)/config.yaml</parameters></plugin><sensor:camera/></gazebo>
</robot>
"""
HULL = """<robot><xacro:macro name="hull" params="length"><link name="hull">
  <collision>
    <geometry><mesh filename="package://cart/meshes/a cube.stl" scale="${length} 1 1"/></geometry>
  </collision>
  <visual><geometry><mesh filename="file://$(find parts)/cube.stl"/></geometry></visual>
</link></xacro:macro></robot>
"""


def test_xacro_finds_packages_in_the_folders_around_it(tmp_path):
    path = saved(tmp_path, "ws/src/cart-main/urdf/cart.urdf.xacro", XACRO)
    saved(tmp_path, "ws/src/cart-main/package.xml", "<package><name>cart</name></package>")
    saved(tmp_path, "ws/src/cart-main/meshes/a cube.stl", stl(box_corners(1)))
    with pytest.raises(oa.InputError, match=r"needs urdf/hull.xacro of the package parts"):
        slam.read_urdf(path)
    saved(tmp_path, "ws/src/vendor/parts/urdf/hull.xacro", HULL.encode("utf-16"))
    saved(tmp_path, "ws/src/vendor/parts/cube.stl", stl(box_corners(3)))
    for keys, size in (
        ({}, [1, 1, 1]),
        ({"args": {"long": True}}, [2, 1, 1]),
        ({"geometry": "visual"}, [3, 3, 3]),
    ):
        assert np.ptp(triangles(*slam.read_urdf(path, **keys).shapes), axis=(0, 1)).tolist() == size
    with pytest.raises(oa.InputError, match="no file uses the argument 'lng'"):
        slam.read_urdf(path, args={"lng": True})


LOOP = '<joint name="back" type="fixed"><parent link="head"/><child link="{}"/></joint></robot>'


@pytest.mark.parametrize(
    ("old", "new", "setting", "message"),
    [
        ("</robot>", LOOP.format("base_footprint"), "", "form a loop through base_footprint, head, mast"),
        (
            "</robot>",
            LOOP.format("mast"),
            "",
            "joint back: mast already hangs on the joint lift, so the joints form a loop",
        ),
        ("</robot>", '<xacro:include filename="cart.urdf"/></robot>', "", "includes itself"),
        ("</robot>", '<link name="stray"/></robot>', "", "no joint connects the links base_footprint, stray"),
        ("</robot>", "", "", "line 24: not valid XML"),
        ('radius="0.08"', 'radius="${r}"', "", "name 'r' is not defined"),
        ('radius="0.08"', 'radius="0,08"', "", "link head, collision, geometry, sphere: radius is '0,08'"),
        ('<child link="head"/>', '<child link="haed"/>', "", "joint pan: unknown link 'haed'"),
        ("", "", "robot.geometry=visual", "missing: package://cart_description/meshes/shell.stl"),
        ("", "", "robot.joints={tilt=3}", "unknown movable joint 'tilt'"),
        ("", "", "mount.front.link=mats", "mount 'front': unknown link 'mats'. Did you mean 'mast'"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_faulty_robot_gets_exit_2_and_the_cause(oasis, tmp_path, old, new, setting, message):
    load(tmp_path)
    saved(tmp_path, "cart.urdf", URDF.replace(old, new))
    flags = ["--set", 'robot={urdf="cart.urdf"}', "--set", setting or "keyframes=8"]
    done = oasis("solve", tmp_path / "design.toml", *flags)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_mount_inside_a_link_is_named_and_sees_once_the_link_is_ignored(tmp_path):
    saved(tmp_path, "cart.urdf", URDF)
    design = DESIGN.replace("xyz = [0.3, 0.1, 0.2]", 'link = "head"') + '[robot]\nurdf = "cart.urdf"\n'
    assert "Mount front is inside the link head" in load(tmp_path, design).model.notes[0]
    assert not load(tmp_path, design, settings={"robot.ignore": "head"}).model.notes


def test_the_public_robot_and_bag_give_a_rig_and_a_picture_of_the_body(oasis, reference, tmp_path):
    urdf = reference / "turtlebot3_description/urdf/turtlebot3_waffle_pi.urdf"
    assert (
        oasis("init", tmp_path, "--trajectory", reference / "bags/tf_example.bag", "--urdf", urdf).returncode
        == 0
    )
    problem = oa.load(tmp_path / "design.toml", {"keyframes": 12}).problem()
    solution = problem.solve()
    assert (solution.status, len(solution.names), solution.warnings) == ("optimal", 3, [])
    outlines = [
        patch.get_xy() for patch in problem.model.domain.figures(problem, solution)["rig"].axes[0].patches
    ]
    sizes = [np.ptp(points, axis=0).round(3).tolist() for points in outlines]
    assert all(
        size in sizes for size in ([0.266, 0.266], [0.11, 0.11], [0.018, 0.066])
    )  # chassis, lidar, wheel


def test_a_draft_guesses_the_axes_the_unit_and_the_camera(oasis, tmp_path):
    poses = run(12) @ OPTICAL
    poses[:, :3, 3] *= 1000
    trajectory = saved(tmp_path, 'my "run".txt', text_of(tum(poses)))
    camera = saved(tmp_path, "vins.yaml", CALIBRATIONS["vins.yaml"])
    assert oasis("init", tmp_path / "new", "--trajectory", trajectory, "--camera", camera).returncode == 0
    design = tomllib.loads((tmp_path / "new/design.toml").read_text())
    assert {"trajectory": '../my "run".txt', "axes": "optical", "scale": 0.001}.items() <= design["scenario"][
        0
    ].items()
    assert design["sensor"]["camera"]["kalibr"] == "../vins.yaml:cam0"
    result = json.loads(oasis("solve", tmp_path / "new/design.toml", "--json").stdout)
    assert (result["status"], result["warnings"]) == ("optimal", [])
    assert "needs --trajectory" in oasis("init", tmp_path / "other", "--camera", camera).stderr


def test_a_draft_picks_the_odometry_offers_the_other_paths_and_does_without_a_missing_mesh(oasis, tmp_path):
    bag = BagWriter("mcap").add("/goal\nchoose = 9", "PoseStamped", run(30)).add("/odom", "Odometry", run(12))
    urdf = saved(
        tmp_path, "cart.urdf", URDF.replace('<sphere radius="0.08"/>', '<mesh filename="gone.stl"/>')
    )
    assert oasis("init", tmp_path, "--trajectory", bag.write(tmp_path), "--urdf", urdf).returncode == 0
    text = (tmp_path / "design.toml").read_text()
    design = tomllib.loads(text)
    assert (design["scenario"][0]["topic"], design["robot"]["ignore"]) == ("/odom", ["head"])
    assert "gone.stl" in text
    assert '# topic = "/goal\\nchoose = 9"' in text
    assert not oa.load(tmp_path / "design.toml").model.notes  # so every mount sees


def slides(**mimics):
    """A robot whose links each slide along x, on a joint of the same name that has these tags."""
    parts = (
        f'<link name="{name}"/><joint name="{name}" type="prismatic"><parent link="base_link"/>'
        f'<child link="{name}"/>{tags}</joint>'
        for name, tags in mimics.items()
    )
    return f'<robot name="r"><link name="base_link"/>{"".join(parts)}</robot>'


def test_a_joint_follows_a_chain_of_mimics_in_any_order(tmp_path):
    tags = {"c": '<mimic joint="b" multiplier="3"/>', "b": '<mimic joint="a" offset="0.5"/>', "a": ""}
    robot = slam.read_urdf(saved(tmp_path, "r.urdf", slides(**tags)), joints={"a": 1})
    assert [robot.poses[name][0, 3] for name in "abc"] == [1, 1.5, 4.5]
    with pytest.raises(oa.InputError, match="mimic each other in a loop"):
        slam.read_urdf(saved(tmp_path, "r.urdf", slides(**tags | {"a": '<mimic joint="c"/>'})))


@pytest.mark.parametrize(("joints", "warned"), [({}, True), ({"mast": 0.5}, False)])
def test_a_joint_that_cannot_be_at_zero_asks_for_its_position(tmp_path, joints, warned):
    text, notes = slides(mast='<limit lower="0.4" upper="1"/>', tray='<limit upper="1"/>'), []
    slam.read_urdf(saved(tmp_path, "r.urdf", text), joints=joints, notes=notes)
    assert any("outside the limits of mast." in note for note in notes) == warned


def test_a_gltf_mesh_gets_a_word_on_its_up_axis(tmp_path):
    saved(
        tmp_path, "box.glb", pytest.importorskip("trimesh").creation.box([0.01] * 3).export(file_type="glb")
    )
    text, notes = URDF.replace('<sphere radius="0.08"/>', '<mesh filename="box.glb"/>'), []
    slam.read_urdf(saved(tmp_path, "cart.urdf", text), notes=notes)
    assert "y up" in notes[0]
    for setting, warned in (("", True), ("roll_deg = 0", False)):
        design = f'{DESIGN}\n[[body]]\nmesh = "box.glb"\nxyz = [0, 0, -1]\n{setting}\n'
        assert any("y up" in note for note in load(tmp_path, design).model.notes) == warned
