"""The files that make up a bag. Both versions of ROS split a long recording into `name_0`, `name_1`, ..."""

import glob
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from oasis_opt import InputError
from oasis_opt.toolkit import listing
from oasis_problems.slam.formats.kinds import is_bag_name
from oasis_problems.slam.formats.trajectory.recording import natural_order

METADATA = "metadata.yaml"
# ROS 1 may put the time at which a part began before its number.
_PART = re.compile(r"(?P<series>.*?)(?:\d{4}(?:-\d\d){5})?_\d+(?P<ending>\.\w+(?:\.zstd)?)")


def matching(path: Path) -> list[Path]:
    """The files that a name such as `run_*.bag` stands for, or else the path itself."""
    if not re.search(r"[*?]", path.name) or path.exists():
        return [path]
    if not (found := _in_order(path.parent.glob(re.sub(r"\[", "[[]", path.name)))):
        raise InputError(f"{path}: no file has such a name")
    return found


def sources_of(paths: Sequence[Path], notes: list[str]) -> list[Path]:
    """What to open in turn: files, and folders that have a metadata.yaml."""
    sources = list(dict.fromkeys(source for path in paths for source in _sources(path, notes)))
    sources = [source for source in sources if source.parent not in sources]  # `*` matches metadata.yaml too.
    if len(sources) == 1 and sources[0].is_file() and len(parts := _series_of(sources[0])) > 1:
        series, ending = _series(sources[0])
        pattern = f"{series}{'' if series.endswith('_') else '_'}*{ending}"
        notes.append(
            f"{sources[0]}: by its name this is one of {len(parts)} files of a recording that was split, and "
            f"only it was read. For the whole run, name their folder, or {pattern}."
        )
    return sources


def _sources(path: Path, notes: list[str]) -> list[Path]:
    if path.name == METADATA:
        return [path.parent]
    if not path.is_dir() or (path / METADATA).exists():
        return [path]
    files = _in_order(each for each in path.iterdir() if is_bag_name(each))
    if len({_series(file) for file in files}) > 1:
        raise InputError(
            f"{path}: the folder holds several bags: {listing([file.name for file in files])}. "
            "Name one, or list those that are one run"
        )
    for unfinished in path.glob("*.bag.active"):
        notes.append(
            f"{unfinished} was left out, since its recording did not end. `rosbag reindex` mends it."
        )
    return files


def _series(file: Path) -> tuple[str, str]:
    """What the parts of one recording share: the name before its number, and the ending."""
    part = _PART.fullmatch(file.name)
    return (part["series"], part["ending"]) if part else (file.name, "")


def _series_of(file: Path) -> list[Path]:
    series, ending = _series(file)
    neighbours = file.parent.glob(f"{glob.escape(series)}*{ending}")
    return [each for each in neighbours if _series(each) == (series, ending)]


def _in_order(files: Iterable[Path]) -> list[Path]:
    """macOS keeps a file's attributes in `._name` on some disks, so hidden files are left out."""
    listed = [file for file in files if not file.name.startswith(".")]
    return [listed[place] for place in natural_order([file.name for file in listed])]
