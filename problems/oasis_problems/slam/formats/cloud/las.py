"""The points of a LAS or LAZ cloud."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, limits
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.cloud.las_units import unit_notes
from oasis_problems.slam.formats.kinds import first_bytes
from oasis_problems.slam.formats.libraries import missing_extra, refusing

_CHUNK = 1_000_000  # points at a time
_COUNTS_AT = 96  # in the header: where the points begin, and how many records stand before them
_RECORD_BYTES = 54  # at least


def read_las(path: Path, scale: float | None, notes: list[str]) -> Floats:
    """In the file's own unit. `scale` is the one that the user has stated for it."""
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
            chunks = [_not_withheld(each) for each in file.chunk_iterator(_CHUNK)]
    points = np.concatenate([np.zeros((0, 3)), *chunks])
    if withheld := header.point_count - len(points):
        notes.append(f"{path}: left out {counted(withheld, 'point')} that the file marks as withheld.")
    notes += unit_notes(path, header, scale)
    return points


def _not_withheld(chunk: Any) -> Floats:
    """The standard says that a withheld point counts as deleted."""
    return np.asarray(np.column_stack([chunk.x, chunk.y, chunk.z])[np.asarray(chunk.withheld) == 0])
