"""The poses that a mount offers."""

import numpy as np
from scipy.spatial.transform import Rotation

from oasis_problems import slam
from tests.problems.slam.slam_scenes import WIDE


def test_mount_angles_are_urdfs():
    mount = slam.Mount("m", WIDE, yaw_deg=[0, 90], pitch_deg=[0, 30], roll_deg=10)
    candidates = mount.candidates()
    assert [each.name for each in candidates] == ["m:0:0", "m:0:30", "m:90:0", "m:90:30"]
    link = Rotation.from_euler("xyz", [10, 30, 90], degrees=True).as_matrix()
    x, y, z = candidates[3].body_from_sensor[:3, :3].T
    np.testing.assert_allclose([z, -x, -y], link.T, atol=1e-15)
    assert z[2] < 0 < z[1]  # down and to the left


def test_a_list_of_rolls_offers_a_candidate_for_each():
    offered = slam.Mount("top", WIDE, yaw_deg=30, roll_deg=[0, 90]).candidates()
    assert [each.name for each in offered] == ["top:30:0", "top:30:90"]
    (alone,) = slam.Mount("top", WIDE, yaw_deg=30, roll_deg=90).candidates()
    assert alone.name == "top:30" and np.array_equal(alone.body_from_sensor, offered[1].body_from_sensor)
