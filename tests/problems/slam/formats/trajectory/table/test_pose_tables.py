"""Trajectories, keyframes and landmark files."""

import numpy as np
import pytest
from plyfile import PlyData, PlyElement
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from slam.robot_files import geodetic, pcd
from slam.slam_scenes import cloud, poses_of, run, saved_forms, text_of, tum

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
        (text_of(TUM[:, :7], ",", "t,x,y,z,rx,ry,rz"), "a pose needs"),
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


def ply(folder, points, **settings):
    vertices = np.rec.fromarrays([np.arange(len(points), dtype="u1"), *points.T[::-1]], names="red,z,y,x")
    faces = np.array([([0, 1, 2],)], dtype=[("vertex_indices", "i4", (3,))])
    elements = [PlyElement.describe(vertices, "vertex"), PlyElement.describe(faces, "face")]
    PlyData(elements[: 1 + settings.pop("mesh", 0)], **settings).write(str(folder / "map.ply"))
    return folder / "map.ply"


@pytest.mark.parametrize("mesh", [0, 1])
@pytest.mark.parametrize("settings", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_ply_keeps_coordinates_in_the_millions(tmp_path, settings, mesh):
    path = ply(tmp_path, POINTS + 5e6, mesh=mesh, **settings)
    assert np.array_equal(slam.read_landmarks(path), POINTS + 5e6)
    content = path.read_bytes()
    if "text" in settings:
        windows = content.decode().replace("double", "float").replace("\n", "\r\n").encode("utf-16")
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, windows)), POINTS + 5e6)
    for damaged in (content[:-100], content.replace(b"vertex 12", b"vertex 99999999999")):
        with pytest.raises(oa.InputError, match=r"cut off|cannot hold"):
            slam.read_landmarks(saved(tmp_path, damaged))


def test_colmap_and_named_tables_give_their_points(tmp_path):
    rows = [
        f"{7 * j + 3} {text_of([p])[:-1]} 9 200 31 0.4{' 5 11' * (2 + j % 3)}\n" for j, p in enumerate(POINTS)
    ]
    header = "# 3D point list:\n#   POINT3D_ID, X, Y, Z, R, G, B, ERROR, TRACK[] as (IMAGE_ID, POINT2D_IDX)\n"
    named = "name;Z;X;Y\n" + "".join(f"p{j};{text_of([p[[2, 0, 1]]], ';')}" for j, p in enumerate(POINTS))
    for content in (
        header + "".join(rows),
        "".join(rows),
        named,
        "12\n" + text_of(POINTS),
        "//X,Y,Z\n12\n" + text_of(POINTS, ","),
        text_of(POINTS, ",", "easting,northing,height"),
    ):
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, content)), POINTS)
    for content, message in (
        (text_of(POINTS, ",", "lat,lon,alt"), "in metres"),
        ("5 1 2 3\n9 4 5 6\n", "may be an id or x"),
        (text_of(POINTS[:, :2]), "a landmark has 3"),
    ):
        with pytest.raises(oa.InputError, match=message):
            slam.read_landmarks(saved(tmp_path, content))


def test_an_obj_mesh_is_refused_since_its_normals_would_pass_for_points(tmp_path):
    with pytest.raises(oa.InputError, match="Convert it to PLY"):
        slam.read_landmarks(saved(tmp_path, "v 1 2 3\nv 4 5 6\nvn 0 0 1\n", "map.obj"))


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


def test_clouds_with_gaps_numbered_columns_padding_or_no_tracks_give_their_points(tmp_path):
    header = "ply\nformat binary_little_endian 1.0\n\nelement vertex 12\n"
    header += "".join(f"property double {name}\n" for name in "xyz__") + "property uint64 t\nend_header\n"
    for name, content in {
        "gaps.xyz": text_of(np.insert(POINTS, [0, 5], np.nan, axis=0)),
        "numbered.csv": text_of(
            np.insert(POINTS, 0, 0.5, axis=1), ",", "intensity,Points:0,Points:1,Points:2"
        ),
        "padded.ply": header.encode() + np.hstack([POINTS, -POINTS]).astype("<f8").tobytes(),
        "points3D.txt": "".join(f"{3 * j} {text_of([p])[:-1]} 9 200 31 0.4\n" for j, p in enumerate(POINTS)),
    }.items():
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, content, name)), POINTS)


