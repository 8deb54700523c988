"""Signs that a trajectory is not the motion of the robot's body frame, in metres."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.geometry import into, step_lengths

_SHORTEST_JUMP_M = 0.5  # a localiser's ordinary corrections are smaller
_JUMP_RATIO = 10.0  # of a jump to the steps around it
_NEIGHBOURS = 5  # the steps on each side that it is compared with
_HARDEST_M_S2 = 20.0  # twice gravity: no robot starts and stops harder between two poses
_FASTEST_M_S = 60.0  # as a usual speed; faster is an aeroplane, or a smaller unit than the metre
_LONGEST_STEP_M = 25.0  # as a usual step; poses further apart share hardly any landmark
_SMALLEST_PATH_M = 0.05
_FASTEST_DEG_S, _LONGEST_STEP_DEG = 1e-3, 3e-4  # of latitude: 110 m/s, and 33 m


def sampled(poses: Floats) -> Floats:
    """At most 2,000 poses, so that a fast recorder's noise does not pass for motion."""
    return poses[:: 1 + len(poses) // 2000]


def without_jumps(steps: Floats) -> Floats:
    """The steps, with those far longer than the rest set to 0, so that they do not outweigh all others."""
    lengths = np.linalg.norm(steps, axis=1)
    usual = np.quantile(lengths[lengths > 0], 0.9, method="lower") if lengths.any() else 0.0
    return np.asarray(steps * (lengths <= _JUMP_RATIO * usual)[:, None])


def mean_heading(poses: Floats) -> Floats:
    """The direction of travel in the moving frame. Its length is 1 if it is steady, and 0 with no motion."""
    poses = sampled(poses)
    steps = without_jumps(into(poses[:-1], poses[1:, :3, 3]))
    return np.asarray(steps.sum(axis=0) / (np.linalg.norm(steps, axis=1).sum() or 1.0))


def never_turns(poses: Floats) -> bool:
    """Ground truth from GNSS or a total station fills the orientation with a constant."""
    if (poses[:, :3, :3] != poses[0, :3, :3]).any():
        return False
    spread = np.linalg.svd(poses[:, :3, 3] - poses[:, :3, 3].mean(axis=0), compute_uv=False)
    return bool(spread[1] > 0.05 * spread[0])


def doubt_axes(world_from_body: Floats) -> str | None:
    """Most robots move forward, and turn about their vertical."""
    poses = sampled(world_from_body)
    heading = mean_heading(poses)
    if step_lengths(poses).sum() > 1 and np.linalg.norm(heading) > 0.8 and heading[0] < 0.5:
        axis = int(np.abs(heading).argmax())
        way = (("backwards", "forwards"), ("to its right", "to its left"), ("down", "up"))[axis]
        return f"the robot moves mostly {way[int(heading[axis] > 0)]}"
    # The mean rotation keeps the length of an axis that the body only turns about.
    _, kept, axes = np.linalg.svd(poses[:, :3, :3].mean(axis=0))
    if kept[0] > 0.85 and kept[0] - kept[1] > 0.2 and abs(axes[0, 2]) < 0.6:
        return (
            f"the robot {'rolls' if abs(axes[0, 0]) > abs(axes[0, 1]) else 'pitches'} over instead of turning"
        )
    return None


def _moves(positions: Floats, times_s: Floats | None) -> tuple[Ints, Floats, Floats]:
    """The poses at which the position changes, by how much, and after how long (1 without a clock).

    A slow receiver's fix is often repeated in many rows, so the time counts from the last change.
    """
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    arrivals = np.flatnonzero(steps) + 1
    if times_s is None or not len(arrivals):
        return arrivals, steps[arrivals - 1], np.ones(len(arrivals))
    periods = np.diff(times_s[arrivals], prepend=times_s[arrivals[0] - 1])
    usual = max(float(min(periods.mean(), np.quantile(periods, 0.9))), 1e-9)  # with bursts, without gaps
    # Stamps that arrive in bursts are closer than the poses were, and a robot may have stood still.
    return arrivals, steps[arrivals - 1], np.maximum(times_s[arrivals] - times_s[arrivals - 1], usual)


def jumps(poses: Floats, times_s: Floats | None) -> Ints:
    """The poses that no robot could have reached from the one before, as when tracking restarts."""
    arrivals, steps, periods = _moves(poses[:, :3, 3], times_s)
    long = np.flatnonzero(steps > _SHORTEST_JUMP_M)
    if len(steps) < _NEIGHBOURS or not len(long):
        return arrivals[:0]
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)[long]
    # The two largest may be the step itself and the way back from a stray pose.
    sudden = steps[long] > _JUMP_RATIO * np.sort(around, axis=1)[:, -3]
    speeds = steps / periods
    impossible = speeds[long] > _JUMP_RATIO / 2 * np.quantile(speeds, 0.9, method="lower")
    if times_s is not None:
        # From rest to rest, a distance d in a time t takes an acceleration of at least 4 d / t².
        violent = 4 * speeds[long] / periods[long] > _HARDEST_M_S2
        impossible |= violent & (speeds[long] > _JUMP_RATIO / 2 * np.median(speeds))
    return np.asarray(arrivals[long[sudden & impossible]])


def alternates(poses: Floats) -> bool:
    """Whether every other pose belongs to another path, as when two sources write to one log."""
    if len(poses) < 2 * _NEIGHBOURS:
        return False
    step = np.median(step_lengths(poses))
    over_two = np.median(step_lengths(poses[::2]))
    return bool(step > _SMALLEST_PATH_M and over_two < step / 2)


def looks_geodetic(poses: Floats, times_s: Floats | None) -> bool:
    """Whether x and y creep along a tiny path far from the origin, as latitude and longitude do."""
    places = poses[:, :2, 3]
    size = np.ptp(places, axis=0).max()
    offset = np.abs(places).max(axis=0)
    if not (offset.min() <= 90 and offset.max() <= 360 and 1e-6 < size < offset.max() / 10):
        return False
    _, steps, periods = _moves(places, times_s)
    slow = np.median(steps / periods) < (_LONGEST_STEP_DEG if times_s is None else _FASTEST_DEG_S)
    # The noise of a robot that stands still turns back at every step, and a path does not.
    chords = np.diff(places[:: 1 + len(places) // 200], axis=0)
    return bool(slow and (chords[1:] * chords[:-1]).sum() >= 0)


def doubt_unit(poses: Floats, times_s: Floats | None) -> tuple[str, float | None] | None:
    """What is absurd about the path's size, and the `scale` that would likely mend it."""
    _, steps, periods = _moves(poses[:, :3, 3], times_s)
    if not len(steps):
        return None
    size = float(np.ptp(poses[:, :3, 3], axis=0).max())
    if size < _SMALLEST_PATH_M:
        return (f"the whole path spans {1000 * size:.2g} mm", None) if size > 1e-9 else None
    # The upper quartile is the robot's pace even if it mostly stands, and leaves jumps out.
    step, speed = (float(np.quantile(each, 0.75, method="lower")) for each in (steps, steps / periods))
    if times_s is not None and speed > _FASTEST_M_S:
        return f"the robot moves at {speed:,.0f} m/s", 0.001 if speed > 200 else 0.01
    if step > _LONGEST_STEP_M:
        return f"the poses are {step:,.0f} m apart", 0.001
    return None
