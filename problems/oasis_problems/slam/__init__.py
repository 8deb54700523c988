"""Sensor rigs for landmark SLAM. The names in `__all__` are public, and load on first use.

Each line imports only from those below it, so the data flow upwards.

    plugin          how the command finds the three sources on the next line
    design/         design files. `preset` is the paper's room, and `logs` are its measurement logs
    simulation      from mounts and worlds to a model
    domain          the core's questions about a model, handed on to the next two
    report/         a rig's tables and figures
    analysis/       a rig's errors, rivals and validation
    factor_graph    a model from any GTSAM graph
    information/    from who sees what to Jacobians and criteria
    visibility/     who sees what
    formats/        readers and writers of files. A new file format goes here
    scene/          paths and landmarks, and `RigModel`, the record that analyses take
    building/       floor plans, and the routes that are planned in them
    rig/            the hardware. A new sensor goes in `rig/sensors/`

`geometry`, `settings` and `yaml_entries` serve them all.
"""

from typing import TYPE_CHECKING

from oasis_opt.toolkit import on_first_use

if TYPE_CHECKING:
    from oasis_problems.slam.factor_graph import from_gtsam as from_gtsam
    from oasis_problems.slam.formats.calibration.kalibr import read_kalibr as read_kalibr
    from oasis_problems.slam.formats.cloud.landmarks import read_landmarks as read_landmarks
    from oasis_problems.slam.formats.mesh.meshes import read_mesh as read_mesh
    from oasis_problems.slam.formats.occupancy_map import plan_route as plan_route
    from oasis_problems.slam.formats.robot.urdf import read_urdf as read_urdf
    from oasis_problems.slam.formats.trajectory.trajectories import read_trajectory as read_trajectory
    from oasis_problems.slam.information.drift import drift as drift
    from oasis_problems.slam.information.position_error import position as position
    from oasis_problems.slam.information.position_error import worst_position as worst_position
    from oasis_problems.slam.logs import read_log as read_log
    from oasis_problems.slam.preset import room as room
    from oasis_problems.slam.rig.calibration import Calibration as Calibration
    from oasis_problems.slam.rig.imu import Imu as Imu
    from oasis_problems.slam.rig.mounts import Mount as Mount
    from oasis_problems.slam.rig.odometry import Odometry as Odometry
    from oasis_problems.slam.rig.sensors import Depth as Depth
    from oasis_problems.slam.rig.sensors import Fisheye as Fisheye
    from oasis_problems.slam.rig.sensors import Lidar as Lidar
    from oasis_problems.slam.rig.sensors import Pinhole as Pinhole
    from oasis_problems.slam.rig.sensors import Range as Range
    from oasis_problems.slam.rig.sensors import RangeBearing as RangeBearing
    from oasis_problems.slam.rig.sensors import Stereo as Stereo
    from oasis_problems.slam.rig.shapes import Box as Box
    from oasis_problems.slam.rig.stations import Station as Station
    from oasis_problems.slam.rig.tracking import Tracking as Tracking
    from oasis_problems.slam.scene.anchor import Anchor as Anchor
    from oasis_problems.slam.scene.keyframes import keyframes as keyframes
    from oasis_problems.slam.scene.surroundings import scatter as scatter
    from oasis_problems.slam.scene.surroundings import thin as thin
    from oasis_problems.slam.scene.world import World as World
    from oasis_problems.slam.simulation import simulate as simulate

_HOMES = {
    "Anchor": "scene.anchor",
    "Box": "rig.shapes",
    "Calibration": "rig.calibration",
    "Depth": "rig.sensors",
    "Fisheye": "rig.sensors",
    "Imu": "rig.imu",
    "Lidar": "rig.sensors",
    "Tracking": "rig.tracking",
    "Range": "rig.sensors",
    "Station": "rig.stations",
    "Mount": "rig.mounts",
    "Odometry": "rig.odometry",
    "Pinhole": "rig.sensors",
    "RangeBearing": "rig.sensors",
    "Stereo": "rig.sensors",
    "World": "scene.world",
    "drift": "information.drift",
    "from_gtsam": "factor_graph",
    "keyframes": "scene.keyframes",
    "plan_route": "formats.occupancy_map",
    "position": "information.position_error",
    "worst_position": "information.position_error",
    "read_kalibr": "formats.calibration.kalibr",
    "read_landmarks": "formats.cloud.landmarks",
    "read_log": "logs",
    "read_mesh": "formats.mesh.meshes",
    "read_trajectory": "formats.trajectory.trajectories",
    "read_urdf": "formats.robot.urdf",
    "room": "preset",
    "scatter": "scene.surroundings",
    "simulate": "simulation",
    "thin": "scene.surroundings",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
