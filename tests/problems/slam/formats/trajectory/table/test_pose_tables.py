"""Tables of poses in each layout, and the doubts about them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.slam_scenes import cloud, run, saved_forms, text_of, tum

POSES, POINTS = run(30), cloud(12)
TUM = tum(POSES)
KITTI = POSES[:, :3].reshape(-1, 12)
EUROC = np.column_stack([TUM[:, 0] * 1e9, TUM[:, [1, 2, 3, 7, 4, 5, 6]], np.full((30, 9), 0.25)])
WFIRST = TUM[:, [0, 1, 2, 3, 7, 4, 5, 6]]
EUROC_HEADER = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []"
)


def saved(folder, content, name="file.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("form", saved_forms(""))
def test_saved_trajectories_and_landmarks_read_as_the_clean_ones(tmp_path, form):
    for rows in (TUM, KITTI, EUROC):
        path = saved(tmp_path, saved_forms(text_of(rows))[form])
        np.testing.assert_allclose(slam.read_trajectory(path, "ros"), POSES, atol=1e-14)
    assert np.array_equal(slam.read_landmarks(saved(tmp_path, saved_forms(text_of(POINTS))[form])), POINTS)


_ROS = "time," + ",".join(
    f"field.pose.{name}"
    for name in [*(f"position.{a}" for a in "xyz"), *(f"orientation.{a}" for a in "xyzw")]
)
LAYOUTS = {
    "header decides the order": text_of(TUM[:, [7, 4, 5, 6, 0, 3, 2, 1]], ",", "QW,qx,qy,qz,time,z,y,x"),
    "comment decides the order": text_of(TUM[:, [0, 1, 2, 3, 7, 4, 5, 6]], " ", "# t tx ty tz qw qx qy qz"),
    "names beyond the last column": text_of(
        EUROC[:, :8], ",", EUROC_HEADER + ", v_RS_R_x [m s^-1], v_RS_R_y"
    ),
    "ROS names": text_of(TUM, ",", _ROS),
    "millimetres": text_of(TUM * [1, 1e3, 1e3, 1e3, 1, 1, 1, 1], ",", "t,x [mm],y [mm],z [mm],qx,qy,qz,qw"),
    "no time": text_of(TUM[:, 1:], ",", "x,y,z,qx,qy,qz,qw"),
    "unnormalised": text_of(TUM * [1, 1, 1, 1, -3, -3, -3, -3]),
    "unsorted and repeated": text_of(np.random.default_rng(0).permutation(np.vstack([TUM, TUM[::4]]))),
    "tracking lost": text_of(np.insert(TUM, [3, 9], [1.4e9, *[np.nan] * 7], axis=0)),
    "a stamp used twice": text_of(np.vstack([TUM, TUM[5] + [0, 1, 0, 0, 0, 0, 0, 0]])),
    "stamps rounded away": text_of(np.column_stack([np.full(30, 1.3e9), TUM[:, 1:]])),
    "time and matrix": text_of(np.column_stack([TUM[:, 0], KITTI])[::-1]),
    "4 x 4 by columns": text_of(POSES.swapaxes(1, 2).reshape(-1, 16)),
    "seconds and nanoseconds": text_of(
        np.column_stack([*np.divmod(1.4e18 + 2**29 * 1.5 * np.arange(30), 1e9), TUM[:, 1:]])[::-1],
        ",",
        "header.stamp.sec,header.stamp.nanosec,x,y,z,qx,qy,qz,qw",
    ),
    "frames in the names, with 17 columns and qw last": text_of(
        EUROC[:, [0, 1, 2, 3, 5, 6, 7, 4, *range(8, 17)]],
        ",",
        "timestamp,p_WS_W_x,p_WS_W_y,p_WS_W_z,q_WS_x,q_WS_y,q_WS_z,q_WS_w,v_WS_W_x" + ",bias" * 8,
    ),
    "frames after the names": text_of(
        EUROC[:, :8],
        ",",
        "time," + ",".join(f"{name}_world_device" for name in ["tx", "ty", "tz", "qw", "qx", "qy", "qz"]),
    ),
    "a unit after the names": text_of(
        TUM * [1, 1e3, 1e3, 1e3, 1, 1, 1, 1], ",", "t,x_mm,y_mm,z_mm,qx,qy,qz,qw"
    ),
    "a remark after the names": text_of(WFIRST, " ", "# t tx ty tz qw qx qy qz  (lidar frame, first scan)"),
    "names for groups of columns": text_of(WFIRST, " ", "# time, position (x y z), quaternion (w, x, y, z)"),
    "a bag's clock beside a split stamp": text_of(
        np.column_stack([TUM[:, 0] + 0.2, TUM[:, 0] // 1, TUM[:, 0] % 1 * 1e9, TUM[:, 1:]]),
        ",",
        "Time,header.stamp.secs,header.stamp.nsecs,x,y,z,qx,qy,qz,qw",
    ),
    "4 x 4": text_of(POSES.reshape(-1, 16)),
    "named matrix": text_of(
        KITTI[:, [3, 7, 11, 0, 1, 2, 4, 5, 6, 8, 9, 10]], " ", "tx ty tz r11 r12 r13 r21 r22 r23 r31 r32 r33"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_give_the_same_poses(tmp_path, layout):
    np.testing.assert_allclose(
        slam.read_trajectory(saved(tmp_path, LAYOUTS[layout]), "ros"), POSES, atol=1e-14
    )


def test_rounded_matrices_become_exact_rotations(tmp_path):
    poses = slam.read_trajectory(saved(tmp_path, text_of(KITTI.round(3))), "ros")
    np.testing.assert_allclose(poses, POSES, atol=1e-3)
    assert np.abs(poses[:, :3, :3] @ poses[:, :3, :3].swapaxes(1, 2) - np.eye(3)).max() < 1e-14


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text_of(TUM[:, 1:]), "line 1: 7 numbers, but a TUM pose has 8"),
        (text_of(TUM) + "1 2 3\n", "line 31"),
        (text_of(EUROC[:, :8]), 'State columns = "tum"'),
        (text_of(TUM, ",", "t,x,y,z,q0,q1,q2,q3"), "a pose needs"),
        (text_of(TUM[:, :7], ",", "t,x,y,z,rot_x,rot_y,rot_z"), "a pose needs"),
        (text_of(np.vstack([TUM, [2e9, 0, 0, 0, 0, 0, 0, 0]])), "line 31: the quaternion is zero"),
        (text_of(np.vstack([KITTI, -KITTI[0]])), "line 31: not a rotation"),
        (text_of(np.column_stack([np.arange(30), TUM[:, 1:], np.full(30, 7)])), "9 numbers"),
        (text_of(np.column_stack([KITTI, TUM[:, 4:]])), "not a 4 × 4 pose"),
        (
            text_of(KITTI[:, :9], " ", "# IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID"),
            "line 2: 9 values, but 10 are needed",
        ),
        (text_of(WFIRST, ",", "timestamp,pos[0],pos[1],pos[2],q[0],q[1],q[2],q[3]"), "a pose needs"),
        (text_of(TUM[:, [0, 4, 5, 6, 7, 1, 2, 3]]), "columns 2 to 5 look like the quaternion"),
        (
            "child_frame_id t x y z qx qy qz qw\n"
            + "".join(f"{('odom', 'base')[i % 2]} {text_of([row])}" for i, row in enumerate(TUM)),
            "of several paths",
        ),
        (text_of(TUM[:1]), "only 1 pose"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_or_ambiguous_trajectory_gets_a_message(tmp_path, content, message):
    with pytest.raises(oa.InputError, match=message):
        slam.read_trajectory(saved(tmp_path, content), "ros")


@pytest.mark.parametrize("columns", ["euroc", ["t", "x", "y", "z", "qw", "qx", "qy", "qz"]])
def test_stated_columns_settle_an_ambiguous_file(tmp_path, columns):
    path = saved(tmp_path, text_of(EUROC[:, :8]))
    np.testing.assert_allclose(slam.read_trajectory(path, "ros", columns=columns), POSES, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "count"),
    [
        ("KITTI_00_gt.txt", "optical", "ros", 4541),
        ("V102_groundtruth.csv", "urf", "ros", 16702),
        ("freiburg1_xyz-groundtruth.txt", "optical", None, 3000),
    ],
)
def test_public_runs_load_and_only_wrong_axes_are_doubted(reference, name, right, wrong, count):
    notes = []
    assert len(slam.read_trajectory(reference / "trajectories" / name, right, notes=notes)) == count
    assert not notes
    if wrong:
        slam.read_trajectory(reference / "trajectories" / name, wrong, notes=notes)
        assert "Check where the file's x, y and z point" in notes[0]


@pytest.mark.parametrize(
    ("axes", "message"), [("fru", "left-handed"), ("ffu", "twice"), ("enu", "three letters")]
)
def test_impossible_axes_are_refused(tmp_path, axes, message):
    with pytest.raises(oa.InputError, match=message):
        slam.read_trajectory(saved(tmp_path, text_of(TUM)), axes)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (EUROC[:, :11], "taken to begin as EuRoC's"),
        (TUM * [1, 1, 1, 1, 0, 0, 0, 0] + np.eye(8)[7], "same orientation"),
    ],
    ids=["a guessed order", "positions only"],
)
def test_a_doubtful_trajectory_gets_a_warning(tmp_path, rows, note):
    notes = []
    slam.read_trajectory(saved(tmp_path, text_of(rows)), "ros", notes=notes)
    assert note in notes[0]


def test_doubt_about_unnamed_columns_mentions_the_place_of_qw(tmp_path):
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 5, 30), [0, 0, 1])).as_quat()
    notes = []
    rows = np.column_stack([TUM[:, 0], np.zeros((30, 3)), np.roll(turns, 1, axis=1)])
    slam.read_trajectory(saved(tmp_path, text_of(rows)), "ros", notes=notes)
    assert "that qw comes last" in notes[0]
