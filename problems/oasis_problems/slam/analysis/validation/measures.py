"""The mean squared errors of one estimated path against the true one. Both are arrays of poses."""

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.geometry import into, invert
from oasis_problems.slam.information.path_errors import drift_steps


def plain_square(found: Floats, truth: Floats) -> float:
    return float(np.square((found - truth)[:, :3, 3]).sum(axis=1).mean())


def anchored_square(found: Floats, truth: Floats, anchored: int) -> float:
    """With the anchored pose put back on its truth."""
    return plain_square(truth[anchored] @ invert(found[anchored]) @ found, truth)


def aligned_square(found: Floats, truth: Floats) -> float:
    """After the rigid motion that fits the positions best (Kabsch, 1976)."""
    ours, theirs = (path[:, :3, 3] - path[:, :3, 3].mean(axis=0) for path in (found, truth))
    left, _, right = np.linalg.svd(ours.T @ theirs)
    rotation = left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right
    return float(np.square(ours @ rotation - theirs).sum(axis=1).mean())


def drift_square(found: Floats, truth: Floats, segment_m: float) -> float:
    """Of error / path length in percent, on a path that is at least `segment_m` long."""
    start, end, lengths = drift_steps(truth, segment_m)
    errors = into(found[start], found[end, :3, 3]) - into(truth[start], truth[end, :3, 3])
    return float(np.mean(np.square(100 * errors / lengths[:, None]).sum(axis=1)))
