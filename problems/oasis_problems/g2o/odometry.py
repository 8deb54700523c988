"""Which vertices of a graph are the robot's path. Landmarks with an orientation, such as tags, are not."""

import numpy as np
from numpy.typing import NDArray

from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Bools, Ints

_ROBOT_BITS = np.uint64(56)  # A key of GTSAM has a letter, often the robot's, above these bits.


def robots_of(ids: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The letter of each of GTSAM's keys, which is 0 for a plain id."""
    return ids >> _ROBOT_BITS


def off_the_path(ids: NDArray[np.uint64], ends: Ints) -> Bools:
    """The vertices that have edges, but that the odometry does not pass through.

    `ids` are sorted, and `ends` (edges, 2) are places among them. A graph that is no chain for the most part
    has no path to be off.
    """
    count = len(ids)
    robots = robots_of(ids)
    measures = np.bincount(ends[:, 0], minlength=count) > 0
    is_measured = np.bincount(ends[:, 1], minlength=count) > 0
    low, high = np.sort(ends, axis=1).T
    one_robot = robots[low] == robots[high]
    steps = one_robot & (high - low == 1)
    on_path = np.bincount(ends[steps].ravel(), minlength=count) > 0
    # A landmark may have the id after the pose that first saw it. It measures nothing, and an edge skips it.
    rank = np.cumsum(measures)
    skips = one_robot & measures[low] & measures[high] & (rank[high] - rank[low] == 1) & (high - low > 1)
    begun, ended = (np.bincount(places, minlength=count) for places in (low[skips] + 1, high[skips]))
    on_path[ends[skips].ravel()] = True
    on_path &= np.cumsum(begun - ended) == 0
    if 2 * (on_path & measures).sum() <= measures.sum():
        return np.zeros(count, bool)
    return np.asarray((measures | is_measured) & ~on_path)


def id_ranges(ids: NDArray[np.uint64], places: Ints) -> str:
    """The ids at these rising places, in words: `3, 20 to 22`."""
    runs = np.split(ids[places], np.flatnonzero(np.diff(places) > 1) + 1)
    return listing([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs], 4)
