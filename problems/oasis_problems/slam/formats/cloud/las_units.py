"""The units of a LAS cloud, from its coordinate system: GeoTIFF's keys, or well-known text (WKT)."""

import re
import struct
from math import isclose
from pathlib import Path
from typing import Any

from oasis_opt import InputError

_EXTENDED_RECORD = struct.Struct("<2x16sHQ32x")  # It holds an owner, a number and the length of the content.
_WKT_RECORD = (b"LASF_Projection", 2112)
_MOST_EXTENDED_RECORDS = 100
_LONGEST_WKT = 100_000
# GeoTIFF's keys. The value of each is a code of the EPSG registry, but for the model's.
_MODEL_KEY = 1024
_GEOGRAPHIC_MODEL = 2
_GRID_KEY, _GRID_UNIT_KEY = 3072, 3076
_HEIGHTS_KEY, _HEIGHT_UNIT_KEY = 4096, 4099
_FOOT, _SURVEY_FOOT = 0.3048, 1200 / 3937  # On a state's grid the two differ by metres.


def unit_notes(path: Path, header: Any, scale: float | None) -> list[str]:
    """Warnings where the file states another unit than `scale`. The run may be in that unit too."""
    keys = {key.id: key.value_offset for record in header.vlrs for key in getattr(record, "geo_keys", ())}
    texts = [getattr(record, "string", "") for record in header.vlrs]
    wkt = (next(filter(None, texts), None) or _extended_wkt(path, header)).upper()
    # In a compound system, the vertical one comes last.
    wkt_across, wkt_height, *_ = *re.split(r"VERT(?:_|ICAL)?CR?S\[", wkt), ""
    in_degrees = "GEOG" in wkt and "PROJ" not in wkt if wkt else keys.get(_MODEL_KEY) == _GEOGRAPHIC_MODEL
    if in_degrees and scale is None:
        raise InputError(
            f"{path}: its coordinate system is latitude and longitude, but a map must be in metres. "
            "Project it first. If it is in metres, state landmarks.scale = 1"
        )
    across = _by_codes(keys.get(_GRID_UNIT_KEY), keys.get(_GRID_KEY)) or _by_text(wkt_across)
    height = _by_codes(keys.get(_HEIGHT_UNIT_KEY), keys.get(_HEIGHTS_KEY)) or _by_text(wkt_height)
    notes = []
    if across and not isclose(across, scale or 1.0, rel_tol=1e-7) and across != 1:
        notes.append(
            f"{path}: its coordinate system is in {_word(across)}, which needs "
            f"landmarks.scale = {across:.12g}."
        )
    if height and not isclose(height, across or scale or 1.0, rel_tol=1e-4):
        notes.append(
            f"{path}: its heights are in {_word(height)}. If x and y are in {_word(across or 1.0)}, convert "
            "the heights first."
        )
    return notes


def _word(metres: float) -> str:
    return "metres" if metres == 1 else "feet" if isclose(metres, _FOOT, rel_tol=1e-4) else "other units"


def _by_codes(unit: int | None, system: int | None) -> float | None:
    """The metres in the unit that has this code, or else in the unit of the system that has that one."""
    if not (unit or system):
        return None
    import pyproj

    for each in pyproj.get_units_map(auth_name="EPSG", category="linear").values():
        if each.code == str(unit):
            return float(each.conv_factor)
    try:
        found = pyproj.CRS.from_epsg(system or 0)
    except pyproj.exceptions.CRSError:  # 32767 stands for a system of the writer's own
        return None
    return (
        float(found.axis_info[0].unit_conversion_factor) if found.is_projected or found.is_vertical else None
    )


def _by_text(wkt: str) -> float | None:
    """The metres in the last unit of length that the text names, which is that of its axes."""
    units = re.findall(
        r'UNIT\["([^"]*(?:F(?:OO|EE)T|MET(?:RE|ER)|YARD|LINK|CHAIN)[^"]*)"\s*,\s*([\d.]+)', wkt
    )
    try:
        metres = float(units[-1][1])
    except (IndexError, ValueError):
        return None
    # Writers round the survey foot, and its name is surer than its digits.
    return _SURVEY_FOOT if re.search("(?:US|SURVEY).*F(?:OO|EE)T|FOOT_US", units[-1][0]) else metres


def _extended_wkt(path: Path, header: Any) -> str:
    """LAS 1.4 may keep the coordinate system behind the points, among records too large to read whole."""
    offset = header.start_of_first_evlr
    size = path.stat().st_size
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
