"""The images of a COLMAP model, text or binary, and its binary points.

One file is read by itself, since users often keep no more of a model, and pycolmap opens only whole ones.
"""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import is_number
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.formats.kinds import first_bytes, kind_of, letters
from oasis_problems.slam.formats.records import Record, records, table_of
from oasis_problems.slam.formats.trajectory.recording import Recording, natural_order, times_in_names
from oasis_problems.slam.formats.trajectory.table.poses import rotations_of
from oasis_problems.slam.geometry import FARTHEST_M, from_quaternion, invert, transform

_FIELDS = ("IMAGE_ID", "QW", "QX", "QY", "QZ", "TX", "TY", "TZ", "CAMERA_ID", "NAME")
# An id, a position, a colour, an error, and a track of pairs.
_POINT_ROW = r"(?m)^\d+( \S+){3}( \d{1,3}){3} \S+( \d+ \d+){%d,} ?\r?$"
_COUNT = struct.Struct("<Q")
_IMAGE = struct.Struct("<I7dI")  # then a name that ends in NUL, a count, and that many keypoints
_KEYPOINT_BYTES = 24
_POINT = struct.Struct("<8x3d11xQ")  # an id, a position, a colour and an error, and the length of its track
_TRACK_BYTES = 8
_LONGEST_NAME = 4096
_ABSURD_COUNT = 1 << 40  # the first bytes of some other file


@dataclass(frozen=True)
class _Images:
    camera_from_world: Floats
    cameras: list[str]
    names: list[str]


def part_of(path: Path, stem: str) -> Path:
    """The file of that stem where `path` is a model's folder, and else `path` itself."""
    files = (path / f"{stem}{suffix}" for suffix in (".bin", ".txt"))
    try:
        return next((file for file in files if file.is_file()), path)
    except OSError:
        return path


def holds_points(path: Path) -> bool:
    """Whether a file that is given as a map is COLMAP's, which its rows show even without its header."""
    fewest_pairs = 0 if path.stem.lower() == "points3d" else 1  # Converters leave the tracks empty.
    if (kind := kind_of(path)) != "table":
        return kind == "colmap points"
    try:
        return path.is_file() and bool(re.search(_POINT_ROW % fewest_pairs, letters(first_bytes(path))))
    except OSError:
        return False  # Its reader says why.


def read_images(path: Path, camera: str | None, notes: list[str]) -> Recording:
    """world_from_camera in the order of the images' names. The ids are in no order of time."""
    images = _images(path, notes)
    chosen = _of_one_camera(path, images, camera)
    order = [chosen[place] for place in natural_order([images.names[i] for i in chosen])]
    times = times_in_names([images.names[i] for i in order])
    poses = invert(images.camera_from_world[order])
    return Recording(poses, times, axes="optical", unit_m=None, world_from_colmap=np.eye(4))


def cameras_in(path: Path) -> list[str]:
    """The cameras of a rig, as `topic` names them. A model of one camera has none."""
    return sorted(set(_labels(_images(path, []))))


def _images(path: Path, notes: list[str]) -> _Images:
    return _binary_images(path) if path.suffix.lower() == ".bin" else _text_images(path, notes)


def _labels(images: _Images) -> list[str]:
    """A rig's images are told apart by their folders or their cameras, unless each image has its own."""
    folders = [name.replace("\\", "/").rpartition("/")[0] or "." for name in images.names]
    return next((each for each in (folders, images.cameras) if 1 < len(set(each)) <= len(each) / 2), [])


def _of_one_camera(path: Path, images: _Images, wanted: str | None) -> list[int]:
    every = list(range(len(images.names)))
    labels = _labels(images)
    choices = [*sorted(set(labels)), "all"]
    if wanted is None and labels:
        raise InputError(
            f"{path}: the images are of several cameras, each with its own path. Choose one with "
            + listing([f'topic = "{choice}"' for choice in choices])
        )
    if wanted not in (None, *choices):
        raise InputError(f"{path}: {unknown('topic', str(wanted), choices)}")
    return every if wanted in (None, "all") else [i for i in every if labels[i] == wanted]


