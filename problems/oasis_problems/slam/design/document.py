"""From the text of a design file and `--set` to its checked sections."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from oasis_opt import InputError
from oasis_opt.toolkit import limits, unknown
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.design.schema import (
    VERSION,
    Design,
    MountSection,
    RobotSection,
    ScenarioSection,
    SensorSection,
)

_MISSING = {
    "scenario": "Add a [[scenario]] with a trajectory and its axes, or with a floor_plan",
}
_SLIPS = (
    (r"[“”‘’]", 'Write straight quotes: "'),
    (r'"[^"]*\\', "Write a path with / or in single quotes"),
    (r"=\s*-?\d+,\d", "Write a decimal point, or put a list in [brackets]"),
    (r"=\s*(?:True|False|TRUE|FALSE)", "Write true and false in lower case"),
    (r"=\s*\[?\s*[^\W\d]", 'Put text in "quotes"'),
    (r"[=\[,]\s*-?\.\d", "Write 0.5, not .5"),
    (
        r"^\s*\[+(?:mount|station|scenario|body|obstacle)\]",
        "Begin each table that repeats like this: [[mount]]",
    ),
)
_LISTS = {
    "size": "[width, height] for an image or [x, y, z] for a box",
    "xyz": "[x, y, z]",
    "range_m": "[nearest, farthest]",
    "distance_m": "[nearest, farthest]",
}
_KINDS = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
}


def read_document(path: Path, settings: Mapping[str, Any], notes: list[str]) -> Design:
    content = _parse(path, notes)
    if "study" in content:
        raise InputError(f"{path} is a study: run it with `oasis compare`")
    version = content.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: format version {version}, but this release reads {VERSION}. Upgrade oasis-opt"
        )
    for kind in ("sensor", "rig"):
        tables = content.get(kind, {})
        if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
            raise InputError(f"{path}: begin each {kind} with [{kind}.NAME], with a name of your choice")
    for key, value in settings.items():
        parts = key.split(".")
        if parts[0] not in Design.model_fields:
            if parts[0] not in ScenarioSection.model_fields:
                if parts[0] in RobotSection.model_fields and parts[0] != "link":
                    raise InputError(f"--set {key}: write it as robot.{key}")
                for table, section in (("sensor", SensorSection), ("mount", MountSection)):
                    if parts[0] in section.model_fields:
                        raise InputError(f"--set {key}: say of which {table}, as in {table}.NAME.{key}")
                raise unknown("setting", key, [*Design.model_fields, *ScenarioSection.model_fields])
            parts.insert(0, "scenario")
        try:
            _assign(content, parts, value, "")
        except InputError as error:
            raise InputError(f"--set {key}: {error}") from None
    try:
        return Design.model_validate(content)
    except ValidationError as error:
        faults = [_fault(content, entry) for entry in error.errors()[:5]]
        raise InputError("\n".join(f"{path}: {fault}" for fault in faults)) from None


def _parse(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes)
    limits.DESIGN_BYTES.check(len(text), str(path))
    if not text.strip():
        raise InputError(f"{path}: the file is empty. `oasis init` writes a design file to start from")
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = next((f". {advice}" for slip, advice in _SLIPS if re.search(slip, line.split("#")[0])), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _assign(node: Any, parts: Sequence[str], value: Any, above: str) -> None:
    """In a list of tables, a part picks one by its name or its number from 0. Without one, all are set."""
    key = parts[0]
    rest = parts[1:]
    if isinstance(node, list) and all(isinstance(table, dict) for table in node):
        picked = [table for i, table in enumerate(node) if key in (str(i), table.get("name"))] if rest else []
        if (
            rest
            and not picked
            and key not in ("landmarks", "attributes", "obstacle", "yaw_deg", "pitch_deg", "roll_deg")
        ):
            raise unknown(above, key, [str(table.get("name", i)) for i, table in enumerate(node)])
        for table in picked or node:
            _assign(table, rest if picked else parts, value, above)
    elif not isinstance(node, dict):
        raise InputError(f"{above} is not a table")
    elif not rest:
        node[key] = copy.deepcopy(value)
    elif above == "sensor" and key not in node:
        raise unknown("sensor", key, node)
    else:
        if key == "landmarks" and isinstance(node.get(key), str):
            node[key] = {"file": node[key]}
        _assign(node.setdefault(key, {}), rest, value, key)


def _fault(content: Any, error: Any) -> str:
    place = _place(content, error["loc"])
    if error["type"] == "missing":
        advice = _MISSING.get(error["loc"][-1])
        return f"{place} is missing" + (f". {advice}" if advice else "")
    if error["type"] == "value_error":
        return (f"{place}: " if place else "") + str(error["ctx"]["error"])
    given = repr(error["input"])[:60]
    if error["type"] == "list_type" and (key := error["loc"][-1]) in _LISTS:
        return f"{place} is {given}, but must be {_LISTS[key]}"
    if error["type"] in _KINDS:
        return f"{place} is {given}, but must be {_KINDS[error['type']]}"
    return f"{place} is {given}: {error['msg']}"


def _place(node: Any, location: Sequence[str | int]) -> str:
    """Such as `mount.front.xyz`, which is also how `--set` names it."""
    words = []
    for part in location:
        if isinstance(part, int) and not isinstance(node, list):
            continue  # one item that was written without its list
        node = node[part] if isinstance(part, int) else node.get(part) if isinstance(node, dict) else None
        named = isinstance(part, int) and isinstance(node, dict) and isinstance(node.get("name"), str)
        words.append(node["name"] if named and node["name"] else str(part))
    return ".".join(words)
