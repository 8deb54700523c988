"""The lines of one tag as arrays of ids and numbers, with a message for each line that cannot be read."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.g2o.lines import G2oFile


class _Layout(NamedTuple):
    ids: int
    numbers: int
    meaning: str


VERTEX_TAGS = {2: "VERTEX_SE2", 3: "VERTEX_SE3:QUAT"}
EDGE_TAGS = {2: "EDGE_SE2", 3: "EDGE_SE3:QUAT"}
FIX = "FIX"
PARAMETERS = "PARAMS_"
# The tags of sensor parameters and raw scans begin so. They are stored in a graph, but constrain no pose.
ATTACHMENTS = (PARAMETERS, "ROBOTLASER", "RAWLASER")
TORO_VERTEX = "VERTEX2"  # TORO's planar vertex is the same as g2o's, though its edges are not.
_LAYOUTS = {
    VERTEX_TAGS[2]: _Layout(1, 3, "id x y theta"),
    TORO_VERTEX: _Layout(1, 3, "id x y theta"),
    VERTEX_TAGS[3]: _Layout(1, 7, "id x y z qx qy qz qw"),
    EDGE_TAGS[2]: _Layout(2, 9, "i j x y theta, and the 6 entries of the information's upper triangle"),
    EDGE_TAGS[3]: _Layout(
        2, 28, "i j x y z qx qy qz qw, and the 21 entries of the information's upper triangle"
    ),
    FIX: _Layout(1, 0, "the ids of the poses that are known"),
}
_ID = re.compile(r"\+?(\d{1,20})(?:\.0*)?", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e30  # Products of a few such numbers stay far from overflow.


@dataclass(frozen=True, eq=False)
class Records:
    """The lines of one tag, in the file's order. Each array has a row per line."""

    lines: Ints
    ids: NDArray[np.uint64]
    numbers: Floats

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Bools | Ints) -> "Records":
        return Records(self.lines[rows], self.ids[rows], self.numbers[rows])


def records_of(file: G2oFile, tag: str) -> Records:
    """The lines of a vertex's or an edge's tag. FIX gives a row for each id on its lines."""
    ids, numbers, meaning = _LAYOUTS[tag]
    lines = file.lines(tag)
    if tag == FIX:
        lines = [(number, [word]) for number, words in lines for word in words]
    for number, words in lines:
        if len(words) != ids + numbers:
            raise InputError(
                f"{file.path}, line {number}: {counted(len(words), 'value')}, but {tag} has {ids + numbers} "
                f"({meaning})"
            )
    places = np.array([number for number, _ in lines], dtype=np.int64)
    id_words = list(chain.from_iterable(words[:ids] for _, words in lines))
    number_words = list(chain.from_iterable(words[ids:] for _, words in lines))
    return Records(
        places,
        _ids(file.path, id_words, np.repeat(places, ids)).reshape(len(lines), ids),
        _numbers(file.path, number_words, np.repeat(places, numbers)).reshape(len(lines), numbers),
    )


def edge_ids(file: G2oFile, tag: str) -> NDArray[np.uint64]:
    """The two ids (edges, 2) of each edge of a tag, for a reader that has no use for the measurements."""
    lines = [(number, words) for number, words in file.lines(tag) if len(words) > 2]
    places = np.array([number for number, _ in lines], dtype=np.int64)
    id_words = list(chain.from_iterable(words[:2] for _, words in lines))
    return _ids(file.path, id_words, np.repeat(places, 2)).reshape(len(lines), 2)


def distinct_vertices(file: G2oFile, tag: str) -> Records:
    """Each vertex once, in the order of the ids."""
    vertices = records_of(file, tag)
    _, first, which = np.unique(vertices.ids[:, 0], return_index=True, return_inverse=True)
    differing = np.flatnonzero((vertices.numbers != vertices.numbers[first[which]]).any(axis=1))
    if len(differing):
        row = differing[0]
        raise InputError(
            f"{file.path}, line {vertices.lines[row]}: vertex {vertices.ids[row, 0]} already has another "
            f"pose, on line {vertices.lines[first[which[row]]]}. "
            "If graphs were joined, give each its own ids."
        )
    return vertices.take(first)


def _ids(path: str, words: list[str], lines: Ints) -> NDArray[np.uint64]:
    """Ids are never read as floats, since GTSAM's keys use all 64 bits."""
    joined = "".join(words)
    if joined.isascii() and joined.isdigit():
        with suppress(OverflowError, ValueError):
            return np.array(list(map(int, words)), dtype=np.uint64)
    ids = []
    for word, line in zip(words, lines, strict=True):
        if not (match := _ID.fullmatch(word)) or int(match[1]) >= 2**64:
            raise InputError(
                f"{path}, line {line}: {word[:40]!r} is no id of a pose, which is a whole number of 0 or more"
            )
        ids.append(int(match[1]))
    return np.array(ids, dtype=np.uint64)


def _numbers(path: str, words: list[str], lines: Ints) -> Floats:
    joined = "".join(words)
    if joined.isascii() and "_" not in joined:  # Python's `float` would take other digits, and 1_0.
        with suppress(ValueError):
            numbers = np.fromiter(map(float, words), np.float64, len(words))
            if (np.abs(numbers) <= _LARGEST).all():
                return numbers
    place, word = next(
        (place, word)
        for place, word in enumerate(words)
        if not _NUMBER.fullmatch(word) or abs(float(word)) > _LARGEST
    )
    fault = f"is larger than {_LARGEST:g}" if _NUMBER.fullmatch(word) else "is not a finite number"
    hint = ". Write decimals with a point, and no marks between thousands" * ("," in word)
    raise InputError(f"{path}, line {lines[place]}: {word[:40]!r} {fault}{hint}")
