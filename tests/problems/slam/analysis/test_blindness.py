"""The words for a rig of value 0."""

import numpy as np

from oasis_problems import slam
from tests.problems.slam.slam_scenes import SENSORS, cloud, pair, poses_of, problem_of, warnings_of


def test_blindness_names_its_cause_and_odometry_mends_a_gap():
    short = slam.RangeBearing(vertical_fov_deg=180, range_m=(0.1, 20))
    poses = poses_of(np.eye(3), [[x, 0, 0] for x in (0, 1, 2, 500, 501)])
    both = np.vstack([cloud(), cloud() + np.array([500, 0, 0])])
    assert "no landmark links poses 3-4 to the anchor" in warnings_of(pair(poses, both, short))
    assert "From poses 3-4, fewer than 3 landmarks" in warnings_of(pair(poses, cloud(), short))
    assert "No landmark is seen" in warnings_of(pair(poses, [], short))
    assert problem_of(pair(poses, both, short, odometry=slam.Odometry(0.1, 1))).evaluate([0]).value > 0
    sides = [
        slam.Mount("l", SENSORS["pinhole"], (0, 0.2, 0), 90),
        slam.Mount("r", SENSORS["pinhole"], yaw_deg=-90),
    ]
    assert "they share no view" in warnings_of(slam.simulate(sides, slam.World(poses[:3], cloud(200))))
