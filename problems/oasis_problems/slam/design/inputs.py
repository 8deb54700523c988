"""The files that a design names, and the place in the design that a fault belongs to."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from oasis_opt import InputError
from oasis_problems.slam.building.floor_plan import FloorPlan


@dataclass(frozen=True)
class Inputs:
    """Where the design's files are, and what reading them has to tell the user."""

    folder: Path
    notes: list[str] = field(default_factory=list)
    floor_plans: dict[Path, FloorPlan] = field(default_factory=dict)  # Several scenarios often share one.

    def find(self, name: str) -> Path:
        if not name.isprintable():
            raise InputError(f"the path {name!r} holds a control character. Write / or use single quotes")
        name = name.replace("\\", "/")
        return Path.home() / name[2:] if name.startswith("~/") else self.folder / name


@contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        joint = "." if re.match(r"\w+ is missing", str(error)) else ": "  # as `--set` would name that key
        raise InputError(f"{place}{joint}{error}") from None
