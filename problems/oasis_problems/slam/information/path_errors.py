"""The errors that people quote, as linear functions K of the poses' errors: position, drift and aligned."""

import numpy as np
from scipy import sparse

from oasis_opt.toolkit.arrays import Floats, Ints, Sparse
from oasis_problems.slam.geometry import into, skew
from oasis_problems.slam.scene.keyframes import travelled
from oasis_problems.slam.scene.scene import Scene

_TIE = 1e-9  # a step that is short of the segment by this share of it is long enough: that is rounding


def position_matrix(scene: Scene) -> Sparse:
    """K, with a column for each variable that is a position."""
    variables = scene.motion_from_variables.shape[1]
    return sparse.csr_array(sparse.eye_array(variables, format="csc")[:, scene.positions[0]])


def drift_steps(world_from_body: Floats, segment_m: float) -> tuple[Ints, Ints, Floats]:
    """Each keyframe with one at least `segment_m` further on, the first such one, and the path between."""
    distance = travelled(world_from_body)
    end = np.searchsorted(distance, distance + segment_m * (1 - _TIE))
    start = np.flatnonzero(end < len(distance))
    return start, end[start], distance[end[start]] - distance[start]


def drift_matrix(scene: Scene, segment_m: float) -> Sparse:
    """K, with three columns for each step: the error of its translation, over its length of path.

    That translation is t = R₁ᵀ (p₂ − p₁), and its error is [t]× ω₁ − v₁ + R₁ᵀ R₂ v₂.
    """
    poses = scene.world_from_body
    start, end, lengths = drift_steps(poses, segment_m)
    blocks = np.empty((len(start), 3, 9))
    blocks[:, :, :3] = skew(into(poses[start], poses[end, :3, 3]))
    blocks[:, :, 3:6] = -np.eye(3)
    blocks[:, :, 6:] = poses[start, :3, :3].swapaxes(1, 2) @ poses[end, :3, :3]
    blocks /= lengths[:, None, None]
    motions = np.hstack([6 * start[:, None] + np.arange(6), 6 * end[:, None] + np.arange(3, 6)])
    step, axis, entry = np.nonzero(blocks)
    where = (motions[step, entry], 3 * step + axis)
    by_motion = sparse.csr_array((blocks[step, axis, entry], where), shape=(6 * len(poses), 3 * len(start)))
    return sparse.csr_array(scene.motion_from_variables.T @ by_motion)


def rigid_fit_matrix(scene: Scene) -> Sparse:
    """K, whose columns take out of the position errors what a rigid motion of the whole path explains.

    They are an orthonormal basis of those motions, so the aligned error's square is the whole less this part.
    """
    poses = scene.world_from_body
    offsets = poses[:, :3, 3] - poses[0, :3, 3]
    offsets -= offsets.mean(axis=0)
    turns = -skew(offsets / (np.abs(offsets).max() or 1.0))
    shifts = np.broadcast_to(np.eye(3), turns.shape)
    basis, sizes, _ = np.linalg.svd(
        np.concatenate([turns, shifts], axis=2).reshape(-1, 6), full_matrices=False
    )
    basis = basis[:, sizes > 1e-9 * sizes[0]]  # A straight path does not move when it turns about itself.
    by_motion = np.zeros((len(poses), 6, basis.shape[1]))
    by_motion[:, 3:] = poses[:, :3, :3].swapaxes(1, 2) @ basis.reshape(len(poses), 3, -1)
    return sparse.csr_array(scene.motion_from_variables.T @ by_motion.reshape(6 * len(poses), -1))
