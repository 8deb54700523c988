"""Sensor rigs for landmark SLAM. The names in `__all__` are public, and load on first use."""

from typing import TYPE_CHECKING

from oasis_opt.lazy import on_first_use

if TYPE_CHECKING:
    from oasis_problems.slam.calibration import Calibration as Calibration
    from oasis_problems.slam.design.keyframes import keyframes as keyframes
    from oasis_problems.slam.design.surroundings import scatter as scatter
    from oasis_problems.slam.design.surroundings import thin as thin
    from oasis_problems.slam.factor_graph import from_gtsam as from_gtsam
    from oasis_problems.slam.files.kalibr import read_kalibr as read_kalibr
    from oasis_problems.slam.files.landmarks import read_landmarks as read_landmarks
    from oasis_problems.slam.files.logs import read_log as read_log
    from oasis_problems.slam.files.meshes import read_mesh as read_mesh
    from oasis_problems.slam.files.trajectories import read_trajectory as read_trajectory
    from oasis_problems.slam.files.urdf import read_urdf as read_urdf
    from oasis_problems.slam.imu import Imu as Imu
    from oasis_problems.slam.mounts import Mount as Mount
    from oasis_problems.slam.position_error import position as position
    from oasis_problems.slam.preset import room as room
    from oasis_problems.slam.scene import Anchor as Anchor
    from oasis_problems.slam.scene import Odometry as Odometry
    from oasis_problems.slam.sensors import Depth as Depth
    from oasis_problems.slam.sensors import Fisheye as Fisheye
    from oasis_problems.slam.sensors import Pinhole as Pinhole
    from oasis_problems.slam.sensors import RangeBearing as RangeBearing
    from oasis_problems.slam.sensors import Stereo as Stereo
    from oasis_problems.slam.shapes import Box as Box
    from oasis_problems.slam.simulation import World as World
    from oasis_problems.slam.simulation import simulate as simulate

_HOMES = {
    "Anchor": "scene",
    "Box": "shapes",
    "Calibration": "calibration",
    "Depth": "sensors",
    "Fisheye": "sensors",
    "Imu": "imu",
    "Mount": "mounts",
    "Odometry": "scene",
    "Pinhole": "sensors",
    "RangeBearing": "sensors",
    "Stereo": "sensors",
    "World": "simulation",
    "from_gtsam": "factor_graph",
    "keyframes": "design.keyframes",
    "position": "position_error",
    "read_kalibr": "files.kalibr",
    "read_landmarks": "files.landmarks",
    "read_log": "files.logs",
    "read_mesh": "files.meshes",
    "read_trajectory": "files.trajectories",
    "read_urdf": "files.urdf",
    "room": "preset",
    "scatter": "design.surroundings",
    "simulate": "simulation",
    "thin": "design.surroundings",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
