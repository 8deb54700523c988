"""Keyframes in a turn, the floor, and the run that an IMU feels, from design files."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.geometry import from_rpy, transform

DESIGN = """\
choose = 1
criterion = "position"
sensor.pair = { model = "stereo", size = [640, 400], fov_deg = 80, baseline_m = 0.1, range_m = [0.3, 15] }
mount = [{ name = "front", sensor = "pair", xyz = [0.2, 0, 0.1] }]
scenario = [{ trajectory = "run.txt", axes = "ros", keyframes = 20 }]
"""
IMU = {"gyro_noise": 1.7e-4, "accel_noise": 2e-3, "gyro_walk": 2e-5, "accel_walk": 3e-3}


def there_and_back(turn_deg=180):
    """Straight for 4 m, a turn on the spot, and straight on."""
    yaw = np.radians(np.concatenate([np.zeros(40), np.linspace(0, turn_deg, 50), np.full(40, turn_deg)]))
    speed = np.repeat([0.1, 0, 0.1], [40, 50, 40])
    xyz = np.cumsum(speed[:, None] * np.column_stack([np.cos(yaw), np.sin(yaw), 0 * yaw]), axis=0)
    return transform(from_rpy(0, 0, yaw), xyz)


def design(folder, poses, period_s=0.2):
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    rows = np.column_stack([period_s * np.arange(len(poses)), poses[:, :3, 3], quaternions])
    np.savetxt(folder / "run.txt", rows, fmt="%.9f")
    (folder / "design.toml").write_text(DESIGN)
    return folder / "design.toml"


@pytest.mark.parametrize("turn_deg", [100, 180, 360])
def test_a_turn_on_the_spot_gets_keyframes(turn_deg):
    poses = there_and_back(turn_deg)
    (picks,), (plain,) = (slam.keyframes(poses, 0.75, 20, spacing_deg=most) for most in (45, 180))
    yaw = np.degrees(np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0])))
    assert np.diff(yaw[picks]).max() <= 45.01 < np.diff(yaw[plain]).max()
    assert set(plain) < set(picks) and len(picks) <= 20 + 3 * turn_deg / 45


def test_a_gentle_turn_adds_no_keyframe():
    assert len(slam.keyframes(there_and_back(45), 0.75, 20)[0]) == 20


def test_a_turn_on_the_spot_is_observable(tmp_path):
    path, dense = design(tmp_path, there_and_back()), {"landmarks.per_metre": 12}
    assert oa.load(path, {**dense, "spacing_deg": 180}).problem().evaluate([0]).value == 0
    assert oa.load(path, dense).problem().evaluate([0]).value > 0


def test_no_landmark_is_generated_under_a_stated_floor(tmp_path):
    path = design(tmp_path, there_and_back(30))
    without, floored = (oa.load(path, settings).model for settings in ({}, {"floor_m": 0.3}))
    assert "floor_m" in without.notes[0] and not floored.notes
    before, after = (model.domain.scenes[0].landmarks for model in (without, floored))
    assert before[:, 2].min() < -2 and after[:, 2].min() > -0.302 and len(after) == len(before)


def test_a_flight_gets_no_warning_of_a_floor(tmp_path):
    poses = there_and_back(30)
    poses[:, 2, 3] = np.sin(poses[:, 0, 3])
    assert not oa.load(design(tmp_path, poses)).model.notes


@pytest.mark.parametrize("slope", [0, 0.2], ids=["level", "ramp"])
def test_the_floor_hides_what_is_under_it_and_not_what_is_on_it(slope):
    poses, points = (
        there_and_back(30)[::10],
        np.random.default_rng(0).uniform(-2, 2, (80, 3)) + np.array([9, 0, 0]),
    )
    points[:10, 2] = -0.5
    tilt = transform(from_rpy(0, slope, 0))
    world = slam.World(tilt @ poses, points @ tilt[:3, :3].T, floor_m=0.5)
    model = slam.simulate([slam.Mount("top", slam.RangeBearing(vertical_fov_deg=180))], world)
    assert set(model.domain.scenes[0].sightings.landmark) == set(np.flatnonzero(points[:, 2] >= -0.5))


def test_the_imu_feels_the_motion_between_keyframes_at_the_stated_rate(tmp_path):
    poses = there_and_back(30)
    poses[:, 2, 3] = 0.1 * np.sin(np.arange(len(poses)) / 3)
    path = design(tmp_path, poses, period_s=1.0)
    scene = oa.load(path, {"imu": IMU, "rate_hz": 4}).model.domain.scenes[0]
    assert scene.curve.position(np.arange(len(poses)) / 4)[:, 2] == pytest.approx(poses[:, 2, 3], abs=2e-3)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("floor_m=-1", "scenario.0: floor_m is -1"),
        ("up=north", "up 'north'"),
        ("spacing_deg=0", "spacing_deg is 0"),
        ("rate_hz=0", "rate_hz is 0"),
        ("imu.kalibr=run.txt", "gyroscope_noise_density is missing"),
        ("sensor.pair.calibration.noise_m=-1", "sensor.pair: calibration.noise_m is -1"),
    ],
)
def test_a_bad_key_is_refused_with_its_place(oasis, tmp_path, setting, words):
    done = oasis("solve", design(tmp_path, there_and_back()), "--set", setting)
    assert done.returncode == 2
    assert "design.toml" in done.stderr and words in " ".join(done.stderr.split())
