"""The sources that a pattern such as `instances/*.npz` stands for."""

import glob
import re
from fnmatch import fnmatchcase
from pathlib import Path

from oasis_opt.errors import InputError
from oasis_opt.plugins import problem_plugins


def presets() -> list[str]:
    return [preset for plugin in problem_plugins()[0].values() for preset in plugin.presets]


def matches(name: str, folder: Path) -> list[str]:
    """The presets or files that `name` stands for, as seen from `folder`, with 2 before 10.

    A folder that holds saved instances stands for those. Any other name that is no pattern stands for itself.
    """
    path = folder / name
    if name in presets() or path.is_file():
        return [name]
    if path.is_dir():
        return _files(f"{glob.escape(name.rstrip('/'))}/*.npz", folder) or [name]
    if not re.search(r"[*?[]", name):
        return [name]
    found = [preset for preset in presets() if ":" in name and fnmatchcase(preset, name)]
    if not (found := found or _files(name, folder)):
        raise InputError(f"sources: nothing matches {name!r} in {folder}")
    return found


def _files(pattern: str, folder: Path) -> list[str]:
    names = map(Path, glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    # A result's folder holds its certificate beside its instance, with the same ending.
    files = [
        name.as_posix() for name in names if (folder / name).is_file() and name.name != "certificate.npz"
    ]
    return sorted(files, key=_natural_order)


def _natural_order(name: str) -> list[str | int]:
    return [int(piece) if place % 2 else piece for place, piece in enumerate(re.split(r"([0-9]+)", name))]
