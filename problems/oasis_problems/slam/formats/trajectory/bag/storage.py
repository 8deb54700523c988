"""The messages of a ROS 1 or ROS 2 bag, streamed through rosbags."""

from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted, listing
from oasis_problems.slam.files.kinds import first_bytes
from oasis_problems.slam.files.libraries import refusing
from oasis_problems.slam.geometry import from_quaternion, transform
from oasis_problems.slam.simulation import FARTHEST_M

POSE_TYPES = {
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "geometry_msgs/msg/Pose",
}
PATH_TYPE = "nav_msgs/msg/Path"
TF_TYPES = {"tf2_msgs/msg/TFMessage", "tf/msg/tfMessage"}
MOST_SAMPLES = 200_000  # of one path: an hour at 55 Hz. Far fewer become keyframes
_ROW = 8  # time, x, y, z, qx, qy, qz, qw


class Bag:
    """An open bag. Only the types of the topics that are read need to be understood."""

    def __init__(self, path: Path, reader: Any, is_ros1: bool) -> None:
        self.path, self._reader = path, reader
        self.connections: list[Any] = list(reader.connections)
        self.decoder = cache(lambda kind, definition: _decoder(kind, definition, is_ros1))

    def raw(self, connections: list[Any]) -> Iterator[tuple[Any, int, bytes]]:
        """Each message's connection, the nanosecond at which it was recorded, and its bytes."""
        return iter(self._reader.messages(connections) if connections else ())

    def decode(self, connection: Any, data: bytes) -> Any:
        return self.decoder(connection.msgtype, connection.msgdef)(data)


def _decoder(kind: str, definition: Any, is_ros1: bool) -> Callable[[bytes], Any]:
    """A ROS 1 bag defines its types. Older ROS 2 bags do not, but all releases agree on those we read."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.EMPTY if is_ros1 else Stores.LATEST)
    if is_ros1:
        store.register(get_types_from_msg(definition.data, kind))
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    return lambda data: decode(data, kind)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """`path` is a .bag, .db3 or .mcap file, or the folder of a ROS 2 bag, or its metadata.yaml."""
    from rosbags.rosbag2 import Reader

    source = path.parent if path.name == "metadata.yaml" else path
    if source.is_dir() and not (source / "metadata.yaml").exists():
        files = sorted(each for each in source.iterdir() if each.suffix in (".bag", ".db3", ".mcap"))
        if len(files) != 1:
            raise InputError(
                f"{path}: the folder has no metadata.yaml. Name one of {listing([f.name for f in files])}, "
                "or restore it with `ros2 bag reindex`"
            )
        source = files[0]
    is_ros1 = source.is_file() and (first_bytes(source).startswith(b"#ROSBAG") or source.suffix == ".bag")
    mend = "rosbag reindex" if is_ros1 else "mcap recover" if source.suffix == ".mcap" else "ros2 bag reindex"
    advice = f"If the recording was interrupted, `{mend}` may mend it"
    with (
        refusing(f"{path}: the bag is cut off, damaged or of an unknown kind", advice),
        _ros1_reader(source) if is_ros1 else Reader(source) as reader,
    ):
        yield Bag(path, reader, is_ros1)


def _ros1_reader(path: Path) -> Any:
    from rosbags.rosbag1 import Reader

    class PoseReader(Reader):
        """Forgets where other messages are, since that index takes 150 bytes for each of millions."""

        def read_index_data(self, pos: int, indexes: Any) -> None:
            super().read_index_data(pos, indexes)
            for connection in self.connections:
                if connection.msgtype not in POSE_TYPES | TF_TYPES and connection.msgtype != PATH_TYPE:
                    indexes.pop(connection.id, None)

    return PoseReader(path)


class Samples:
    """Stamped poses as they arrive. Past `MOST_SAMPLES`, only every second one is kept, and so on."""

    def __init__(self) -> None:
        self._values, self.stride, self.count = array("d"), 1, 0

    def add(self, stamp_s: float, position: Any, orientation: Any) -> None:
        if self.count % self.stride == 0:
            if len(self._values) == MOST_SAMPLES * _ROW:
                self._values = array("d", np.reshape(self._values, (-1, _ROW))[::2].tobytes())
                self.stride *= 2
            p, q = position, orientation
            self._values.extend((stamp_s, p.x, p.y, p.z, q.x, q.y, q.z, q.w))
        self.count += 1

    def changes(self) -> bool:
        rows = np.reshape(self._values, (-1, _ROW))[:, 1:]
        return bool((rows != rows[0]).any())

    def poses(self, place: str, notes: list[str]) -> tuple[Floats, Floats]:
        """The stamps and poses, without those that a node sends before it knows where it is."""
        rows = np.reshape(self._values, (-1, _ROW))
        valid = (np.abs(rows) < FARTHEST_M).all(axis=1) & (np.abs(rows[:, 4:]).max(axis=1) > 0.1)
        if not valid.any():
            raise InputError(f"{place}: no message holds both a position and an orientation")
        if not valid.all():
            notes.append(f"{place}: left out {counted((~valid).sum(), 'message')} with no valid pose.")
        if self.stride > 1:
            notes.append(f"{place}: of its {self.count:,} poses, one in {self.stride} is kept.")
        rows = rows[valid]
        return rows[:, 0], transform(from_quaternion(rows[:, 4:]), rows[:, 1:4])


def stamp_of(message: Any, recorded_ns: int) -> float:
    """The seconds in its header, or those at which it was recorded if the sender left them out."""
    stamp = message.header.stamp if hasattr(message, "header") else None
    return float(
        stamp.sec + 1e-9 * stamp.nanosec if stamp and (stamp.sec or stamp.nanosec) else 1e-9 * recorded_ns
    )
