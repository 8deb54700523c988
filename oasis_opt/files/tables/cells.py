"""Splitting the lines of a table into cells, and reading a cell as a number."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence

from oasis_opt.errors import InputError

SPACES = " "  # as a separator: any run of spaces and tabs

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_COMMA = re.compile(rf"[+-]?\d*,\d+{_EXPONENT}", re.ASCII)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?", re.ASCII)
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?", re.ASCII)
_GROUP_GAP = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_MISSING = re.compile(r"[+-]?(?:nan|inf|infinity)|n/?a|null|#[A-Z/0]+[!?]|#N/A|", re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_QUOTED = re.compile(r'"[^"]*"')
_CURRENCY = r"(?:US|[ACR])?\$|[€£¥￥₹₩]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
_PRICE = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<before>{_CURRENCY})\s?)?(?P<amount>[+-]?[\d.,]+)(?:\s?(?P<after>{_CURRENCY}))?"
)
# Where these are written, a comma before three digits is a thousands mark and a point a decimal one.
_DECIMAL_POINT_CURRENCIES = ("$", "US$", "A$", "£", "¥", "￥", "₹", "₩")


def ascii_number(cell: str) -> str:
    """The cell without typographic minus signs, full-width digits and gaps between thousands."""
    cell = cell.strip()
    if cell.isascii() and "'" not in cell:
        return cell
    cell = _GROUP_GAP.sub("", cell).replace("−", "-").replace("–", "-")
    # Not NFKC throughout, which would read 10² as 102.
    return "".join(unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in cell)


def split_price(cell: str) -> tuple[str, str]:
    """The cell as `ascii_number` gives it but without a currency, and that currency or ""."""
    text = ascii_number(cell)
    price = _PRICE.fullmatch(text)
    if not price or bool(price["before"]) == bool(price["after"]):
        return text, ""
    amount = price["sign"] + price["amount"]
    if price["before"] in _DECIMAL_POINT_CURRENCIES and _COMMA_GROUPS.fullmatch(amount):
        amount = amount.replace(",", "")
    return amount, price["before"] or price["after"]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, in any of the notations that tables may use."""
    cell = split_price(cell)[0]
    return any(form.fullmatch(cell) for form in (_PLAIN, _COMMA, _COMMA_GROUPS, _POINT_GROUPS))


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds what programs write in place of a number."""
    return bool(_MISSING.fullmatch(cell.strip()))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks, of point and comma, that some cell uses in a way that cannot be a thousands mark."""
    marks = set()
    for cell, _ in map(split_price, cells):
        for mark, decimal, groups, others in (
            (".", _PLAIN, _POINT_GROUPS, _COMMA_GROUPS),
            (",", _COMMA, _COMMA_GROUPS, _POINT_GROUPS),
        ):
            if (
                mark in cell
                and not groups.fullmatch(cell)
                and (decimal.fullmatch(cell) or others.fullmatch(cell))
            ):
                marks.add(mark)
    return marks


def to_number(cell: str, marks: set[str]) -> float:
    """The cell's number, in a table whose decimal marks are `marks`. A ValueError says why there is none."""
    text, currency = split_price(cell)
    if _PLAIN.fullmatch(text):
        # A price seldom has three decimals, so 1.200 € is doubtful even in a table without commas.
        if (marks == {","} or currency not in ("", *_DECIMAL_POINT_CURRENCIES)) and _POINT_GROUPS.fullmatch(
            text
        ):
            raise ValueError(_two_readings(text, "."))
    elif _COMMA.fullmatch(text):
        if marks != {","} and _COMMA_GROUPS.fullmatch(text):
            raise ValueError(_two_readings(text, ","))
        text = text.replace(",", ".")
    elif _COMMA_GROUPS.fullmatch(text):
        text = text.replace(",", "")
    elif _POINT_GROUPS.fullmatch(text):
        text = text.replace(".", "").replace(",", ".")
    else:
        raise ValueError(
            f"{text[:40]!r} is not a number" if text else "the cell is empty, but needs a number"
        )
    number = float(text.lower().replace("d", "e"))  # Fortran writes 1.5D+03
    if abs(number) == float("inf"):
        raise ValueError(f"{text[:40]!r} is too large")
    return number


def _two_readings(text: str, mark: str) -> str:
    whole = text.replace(mark, "")
    fraction = float(text.replace(",", "."))
    return f"{text!r} may mean {whole} or {fraction:g}. Save the file without thousands marks"


def find_separator(lines: Sequence[str]) -> str:
    """The separator of these lines, judged by the last ones, since titles stand at the top."""
    sample = [_QUOTED.sub("q", line).strip() for line in lines[-60:]]
    # A mark that only ever ends a line, as MATLAB's semicolon does, separates nothing.
    idle = "".join(mark for mark in ",;" if not any(mark in line.rstrip(",;") for line in sample))
    if not re.fullmatch(r"[^\W\d][^,;\s]*;", sample[0]):  # but it does after a lone name
        sample = [line.rstrip(idle) for line in sample]

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line for line in sample) >= len(sample)

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) >= len(sample)

    if usual("\t") and not mostly(r"[,;] *\t|\t *[,;]"):
        cells = [cell.split() for line in sample for cell in line.split("\t")]
        mixed = any(len(words) > 1 and all(map(is_number, words)) for words in cells)
        return SPACES if mixed else "\t"
    for mark in ";|":
        if usual(mark) and not (usual(",") and _even(sample, ",") and not _even(sample, mark)):
            return mark
    if not usual(","):
        if mostly(r"\S\s+\S"):
            return SPACES
        return next((mark for mark in ";," if all(mark in line for line in lines[-60:])), SPACES)
    words = [line.split() for line in sample if "," in line]
    decimal = sum(len(row) > 1 and all(is_number(word) for word in row if "," in word) for row in words)
    return SPACES if 2 * decimal > len(words) else ","


def _even(lines: Sequence[str], mark: str) -> bool:
    return len({line.count(mark) for line in lines}) == 1


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, which may be quoted."""
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def split_lines(
    lines: list[str], numbers: list[int], separator: str, path: str
) -> tuple[list[list[str]], list[int]]:
    """The rows of cells and the line on which each begins. A quoted cell may span lines."""
    if separator == SPACES or not any('"' in line for line in lines):
        return [split_line(line, separator) for line in lines], numbers
    # An open quote swallows the empty line that is added here, and is found by that.
    reader = csv.reader([*(line + "\n" for line in lines), "\n"], delimiter=separator, skipinitialspace=True)
    rows = []
    starts = []
    done = 0
    try:
        while done < len(lines):
            rows.append(next(reader))
            starts.append(numbers[done])
            if reader.line_num > len(lines):
                raise csv.Error
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {numbers[done]}: a quote is not closed, or a cell is too long"
        ) from None
    return rows, starts
