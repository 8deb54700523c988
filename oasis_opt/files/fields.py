"""Typed access to the fields of a JSON object that nobody vouches for."""

import math
from typing import Any, NoReturn

from oasis_opt.errors import InputError


class Fields:
    """`place` goes before a key in messages, as in `top[2].value`. An absent list is an empty one."""

    def __init__(self, content: Any, place: str = "") -> None:
        if not isinstance(content, dict):
            raise InputError(f"{place.rstrip('.')} must be an object")
        self._content, self._place = content, place

    def has(self, key: str) -> bool:
        return self._content.get(key) is not None

    def text(self, key: str) -> str:
        value = self._content.get(key)
        return value if isinstance(value, str) else self._refuse(key, "a text")

    def flag(self, key: str) -> bool:
        value = self._content.get(key)
        return value if isinstance(value, bool) else self._refuse(key, "true or false")

    def whole(self, key: str) -> int:
        value = self._content.get(key)
        return value if type(value) is int and 0 <= value < 2**63 else self._refuse(key, "a count")

    def number(self, key: str) -> float:
        value: Any = self._content.get(key)
        return float(value) if _is_number(value) else self._refuse(key, "a finite number")

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def texts(self, key: str) -> list[str]:
        values = self._list(key)
        fine = all(isinstance(value, str) for value in values)
        return values if fine else self._refuse(key, "a list of texts")

    def wholes(self, key: str) -> list[int]:
        values = self._list(key)
        fine = all(type(value) is int and abs(value) < 2**63 for value in values)
        return values if fine else self._refuse(key, "a list of whole numbers")

    def numbers(self, key: str) -> list[float]:
        values = self._list(key)
        fine = all(map(_is_number, values))
        return list(map(float, values)) if fine else self._refuse(key, "a list of finite numbers")

    def child(self, key: str) -> "Fields":
        return Fields(self._content.get(key), f"{self._place}{key}.")

    def children(self, key: str) -> list["Fields"]:
        return [Fields(item, f"{self._place}{key}[{i}].") for i, item in enumerate(self._list(key))]

    def _list(self, key: str) -> list[Any]:
        values = self._content[key] if self.has(key) else []
        return values if isinstance(values, list) else self._refuse(key, "a list")

    def _refuse(self, key: str, wanted: str) -> NoReturn:
        raise InputError(f"{self._place}{key} must be {wanted}")


def _is_number(value: Any) -> bool:
    return math.isfinite(value) if type(value) is float else type(value) is int and abs(value) < 1e308
