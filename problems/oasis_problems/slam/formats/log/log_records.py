"""The records of a measurement log, as arrays by kind."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.files import read_text

_POSE = "i x y z qx qy qz qw"
_POINT = "j x y z"
FIELDS = {"e": _POSE, "x": _POSE, "l": _POINT, "m": "i k j u v", "x_i": _POSE, "l_i": _POINT}
_COMMENT = re.compile(r"(?:#|%|//)[^\n]*")
# A record: perhaps a row number, then a kind, a separator and the first digit of an index.
_RECORD = re.compile(
    r"""^[ \t"']*(\d+["' \t,;]+)?(?:[exlm]|[xl]_i)["']?[ \t]*([ \t,;])["' \t]*\d.*""", re.MULTILINE
)


@dataclass(frozen=True, eq=False)
class Records:
    """The numbers of each record of one kind, and the line that it stands on."""

    numbers: Floats
    lines: Ints


def read_records(path: Path) -> dict[str, Records]:
    text = read_text(path)
    limits.LOG_LINES.check(text.count("\n"), str(path))
    ends_cleanly = text[-1:].isspace()
    rows = _plain(text, path).split("\n")
    kinds = np.array([row.partition(" ")[0][:12] for row in rows])
    strange = np.flatnonzero(~np.isin(kinds, ["", *FIELDS]))
    if len(strange):
        cut = strange[0] == len(rows) - 1 and not ends_cleanly
        raise InputError(
            f"{path}, line {strange[0] + 1}: unknown record {str(kinds[strange[0]])!r}; a log has "
            + ", ".join(FIELDS)
            + (". The file is cut off inside a record" if cut else "")
        )
    records = {kind: _parse(path, kind, rows, np.flatnonzero(kinds == kind)) for kind in FIELDS}
    if not ends_cleanly and kinds[-1]:
        _check_ending(path, str(kinds[-1]), rows, records)
    return records


def _plain(text: str, path: Path) -> str:
    """The text with spaces between fields, decimal points, and its titles and comments blanked."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if any(mark in text for mark in "#%/"):
        text = _COMMENT.sub("", text)
    first = _RECORD.search(text)
    if first is None:
        raise InputError(
            f"{path}: not a measurement log, which has lines such as 'x 0 {_POSE[2:]}'. "
            "A trajectory or a map goes into a design file: `oasis init` writes one. "
            "A table of design points must be named .csv or .tsv"
        )
    text = "\n" * text.count("\n", 0, first.start()) + text[first.start() :]
    commas = first[2] == "," or ", " in first[0]
    for mark, plain in (
        (",", " " if commas else "."),
        (";", " "),
        ("\t", " "),
        ('"', ""),
        ("'", ""),
        ("\xa0", " "),
    ):
        text = text.replace(mark, plain)
    if first[1] or "\n " in text or text[0] == " ":
        text = re.sub(r"(?m)^ *(?:\d+ +|\d+$)?" if first[1] else r"(?m)^ +", "", text)
    return text


def _parse(path: Path, kind: str, rows: list[str], places: Ints) -> Records:
    width = len(FIELDS[kind].split())
    skip = len(kind)
    bodies = [rows[place][skip:] for place in places.tolist()]
    numbers = _numbers(bodies, width)
    if numbers is not None:
        return Records(numbers, places + 1)
    low, high = 0, len(bodies)
    while high - low > 1:  # the first faulty record is in [low, high)
        middle = (low + high) // 2
        low, high = (low, middle) if _numbers(bodies[low:middle], width) is None else (middle, high)
    fields = bodies[low].split()
    if len(fields) == width:
        bad = next((field for field in fields if _numbers([field], 1) is None), bodies[low])
        fault = f"{bad[:30]!r} is not a finite number"
    else:
        fault = f"{len(fields)} numbers, but the record '{kind} {FIELDS[kind]}' has {width}"
    last = len(fields) <= width and not any(row.strip() for row in rows[places[low] + 1 :])
    ending = ". The file is cut off inside a record" if last else ""
    raise InputError(f"{path}, line {places[low] + 1}: {fault}{ending}")


def _numbers(bodies: list[str], width: int) -> Floats | None:
    """The rows as finite numbers, or None unless each has `width` of them."""
    if not bodies:
        return np.zeros((0, width))
    if not bodies[0].strip():
        return None
    try:
        numbers = np.loadtxt(bodies, ndmin=2, comments=None)
    except ValueError:
        return None
    return numbers if numbers.shape == (len(bodies), width) and np.isfinite(numbers).all() else None


def _check_ending(path: Path, kind: str, rows: list[str], records: dict[str, Records]) -> None:
    """A last line without its line break may have lost digits. Its neighbours, or what is missing, tell."""
    own = records[kind]
    digits = [len(rows[line - 1].split()[-1]) for line in own.lines[-200:].tolist()]
    short = len(digits) > 10 and digits[-1] < min(digits[:-1]) - 2
    if kind == "m":
        # Measurements that are written pose by pose must reach the last pose.
        poses = own.numbers[:, 0]
        missing = bool((np.diff(poses) >= 0).all()) and poses[-1] < len(records["x"].lines) - 1
    else:
        guessed = len(own.lines) < len(records[kind[0]].lines)
        missing = guessed or not len(records["m"].lines)
    if short or missing:
        raise InputError(
            f"{path}, line {len(rows)}: the file seems cut off inside a record: the last line has no "
            f"line break, and {'its last number is short' if short else 'records are missing'}. "
            "If the file is whole, end it with a line break"
        )