def _text_images(path: Path, notes: list[str]) -> _Images:
    """Each image has a line of its own, and below it a line of keypoints, which may be empty."""
    rows: list[Record] = []
    keypoints_may_follow = False
    for number, words in records(path, notes):
        triples = len(words) % 3 == 0 and re.fullmatch(r"-?\d+", words[2]) and is_number(words[-1])
        if keypoints_may_follow and triples and is_number(words[min(9, len(words) - 1)]):
            keypoints_may_follow = False
        elif rows or is_number(words[0]):  # what stands above the first image is a title
            rows.append((number, [*words[:9], " ".join(words[9:])] if words[9:] else words))
            keypoints_may_follow = True
    if not rows:
        raise InputError(f"{path}: the file holds no images")
    table = table_of(path, _FIELDS, rows)
    for row, ids in enumerate(table.cells[:, [0, 8]]):
        if not "".join(ids).isdigit():
            raise InputError(f"{table.where(row)}: neither an image ({' '.join(_FIELDS)}) nor its keypoints")
    poses = transform(rotations_of(table, [2, 3, 4, 1]), header.coordinates(table, [5, 6, 7]))
    return _Images(poses, [f"camera {each}" for each in table.text(8)], table.text(9))


def _cut_off(path: Path, what: str) -> InputError:
    return InputError(f"{path}: the file is cut off, or is not COLMAP's binary {what}")


def _binary_images(path: Path) -> _Images:
    rows = []
    names = []
    size = path.stat().st_size
    with path.open("rb") as file:
        try:
            (count,) = _COUNT.unpack(file.read(_COUNT.size))
            if not 0 < count <= size // _IMAGE.size:
                raise _cut_off(path, "images")
            limits.TABLE_ROWS.check(count, str(path))
            for _ in range(count):
                rows.append(_IMAGE.unpack(file.read(_IMAGE.size)))
                start = file.tell()
                name = file.read(_LONGEST_NAME).partition(b"\0")[0]
                names.append(name.decode(errors="replace"))
                file.seek(start + len(name) + 1)
                (keypoints,) = _COUNT.unpack(file.read(_COUNT.size))
                file.seek(min(file.tell() + keypoints * _KEYPOINT_BYTES, size + 1))
        except struct.error:
            raise _cut_off(path, "images") from None
        if file.tell() != size:
            raise _cut_off(path, "images")
    values = np.array(rows)[:, 1:8]
    sound = (np.abs(values) < FARTHEST_M).all(axis=1) & (np.abs(values[:, :4]).max(axis=1) > 0.1)
    if not sound.all():
        raise InputError(f"{path}: the image {names[int(sound.argmin())]!r} has no valid pose")
    poses = transform(from_quaternion(values[:, [1, 2, 3, 0]]), values[:, 4:])
    return _Images(poses, [f"camera {row[8]}" for row in rows], names)


def read_binary_points(path: Path) -> Floats:
    size = path.stat().st_size
    with path.open("rb") as file:
        try:
            (count,) = _COUNT.unpack(file.read(_COUNT.size))
            limits.CLOUD_POINTS.check(count * (count < _ABSURD_COUNT), str(path))
            if count > size // _POINT.size:
                raise _cut_off(path, "points")
            points = np.empty((count, 3))
            offset = _COUNT.size
            for place in range(count):  # the records differ in length, so each gives the place of the next
                *points[place], track = _POINT.unpack(file.read(_POINT.size))
                offset = file.seek(min(offset + _POINT.size + track * _TRACK_BYTES, size + 1))
        except struct.error:
            raise _cut_off(path, "points") from None
    if offset != size:
        raise _cut_off(path, "points")
    return points
