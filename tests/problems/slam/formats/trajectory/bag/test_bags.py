"""ROS bags: topics, /tf, choices and damage."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.trajectory.bag import storage as bag_storage
from tests.problems.slam.formats.robot_files import URDF, BagWriter, saved
from tests.problems.slam.slam_scenes import load, poses_of, run

POSES = run(20)


def length(poses):
    return np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).sum()


def drift(times):
    """A steady turn and slide, which interpolation gives exactly."""
    return poses_of(
        Rotation.from_rotvec(np.outer(times, [0, 0.02, 0.1])).as_matrix(), np.outer(times, [0.1, 0.2, 0])
    )


@pytest.mark.parametrize("name", ["tf_example.bag", "tf_example", "tf_example/tf_example.db3"])
def test_the_public_tf_bags_hold_their_known_run(reference, name):
    for frames in (None, ["odom", "base_footprint"]):
        poses = slam.read_trajectory(reference / "bags" / name, frames=frames)
        assert (len(poses), round(length(poses), 3)) == (517, 4.001)


def test_the_public_bag_lists_its_three_topics_and_holds_its_known_run(reference):
    path, notes = reference / "bags/ROS_example.bag", []
    with pytest.raises(oa.InputError, match=r'(?s)topic = "groundtruth".*"ORB-SLAM".*"S-PTAM"'):
        slam.read_trajectory(path)
    poses = slam.read_trajectory(path, "optical", topic="/groundtruth", notes=notes)
    assert (len(poses), round(length(poses), 2), notes) == (12_765, 304.21, [])


@pytest.mark.parametrize("storage", ["bag", "mcap"])
def test_each_kind_of_topic_gives_the_poses_that_were_written(tmp_path, storage):
    bag, kinds = BagWriter(storage), ("Odometry", "PoseStamped", "PoseWithCovarianceStamped", "Path", "tf")
    for place, kind in enumerate(kinds):
        bag.add(f"/{kind}", kind, POSES[place:])
    path = bag.write(tmp_path)
    for place, kind in enumerate(kinds):
        np.testing.assert_allclose(slam.read_trajectory(path, topic=kind), POSES[place:], atol=1e-12)
    with pytest.raises(
        oa.InputError, match=r'(?s)topic = "/Odometry".*frames = \["odom", "base_link"\].*"/Path"'
    ):
        slam.read_trajectory(path)
    with pytest.raises(oa.InputError, match="Did you mean '/Odometry'"):
        slam.read_trajectory(path, topic="/odometr")


def test_tf_chains_static_and_slower_transforms_and_lists_the_worlds(tmp_path):
    times, offset = np.arange(20) / 8, drift([3.0])
    bag = BagWriter("sqlite3").add("/tf", "tf", POSES, child="base_footprint")
    bag.add("/tf", "tf", drift([0.2, 1, 2.1]), [0.2, 1, 2.1], "/map", "/odom")
    bag.add("/tf", "tf", drift(times), times, "base_link", "wheel")
    bag.add("/tf_static", "tf", offset, [-100], "base_footprint", "base_link")
    path = bag.add("/tf_static", "tf", offset, [0], "map", "dock").write(tmp_path)
    with pytest.raises(
        oa.InputError,
        match=r'one of\n  frames = \["odom", "base_link"\].*\n  frames = \["map", "base_link"\].*$',
    ):
        slam.read_trajectory(path)
    expected = (drift(times) @ POSES @ offset)[2:17]
    np.testing.assert_allclose(slam.read_trajectory(path, frames=["map", "base_link"]), expected, atol=1e-6)
    from_dock = slam.read_trajectory(path, frames=["dock", "base_link"])
    np.testing.assert_allclose(from_dock, np.linalg.inv(offset) @ expected, atol=1e-6)
    for frames, message in ((["map", "baselink"], "Did you mean"), (["map", "dock"], "never moves")):
        with pytest.raises(oa.InputError, match=message):
            slam.read_trajectory(path, frames=frames)


def test_two_robots_in_one_bag_are_not_mixed(tmp_path):
    bag = BagWriter("bag").add("/a/tf", "tf", POSES).add("/b/tf", "tf", POSES[5:])
    path = (
        bag.add("/odom", "Odometry", POSES).add("/odom", "Odometry", POSES, child="trailer").write(tmp_path)
    )
    with pytest.raises(oa.InputError, match="several parents"):
        slam.read_trajectory(path, frames=["odom", "base_link"])
    with pytest.raises(oa.InputError, match="mixes odom → base_link, odom → trailer"):
        slam.read_trajectory(path, topic="/odom")
    np.testing.assert_allclose(slam.read_trajectory(path, topic="/b/tf"), POSES[5:], atol=1e-12)


def test_the_urdf_leads_from_the_recorded_link_to_the_body(tmp_path):
    BagWriter("bag").add("/odom", "Odometry", POSES, child="base_footprint").write(tmp_path)
    saved(tmp_path, "cart.urdf", URDF)
    source = load(tmp_path, settings={"trajectory": "run.bag", "robot.urdf": "cart.urdf", "keyframes": 20})
    expected = POSES @ poses_of([np.eye(3)], [[0.1, 0, 0.05]])
    np.testing.assert_allclose(source.model.domain.scenes[0].world_from_body, expected, atol=1e-12)


def test_a_long_topic_is_thinned_evenly_and_lost_poses_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(bag_storage, "MOST_SAMPLES", 6)
    poses, notes = POSES.copy(), []
    poses[8, 0, 3] = np.nan
    path = BagWriter("bag").add("/pose", "PoseStamped", poses).write(tmp_path)
    np.testing.assert_allclose(slam.read_trajectory(path, notes=notes), POSES[[0, 4, 12, 16]], atol=1e-12)
    assert "left out 1 message" in notes[0]
    assert "of its 20 poses, one in 4" in notes[1]


@pytest.mark.parametrize("storage", ["bag", "sqlite3", "mcap"])
def test_a_truncated_bag_gets_exit_2_and_the_cause(oasis, tmp_path, storage):
    path = BagWriter(storage).add("/odom", "Odometry", POSES).write(tmp_path)
    file = path if path.is_file() else next(path.glob("run*"))
    load(tmp_path)
    whole = file.read_bytes()
    for size in (0, 50, len(whole) // 2, len(whole) * 9 // 10):
        file.write_bytes(whole[:size])
        for each in {path, file}:
            done = oasis("solve", tmp_path / "design.toml", "--set", f"trajectory={each}")
            assert done.returncode == 2
            assert f"{each}: the bag is cut off" in done.stderr


@pytest.mark.parametrize("child", ["base_link_frd", "uuv/base_link_ned"])
def test_the_frame_of_an_autopilot_does_not_turn_the_robot_upside_down(tmp_path, child):
    bag = BagWriter("mcap").add("/odom", "Odometry", POSES @ np.diag([1, -1, -1, 1]), child=child)
    np.testing.assert_allclose(slam.read_trajectory(bag.write(tmp_path)), POSES, atol=1e-12)


@pytest.mark.parametrize(
    "pair", [("lamp", "lamp"), ("odom", "/odom"), ("", ""), ("", "base_link"), ("odom", "")]
)
def test_a_transform_that_ros_ignores_is_left_out_with_a_warning(tmp_path, pair):
    bag = BagWriter("mcap").add("/tf", "tf", drift([1.0]), [-1], *pair).add("/tf", "tf", POSES)
    notes = []
    np.testing.assert_allclose(slam.read_trajectory(bag.write(tmp_path), notes=notes), POSES, atol=1e-12)
    assert len(notes) == 1 and "left out the transforms" in notes[0]


def test_the_last_static_parent_wins_and_a_loop_elsewhere_does_no_harm(tmp_path):
    bag = BagWriter("mcap").add("/tf", "tf", POSES, child="chassis")
    for time, (parent, child) in enumerate([("chassis", "plate"), ("a", "b"), ("b", "a")]):
        bag.add("/tf_static", "tf", drift([1.0]), [time - 20], parent, child)
    for time, parent in enumerate(["chassis", "plate", "chassis"]):
        bag.add("/tf_static", "tf", drift([time / 10]), [time - 10], parent, "base_link")
    notes = []
    path = bag.write(tmp_path)
    np.testing.assert_allclose(slam.read_trajectory(path, notes=notes), POSES @ drift([0.2]), atol=1e-12)
    assert "under plate at first, and then under chassis" in notes[0]
    with pytest.raises(oa.InputError, match="form a loop: a → b → a"):
        slam.read_trajectory(path, frames=["odom", "a"])
