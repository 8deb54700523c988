"""How the command finds SLAM sources: the room, design files and logs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oasis_opt import InputError, ProblemPlugin
from oasis_opt.toolkit import listing
from oasis_problems import slam
from oasis_problems.slam.metrics import METRICS
from oasis_problems.slam.settings import keywords

if TYPE_CHECKING:
    from oasis_opt import Model, Request


def _accepts(sources: Sequence[str]) -> bool:
    """Any file may be a log. A bare word that names no file is left to be reported as a misspelt preset."""
    return all(name == "room" or Path(name).suffix or Path(name).exists() for name in sources)


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request

    for name in sources:
        if name != "room" and Path(name).is_dir():
            raise InputError(f"{name}: a folder, where a file is needed{_inside(Path(name))}")
    # Notepad adds .txt to a name, and Windows hides it.
    whole = [name for name in sources if name == "room" or name.lower().endswith((".toml", ".toml.txt"))]
    if not whole:
        if "formula" in settings:
            raise InputError(f"{sources[0]}: a formula needs a table of design points, named .csv or .tsv")
        return slam.read_log(sources, **_keywords(slam.read_log, settings)), Request()
    if len(sources) > 1:
        raise InputError(f"{whole[0]} is a whole source, with its own scenarios: give it alone")
    if whole == ["room"]:
        seeded = {} if seed is None else {"seed": seed}
        return slam.room(**{**seeded, **_keywords(slam.room, settings)}), Request()
    from oasis_problems.slam.design.build import read_design

    return read_design(Path(sources[0]), settings, seed)


def _inside(folder: Path) -> str:
    """The sources in the folder that were likely meant."""
    for pattern in ("*.toml", "instance.npz", "*.csv", "*.txt"):
        if found := sorted(map(str, folder.glob(pattern))):
            return f". It holds {listing(found, 4)}"
    return ""


def _keywords(function: Callable[..., Model], settings: Mapping[str, Any]) -> dict[str, Any]:
    return keywords(
        settings, [key for key in signature(function).parameters if key not in ("paths", "anchor")]
    )


def _starter() -> Mapping[str, str]:
    from oasis_problems.slam.design.starter import starter_files

    return starter_files()


def _drafter(files: Mapping[str, str], folder: Path) -> Mapping[str, str | bytes]:
    from oasis_problems.slam.design.draft import draft

    return draft({role: Path(name) for role, name in files.items()}, folder)


PLUGIN = ProblemPlugin(
    summary="the preset room, a design file (.toml) or measurement logs",
    accepts=_accepts,
    load=_load,
    presets=("room",),
    fallback=True,
    starter=_starter,
    drafter=_drafter,
    metrics=METRICS,
)
