"""The points of a LAS or LAZ cloud."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, counted
from oasis_problems.slam.files.kinds import first_bytes
from oasis_problems.slam.files.libraries import missing_extra, refusing

_CHUNK = 1_000_000  # points at a time
_COUNTS_AT = 96  # in the header: where the points begin, and how many records stand before them
_RECORD_BYTES = 54  # at least
_EXTENDED_RECORD = struct.Struct("<2x16sHQ32x")  # It holds an owner, a number and the length of the content.
_WKT_RECORD = (b"LASF_Projection", 2112)
_MOST_EXTENDED_RECORDS, _LONGEST_WKT = 100, 100_000
_ACROSS_KEY, _HEIGHT_KEY = 3076, 4099  # These are GeoTIFF's keys for the unit of x and y, and for that of z.
_FOOT, _SURVEY_FOOT = 0.3048, 1200 / 3937  # On a state's grid the two differ by metres.
_FEET = {9002: _FOOT, 9003: _SURVEY_FOOT}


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
            chunks = [_not_withheld(each) for each in file.chunk_iterator(_CHUNK)]
    points = np.concatenate([np.zeros((0, 3)), *chunks])
    if withheld := header.point_count - len(points):
        notes.append(f"{path}: left out {counted(withheld, 'point')} that the file marks as withheld.")
    across, height = _feet(path, header)
    if across:
        notes.append(
            f"{path}: its coordinate system is in feet, which needs landmarks.scale = {across:.12g}."
        )
    elif height:
        notes.append(f"{path}: its heights are in feet. If x and y are in metres, convert the heights first.")
    return points


def _not_withheld(chunk: Any) -> Floats:
    """The standard says that a withheld point counts as deleted."""
    return np.asarray(np.column_stack([chunk.x, chunk.y, chunk.z])[np.asarray(chunk.withheld) == 0])


def _feet(path: Path, header: Any) -> tuple[float | None, float | None]:
    """The metres in the unit of x and y, and in that of z, where the file states a kind of foot."""
    keys = {key.id: key.value_offset for record in header.vlrs for key in getattr(record, "geo_keys", ())}
    texts = [getattr(record, "string", "") for record in header.vlrs]
    wkt = next(filter(None, texts), None) or _extended_wkt(path, header)
    # In a compound system, the vertical one comes last.
    across, height, *_ = *re.split(r"VERT(?:_|ICAL)?CR?S\[", wkt.upper()), ""
    return (
        _FEET.get(keys.get(_ACROSS_KEY, 0)) or _foot_in(across),
        _FEET.get(keys.get(_HEIGHT_KEY, 0)) or _foot_in(height),
    )


def _foot_in(wkt: str) -> float | None:
    unit = re.search(r'UNIT\["([^"]*F(?:OO|EE)T[^"]*)"', wkt)
    return None if unit is None else _SURVEY_FOOT if re.search("US|SURVEY", unit[1]) else _FOOT


def _extended_wkt(path: Path, header: Any) -> str:
    """LAS 1.4 may keep the coordinate system behind the points, among records too large to read whole."""
    offset, size = header.start_of_first_evlr, path.stat().st_size
    with path.open("rb") as file:
        for _ in range(min(header.number_of_evlrs, _MOST_EXTENDED_RECORDS)):
            if offset + _EXTENDED_RECORD.size > size:
                break
            file.seek(offset)
            owner, number, length = _EXTENDED_RECORD.unpack(file.read(_EXTENDED_RECORD.size))
            if (owner.rstrip(b"\0"), number) == _WKT_RECORD:
                return file.read(min(length, _LONGEST_WKT)).decode(errors="replace")
            offset += _EXTENDED_RECORD.size + length
    return ""
