"""One run in every format, and the files that could be misread as another run."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.trajectory.trajectories import read_recording
from tests.problems.slam.formats import robot_files as files
from tests.problems.slam.formats.robot_files import BagWriter, angles, geodetic, saved
from tests.problems.slam.slam_scenes import DESIGN, cloud, load, poses_of, run, saved_forms, text_of, tum

POSES = run(31, 0.21)
POSES[:, :3, 3] -= POSES[0, :3, 3]
TIME, PLACE, TURN = np.split(tum(POSES), [1, 4], axis=1)
NED_FROM_ENU = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
AIRCRAFT = poses_of(NED_FROM_ENU @ POSES[:, :3, :3] @ np.diag([1, -1, -1]), PLACE @ NED_FROM_ENU)


def table(header, *columns):
    return text_of(np.column_stack(columns), ",", header)


def read(folder, content, axes="ros", **keys):
    notes = []
    return slam.read_trajectory(saved(folder, "run.csv", content), axes, notes=notes, **keys), notes


def value(folder, **settings):
    return load(folder, poses=POSES, settings=settings).problem().evaluate(["front:40", "rear:60"]).value


FORMATS = {
    "rpy.csv": (table("time,x,y,z,roll,pitch,yaw", TIME, PLACE, angles(POSES)), {}),
    "degrees.csv": (table("yaw,pitch,roll,x,y,z", np.degrees(angles(POSES))[:, ::-1], PLACE), {}),
    "greek.csv": (table("x,y,z,phi,theta,psi [deg]", PLACE, np.degrees(angles(POSES))), {}),
    "ned.csv": (table("north,east,down,roll,pitch,yaw", AIRCRAFT[:, :3, 3], angles(AIRCRAFT)), {}),
    "mm.txt": (text_of(np.hstack([TIME, 1000 * PLACE, TURN])), {"scale": 0.001}),
    "images.txt": (files.colmap_text(POSES), {"axes": "optical", "scale": 1}),
    "transforms.json": (files.transforms_json(POSES), {"axes": "optical", "scale": 1}),
    "opengl.json": (files.transforms_json(POSES), {"axes": "rub", "scale": 1}),
    "graph.g2o": (files.g2o(POSES), {}),
    **{
        f"{each}.pcd": (files.key_poses(POSES, each), {}) for each in ("ascii", "binary", "binary_compressed")
    },
    "gps enu.csv": (table("t,lat,lon,alt,qx,qy,qz,qw", TIME, geodetic(PLACE), TURN), {}),
    "gps ned.csv": (
        table("t,lat,lon,alt,qx,qy,qz,qw", TIME, geodetic(PLACE), tum(AIRCRAFT)[:, 4:]),
        {"axes": "frd"},
    ),
    "gps compass.csv": (
        table(
            "latitude,longitude,height,roll,pitch,heading",
            geodetic(PLACE),
            np.degrees(angles(AIRCRAFT)) % 360,
        ),
        {},
    ),
    "gps yaw from north.csv": (table("lat,lon,alt,roll,pitch,yaw", geodetic(PLACE), angles(AIRCRAFT)), {}),
    "gps yaw from east.csv": (table("lat,lon,alt,roll,pitch,yaw", geodetic(PLACE), angles(POSES)), {}),
}


@pytest.mark.parametrize("name", FORMATS)
def test_the_same_run_in_another_format_has_the_same_value_and_no_warning(tmp_path, name):
    content, settings = FORMATS[name]
    saved(tmp_path, name, content)
    expected = value(tmp_path)
    assert expected > 0
    settings = {"trajectory": name, **settings}
    assert value(tmp_path, **settings) == pytest.approx(expected, rel=1e-3 if "gps" in name else 1e-6)
    assert load(tmp_path, settings=settings).model.notes == ()


@pytest.mark.parametrize("storage", ["bag", "sqlite3", "mcap"])
def test_a_bag_gives_the_same_value_with_no_axes(tmp_path, storage):
    path = BagWriter(storage).add("/odom", "Odometry", POSES).write(tmp_path)
    expected = value(tmp_path)
    for each in (path, *path.glob("*")):
        source = load(tmp_path, DESIGN.replace('axes = "ros"', ""), settings={"trajectory": str(each)})
        assert source.problem().evaluate(["front:40", "rear:60"]).value == pytest.approx(expected, rel=1e-6)


def test_a_binary_model_gives_the_poses_and_points_that_colmap_wrote(tmp_path):
    pytest.importorskip("pycolmap")
    folder = files.colmap_model(tmp_path, POSES, cloud(9))
    for path in (folder, folder / "images.bin"):
        np.testing.assert_allclose(slam.read_trajectory(path), POSES, atol=1e-12)
    assert sorted(slam.read_landmarks(folder).tolist()) == sorted(cloud(9).tolist())
    scene = load(tmp_path, settings={"trajectory": "sparse", "landmarks": "sparse", "scale": 0.5})
    assert sorted(scene.model.domain.scenes[0].landmarks.tolist()) == sorted((cloud(9) / 2).tolist())
    for name, reader in (("images.bin", slam.read_trajectory), ("points3D.bin", slam.read_landmarks)):
        with pytest.raises(oa.InputError, match="cut off"):
            reader(saved(tmp_path, name, (folder / name).read_bytes()[:-5]))


def test_the_images_of_a_rig_need_a_choice_and_keep_the_times_in_their_names(tmp_path):
    names = [f"cam{i % 2}/{files.START_NS + i // 2 * 50_000_000}.png" for i in range(30)]
    path = saved(tmp_path, "images.txt", files.colmap_text(POSES[:30], names))
    with pytest.raises(oa.InputError, match='topic = "cam0", topic = "cam1"'):
        slam.read_trajectory(path)
    np.testing.assert_allclose(slam.read_trajectory(path, topic="cam1"), POSES[1:30:2], atol=1e-12)
    times = read_recording(path, None, [], topic="cam1").times_s
    np.testing.assert_allclose(times, np.arange(15) / 20, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "stamps"),
    [("t", TIME), ("timestamp", TIME * 1e9), ("time", TIME * 1e3), ("time [us]", (TIME - TIME[0] + 5) * 1e6)],
)
def test_times_are_kept_in_seconds(tmp_path, name, stamps):
    path = saved(tmp_path, "run.csv", table(f"{name},x,y,z,qx,qy,qz,qw", stamps, PLACE, TURN))
    np.testing.assert_allclose(read_recording(path, "ros", []).times_s, np.arange(31) / 8, atol=1e-6)


def circle(turns=1.5):
    heading = np.linspace(0, 2 * np.pi * turns, 80)
    places = 4 * np.column_stack([np.sin(heading), 1 - np.cos(heading), 0 * heading])
    return poses_of(Rotation.from_rotvec(np.outer(heading, [0, 0, 1])).as_matrix(), places), heading


def test_a_planar_heading_is_read_in_the_unit_and_sense_that_fit(tmp_path):
    poses, heading = circle()
    flat, compass = poses[:, :2, 3], 90 - np.degrees(heading)
    vertices = "".join(f"VERTEX_SE2 {i} {text_of([row])}" for i, row in enumerate(np.c_[flat, heading]))
    for content in (
        table("x,y,theta", flat, heading),  # radians, past a full turn
        table("x,y,heading", flat, np.degrees(heading) % 360),
        table("easting,northing,heading", flat, compass),
        table("x,y,compass", flat, compass),
        vertices,
    ):
        found, notes = read(tmp_path, content)
        np.testing.assert_allclose(found, poses, atol=1e-12)
        assert not notes
    with pytest.raises(oa.InputError, match="The motion fits compass"):
        read(tmp_path, table("x,y,heading", flat, compass))
    assert "taken as radians" in read(tmp_path, table("x,y,yaw", flat, np.ones(80)))[1][0]


def test_rows_without_a_fix_are_left_out_and_a_header_beats_a_likeness_to_colmap(tmp_path):
    header, *rows = FORMATS["gps compass.csv"][0].splitlines(keepends=True)
    poses, notes = read(tmp_path, "".join([header, "0,0,0,0,0,0\n" * 3, *rows]))
    np.testing.assert_allclose(poses, POSES, atol=1e-4)
    assert "line 2: left out 3 rows from here on, with no fix" in notes[0]
    rows = "".join(f"{i} {text_of([row])[:-1]} 1 {i}.png\n" for i, row in enumerate(tum(POSES)[:, 1:]))
    np.testing.assert_allclose(
        read(tmp_path, f"id x y z qx qy qz qw camera name\n{rows}")[0], POSES, atol=1e-14
    )


def test_far_from_its_start_a_geodetic_run_follows_the_curve_of_the_earth(tmp_path):
    poses, _ = read(tmp_path, "lat,lon,heading\n0,179.5,90\n0,-179.5,90\n")
    angle = np.radians(1)
    np.testing.assert_allclose(
        poses[1, :3, 3], 6378137 * np.array([np.sin(angle), 0, np.cos(angle) - 1]), atol=1e-6
    )
    np.testing.assert_allclose(poses[1, :3, 0], [np.cos(angle), 0, -np.sin(angle)], atol=1e-12)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (None, "tum"),
        (None, "i x y z qx qy qz qw"),
        (None, "i, x, y, z, qx, qy, qz, qw"),
        (None, ["", "x [m]", "y [m]", "z [m]", "qx", "qy", "qz", "qw"]),
        ("index,x,y,z,qx,qy,qz,qw,sure", "tum"),
        ("index,a,b,c,d,e,f,g,sure", "i x y z qx qy qz qw sure"),
    ],
    ids=str,
)
def test_stated_columns_begin_at_the_first_column(tmp_path, header, columns):
    path = saved(tmp_path, "counted.csv", table(header, np.arange(31), PLACE, TURN, np.ones(31)))
    if header:
        path.write_text(re.sub(r"(?m)^(\d+)\.0", r"\1", path.read_text()))
    np.testing.assert_allclose(slam.read_trajectory(path, "ros", columns=columns), POSES, atol=1e-14)
    assert value(tmp_path, trajectory="counted.csv", columns=columns) == pytest.approx(value(tmp_path))


REFUSED = {
    "degrees as metres": (text_of(np.hstack([TIME, geodetic(PLACE), TURN])), "latitude and longitude"),
    "degrees named x, y": (
        table("y,x,z,qx,qy,qz,qw", geodetic(PLACE, -33, 151), TURN),
        "latitude and longitude",
    ),
    "degrees times 1e7": (
        table("lat,lon,heading", geodetic(PLACE)[:, :2] * 1e7, TIME * 0),
        "decimal degrees",
    ),
    "unnamed key poses": (
        text_of(np.column_stack([PLACE, np.arange(31), angles(POSES), TIME])),
        "quaternion",
    ),
    "unnamed angles": (
        text_of(np.hstack([TIME, PLACE, angles(POSES), TIME * 0 + 0.3])),
        "not the quaternion",
    ),
    "a header of rates": (table("t,vx,vy,vz,wx,wy,wz,speed", TIME, PLACE, TURN), "a pose needs"),
    "an unknown height": (table("x,y,depth,yaw", PLACE, TIME * 0), "a pose needs"),
    "an unknown altitude": (
        table("lat,lon,alt_above_sea,heading", geodetic(PLACE), TIME * 0),
        "a pose needs",
    ),
    "an unknown tilt": (table("x,y,z,imu_roll,imu_pitch,yaw", PLACE, angles(POSES)), "a pose needs"),
    "photogrammetry": (table("x,y,z,omega,phi,theta", PLACE, angles(POSES)), "a pose needs"),
    "a cloud": ("ply\nformat ascii 1.0\nend_header\n" + text_of(tum(POSES)), "a PLY cloud"),
    "positions only": (files.pcd("x y z intensity", tum(POSES)[:, 1:5], "ascii"), "a pose needs"),
    "edges only": ("EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n", "no VERTEX_SE2"),
    "a short vertex": ("VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1 0\n", "line 2: 3 values"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_pass_for_another_run_is_refused(tmp_path, name):
    with pytest.raises(oa.InputError, match=REFUSED[name][1]):
        read(tmp_path, REFUSED[name][0])


def test_keys_that_do_not_fit_the_file_are_refused(tmp_path):
    with pytest.raises(oa.InputError, match="`topic` is for a ROS bag"):
        read(tmp_path, text_of(tum(POSES)), topic="/odom")
    with pytest.raises(oa.InputError, match="leave out scale"):
        read(tmp_path, table("x_cm,y_cm,z_cm,qx,qy,qz,qw", PLACE, TURN), scale=0.001)
    with pytest.raises(oa.InputError, match="columns 6 to 9 look like the quaternion"):
        read(tmp_path, text_of(np.column_stack([np.arange(31), tum(POSES)])), columns="tum")
    found, _ = read(tmp_path, table("x_mm,y_mm,z_mm,qx,qy,qz,qw", PLACE * 1000, TURN), scale=0.001)
    np.testing.assert_allclose(found, POSES, atol=1e-14)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (text_of(np.hstack([TIME, PLACE * 1000, TURN])), "moves at 1,680 m/s.*scale = 0.001"),
        (table("x,y,z,qx,qy,qz,qw", PLACE * 1000, TURN), "210 m apart.*scale = 0.001"),
        (text_of(np.hstack([TIME, PLACE / 1000, TURN])), "spans .* mm"),
        (text_of(np.hstack([TIME, PLACE + np.arange(31)[:, None] % 2 * 3, TURN])), "between two paths"),
        (files.transforms_json(POSES), "no scale of its own"),
        (table("a,b,c,d,e,f,g,h", tum(POSES)), "taken by their order"),
    ],
    ids=["mm", "mm with no clock", "km", "two sources", "images", "unknown names"],
)
def test_a_doubtful_run_gets_a_hint(tmp_path, content, note):
    assert re.search(note, read(tmp_path, content)[1][0])


def restarted(rows):
    """Tracking starts again at the origin."""
    return np.vstack([rows, rows[:20] + np.eye(rows.shape[1])[0] * (rows[-1, 0] - rows[0, 0] + 0.125)])


@pytest.mark.parametrize(
    "content",
    [
        text_of(restarted(tum(POSES))),
        text_of(np.vstack([tum(POSES), tum(POSES)[:20] + np.array([0, 9, 0, 0, 0, 0, 0, 0])])),
        text_of(np.vstack([POSES, POSES[:20]])[:, :3].reshape(-1, 12)),
    ],
    ids=["a jump", "the clock starts again", "no clock"],
)
def test_no_scenario_spans_a_restart(tmp_path, content):
    saved(tmp_path, "run.txt", content)
    model = load(tmp_path, settings={"keyframes": 50}).model
    assert [scene.name for scene in model.domain.scenes] == ["run.txt, poses 0-30", "run.txt, poses 31-50"]
    assert re.search("at pose 31.*split there", model.notes[0])
    if "clock" not in model.notes[0]:
        assert len(load(tmp_path, settings={"keyframes": 60, "split": False}).model.scenarios) == 1


def test_gaps_stops_bursts_and_slow_fixes_are_no_jumps(tmp_path):
    rows, rng = tum(run(300, 0.1)), np.random.default_rng(0)
    stops = np.column_stack([np.arange(60), np.repeat(rows[::30, 1:], 6, axis=0)])
    stops[:, 1:4] += rng.normal(0, 1e-3, (60, 3))
    bursts, slow = rows[::8].copy(), rows.copy()
    bursts[1::2, 0] = bursts[::2, 0] + 1e-3
    slow[:, 1:4] = np.repeat(rows[::20, 1:4], 20, axis=0)
    for each in (np.delete(rows, slice(100, 180), axis=0), stops, bursts, slow):
        assert not [note for note in read(tmp_path, text_of(each))[1] if "jumps" in note or "unit" in note]


def test_windows_are_shared_by_length_and_scraps_get_none():
    poses = poses_of(np.eye(3), np.outer(np.arange(401), [1, 0, 0]))
    windows = slam.keyframes(poses, 1, count=10, windows=4, splits=[100, 101, 105])
    assert [(window[0], window[-1]) for window in windows] == [(45, 54), (105, 114), (248, 257), (391, 400)]


@pytest.mark.parametrize(
    "form", ["bom", "utf-16", "crlf", "tabs", "comments", "indented", "no last line break"]
)
def test_saved_graphs_models_and_key_poses_read_as_the_clean_ones(tmp_path, form):
    texts = {
        "a.g2o": files.g2o(POSES),
        "b.txt": files.colmap_text(POSES),
        "c.pcd": files.key_poses(POSES, "ascii").decode(),
    }
    for name, text in texts.items():
        path = saved(tmp_path, name, saved_forms(text)[form])
        np.testing.assert_allclose(
            slam.read_trajectory(path, None if name == "b.txt" else "ros"), POSES, atol=1e-12
        )


def test_a_graph_and_a_cloud_may_have_decimal_commas(tmp_path):
    np.testing.assert_allclose(read(tmp_path, files.g2o(POSES).replace(".", ","))[0], POSES, atol=1e-12)
    path = saved(
        tmp_path, "map.pcd", files.pcd("x y z", [*cloud(5), [np.nan] * 3], "ascii").replace(b".", b",")
    )
    assert np.array_equal(slam.read_landmarks(path), cloud(5))


def test_times_keep_their_order_when_summer_time_ends(tmp_path):
    stamps = ["02:59:58+02:00", "02:59:59+02:00", "02:00:00+01:00", "02:00:01+01:00"]
    rows = "".join(f"2025-10-26T{stamp},{x},0,0,0,0,0,1\n" for x, stamp in enumerate(stamps))
    recorded = read_recording(saved(tmp_path, "run.csv", "time,x,y,z,qx,qy,qz,qw\n" + rows), "ros", [])
    assert recorded.times_s.tolist() == recorded.poses[:, 0, 3].tolist() == [0, 1, 2, 3]


def test_a_graph_of_two_robots_is_split_between_them(tmp_path):
    lines = [
        f"VERTEX_SE2 {(ord(robot) << 56) + i} {i} {y} 0\n"
        for robot, y in (("b", 3), ("a", 0))
        for i in range(10)
    ]
    notes = []
    assert read_recording(saved(tmp_path, "two.g2o", "".join(lines)), None, notes).splits == (10,)
    assert len(notes) == 1 and "2 robots" in notes[0] and "pose 10" in notes[0]
    assert not read_recording(saved(tmp_path, "one.g2o", "".join(lines[:10])), None, notes).splits
    assert len(notes) == 1
