"""The lines of a g2o file as arrays of ids and numbers, with a message for each line that cannot be read."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.files.text import read_text

VERTEX_TAGS = {2: "VERTEX_SE2", 3: "VERTEX_SE3:QUAT"}
EDGE_TAGS = {2: "EDGE_SE2", 3: "EDGE_SE3:QUAT"}
FIX = "FIX"
# For each tag: the count of its ids, the count of its other numbers, and what they all are.
_LAYOUTS = {
    VERTEX_TAGS[2]: (1, 3, "id x y theta"),
    VERTEX_TAGS[3]: (1, 7, "id x y z qx qy qz qw"),
    EDGE_TAGS[2]: (2, 9, "i j x y theta, and the 6 entries of the information's upper triangle"),
    EDGE_TAGS[3]: (2, 28, "i j x y z qx qy qz qw, and the 21 entries of the information's upper triangle"),
    FIX: (1, 0, "the ids of the poses that are known"),
}
# Sensor parameters and raw scans may be stored in a graph, but they constrain no pose.
_ATTACHMENTS = ("PARAMS_", "ROBOTLASER", "RAWLASER")
_TORO_TAGS = ("VERTEX", "VERTEX2", "VERTEX3", "EDGE", "EDGE2", "EDGE3")
_MOST_TAGS = 8  # in one message
_COMMENT = re.compile(r"(?m)(?:#|//|^[ \t]*%).*")
_ID = re.compile(r"\+?(\d{1,20})(?:\.0*)?", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e30  # Products of a few such numbers stay far from overflow.

_Line = tuple[int, list[str]]  # the number of a line, and its words after the tag


@dataclass(frozen=True, eq=False)
class Records:
    """The lines of one tag, in the file's order. Each array has a row per line."""

    lines: Ints
    ids: NDArray[np.uint64]
    numbers: Floats

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray[np.bool_] | Ints) -> "Records":
        return Records(self.lines[rows], self.ids[rows], self.numbers[rows])


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds. `fixed` has a row for each id on a FIX line."""

    dimension: int
    vertices: Records
    edges: Records
    fixed: Records


def read_contents(path: str, ignore: Collection[str], notes: list[str]) -> Contents:
    """Lines whose tag is in `ignore` are left out, and `notes` gains a sentence that says so."""
    found = _lines_by_tag(path, ignore, notes)
    planar, spatial = (found[VERTEX_TAGS[d]][:1] + found[EDGE_TAGS[d]][:1] for d in (2, 3))
    if planar and spatial:
        raise InputError(
            f"{path}: line {min(planar)[0]} is planar (SE2) and line {min(spatial)[0]} is spatial (SE3), "
            "but a graph must be one or the other"
        )
    dimension = 2 if planar else 3
    if not found[EDGE_TAGS[dimension]]:
        raise InputError(f"{path}: there are no EDGE_SE2 or EDGE_SE3:QUAT lines, so this is no pose graph")
    found[FIX] = [(number, [word]) for number, words in found[FIX] for word in words]
    tags = (VERTEX_TAGS[dimension], EDGE_TAGS[dimension], FIX)
    return Contents(dimension, *(_records(path, tag, found[tag]) for tag in tags))


def _lines_by_tag(path: str, ignore: Collection[str], notes: list[str]) -> dict[str, list[_Line]]:
    # Only comments can hold letters beyond ASCII, so a guess at the encoding needs no note.
    text = read_text(path).replace("−", "-")
    limits.TABLE_ROWS.check(text.count("\n"), path)
    if any(mark in text for mark in "#/%"):
        text = _COMMENT.sub("", text)
    found: dict[str, list[_Line]] = {tag: [] for tag in _LAYOUTS}
    skipped: Counter[str] = Counter()
    unknown: dict[str, int] = {}  # the first line of each
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()):
            continue
        tag = words[0].upper()
        if tag in ignore or tag.startswith(_ATTACHMENTS):
            skipped[tag] += 1
        elif tag in found:
            found[tag].append((number, words[1:]))
        else:
            unknown.setdefault(words[0][:40], number)
    if unknown:
        raise InputError(f"{path}, line {min(unknown.values())}: {_unknown_tags(list(unknown), ignore)}")
    if skipped:
        kinds = [f"{counted(count, 'line')} of {tag[:40]}" for tag, count in skipped.items()]
        notes.append(f"{path}: left out {listing(kinds)}.")
    return found


def _unknown_tags(words: list[str], ignore: Collection[str]) -> str:
    word = words[0]
    start = f"unknown tag {word!r}."
    if any(mark in word for mark in ',;"|'):
        return f"{start} A g2o file has spaces between its values, and no commas, semicolons or quotes."
    if word.upper() in _TORO_TAGS:
        return (
            f"{start} It is of TORO's format, which orders the information in another way. "
            "Convert the file to g2o's format first."
        )
    if not word[0].isalpha():
        return f"{start} Each line begins with a tag, such as EDGE_SE2, and holds a whole vertex or edge."
    return (
        f"{start} A pose graph has {listing(list(_LAYOUTS))}. To choose as if such lines were not there, "
        f"add --set ignore={','.join([*sorted(ignore), *words[:_MOST_TAGS]])}"
    )


def _records(path: str, tag: str, lines: list[_Line]) -> Records:
    ids, numbers, meaning = _LAYOUTS[tag]
    for number, words in lines:
        if len(words) != ids + numbers:
            raise InputError(
                f"{path}, line {number}: {counted(len(words), 'value')}, but {tag} has {ids + numbers} "
                f"({meaning})"
            )
    places = np.array([number for number, _ in lines], dtype=np.int64)
    id_words = list(chain.from_iterable(words[:ids] for _, words in lines))
    number_words = list(chain.from_iterable(words[ids:] for _, words in lines))
    return Records(
        places,
        _ids(path, id_words, np.repeat(places, ids)).reshape(len(lines), ids),
        _numbers(path, number_words, np.repeat(places, numbers)).reshape(len(lines), numbers),
    )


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
