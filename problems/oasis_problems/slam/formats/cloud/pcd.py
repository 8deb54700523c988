"""PCL's point clouds in their three encodings, as a map or as a table of key poses."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table, read_text
from oasis_problems.slam.formats.cloud.ply import doubles, wanted_fields
from oasis_problems.slam.formats.kinds import first_bytes, letters
from oasis_problems.slam.formats.records import records, table_of

_DATA = r"(?im)^[ \t]*DATA[ \t]+(\w+)[^\n]*(?:\n|\Z)"
_TYPES = {"F4", "F8", *(f"{kind}{size}" for kind in "IU" for size in (1, 2, 4, 8))}
_MOST_VALUES = 10_000  # of one point; PCL's longest descriptor has 1,980


@dataclass(frozen=True)
class _Header:
    fields: list[str]
    types: list[str]  # such as F4
    counts: list[int]
    points: int
    encoding: str

    @property
    def names(self) -> list[str]:
        """One for each value of a point. Only a field of one value keeps its name."""
        pairs = zip(self.fields, self.counts, strict=True)
        return [name if count == 1 else "_" for name, count in pairs for _ in range(count)]


def _header(path: Path, notes: list[str]) -> _Header:
    text = letters(first_bytes(path))
    data = re.search(_DATA, text)
    if data is None:
        raise InputError(f"{path}: the PCD header has no DATA line. Is the file cut off?")
    lines = (line.partition("#")[0].split() for line in text[: data.start()].split("\n"))
    entries = {words[0].upper(): words[1:] for words in lines if words}

    def numbers(key: str, count: int, default: str = "") -> list[int]:
        words = entries.get(key, [default] * count)
        if len(words) != count or not all(word.isdigit() and len(word) < 16 for word in words):
            raise InputError(f"{path}: the PCD header needs a line {key}, with {count} whole numbers")
        return list(map(int, words))

    fields = entries.get("FIELDS", [])
    sizes = numbers("SIZE", len(fields))
    counts = numbers("COUNT", len(fields), "1")
    types = [f"{kind.upper()}{size}" for kind, size in zip(entries.get("TYPE", []), sizes, strict=False)]
    if not fields or len(types) < len(fields) or not set(types) <= _TYPES or 0 in counts:
        raise InputError(f"{path}: FIELDS, SIZE, TYPE and COUNT of the PCD header do not describe a point")
    if sum(counts) > _MOST_VALUES or data[1].lower() not in ("ascii", "binary", "binary_compressed"):
        raise InputError(f"{path}: not a PCD cloud in the encoding ascii, binary or binary_compressed")
    stated = "POINTS" in entries
    points = numbers("POINTS", 1)[0] if stated else numbers("WIDTH", 1)[0] * numbers("HEIGHT", 1, "1")[0]
    limits.CLOUD_POINTS.check(points, str(path))
    if not points:
        raise InputError(f"{path}: the file holds no points")
    if re.search("[1-9]", "".join((viewpoint := entries.get("VIEWPOINT", []))[:3] + viewpoint[4:])):
        notes.append(f"{path}: the points are taken as they stand, and VIEWPOINT does not move them.")
    return _Header(fields, types, counts, points, data[1].lower())


def _check_count(path: Path, header: _Header, found: int) -> None:
    if found != header.points:
        fault = "is cut off" if found < header.points else "is damaged"
        raise InputError(f"{path}: the file {fault}: it holds {found:,} of {header.points:,} points")


def _binary(path: Path, header: _Header) -> list[Any]:
    """An array for each value of a point."""
    from pypcd4.pypcd4 import PointCloud

    limits.TEXT_BYTES.check(path.stat().st_size, str(path))
    content = path.read_bytes()
    data = re.search(_DATA.encode(), content)
    body = memoryview(content)[data.end() if data else len(content) :]
    width = sum(int(kind[1]) * count for kind, count in zip(header.types, header.counts, strict=True))
    held = len(body)
    if header.encoding == "binary_compressed":
        packed, unpacked = struct.unpack("<II", body[:8]) if len(body) >= 8 else (0, 0)
        held = unpacked if packed <= len(body) - 8 else 0
        limits.ARCHIVE_BYTES.check(held, str(path))
        _check_count(path, header, held // width)
    _check_count(path, header, min(held // width, header.points))  # PCL pads a file to whole pages
    # pypcd4 needs every line of the header, and a name of its own for each field.
    plain = {
        "FIELDS": [f"f{place}" for place in range(len(header.fields))],
        "SIZE": [kind[1] for kind in header.types],
        "TYPE": [kind[0] for kind in header.types],
        "COUNT": list(map(str, header.counts)),
        **{key: [str(header.points)] for key in ("WIDTH", "POINTS")},
        "DATA": [header.encoding],
    }
    start = "".join(f"{key} {' '.join(words)}\n" for key, words in plain.items()).encode()
    file: Any = io.BytesIO(start + body)
    try:
        cloud = PointCloud.from_fileobj(file).pc_data
    except (ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"{path}: the PCD file is damaged ({error})") from None
    return [cloud[name] for name in cloud.dtype.names or ()]


def read_pcd(path: Path, notes: list[str], *, normals: bool = False) -> Floats:
    """x, y and z; then the normal, if `normals` asks for it and the file has it."""
    header = _header(path, notes)
    names = [name.lower() for name in header.names]
    if not {"x", "y", "z"} <= set(names):
        raise InputError(f"{path}: the fields are {listing(header.fields)}, but x, y and z are needed")
    columns = [names.index(name) for name in wanted_fields(names, normals=normals)]
    if header.encoding != "ascii":
        values = _binary(path, header)
        return doubles(path, np.stack([values[column] for column in columns], axis=1), notes)
    # Text is read in double precision whatever the header says, so that large coordinates keep their digits.
    body = re.split(_DATA, read_text(path, notes), maxsplit=1)[-1]
    try:
        points = np.loadtxt(io.StringIO(body + "\n" + "0 " * len(names)), ndmin=2)[:-1, columns]
    except ValueError:  # the slower reader copes with decimal commas, or says which line is at fault
        table = pcd_table(path, [])
        table.cells[np.char.lower(table.cells.astype(str)) == "nan"] = "1e99"
        return table.numbers(columns)
    _check_count(path, header, len(points))
    return points


def pcd_table(path: Path, notes: list[str]) -> Table:
    """A row for each point, under the names of the fields. The rows of a binary file count from 1."""
    header = _header(path, notes)
    limits.TABLE_ROWS.check(header.points, str(path))
    limits.TABLE_CELLS.check(header.points * len(header.names), str(path))
    if header.encoding == "ascii":
        lines = list(records(path, notes))
        start = next((i for i, (_, words) in enumerate(lines) if words[0].upper() == "DATA"), len(lines))
        _check_count(path, header, len(rows := lines[start + 1 :]))
    else:
        with np.errstate(invalid="ignore"):
            points = np.column_stack(_binary(path, header)).astype(np.float64).tolist()
        rows = [(number, list(map(repr, point))) for number, point in enumerate(points, 1)]
    return table_of(path, header.names, rows)
