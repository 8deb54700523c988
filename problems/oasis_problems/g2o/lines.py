"""The text of a g2o file as words by tag, whatever an editor, a locale or a spreadsheet has done to it."""

import re
from dataclasses import dataclass

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.files import read_text

Line = tuple[int, list[str]]  # the number of a line, and its words after the tag

_COMMENT = re.compile(r"(?m)(?:#|//|^[ \t\"]*(?:%|```)).*")
# The first record: perhaps a row number, then a tag in capitals or a known one in any case, and an id.
_RECORD = re.compile(
    r'(?m)^[ \t"]*(?P<row>\d+["\s,;|]+)?(?:(?i:VERTEX|EDGE|FIX|PARAMS)[\w:]*|[A-Z][A-Z\d]*_[A-Z\d_:]+)'
    r'[" \t\xa0,;|]+[-+]?\d'
)
_COMMA_AFTER_TAG = re.compile(r'[ \t"]*(?:\d+[" ,]+)?[A-Za-z][\w:]*"?[ \t]*,[ \t"]*[-+]?\d')
_QUOTED_DECIMAL = re.compile(r'"([-+]?\d*),(\d+(?:[eE][-+]?\d+)?)"')
_WITH_COMMA = re.compile(r"(?<!\S)[-+]?\d*,\d+(?:[eE][-+]?\d+)?(?!\S)")
_WITH_POINT = re.compile(r"(?<!\S)[-+]?\d*\.\d+\S*")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, eq=False)
class G2oFile:
    """The tags are in capitals, and in the order of their first lines."""

    path: str
    by_tag: dict[str, list[Line]]

    def lines(self, tag: str) -> list[Line]:
        return self.by_tag.get(tag, [])


def read_lines(path: str) -> G2oFile:
    """Every line but for comments, and for the titles above the first record."""
    # Only comments can hold letters beyond ASCII, so a guess at the encoding needs no note.
    text = read_text(path).replace("−", "-")
    limits.TABLE_ROWS.check(text.count("\n"), path)
    if any(mark in text for mark in "#/%`"):
        text = _COMMENT.sub("", text)
    first = _RECORD.search(text)
    if first:
        text = "\n" * text.count("\n", 0, first.start()) + text[first.start() :]
    if any(mark in text for mark in ',;"|'):
        text = _with_decimal_points("\n".join(map(_with_spaces, text.split("\n"))))
    is_numbered = bool(first and first["row"])
    by_tag: dict[str, list[Line]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if is_numbered and words and words[0].isdigit():
            words = words[1:]
        if words:
            by_tag.setdefault(words[0].upper(), []).append((number, words[1:]))
    return G2oFile(path, by_tag)


def _with_spaces(line: str) -> str:
    """The line without a spreadsheet's separators and quotes. A comma that is left is part of a number."""
    if _COMMA_AFTER_TAG.match(line):
        line = _QUOTED_DECIMAL.sub(r"\1.\2", line).replace(",", " ")
    return line.replace('"', " ").replace(";", " ").replace("|", " ").strip(" \t,")


def _with_decimal_points(text: str) -> str:
    """A comma is a decimal mark unless it could be one between thousands. Then the number is refused later.

    g2o itself writes decimal commas under a locale that has them.
    """
    if all(_MAYBE_THOUSANDS.fullmatch(word[0]) for word in _WITH_COMMA.finditer(text)):
        return text
    with_point = _WITH_POINT.findall(text)
    if with_point and all(map(_MAYBE_THOUSANDS.fullmatch, with_point)):
        return text  # Beside 0,5, the number 10.000 may be ten thousand.

    def converted(word: re.Match[str]) -> str:
        doubtful = with_point and _MAYBE_THOUSANDS.fullmatch(word[0])
        return word[0] if doubtful else word[0].replace(",", ".")

    return _WITH_COMMA.sub(converted, text)
