"""A run as a file records it, and the order of its poses in time."""

import re
from dataclasses import dataclass

import numpy as np

from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.geometry import step_lengths, transform

_PER_SECOND = {"ns": 1e9, "us": 1e6, "ms": 1e3, "s": 1.0}
_UNIT_WORDS = {"ns": "n(?:ano)?", "us": "[uµμ]|micro", "ms": "m(?:illi)?", "s": ""}
_UNIX_TIME_S = (9e8, 5e9)  # the years 1998 to 2128
_LONGEST_PERIOD_S = 30.0  # stamps that are further apart than this count something else than seconds
_ZIGZAG = 3.0  # sorting that makes a path this many times longer has shuffled two runs together


@dataclass(frozen=True, eq=False)
class Recording:
    """`poses` (n, 4, 4) lead from the recorded frame to the world, in time order."""

    poses: Floats
    times_s: Floats | None = None  # since the first pose; None where the file has no clock of a known unit
    splits: tuple[int, ...] = ()  # the poses that begin a new stretch, which no motion leads to
    axes: str = ""  # those of the recorded frame, where the format has a convention
    frame: str = ""  # its name in ROS
    unit_m: float | None = 1.0  # the unit that was converted to metres; None where the format has no scale
    geodetic: bool = False  # the world is east, north and up from the first pose
    guessed: str = ""  # what else to check if the motion looks wrong
    world_from_colmap: Floats | None = None  # of a reconstruction, where its file says it


def in_time_order(
    place: str, poses: Floats, stamps: Floats, times_s: Floats | None, notes: list[str]
) -> Recording:
    """Sorted by `stamps`, with one pose for each. Where the clock starts again, so does the run."""
    order = np.argsort(stamps, kind="stable")
    backwards = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
    stretches = [order]
    if len(backwards) and _shuffles(poses, order, backwards):
        notes.append(
            f"{place}: the clock starts again {counted(len(backwards), 'time')}, first at pose "
            f"{backwards[0]}, so the file holds several runs. It is split there."
        )
        stretches = np.split(np.arange(len(poses)), backwards)
    elif len(backwards):
        notes.append(f"{place}: the rows were not in time order, and were sorted.")
    order = np.concatenate(stretches)
    again = np.diff(stamps[order]) == 0
    copies = again.copy()
    copies[again] = (poses[order[1:][again]] == poses[order[:-1][again]]).all(axis=(1, 2))
    if (again & ~copies).sum() > (~copies).sum() / 3:
        again, times_s = copies, None  # a spreadsheet has rounded the stamps, and the poses are all real
        notes.append(f"{place}: many poses share a time stamp. They keep the order of the file.")
    if again.any():
        notes.append(f"{place}: left out {counted(again.sum(), 'row')} with a repeated time stamp.")
    kept = order[np.append(True, ~again)]
    splits = np.flatnonzero(np.diff(stamps[kept]) < 0) + 1
    times_s = None if times_s is None else times_s[kept] - times_s[kept[0]]
    return Recording(poses[kept], times_s, tuple(splits.tolist()))


def _shuffles(poses: Floats, order: Ints, backwards: Ints) -> bool:
    """Whether the file's own order is a few whole runs, which `order` would mix."""
    as_written = np.delete(step_lengths(poses), backwards - 1).sum()
    few = len(backwards) < len(poses) / 5
    return bool(few and step_lengths(poses[order]).sum() > _ZIGZAG * as_written)


def interpolated(times: Floats, known: Floats, poses: Floats) -> Floats:
    """The poses at `times`, between those at the `known` ones. One pose holds at all times."""
    from scipy.spatial.transform import Rotation, Slerp

    if len(known) == 1 or np.array_equal(times, known):
        return poses
    rotations = Slerp(known, Rotation.from_matrix(poses[:, :3, :3]))(times).as_matrix()
    positions = np.column_stack([np.interp(times, known, axis) for axis in poses[:, :3, 3].T])
    return transform(rotations, positions)


def seconds(stamps: Floats, name: str = "") -> Floats | None:
    """The stamps in seconds, by the size of a Unix time or else the unit in their column's name."""
    typical = float(np.median(stamps))
    for per_second in _PER_SECOND.values():
        if _UNIX_TIME_S[0] < typical / per_second < _UNIX_TIME_S[1]:
            return np.asarray((stamps - stamps.min()) / per_second)
    for unit, prefix in _UNIT_WORDS.items():
        if re.search(rf"(?:^|[\[(_. ]|time|stamp)(?:{prefix})s(?:ecs?|econds)?[\]) ]*$", name.lower()):
            stamps = stamps / _PER_SECOND[unit]
            break
    periods = np.diff(np.unique(stamps))
    return stamps if len(periods) and np.median(periods) <= _LONGEST_PERIOD_S else None


def natural_order(names: list[str]) -> list[int]:
    """The order in which a person would list the names: `frame9` before `frame10`."""

    def key(place: int) -> list[tuple[int, str]]:
        parts = re.split(r"([0-9]+)", names[place])
        digits = (part.lstrip("0") for part in parts)
        return [(len(run), run) if i % 2 else (0, parts[i]) for i, run in enumerate(digits)]

    return sorted(range(len(names)), key=key)


def times_in_names(names: list[str]) -> Floats | None:
    """The seconds of images that are named by their Unix time, as those of EuRoC and TUM are."""
    found = [re.search(r"(?:^|/)([0-9]{9,19}(?:\.[0-9]+)?)\.\w+$", name) for name in names]
    stamps = np.array([float(match[1]) for match in found if match])
    if not len(stamps) or len(stamps) < len(names) or (np.diff(stamps) <= 0).any():
        return None
    times = seconds(stamps)
    return None if times is None or stamps[0] < _UNIX_TIME_S[0] else times - times[0]
