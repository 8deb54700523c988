"""Writers of the files that robots record, by other code than that which reads them."""

import json
import struct

import numpy as np
from scipy.spatial.transform import Rotation

from tests.problems.slam.slam_scenes import poses_of, text_of, tum

OPTICAL = poses_of([[[0, 0, 1], [-1, 0, 0], [0, -1, 0]]], [[0, 0, 0]])[0]  # body_from_optical
START_NS = 1_700_000_000 * 10**9


def saved(folder, name, content):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def angles(poses):
    return Rotation.from_matrix(poses[:, :3, :3]).as_euler("xyz")


def geodetic(positions, latitude=48.0, longitude=9.0, height=310.0):
    """By the radii of curvature of WGS 84, which over a few metres is right to 0.1 mm."""
    bend = 1 - 0.00669437999014 * np.sin(np.radians(latitude)) ** 2
    across, along = 6378137 / bend**0.5 + height, 6378137 * (1 - 0.00669437999014) / bend**1.5 + height
    east, north, up = (positions - positions[0]).T
    lon = longitude + np.degrees(east / across / np.cos(np.radians(latitude)))
    return np.column_stack([latitude + np.degrees(north / along), lon, height + up])


def colmap_text(poses, names=None):
    """The rows in a shuffled order, with ids that follow no order either."""
    rows, lines = tum(np.linalg.inv(poses @ OPTICAL))[:, [7, 4, 5, 6, 1, 2, 3]], []
    for place, i in enumerate(np.random.default_rng(0).permutation(len(poses))):
        name = names[i] if names else f"frame {i}.png"
        lines += [f"{place + 1} {text_of([rows[i]])[:-1]} 1 {name}", " ".join(["10.5 20.5 -1"] * (place % 5))]
    return "# Image list with two lines of data per image:\n" + "\n".join(lines) + "\n"


def colmap_model(folder, poses, points):
    """A binary model, which COLMAP itself converts from text."""
    import pycolmap

    saved(folder, "text/cameras.txt", "1 PINHOLE 640 480 300 300 320 240\n")
    saved(folder, "text/images.txt", colmap_text(poses, [f"frame{i}.png" for i in range(len(poses))]))
    saved(folder, "text/points3D.txt", "")
    model = pycolmap.Reconstruction(str(folder / "text"))
    for place, point in enumerate(points):
        track = [pycolmap.TrackElement(image, place) for image in (4, 5)] if place < 3 else []
        model.add_point3D(point, pycolmap.Track(track))
    (folder / "sparse").mkdir()
    model.write_binary(str(folder / "sparse"))
    return folder / "sparse"


def transforms_json(poses):
    matrices = (poses @ OPTICAL @ np.diag([1, -1, -1, 1])).tolist()
    frames = [{"file_path": f"./images/{i}.png", "transform_matrix": each} for i, each in enumerate(matrices)]
    return json.dumps({"fl_x": 300, "frames": frames[::-1]}, indent=1)


def g2o(poses):
    lines = [f"VERTEX_SE3:QUAT {i} {text_of([row])}" for i, row in enumerate(tum(poses)[:, 1:])]
    return (
        "".join(lines[::-1]) + "VERTEX_TRACKXYZ 900 1 2 3\nFIX 0\nEDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1" + " 1" * 21
    )


def pcd(fields, rows, encoding, kind="<f8"):
    rows, count = np.asarray(rows, dtype=kind), len(fields.split())
    header = (
        f"# .PCD v0.7\nVERSION 0.7\nFIELDS {fields}\nSIZE{f' {rows.itemsize}' * count}\nTYPE{' F' * count}\n"
    )
    header += f"COUNT{' 1' * count}\nWIDTH {len(rows)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\n"
    header += f"POINTS {len(rows)}\nDATA {encoding}\n"
    if encoding != "binary_compressed":
        return header.encode() + (
            text_of(rows).encode() if encoding == "ascii" else rows.tobytes() + bytes(9)
        )
    plain = rows.T.tobytes()  # field by field, in LZF's literal runs of at most 32 bytes
    packed = b"".join(bytes([len(run := plain[i : i + 32]) - 1]) + run for i in range(0, len(plain), 32))
    return header.encode() + struct.pack("<II", len(packed), len(plain)) + packed


