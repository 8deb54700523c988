"""Landmarks on surfaces, and the normals of a map."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.rig.shapes import triangles
from tests.problems.slam.slam_scenes import load, poses_of, text_of

DESIGN = """
choose = 1
criterion = "position"
fresh_draws = 0
[sensor.laser]
model = "lidar"
vertical_fov_deg = 90
[[mount]]
name = "deck"
sensor = "laser"
xyz = [0, 0, 0.5]
[[scenario]]
trajectory = "run.txt"
axes = "ros"
"""
PATH = poses_of(np.eye(3), [[x, 0.1 * x * x, 0] for x in (0, 0.5, 1, 1.5)])
ROOM = slam.Box((1, 0, 1.5), (10, 8, 3))


def room_file(folder, name):
    corners = triangles(ROOM).reshape(-1, 3)
    faces = np.arange(36).reshape(12, 3)
    if name.endswith(".obj"):
        text = "".join(f"v {x} {y} {z}\n" for x, y, z in corners) + "".join(
            f"f {a} {b} {c}\n" for a, b, c in faces + 1
        )
    else:
        text = "ply\nformat ascii 1.0\nelement vertex 36\n" + "".join(f"property float {a}\n" for a in "xyz")
        text += "element face 12\nproperty list uchar int vertex_indices\nend_header\n"
        text += text_of(corners) + text_of(np.insert(faces, 0, 3, axis=1))
    (folder / name).write_text(text)
    return name


@pytest.mark.parametrize("name", ["room.ply", "room.obj"])
def test_a_mesh_as_the_map_gives_points_on_its_faces_or_a_warning(tmp_path, name):
    table = {"file": room_file(tmp_path, name), "per_square_metre": 5}
    scene = load(tmp_path, DESIGN, PATH, {"landmarks": table}).model.domain.scenes[0]
    assert len(scene.landmarks) == 5 * 2 * (80 + 30 + 24)
    unit = (scene.landmarks - ROOM.xyz) / np.divide(ROOM.size, 2)
    np.testing.assert_allclose(scene.patches.normals, -np.sign(unit) * (np.abs(unit) > 1 - 1e-9), atol=1e-9)
    assert abs((unit[:, 2] < -1 + 1e-9).sum() - 5 * 80) <= 2
    notes = load(tmp_path, DESIGN, PATH, {"landmarks": name}).model.notes
    assert any(
        "12 faces" in note and "vertices are used" in note and "per_square_metre" in note for note in notes
    )


def test_a_planar_scanner_needs_a_planar_robot_and_misses_a_box_under_its_plane(tmp_path):
    low = {"xyz": [3, -2, 0.2], "size": [2, 2, 0.4]}
    settings = {
        "landmarks": {"file": room_file(tmp_path, "room.ply"), "per_square_metre": 2},
        "sensor.laser.vertical_fov_deg": 0,
        "obstacle": [low],
    }
    free = load(tmp_path, DESIGN, PATH, settings).problem().solve()
    assert free.status == "unobservable" and any("planar = true" in line for line in free.warnings)
    source = load(tmp_path, DESIGN, PATH, {**settings, "planar": True})
    scene = source.model.domain.scenes[0]
    assert source.problem().solve().metrics["position_rmse_m"] < 0.03
    on_box = (np.abs(scene.landmarks - low["xyz"]) <= np.divide(low["size"], 2) + 1e-9).all(axis=1)
    assert on_box.sum() > 10 and not on_box[scene.sightings.landmark].any()


@pytest.mark.parametrize("name", ["map.csv", "map.ply", "map.pcd"])
def test_the_normals_of_a_map_are_read_and_a_missing_one_is_no_patch(tmp_path, name):
    rng = np.random.default_rng(0)
    points, normals = rng.uniform(-5, 5, (9, 3)), rng.normal(size=(9, 3))
    rows = np.column_stack([points, normals])
    rows[4, 3:] = np.nan
    properties = "".join(f"property double {key}\n" for key in ("x", "y", "z", "nx", "ny", "nz"))
    headers = {
        "map.csv": "x y z nx ny nz",
        "map.ply": f"ply\nformat ascii 1.0\nelement vertex 9\n{properties}end_header",
        "map.pcd": "FIELDS x y z normal_x normal_y normal_z\nSIZE 8 8 8 8 8 8\n"
        "TYPE F F F F F F\nPOINTS 9\nDATA ascii",
    }
    (tmp_path / name).write_text(text_of(rows, header=headers[name]))
    scene = load(tmp_path, DESIGN, PATH, {"landmarks": name}).model.domain.scenes[0]
    normals[4] = 0
    np.testing.assert_allclose(scene.landmarks, points)
    np.testing.assert_allclose(scene.patches.normals * np.linalg.norm(normals, axis=1)[:, None], normals)


def test_a_density_without_a_surface_is_refused_and_generated_landmarks_are_no_surface(tmp_path):
    with pytest.raises(oa.InputError, match="Add an obstacle"):
        load(tmp_path, DESIGN, PATH, {"landmarks.per_square_metre": 1})
    warnings = load(tmp_path, DESIGN, PATH).problem().solve().warnings
    assert any("A lidar sees surfaces" in line for line in warnings)
