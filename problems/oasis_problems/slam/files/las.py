"""The points of a LAS or LAZ cloud."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_problems.slam.files.kinds import first_bytes
from oasis_problems.slam.files.libraries import missing_extra, refusing

_CHUNK = 1_000_000  # points at a time
_COUNTS_AT = 96  # in the header: where the points begin, and how many records stand before them
_RECORD_BYTES = 54  # at least
_LINEAR_UNIT_KEY, _FEET = 3076, (9002, 9003)  # GeoTIFF's key, and its codes for the two kinds of foot


def read_las(path: Path, notes: list[str]) -> Floats:
    import laspy

    # laspy would read as many records as a damaged header promises, past the end of the file.
    start, records = struct.unpack_from("<II", first_bytes(path).ljust(_COUNTS_AT + 8, b"\xff"), _COUNTS_AT)
    if not records * _RECORD_BYTES <= start <= path.stat().st_size:
        raise InputError(f"{path}: the LAS header is damaged or cut off")
    with refusing(f"{path}: the LAS file is damaged or cut off"), laspy.open(path, read_evlrs=False) as file:
        header = file.header
        limits.CLOUD_POINTS.check(header.point_count, str(path))
        if header.are_points_compressed and not laspy.LazBackend.detect_available():
            raise missing_extra(f"{path}: a compressed LAS cloud", "lazrs")
        needed = header.offset_to_point_data + header.point_count * header.point_format.size
        if not header.are_points_compressed and path.stat().st_size < needed:
            raise InputError(
                f"{path}: the file is cut off: the header promises {header.point_count:,} points"
            )
        with np.errstate(all="ignore"):
            chunks = [np.column_stack([each.x, each.y, each.z]) for each in file.chunk_iterator(_CHUNK)]
    if any(map(_says_feet, header.vlrs)):
        notes.append(f"{path}: its coordinate system is in feet, which needs landmarks.scale = 0.3048.")
    return np.concatenate([np.zeros((0, 3)), *chunks])


def _says_feet(record: Any) -> bool:
    keys = ((key.id, key.value_offset) for key in getattr(record, "geo_keys", ()))
    in_keys = any(key == _LINEAR_UNIT_KEY and value in _FEET for key, value in keys)
    return in_keys or bool(re.search(r'(?i)UNIT\["[^"]*(?:foot|feet)', getattr(record, "string", "")))