def key_poses(poses, encoding):
    rows = np.column_stack([poses[:, :3, 3], np.arange(len(poses)), angles(poses), tum(poses)[:, 0]])
    return pcd("x y z intensity roll pitch yaw time", rows, encoding)


class BagWriter:
    """Collects messages, and writes them as a .bag, or as the folder of a ROS 2 bag."""

    def __init__(self, storage):
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        self.storage, self.messages = storage, []
        self.store = get_typestore(Stores.ROS1_NOETIC if storage == "bag" else Stores.ROS2_HUMBLE)
        if storage == "bag":
            definition = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))

    def make(self, kind, *values):
        package, _, name = kind.rpartition("/")
        return self.store.types[f"{package or 'geometry_msgs'}/msg/{name}"](*values)

    def header(self, time_s, frame):
        stamp = self.make("builtin_interfaces/Time", *divmod(START_NS + round(time_s * 1e9), 10**9))
        return self.make("std_msgs/Header", *[0] * (self.storage == "bag"), stamp, frame)

    def pose(self, matrix, kinds=("Pose", "Point")):
        turn = self.make("Quaternion", *Rotation.from_matrix(matrix[:3, :3]).as_quat())
        return self.make(kinds[0], self.make(kinds[1], *matrix[:3, 3]), turn)

    def add(self, topic, kind, poses, times=None, parent="odom", child="base_link"):
        times = np.arange(len(poses)) / 8 if times is None else times
        stamped = []
        for time, matrix in zip(times, poses, strict=True):
            header, pose = self.header(time, parent), self.pose(matrix)
            unsure = self.make("PoseWithCovariance", pose, np.zeros(36))
            if kind == "tf":
                edge = self.pose(matrix, ("Transform", "Vector3"))
                message = self.make(
                    "tf2_msgs/TFMessage", [self.make("TransformStamped", header, child, edge)]
                )
            elif kind == "Odometry":
                still = self.make("Twist", *[self.make("Vector3", 0, 0, 0)] * 2)
                twist = self.make("TwistWithCovariance", still, np.zeros(36))
                message = self.make("nav_msgs/Odometry", header, child, unsure, twist)
            elif kind == "Path":
                stamped.append(self.make("PoseStamped", header, pose))
                message = self.make("nav_msgs/Path", header, list(stamped))
            else:
                message = self.make(kind, header, pose if kind == "PoseStamped" else unsure)
            self.messages.append((time, topic, message))
        return self

    def write(self, folder, compression=None):
        from rosbags import rosbag1, rosbag2

        if self.storage == "bag":
            writer, encode = rosbag1.Writer(path := folder / "run.bag"), self.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin[self.storage.upper()]
            writer = rosbag2.Writer(path := folder / "run", version=8, storage_plugin=plugin)
            encode = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            kinds = {topic: message.__msgtype__ for _, topic, message in self.messages}
            topics = {
                topic: writer.add_connection(topic, kinds[topic], typestore=self.store) for topic in kinds
            }
            for time, topic, message in sorted(self.messages, key=lambda each: each[0]):
                writer.write(
                    topics[topic], START_NS + round((time + 0.01) * 1e9), encode(message, kinds[topic])
                )
        return path


def box_corners(size, cuts=1):
    """The triangles of a box, each face in cuts × cuts squares, with no care for their winding."""
    ticks, found = np.linspace(-0.5, 0.5, cuts + 1), []
    for axis, side, i, j in np.ndindex(3, 2, cuts, cuts):
        square = [[side - 0.5, ticks[i + a], ticks[j + b]] for a, b in ((0, 0), (0, 1), (1, 1), (1, 0))]
        found += list(np.roll(square, axis, axis=1)[[[0, 1, 2], [0, 2, 3]]])
    return np.array(found) * size


