"""Signs that a trajectory is not the motion of the robot's body frame."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_problems.slam.geometry import into


def never_turns(poses: Floats) -> bool:
    """Ground truth from GNSS or a total station fills the orientation with a constant."""
    if (poses[:, :3, :3] != poses[0, :3, :3]).any():
        return False
    spread = np.linalg.svd(poses[:, :3, 3] - poses[:, :3, 3].mean(axis=0), compute_uv=False)
    return bool(spread[1] > 0.05 * spread[0])


def doubt_axes(world_from_body: Floats) -> str | None:
    """Most robots move forward, and turn about their vertical."""
    poses = world_from_body[:: 1 + len(world_from_body) // 2000]
    steps = into(poses[:-1], poses[1:, :3, 3])
    length = np.linalg.norm(steps, axis=1).sum()
    if length > 1:
        heading = steps.sum(axis=0) / length
        if np.linalg.norm(heading) > 0.8 and heading[0] < 0.5:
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
