"""Robots from URDF and xacro: their links, joints and shapes."""

from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.robot.packages import address_of, path_in
from oasis_problems.slam.rig.shapes import triangles
from tests.problems.slam.formats.robot_files import (
    OPTICAL,
    URDF,
    box_corners,
    saved,
    stl,
)
from tests.problems.slam.slam_scenes import DESIGN, SENSORS, cloud, load, poses_of, run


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


@pytest.mark.parametrize("home", ["plain", "C\\Users\\new", "O'Brien (work)", "$(HOME)"])
def test_a_package_is_found_whatever_letters_its_path_has(tmp_path, home):
    saved(tmp_path, f"{home}/cart/package.xml", "<package><name>cart</name></package>")
    saved(tmp_path, f"{home}/cart/sizes.yaml", "scale: 2")
    saved(tmp_path, f"{home}/cart/hull.stl", stl(box_corners([1, 2, 3])))
    part = """<robot><xacro:property name="sizes" value="${xacro.load_yaml('$(find cart)/sizes.yaml')}"/>
        <link name="base_link"><collision><geometry>
        <mesh filename="file://$(find cart)/hull.stl" scale="${sizes['scale']}"/>
        </geometry></collision></link></robot>"""
    saved(tmp_path, f"{home}/cart/part.xacro", part)
    whole = '<robot name="cart"><xacro:include filename="$(find cart)/part.xacro"/></robot>'
    (mesh,) = slam.read_urdf(saved(tmp_path, f"{home}/cart/cart.xacro", whole)).shapes
    assert np.ptp(mesh.corners, axis=(0, 1)).tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"C:\ws\a.stl"), "file:///C:/ws/a.stl"),
        (PureWindowsPath(r"\\lab\share\a.stl"), "file://lab/share/a.stl"),
        (PurePosixPath("/ws/a.stl"), "file:///ws/a.stl"),
    ],
)
def test_the_address_of_a_mesh_names_its_drive_or_its_server(path, address):
    assert address_of(path) == address
    assert address.startswith("file://lab") or type(path)(path_in(address)) == path


def test_a_drive_is_read_after_two_slashes_too():
    assert path_in("file://C:/ws/a.stl") == path_in("file://localhost/C:/ws/a.stl") == "C:/ws/a.stl"
