"""Stacks of planar or spatial poses, as homogeneous matrices of shape (count, d + 1, d + 1).

A small change of a pose is taken in its own frame, with the translation before the rotation, as in g2o.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from oasis_opt.toolkit.arrays import Floats


def identities(count: int, dimension: int) -> Floats:
    return np.tile(np.eye(dimension + 1), (count, 1, 1))


def from_numbers(numbers: Floats) -> Floats:
    """The poses whose rows are `x y theta`, or `x y z qx qy qz qw`."""
    d = 2 if numbers.shape[1] == 3 else 3
    poses = identities(len(numbers), d)
    poses[:, :d, d] = numbers[:, :d]
    if d == 2:
        cos, sin = np.cos(numbers[:, 2]), np.sin(numbers[:, 2])
        poses[:, :2, :2] = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
    elif len(numbers):
        poses[:, :3, :3] = Rotation.from_quat(numbers[:, 3:]).as_matrix()
    return poses


def to_numbers(poses: Floats) -> Floats:
    """The inverse of `from_numbers`."""
    if poses.shape[1] == 3:
        return np.column_stack([poses[:, :2, 2], np.arctan2(poses[:, 1, 0], poses[:, 0, 0])])
    return np.column_stack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_quat()])


def inverse(poses: Floats) -> Floats:
    result = poses.copy()
    result[:, :-1, :-1] = poses[:, :-1, :-1].swapaxes(1, 2)
    result[:, :-1, -1:] = -result[:, :-1, :-1] @ poses[:, :-1, -1:]
    return result


def adjoint(a_from_b: Floats) -> Floats:
    """The matrices that carry a small change from frame b into frame a."""
    rotation = a_from_b[:, :-1, :-1]
    shift = a_from_b[:, :-1, -1]
    if shift.shape[1] == 2:
        planar = a_from_b.copy()
        planar[:, 0, 2] = shift[:, 1]
        planar[:, 1, 2] = -shift[:, 0]
        return planar
    spatial = np.zeros((len(a_from_b), 6, 6))
    spatial[:, :3, :3] = spatial[:, 3:, 3:] = rotation
    spatial[:, :3, 3:] = np.cross(shift[:, :, None], rotation, axis=1)
    return spatial


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation that is nearest to each matrix, in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrices)
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)
