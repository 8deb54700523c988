"""The vertices of a PLY file, text or binary."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.formats.kinds import first_bytes, letters

_HEADER_BYTES = 65_536
_ELEMENT = re.compile(r"^[ \t]*element[ \t]+(\S+)[ \t]+(\S+)[ \t\r]*$", re.MULTILINE)
_END = re.compile(r"^[ \t]*end_header[ \t\r]*\n", re.MULTILINE)


def read_ply(path: Path, notes: list[str], *, normals: bool = False) -> Floats:
    """x, y and z; then the normal, if `normals` asks for it and the file has it."""
    limits.TEXT_BYTES.check(path.stat().st_size, str(path))
    start = _start(path)
    if re.search(r"format\s+binary", start):
        return _binary(path, start, notes, normals=normals)
    return np.asarray(_text(path, normals=normals), dtype=np.float64)


def face_count(path: Path) -> int:
    header = letters(first_bytes(path)).partition("end_header")[0]
    counts = [count for name, count in _ELEMENT.findall(header) if name == "face"]
    return int(counts[0]) if counts and re.fullmatch("[0-9]{1,12}", counts[0]) else 0


def wanted_fields(names: list[str], *, normals: bool) -> list[str]:
    """The fields to read of a cloud that has these. PCL's names for a normal serve in PLY too."""
    for spelling in (["nx", "ny", "nz"], ["normal_x", "normal_y", "normal_z"]):
        if normals and set(spelling) <= set(names):
            return ["x", "y", "z", *spelling]
    return ["x", "y", "z"]


def _start(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES).decode("latin-1")


def _split(path: Path, text: str, size: int) -> tuple[str, int, list[int], list[str]]:
    """The header as far as the vertices, the body's offset, the elements' counts and the properties."""
    end = _END.search(text)
    if end is None:
        raise InputError(f"{path}: the PLY header has no end_header line. Is the file cut off?")
    elements = list(_ELEMENT.finditer(text, 0, end.start()))
    place = next((i for i, element in enumerate(elements) if element[1] == "vertex"), None)
    if place is None:
        raise InputError(f"{path}: the PLY header has no `element vertex`")
    for element in elements[: place + 1]:
        if not re.fullmatch(r"[0-9]{1,12}", element[2]) or int(element[2]) > size:
            raise InputError(
                f"{path}: the header promises {element[2][:20]} of {element[1]!r}, which the file cannot hold"
            )
    stop = elements[place + 1].start() if place + 1 < len(elements) else end.start()
    properties = re.findall(r"(?m)^[ \t]*property[ \t]+(.*\S)", text[elements[place].end() : stop])
    names = [words.split()[-1] for words in properties]
    if any(words.startswith("list") for words in properties[: 1 + max(map(_last, "xyz", [names] * 3))]):
        raise InputError(f"{path}: a list comes before the coordinates of each vertex. Save only the points")
    if not {"x", "y", "z"} <= set(names):
        raise InputError(f"{path}: the vertices have no x, y and z")
    counts = [int(element[2]) for element in elements[: place + 1]]
    limits.CLOUD_POINTS.check(max(counts), str(path))
    return text[:stop], end.end(), counts, names


def _last(name: str, names: list[str]) -> int:
    return names.index(name) if name in names else -1


def _text(path: Path, *, normals: bool) -> Floats:
    """Read in double precision whatever the header says: a `float` in the millions keeps its digits."""
    text = read_text(path)
    _, offset, counts, names = _split(path, text, len(text))
    rows = [row for row in text[offset:].split("\n") if row.strip()][sum(counts[:-1]) : sum(counts)]
    if len(rows) < counts[-1] or (rows and len(rows[-1].split()) < len(names)):
        raise InputError(f"{path}: the file is cut off: the header promises {counts[-1]} vertices")
    if not rows:
        return np.zeros((0, 3))
    columns = [names.index(name) for name in wanted_fields(names, normals=normals)]
    try:
        return np.loadtxt([row.replace(",", ".") for row in rows], usecols=columns, ndmin=2, comments=None)
    except ValueError as error:
        raise InputError(f"{path}: a vertex cannot be read: {error}") from None


def _plain(header: str) -> str:
    """The header without what plyfile refuses: empty lines, accents, 64-bit stamps, PCL's repeated `_`."""
    lines = []
    for place, line in enumerate(header.encode("ascii", "replace").decode().split("\n")):
        words = line.split()
        if len(words) > 2 and words[0] == "property" and words[-1] not in ("x", "y", "z"):
            words[1] = "double" if words[1] in ("int64", "uint64") else words[1]  # as wide, and unused
            words[-1] += str(place) if words[-1] == "_" else ""
        lines += [" ".join(words) + "\n"] if words else []
    return "".join(lines)


def _binary(path: Path, start: str, notes: list[str], *, normals: bool) -> Floats:
    from plyfile import PlyData, PlyParseError

    header, offset, counts, names = _split(path, start, path.stat().st_size)
    if counts[-1] * len(names) > path.stat().st_size:
        raise InputError(f"{path}: the file is cut off: the header promises {counts[-1]} vertices")
    try:
        plain = _plain(header)
        if plain == header and _END.match(start, len(header)):
            vertices = PlyData.read(str(path))["vertex"]  # mapped, not copied
        else:
            # A mesh's faces would be parsed one by one.
            content = f"{plain}end_header\n".encode() + path.read_bytes()[offset:]
            vertices = PlyData.read(io.BytesIO(content))["vertex"]
        points = np.stack([vertices[name] for name in wanted_fields(names, normals=normals)], axis=1)
    except (PlyParseError, ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: the PLY file is damaged or cut off ({error})") from None
    return doubles(path, points, notes)


def doubles(path: Path, points: Any, notes: list[str]) -> Floats:
    """The points of a binary cloud in double precision, with a warning if they had too few digits."""
    with np.errstate(invalid="ignore"):
        if points.dtype.itemsize == 4 and (np.abs(points) > 1e5).any():
            notes.append(
                f"{path}: single precision holds coordinates this large only to centimetres or worse."
            )
        return np.asarray(points, dtype=np.float64)
