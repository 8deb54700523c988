"""Who sees what, against marching along every ray."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from oasis_problems import slam
from oasis_problems.slam.information import jacobian as information
from oasis_problems.slam.visibility import sightings as visibility
from tests.problems.slam.slam_scenes import SENSORS, cloud, pair, problem_of, run, schur


def _inside(box, points):
    turn = Rotation.from_euler("xyz", [box.roll_deg, box.pitch_deg, box.yaw_deg], degrees=True)
    return (np.abs(turn.inv().apply(points - box.xyz)) < np.divide(box.size, 2) - 1e-4).all(axis=1).any()


def test_sightings_equal_marching_along_every_ray_whatever_the_piece_size(monkeypatch):
    body, wall = slam.Box((0, 0, 0), (0.6, 0.4, 0.4), 20), slam.Box((4, 3, 0), (1, 6, 3), 30, 10, 5)
    near = slam.Stereo(size=(640, 480), fov_deg=120, baseline_m=0.3, range_m=(1, 9))
    mounts = [
        slam.Mount("a", [near, SENSORS["lidar"]], (0.4, 0.1, 0), [0, 110]),
        slam.Mount("b", near, (0, 0.5, 0)),
    ]
    world = slam.World(run(3, 0.6), cloud(40), [wall])
    model = slam.simulate(mounts, world, body=[body])
    expected, hidden, shares = [], 0, np.linspace(0, 1, 3000)[:, None] ** 2
    for (k, each), (i, pose), (j, point) in product(
        enumerate(model.domain.candidates), enumerate(world.world_from_body), enumerate(world.landmarks)
    ):
        frame = pose @ each.body_from_sensor
        if each.sensor.sees(((point - frame[:3, 3]) @ frame[:3, :3])[None])[0]:
            eyes = each.sensor.centres @ frame[:3, :3].T + frame[:3, 3]
            ray = np.concatenate([eye + shares * (point - eye) for eye in eyes])
            covered = _inside(wall, ray) or _inside(body, (ray - pose[:3, 3]) @ pose[:3, :3])
            hidden += covered
            expected += [] if covered else [(k, i, j)]
    monkeypatch.setattr(visibility, "_PIECE", 7)
    monkeypatch.setattr(information, "_CHUNK", 5)
    pieces = slam.simulate(mounts, world, body=[body])
    assert hidden > 20
    for seen in (model.domain.scenes[0].sightings, pieces.domain.scenes[0].sightings):
        assert list(zip(seen.candidate, seen.pose, seen.landmark, strict=True)) == expected
    assert (pieces.scenarios[0].jacobian != model.scenarios[0].jacobian).nnz == 0


def test_a_face_hides_nothing_from_a_sensor_on_it_and_a_buried_mount_is_reported():
    mounts = [slam.Mount("face", SENSORS["pinhole"], (0.3, 0, 0)), slam.Mount("buried", SENSORS["pinhole"])]
    world = slam.World(run(3), cloud())
    boxed = slam.simulate(mounts, world, body=[slam.Box((0, 0, 0), (0.6, 0.4, 0.4))])
    assert len(boxed.domain.scenes[0].sightings) == len(
        slam.simulate(mounts[:1], world).domain.scenes[0].sightings
    )
    assert "seen from mount buried" in boxed.notes[0]


@pytest.mark.parametrize("name", SENSORS)
def test_a_landmark_at_a_sensors_centre_is_not_measured_from_there(name):
    poses = run(4, 0.5)
    centre = poses[2, :3, :3] @ [0, 0.2, 0] + poses[2, :3, 3]
    model = pair(poses, np.vstack([centre, cloud(200)]), SENSORS[name])
    seen = model.domain.scenes[0].sightings
    assert not ((seen.candidate == 0) & (seen.pose == 2) & (seen.landmark == 0)).any()
    assert problem_of(model).evaluate([0, 1]).value == pytest.approx(
        np.linalg.eigvalsh(schur(model))[0], rel=1e-6
    )
