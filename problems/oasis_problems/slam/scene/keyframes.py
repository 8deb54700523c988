"""Keyframes of a recorded run, and windows of a long one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints, finite
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.settings import number, positive, whole

SPACING_DEG = 45.0  # an ordinary camera keeps half of its view through such a turn
_TIE_RAD = 1e-4  # angles this close are equal, as files round their quaternions
_TIE_M = 1e-6  # distances this close are equal, so that round-off in the coordinates picks no other pose
_SCRAP = 0.1  # a stretch with less than this share of the longest one's length gets no window


def keyframes(
    world_from_body: Any,
    spacing_m: float,
    count: int = 50,
    windows: int = 4,
    *,
    splits: Sequence[int] = (),
    spacing_deg: float = SPACING_DEG,
) -> list[Ints]:
    """The indices of the keyframes of a run, as an array for each window.

    They are evenly spaced by distance, or consecutive where the poses are coarser than that.

    Args:
        world_from_body: The run's poses (n, 4, 4).
        spacing_m: The most distance between keyframes.
        count: The keyframes in one window.
        windows: How many windows are spread along a path that is too long for one.
        splits: The poses that follow a jump. No window spans one, and the stretches between them share the
            windows by length.
        spacing_deg: A step that turns by more than this gets further keyframes, beyond `count`.
    """
    poses = finite(world_from_body, "world_from_body")
    if poses.ndim != 3 or poses.shape[1:] not in ((4, 4), (3, 4)):
        raise InputError(f"world_from_body has shape {poses.shape}, but must be a list of 4 × 4 matrices")
    count = whole("keyframes", count, 2)
    windows = whole("windows", windows, 1)
    spacing = positive("spacing_m", spacing_m) + _TIE_M
    turn = np.radians(number("spacing_deg", spacing_deg, 0.1, 360)) + _TIE_RAD
    limits.POSES.check(min(count, len(poses)), "keyframes")
    limits.SCENARIOS.check(windows, "windows")
    edges = sorted({0, len(poses), *(whole("splits", pose, 0) for pose in splits)})
    if edges[-1] > len(poses):
        raise InputError(f"splits holds {edges[-1]}, but there are only {len(poses)} poses")
    stretches = [poses[start:end] for start, end in pairwise(edges)] or [poses]
    shares = _shares(np.array([travelled(each)[-1] + _TIE_M * len(each) for each in stretches]), windows)
    return [
        start + _with_turns(stretch[:, :3, :3], picks, turn)
        for start, stretch, share in zip(edges, stretches, shares.tolist(), strict=False)
        for picks in (_of_stretch(stretch, spacing, count, share) if share else ())
    ]


def _shares(lengths: Floats, windows: int) -> Ints:
    """One window for each of the longest stretches. Each further one goes where they are sparsest."""
    shares = np.zeros(len(lengths), dtype=np.int64)
    longest = np.argsort(-lengths, kind="stable")[:windows]
    shares[longest[lengths[longest] >= _SCRAP * lengths.max()]] = 1
    for _ in range(windows - shares.sum()):
        shares[np.argmax(np.where(shares, lengths / (shares + 1), -1))] += 1
    return shares


def _of_stretch(poses: Floats, spacing: float, count: int, windows: int) -> list[Ints]:
    if len(poses) <= count:
        return [np.arange(len(poses))]
    distance = travelled(poses)
    last = len(poses) - 1
    if distance[-1] < 1e-3:  # standing still, or only turning
        return [np.rint(np.linspace(0, last, count)).astype(np.int64)]
    every = np.arange(len(poses))
    ahead = np.maximum(np.searchsorted(distance, distance + spacing, side="right") - 1, every + 1).clip(
        max=last
    )
    behind = np.minimum(np.searchsorted(distance, distance - spacing), every - 1).clip(min=0)
    earliest = _follow(behind, last, count)[::-1]  # from earliest[i], the keyframes after i reach the end
    if earliest[0] == 0:
        return [_spread(distance, earliest, ahead)]
    latest = int(earliest[0])
    shares = np.linspace(0, 1, windows) if windows > 1 else [0.5]
    starts = {_nearest(distance, share * distance[latest]) if share < 1 else latest for share in shares}
    return [np.unique(_follow(ahead, start, count)) for start in sorted(starts)]


def _with_turns(rotations: Floats, picks: Ints, most: float) -> Ints:
    """The keyframes, and more of them wherever the body turns from one by over `most` before the next."""
    found = picks.tolist()
    steps = list(pairwise(picks.tolist()))
    while steps:
        first, last = steps.pop()
        between = rotations[first : last + 1]
        if len(between) < 3 or (widest := _angles(between[:1], between).max()) <= most:
            continue
        # On the spot, only the overlap of two views links them, so the new steps aim at half of the limit.
        # Each of them is then looked at again.
        turned = np.cumsum(_angles(between[:-1], between[1:]))
        shares = np.linspace(0, turned[-1], int(np.ceil(2 * widest / most)) + 1)[1:-1]
        inner = np.unique(first + 1 + np.searchsorted(turned, shares - _TIE_RAD).clip(max=last - first - 2))
        found += inner.tolist()
        steps += pairwise([first, *inner.tolist(), last])
    limits.POSES.check(len(found), "spacing_deg")
    return np.sort(found)


def _angles(one: Floats, other: Floats) -> Floats:
    """The angles between rotations, from ‖A − B‖ = √8 sin(angle / 2), which is exact for small ones."""
    return np.asarray(2 * np.arcsin(np.minimum(np.linalg.norm(one - other, axis=(1, 2)) / 8**0.5, 1)))


def travelled(world_from_body: Floats) -> Floats:
    """The distance along the path to each pose."""
    return np.append(0.0, np.cumsum(step_lengths(world_from_body)))


def _follow(step: Ints, start: int, count: int) -> Ints:
    chain = [start]
    while len(chain) < count:
        chain.append(int(step[chain[-1]]))
    return np.array(chain)


def _spread(distance: Floats, earliest: Ints, ahead: Ints) -> Ints:
    """Each keyframe takes an equal share of the distance that is left, within what the spacing allows."""
    picks = [0]
    count = len(earliest)
    for place in range(1, count):
        here = picks[-1]
        left = count - place
        wanted = _nearest(distance, distance[here] + (distance[-1] - distance[here]) / left)
        picks.append(int(min(max(wanted, here + 1, earliest[place]), ahead[here], len(distance) - left)))
    return np.array(picks)


def _nearest(distance: Floats, target: float) -> int:
    after = min(int(np.searchsorted(distance, target - _TIE_M)), len(distance) - 1)
    return after - int(after > 0 and target - distance[after - 1] < distance[after] - target - _TIE_M)