def test_doubt_about_unnamed_columns_mentions_the_place_of_qw(tmp_path):
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 5, 30), [0, 0, 1])).as_quat()
    notes = []
    rows = np.column_stack([TUM[:, 0], np.zeros((30, 3)), np.roll(turns, 1, axis=1)])
    slam.read_trajectory(saved(tmp_path, text_of(rows)), "ros", notes=notes)
    assert "that qw comes last" in notes[0]


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_gives_its_points_by_the_names_of_its_fields(tmp_path, encoding):
    rows, notes = np.column_stack([np.ones(12), POINTS[:, ::-1] + 5e6, np.zeros((12, 2))]), []
    content = pcd("intensity z y x _ _", np.insert(rows, 3, np.nan, axis=0), encoding)
    assert np.array_equal(slam.read_landmarks(saved(tmp_path, content), notes=notes), POINTS + 5e6)
    assert "left out 1 point" in notes[0]
    with pytest.raises(oa.InputError, match="cut off"):
        slam.read_landmarks(saved(tmp_path, content[:-150]))
    with pytest.raises(oa.InputError, match="60,000,000 points in one map, but the limit"):
        slam.read_landmarks(saved(tmp_path, content.replace(b"POINTS 13", b"POINTS 60000000")))


@pytest.mark.parametrize("name", ["map.las", "map.laz"])
def test_las_gives_its_points_with_their_offset_and_scale(tmp_path, name):
    import laspy

    if name.endswith("z"):
        pytest.importorskip("lazrs")
    header = laspy.LasHeader(point_format=3, version="1.2")
    header.offsets, header.scales = [5e6] * 3, [1e-4] * 3
    file = laspy.LasData(header)
    file.x, file.y, file.z = (POINTS + 5e6).T
    file.write(tmp_path / name)
    np.testing.assert_allclose(slam.read_landmarks(tmp_path / name), POINTS + 5e6, atol=1e-4, rtol=0)
    content = (tmp_path / name).read_bytes()
    with pytest.raises(oa.InputError, match="cut off"):
        slam.read_landmarks(saved(tmp_path, content[:-68], name))
    with pytest.raises(oa.InputError, match="60,000,000 points in one map, but the limit"):
        slam.read_landmarks(
            saved(tmp_path, content[:107] + (60_000_000).to_bytes(4, "little") + content[111:])
        )


def test_a_map_in_degrees_is_refused_and_one_in_another_unit_is_scaled(tmp_path):
    with pytest.raises(oa.InputError, match="latitude and longitude"):
        slam.read_landmarks(saved(tmp_path, text_of(geodetic(POINTS))))
    np.testing.assert_allclose(
        slam.read_landmarks(saved(tmp_path, text_of(POINTS * 100)), scale=0.01), POINTS
    )


def las_notes(folder, point_format=6, withheld=0, records=(), extended=()):
    """The points that are read from a LAS 1.4 file, and the warnings."""
    import laspy

    file, notes = laspy.LasData(laspy.LasHeader(point_format=point_format, version="1.4")), []
    file.x, file.y, file.z = POINTS.T
    file.withheld = np.arange(len(POINTS)) < withheld
    file.vlrs.extend(records)
    file.evlrs = laspy.vlrs.vlrlist.VLRList(extended)
    file.write(folder / "map.las")
    return slam.read_landmarks(folder / "map.las", notes=notes), " ".join(notes)


@pytest.mark.parametrize("point_format", [3, 6])
def test_the_withheld_points_of_a_las_cloud_are_no_landmarks(tmp_path, point_format):
    points, notes = las_notes(tmp_path, point_format, withheld=2)
    np.testing.assert_allclose(points, POINTS[2:], atol=0.01)
    assert "left out 2 points" in notes


@pytest.mark.parametrize("place", ["records", "extended"])
@pytest.mark.parametrize(
    ("wkt", "note"),
    [
        ('PROJCS["a",UNIT["foot",0.3048]]', "scale = 0.3048."),
        ('PROJCS["a",UNIT["US survey foot",0.304800609601219]]', "scale = 0.304800609601."),
        ('COMPD_CS["c",PROJCS["a",UNIT["metre",1]],VERT_CS["b",UNIT["foot",0.3048]]]', "heights are in feet"),
    ],
)
def test_a_las_cloud_in_feet_is_told_the_scale_of_its_own_foot(tmp_path, place, wkt, note):
    import laspy

    records = [
        laspy.VLR("other", 1, "", b"12345"),
        laspy.VLR("LASF_Projection", 2112, "", wkt.encode() + b"\0"),
    ]
    assert note in las_notes(tmp_path, **{place: records})[1]