def obj(corners):
    vertices = "".join(f"v {text_of([point])}" for point in corners.reshape(-1, 3))
    return vertices + "".join(f"f {3 * i + 1} {3 * i + 2} {3 * i + 3}\n" for i in range(len(corners)))


def stl(corners):
    rows = np.zeros(len(corners), dtype=[("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    rows["corners"] = corners
    return b"solid, though binary".ljust(80) + struct.pack("<I", len(rows)) + rows.tobytes()


URDF = """<?xml version="1.0"?>
<robot name="cart">
  <link name="base_footprint"/>
  <link name="base_link">
    <collision><origin xyz="0 0 0.1" rpy="0 0 0.3"/><geometry><box size="0.4 0.2 0.2"/></geometry></collision>
    <visual><geometry><mesh filename="package://cart_description/meshes/shell.stl"/></geometry></visual>
  </link>
  <link name="mast">
    <collision><origin xyz="0 0 0.2"/><geometry><cylinder radius="0.05" length="0.4"/></geometry></collision>
  </link>
  <link name="head"><collision><geometry><sphere radius="0.08"/></geometry></collision></link>
  <joint name="foot" type="fixed">
    <parent link="base_footprint"/><child link="base_link"/><origin xyz="0.1 0 0.05"/>
  </joint>
  <joint name="lift" type="prismatic">
    <parent link="base_link"/><child link="mast"/><origin xyz="-0.1 0 0.2" rpy="0.1 -0.2 0.5"/>
    <axis xyz="0 0 1"/><limit lower="0" upper="1" effort="1" velocity="1"/>
  </joint>
  <joint name="pan" type="continuous">
    <parent link="mast"/><child link="head"/><origin xyz="0 0 0.5"/><axis xyz="0 0.6 0.8"/>
  </joint>
  <transmission name="drive"><joint name="pan"/></transmission>
</robot>
"""

CALIBRATIONS = {
    "echo.yaml": "header:\n  frame_id: cam\nheight: 480\nwidth: 640\ndistortion_model: plumb_bob\n"
    "D: [-0.2, 0.05, 0.001, 0.002, 0.0]\nK: [400, 0, 320, 0, 410, 240, 0, 0, 1]\nbinning_x: 0\nbinning_y: 0\n"
    "roi:\n  x_offset: 0\n  y_offset: 0\n  height: 0\n  width: 0\n---\nheader:\n  frame_id: cam\nK: [400, 0",
    "orb.yaml": '%YAML:1.0\nFile.version: "1.0"\nCamera.type: "PinHole"\nCamera1.fx: 400\nCamera1.fy: 410\n'
    "Camera1.cx: 320\nCamera1.cy: 240\nCamera1.k1: -0.2\nCamera1.k2: 0.05\nCamera1.p1: 0.001\n"
    "Camera1.p2: 0.002\nCamera.width: 640\nCamera.height: 480\nViewer.PointSize:2\n",
    "vins.yaml": "%YAML:1.0\n---\nmodel_type: PINHOLE\nimage_width: 640\nimage_height: 480\n"
    "distortion_parameters:\n   k1: -0.2\n   k2: 5e-02\n   p1: 0.001\n   p2: 0.002\n"
    "projection_parameters:\n   fx: 400\n   fy: 410\n   cx: 320\n   cy: 240\n",
    "basalt.json": '{"value0": {"T_imu_cam": [{"px": 0.1, "py": 0, "pz": 0, "qx": 0, "qy": 0, "qz": 0.6,\n'
    '"qw": 0.8}], "resolution": [[640, 480]], "intrinsics": [{"camera_type": "pinhole-radtan8",\n'
    '"intrinsics":\n'
    '{"fx": 400, "fy": 410, "cx": 320, "cy": 240, "k1": -0.2, "k2": 0.05, "p1": 0.001, "p2": 0.002}}]}}',
}
