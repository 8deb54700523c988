"""Keyframes of a run, and the landmarks that are generated around it."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from oasis_problems import slam
from tests.problems.slam.slam_scenes import poses_of


def line(steps):
    return poses_of(np.eye(3), np.outer(np.cumsum(steps), [1, 0, 0]))


def test_keyframes_are_even_by_distance_and_windows_spread_over_a_long_path():
    slow_then_fast = line(np.repeat([0.001, 0.01], 1000))
    (picks,) = slam.keyframes(slow_then_fast, 2, count=12)
    np.testing.assert_allclose(np.diff(slow_then_fast[picks, 0, 3]), 1, atol=0.011)
    windows = slam.keyframes(line(np.full(1001, 0.5)), 2, count=11, windows=3)
    assert [window.tolist() for window in windows] == [list(range(s, s + 41, 4)) for s in (0, 480, 960)]
    assert slam.keyframes(line(np.full(11, 100)), 2, count=11)[0].tolist() == list(range(11))
    assert slam.keyframes(line(np.full(99, 100)), 2, count=11)[0].tolist() == list(range(11))
    assert slam.keyframes(line(np.zeros(21)), 2, count=3)[0].tolist() == [0, 10, 20]


def test_keyframes_keep_their_spacing_or_are_consecutive_on_any_path():
    rng = np.random.default_rng(0)
    for _ in range(200):
        poses = line(rng.exponential(rng.uniform(0.02, 1), 60) * (rng.random(60) < 0.7))
        windows = slam.keyframes(poses, 1.5, count=int(count := rng.integers(2, 59)))
        assert (windows[0][0], poses[windows[-1][-1], 0, 3]) == (0, poses[-1, 0, 3])
        for window in windows:
            assert len(window) == count
            assert (np.diff(window) > 0).all()
            assert ((np.diff(poses[window, 0, 3]) < 1.50001) | (np.diff(window) == 1)).all()


def test_generated_landmarks_keep_their_distance_pass_both_ends_and_move_with_the_world():
    path = line(np.full(11, 2.0))
    points = slam.scatter(path, 40)
    distance = cdist(points, np.outer(np.linspace(-38, 62, 2001), [1, 0, 0])).min(axis=1)
    assert len(points) == 4 * (20 + 2 * 40)
    assert 2.99 < distance.min() < distance.max() <= 15
    assert points[:, 0].min() < -35 < 59 < points[:, 0].max()
    turn = Rotation.from_rotvec([1, 2, 3]).as_matrix()
    moved = slam.scatter(poses_of([turn], [[5e6, 0, 0]]) @ path, 40)
    np.testing.assert_allclose(moved, points @ turn.T + [5e6, 0, 0], atol=1e-6, rtol=0)
