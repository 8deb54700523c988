"""The messages of a ROS 1 or ROS 2 bag, streamed through rosbags."""

import re
import shutil
import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.kinds import first_bytes
from oasis_problems.slam.formats.libraries import refusing
from oasis_problems.slam.formats.trajectory.bag.parts import sources_of
from oasis_problems.slam.geometry import FARTHEST_M, from_quaternion, transform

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
_ZSTD_START = b"\x28\xb5\x2f\xfd"
_LONGEST_PAUSE_S = 10.0  # between the parts of one recording


class Bag:
    """An open bag, of one file or several. Only the types of the topics that are read need to be known."""

    def __init__(self, path: Path, readers: Sequence[Any], *, is_ros1: bool) -> None:
        self.path = path
        self._readers = readers
        self._is_ros1 = is_ros1
        self.connections: list[Any] = [each for reader in readers for each in reader.connections]
        self.decoder = cache(lambda kind, definition: _decoder(kind, definition, is_ros1=is_ros1))

    def raw(self, connections: list[Any]) -> Iterator[tuple[Any, int, bytes]]:
        """Each message's connection, the nanosecond at which it was recorded, and its bytes."""
        wanted = set(map(id, connections))
        for reader in self._readers:
            own = [each for each in reader.connections if id(each) in wanted]
            for connection, recorded_ns, data in reader.messages(own) if own else ():
                # Only metadata.yaml says that the messages are compressed, and a file may come without it.
                is_packed = not self._is_ros1 and bytes(data[: len(_ZSTD_START)]) == _ZSTD_START
                yield connection, recorded_ns, _zstd().decompress(data) if is_packed else data

    def decode(self, connection: Any, data: bytes) -> Any:
        return self.decoder(connection.msgtype, connection.msgdef)(data)


def _decoder(kind: str, definition: Any, *, is_ros1: bool) -> Callable[[bytes], Any]:
    """A ROS 1 bag defines its types. Older ROS 2 bags do not, but all releases agree on those we read."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.EMPTY if is_ros1 else Stores.LATEST)
    if is_ros1:
        store.register(get_types_from_msg(definition.data, kind))
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    return lambda data: decode(data, kind)


@contextmanager
def open_bag(paths: Sequence[Path], notes: list[str]) -> Iterator[Bag]:
    """Each path is a .bag, .db3 or .mcap file, or a folder of such, or a ROS 2 bag's metadata.yaml."""
    sources = sources_of(paths, notes)
    versions = set(map(_is_ros1, sources))
    if len(versions) != 1:
        raise InputError(f"{paths[0]}: the files of one run must all be bags of ROS 1, or all of ROS 2")
    with ExitStack() as stack:
        readers = []
        for source in sources:
            with _refusing_damage(paths[0] if len(sources) == 1 else source, source):
                readers.append(stack.enter_context(_reader(source, stack)))
        notes += _pauses(sources, readers)
        with _refusing_damage(paths[0], sources[0]):
            yield Bag(paths[0], readers, is_ros1=versions.pop())


def _is_ros1(source: Path) -> bool:
    return source.is_file() and (first_bytes(source).startswith(b"#ROSBAG") or source.suffix == ".bag")


def _refusing_damage(named: Path, source: Path) -> AbstractContextManager[None]:
    mend = "mcap recover" if ".mcap" in source.suffixes else "ros2 bag reindex"
    advice = (
        f"If the recording was interrupted, `{'rosbag reindex' if _is_ros1(source) else mend}` may mend it"
    )
    return refusing(f"{named}: the bag is cut off, damaged or of an unknown kind", advice)


def _pauses(sources: Sequence[Path], readers: Sequence[Any]) -> list[str]:
    """A warning where a file does not go on from the one before, as the parts of one recording do."""
    for source, (before, after) in zip(sources[1:], pairwise(readers), strict=True):
        if not (before.message_count and after.message_count):
            continue
        pause_s = 1e-9 * (after.start_time - before.end_time)
        usual_s = 1e-9 * before.duration / before.message_count
        if pause_s > max(_LONGEST_PAUSE_S, 10 * usual_s):
            return [
                f"{source} begins {pause_s:,.0f} s after the file before it ends, but they are read as one "
                "run. If they are separate runs, give each a scenario of its own."
            ]
    return []


class _UriPath(type(Path())):  # type: ignore[misc]
    """rosbags formats a path into SQLite's `file:` address, in which a bare #, ? or % has a meaning."""

    def __format__(self, spec: str) -> str:
        return re.sub("[%#?]", lambda mark: quote(mark[0]), str(self))


def _reader(source: Path, stack: ExitStack) -> Any:
    from rosbags.rosbag2 import Reader

    if _is_ros1(source):
        return _ros1_reader(source)
    if source.suffix == ".zstd":
        unpacked = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)), source.stem)
        with _zstd().open(source, "rb") as packed, unpacked.open("wb") as file:
            shutil.copyfileobj(packed, file)
        source = unpacked
    return Reader(_UriPath(source))


def _zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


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
        self._values = array("d")
        self.stride = 1
        self.count = 0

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
