"""The tables of PX4, Motive and Vicon, and rotation vectors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.trajectory.trajectories import read_recording
from tests.problems.slam.formats.robot_files import saved
from tests.problems.slam.slam_scenes import poses_of, run, text_of

POSES = run(20)
PLACES, TURNS = POSES[:, :3, 3], Rotation.from_matrix(POSES[:, :3, :3])
TIMES = np.arange(20) / 4
MICROSECONDS = 83_000_000 + 250_000 * np.arange(20)
FRD = np.diag([1.0, -1, -1, 1])


def table(header, *columns):
    return text_of(np.column_stack(columns), ",", header)


def read(path, axes="ros", **keys):
    notes = []
    return slam.read_trajectory(path, axes, notes=notes, **keys), " ".join(notes)


@pytest.mark.parametrize(
    ("names", "degrees", "warned"),
    [
        ("rx,ry,rz", False, True),
        ("rotvec_x,rotvec_y,rotvec_z", False, False),
        ("rv_x_deg,rv_y,rv_z", True, False),
    ],
)
def test_a_rotation_vector_gives_its_rotation_and_a_doubtful_name_a_warning(tmp_path, names, degrees, warned):
    text = table(f"t,x,y,z,{names}", TIMES, PLACES, TURNS.as_rotvec(degrees=degrees))
    poses, notes = read(saved(tmp_path, "run.csv", text))
    np.testing.assert_allclose(poses, POSES, atol=1e-12)
    assert ("Euler angles" in notes) == warned


def test_a_row_of_units_below_the_header_is_converted(tmp_path):
    header = "Frame,RX,RY,RZ,TX,TY,TZ\n,deg,deg,deg,mm,mm,mm"
    text = table(header, np.arange(20) + 40, TURNS.as_rotvec(degrees=True), 1000 * PLACES)
    np.testing.assert_allclose(read(saved(tmp_path, "vicon.csv", text))[0], POSES, atol=1e-12)
    notes = []
    points = slam.read_landmarks(
        saved(tmp_path, "map.csv", table("x,y,z\ncm,cm,cm", 100 * PLACES)), notes=notes
    )
    np.testing.assert_allclose(points, PLACES, atol=1e-12)
    assert not notes


def attitudes(poses):
    return Rotation.from_matrix((poses @ FRD)[:, :3, :3]).as_quat(scalar_first=True)


def test_the_odometry_of_px4_has_w_first_microseconds_and_its_own_axes(tmp_path):
    header = "timestamp,timestamp_sample,position[0],position[1],position[2],q[0],q[1],q[2],q[3]"
    path = saved(
        tmp_path, "odometry.csv", table(header, MICROSECONDS, MICROSECONDS, PLACES, attitudes(POSES))
    )
    poses, notes = read(path, None)
    np.testing.assert_allclose(poses, POSES, atol=1e-12)
    np.testing.assert_allclose(np.diff(read_recording(path, None, []).times_s), 0.25)
    assert not notes


def test_the_attitude_and_the_position_of_px4_are_joined_by_time(tmp_path):
    def flight(stamps):  # A steady turn about a tilted axis, which interpolation gives exactly.
        seconds = 1e-6 * (stamps - MICROSECONDS[0])
        turns = Rotation.from_rotvec(np.outer(seconds, [0.05, 0.02, 0.1])).as_matrix()
        return poses_of(turns, np.outer(seconds, [1, 0.1, 0]))

    faster = MICROSECONDS[0] + 110_000 * np.arange(1, 41)
    names = "timestamp,q[0],q[1],q[2],q[3],quat_reset_counter"
    attitude = saved(
        tmp_path, "log_vehicle_attitude_0.csv", table(names, faster, attitudes(flight(faster)), 0 * faster)
    )
    with pytest.raises(oa.InputError, match=r"only the attitude.*vehicle_local_position.*join"):
        read(attitude)
    columns = MICROSECONDS, flight(MICROSECONDS)[:, :3, 3], np.zeros((20, 3))
    text = table("timestamp,x,y,z,heading,ref_lat,ref_lon", *columns)
    position = saved(tmp_path, "log_vehicle_local_position_0.csv", text)
    for path in (attitude, position):
        np.testing.assert_allclose(read(path, None)[0], flight(MICROSECONDS[1:18]), atol=1e-12)
    attitude.unlink()
    assert "roll and pitch are taken to be 0" in read(position, None)[1]


def motive(bodies, rotation="Quaternion"):
    """Each body has a pose and a mean error, and a marker follows them."""
    lines = [
        f"Format Version,1.23,Take Name,hall,Rotation Type,{rotation},Length Units,Centimeters",
        "",
        ",Type" + ",Rigid Body" * 8 * len(bodies) + ",Rigid Body Marker" * 3,
        ",Name" + "".join(f",{name}" * 8 for name in bodies) + ",cart:Marker1" * 3,
        ",ID" + ",7" * (8 * len(bodies) + 3),
        "," + (",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error") * len(bodies) + ",Position" * 3,
        "Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z," * len(bodies) + ",X,Y,Z",
    ]
    parts = [part for shift in bodies.values() for part in (TURNS.as_quat(), 100 * (PLACES + shift), TIMES)]
    return table("\n".join(lines), np.arange(20), TIMES, *parts, PLACES)


def test_a_take_of_motive_gives_the_body_that_is_named_without_its_lost_frames(tmp_path):
    path = saved(tmp_path, "take.csv", motive({"wand": 3, "cart": 0}) + "20,5" + "," * 19 + "\n")
    with pytest.raises(oa.InputError, match='topic = "wand", topic = "cart"'):
        read(path)
    poses, notes = read(path, topic="cart")
    np.testing.assert_allclose(poses, POSES, atol=1e-12)
    assert "line 28: left out 1 row" in notes
    german = motive({"cart": 0}).replace(",", ";").replace(".", ",")
    np.testing.assert_allclose(read(saved(tmp_path, "one.csv", german))[0], POSES, atol=1e-12)
    with pytest.raises(oa.InputError, match="Export the take with quaternions"):
        read(saved(tmp_path, "euler.csv", motive({"cart": 0}, "XYZ")))
