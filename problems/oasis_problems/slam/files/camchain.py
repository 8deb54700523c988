"""The entries of a Kalibr camchain: YAML as Kalibr, OpenCV, OpenVINS and ROS write it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.files.text import read_text
from oasis_problems.slam.geometry import rigid

VERSION = 1  # of the `oasis` block that an exported camera carries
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


def _from_camera_info(info: Entry) -> dict[str, Any]:
    """What ROS's camera_calibration writes, under Kalibr's keys. It describes the raw image."""
    matrix = info.numbers("camera_matrix")
    if len(matrix) != 9 or matrix[[3, 6, 7, 8]].tolist() != [0, 0, 0, 1]:
        raise InputError(f"{info.place}: camera_matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
    size = [info.text("image_width"), info.text("image_height")]
    return {**info.fields, "intrinsics": matrix[[0, 4, 2, 5]].tolist(), "resolution": size}


def read_entries(path: Path) -> dict[str, Entry]:
    """The cameras by name, in the order of their numbers."""
    text = read_text(path)
    limits.DESIGN_BYTES.check(len(text), str(path))
    text = re.sub(r"(?m)^[ \t]*%YAML.*", "", text.replace("\xa0", " ")).expandtabs(2)
    try:
        if sum(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, _Loader)) > _MOST_ALIASES:
            raise InputError(f"{path}: more than {_MOST_ALIASES} YAML aliases. Write the values out")
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, OverflowError, UnicodeError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    content = content if isinstance(content, dict) else {}
    if "camera_matrix" in content and "image_width" in content:
        content = _from_camera_info(Entry(str(path), content))
    if "intrinsics" in content:  # one camera alone, as in a EuRoC sensor.yaml
        content = {"cam0": content}
    names = sorted(
        (key for key in content if re.fullmatch(r"cam[0-9]{1,6}", key)), key=lambda key: int(key[3:])
    )
    if not names:
        raise InputError(f"{path}: not a Kalibr camchain: it has no cam0, cam1, ...")
    entries = {name: Entry(str(path), content).child(name) for name in names}
    for entry in entries.values():
        version = entry.child("oasis").text("version", str(VERSION))
        if version != str(VERSION):
            raise InputError(
                f"{entry.place}: format version {version}, but we read {VERSION}. Upgrade oasis-opt"
            )
    return entries
