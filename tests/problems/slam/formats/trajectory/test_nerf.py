"""The frame of a reconstruction's poses, and that of its points."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.problems.slam.formats import robot_files as files
from tests.problems.slam.formats.robot_files import saved
from tests.problems.slam.slam_scenes import cloud, load, poses_of, run, text_of

POSES, POINTS = run(20), cloud(60)
APPLIED = poses_of([Rotation.from_rotvec([1, -0.5, 0.3]).as_matrix()], [[2, -1, 0.5]])[0]


@pytest.fixture
def folder(tmp_path):
    """One scene in COLMAP's frame and in Nerfstudio's, both in units of 2 m."""
    poses, points = POSES.copy(), POINTS / 2
    poses[:, :3, 3] /= 2
    content = json.loads(files.transforms_json(poses))
    saved(tmp_path, "unsaid/transforms.json", json.dumps(content))
    content |= {"applied_transform": APPLIED[:3].tolist(), "ply_file_path": "sparse_pc.ply"}
    saved(tmp_path, "transforms.json", json.dumps(content))
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    for name in ("sparse_pc.ply", "other.ply"):
        header = f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
        saved(tmp_path, name, header + text_of(points))
    rows = text_of((points - APPLIED[:3, 3]) @ APPLIED[:3, :3]).splitlines()
    saved(tmp_path, "points3D.txt", "".join(f"{k} {row} 9 9 9 0.5 1 0\n" for k, row in enumerate(rows, 1)))
    saved(tmp_path, "images.txt", files.colmap_text(np.linalg.inv(APPLIED) @ poses))
    return tmp_path


def model(folder, trajectory, landmarks):
    settings = {"trajectory": trajectory, "landmarks": landmarks, "axes": "optical", "scale": 2}
    return load(folder, settings={**settings, "keyframes": 20}).model


@pytest.mark.parametrize("landmarks", ["points3D.txt", "sparse_pc.ply"])
@pytest.mark.parametrize("trajectory", ["transforms.json", "images.txt"])
def test_the_points_lie_where_they_should_from_the_cameras_whichever_tool_saved_each(
    folder, trajectory, landmarks
):
    found = model(folder, trajectory, landmarks)
    scene = found.domain.scenes[0]
    ours_from_theirs = POSES[0] @ np.linalg.inv(scene.world_from_body[0])
    points = scene.landmarks @ ours_from_theirs[:3, :3].T + ours_from_theirs[:3, 3]
    assert len(points) > 30
    assert np.linalg.norm(points[:, None] - POINTS, axis=2).min(axis=1).max() < 1e-9
    assert not [note for note in found.notes if "frame" in note]


def test_a_frame_that_no_file_states_gets_a_warning(folder):
    assert "no applied_transform" in " ".join(model(folder, "unsaid/transforms.json", "points3D.txt").notes)
    assert "taken to be in the frame of the poses" in " ".join(
        model(folder, "transforms.json", "other.ply").notes
    )
