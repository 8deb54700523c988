"""Meshes and round shapes hide what their solids hide."""

import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.rig.shapes import Cylinder, Mesh, Sphere, triangles
from oasis_problems.slam.visibility.occlusion import blocked
from tests.problems.slam.formats.robot_files import (
    URDF,
    box_corners,
    obj,
    saved,
    stl,
)
from tests.problems.slam.slam_scenes import DESIGN, load, poses_of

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
