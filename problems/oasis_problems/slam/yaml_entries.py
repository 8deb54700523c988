"""The mappings of a calibration file: YAML as Kalibr, OpenCV and ROS write it, or JSON."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.geometry import rigid
from oasis_problems.slam.settings import LARGEST

_MOST_ALIASES = 24  # nested ones multiply


class _Loader(yaml.BaseLoader):
    """Builds only texts, lists and mappings, so no tag can run code, and `1e-05` is left for `float`."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if (name := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(problem=f"{name!r} is given twice", problem_mark=key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)


@dataclass(frozen=True)
class Entry:
    """One mapping of the file, and its place for messages."""

    place: str
    fields: dict[str, Any]

    def text(self, key: str, default: str | None = None) -> str:
        value = self.fields.get(key, default)
        if not isinstance(value, str):
            raise InputError(f"{self.place}: {key} is {'missing' if value is None else 'not a single word'}")
        return value

    def numbers(self, key: str) -> Floats:
        if key not in self.fields:
            raise InputError(f"{self.place}: {key} is missing")
        value = self.fields[key]
        try:
            array = np.array(value["data"] if isinstance(value, dict) else value or [], dtype=np.float64)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.place}: {key} is not a list or a matrix of numbers") from None
        if not np.isfinite(array).all():
            raise InputError(f"{self.place}: {key} holds a number that is not finite")
        return array.ravel()

    def number(self, key: str) -> float:
        numbers = self.numbers(key)
        if len(numbers) != 1 or abs(numbers[0]) > LARGEST:
            raise InputError(f"{self.place}: {key} must be one number, below {LARGEST:g}")
        return float(numbers[0])

    def pose(self, key: str) -> Floats:
        numbers = self.numbers(key)
        if len(numbers) not in (12, 16) or np.abs(numbers).max() > 1e6:
            raise InputError(f"{self.place}: {key} must be a 4 × 4 matrix of a rotation and a translation")
        return np.asarray(rigid(numbers.reshape(1, -1, 4), f"{self.place}, {key}")[0])

    def child(self, key: str) -> "Entry":
        """The mapping under `key`, which is empty where there is none."""
        value = self.fields.get(key) or {}
        if not isinstance(value, dict):
            raise InputError(f"{self.place}: {key} must be a mapping")
        return Entry(f"{self.place}, {key}", value)

    def children(self, key: str) -> list["Entry"]:
        """The mappings in the list under `key`."""
        values = self.fields.get(key)
        if not isinstance(values, list) or not all(isinstance(value, dict) for value in values):
            raise InputError(f"{self.place}: {key} must be a list of mappings")
        return [Entry(f"{self.place}, {key} {place}", value) for place, value in enumerate(values)]


def read_yaml(path: Path) -> Entry:
    """The first document. The echo of a topic has one for each message, and may end in half of one."""
    text = read_text(path)
    limits.DESIGN_BYTES.check(len(text), str(path))
    text = re.sub(r"(?m)^[ \t]*%YAML.*", "", text.replace("\xa0", " ")).expandtabs(2)
    text = re.sub(r"(?m)^( *[A-Za-z][\w.]*):(?=[-\w.\[\"])", r"\1: ", text)  # OpenCV needs no space there
    if start := re.search(r"(?m)^ *[^-#\s]", text):
        text = text[: start.start()] + re.split(r"(?m)^---", text[start.start() :], maxsplit=1)[0]
    try:
        if sum(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, _Loader)) > _MOST_ALIASES:
            raise InputError(f"{path}: more than {_MOST_ALIASES} YAML aliases. Write the values out")
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, OverflowError, UnicodeError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    return Entry(str(path), content if isinstance(content, dict) else {})
