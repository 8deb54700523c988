"""Linear constraints written as text. The text is parsed, never run."""

import re

from oasis_opt.errors import InputError
from oasis_opt.language.expressions import Constraint, Linear, Selection

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = r"count\(\s*\)|total\((?P<attribute>[^()]+)\)|s\[(?P<name>[^\]]+)\]"
_TERM = re.compile(
    rf"\s*(?P<sign>[-+]?)\s*(?P<number>{_NUMBER})?\s*(?P<times>\*?)\s*(?P<quantity>{_QUANTITY})?\s*"
)
_RELATION = re.compile(r"(<=|>=|==|=)(?![^\[(]*[\])])")
_EXAMPLE = "as in 's[front:0] + s[rear:180] <= 1' or 'total(cost) + 50 * count() <= 900'"


def parse_row(text: str, s: Selection) -> Constraint:
    parts = _RELATION.split(text)
    if len(parts) != 3:
        raise InputError(f"constraint {text!r} needs exactly one of <=, >= and ==, {_EXAMPLE}")
    left, right = _parse_sum(parts[0], text, s), _parse_sum(parts[2], text, s)
    return {"<=": left <= right, ">=": left >= right}.get(parts[1], left == right).named(text.strip())


def _parse_sum(side: str, text: str, s: Selection) -> Linear:
    total, place = 0 * s.count(), 0
    while place == 0 or place < len(side):
        term = _TERM.match(side, place)
        factors = bool(term and term["number"]) + bool(term and term["quantity"])
        if not term or factors <= bool(term["times"]) or (place and not term["sign"]):
            raise InputError(
                f"constraint {text!r}: cannot read {side[place:].strip()!r}. Write a sum, {_EXAMPLE}"
            )
        factor = float(term["sign"] + (term["number"] or "1"))
        if term["name"]:
            total += factor * s[term["name"].strip(" '\"")]
        elif term["attribute"]:
            total += factor * s.total(term["attribute"].strip(" '\""))
        else:
            total += factor * s.count() if term["quantity"] else factor
        place = term.end()
    return total
