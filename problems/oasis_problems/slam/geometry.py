"""Rigid transforms as arrays of 4 × 4 matrices, named `a_from_b`."""

from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats, finite

FARTHEST_M = 1e12  # a larger coordinate is a mistake
# A rotation matrix that was rounded to two digits is still this close to orthonormal.
_ROUNDING = 0.03
_DIRECTIONS = {
    "f": (1, 0, 0),
    "b": (-1, 0, 0),
    "l": (0, 1, 0),
    "r": (0, -1, 0),
    "u": (0, 0, 1),
    "d": (0, 0, -1),
}


def transform(rotation: Any, translation: Any = (0.0, 0.0, 0.0)) -> Floats:
    rotation = np.asarray(rotation)
    translation = np.asarray(translation)
    result = np.zeros((*np.broadcast_shapes(rotation.shape[:-2], translation.shape[:-1]), 4, 4))
    result[..., :3, :3] = rotation
    result[..., :3, 3] = translation
    result[..., 3, 3] = 1.0
    return result


def invert(a_from_b: Floats) -> Floats:
    rotation = a_from_b[..., :3, :3].swapaxes(-1, -2)
    return transform(rotation, -np.einsum("...ij,...j->...i", rotation, a_from_b[..., :3, 3]))


def into(a_from_b: Floats, points: Floats) -> Floats:
    """Points of frame a, in frame b. The origin is subtracted first, which keeps large coordinates exact."""
    offset = points - a_from_b[..., :3, 3]
    return np.asarray(np.einsum("...ji,...j->...i", a_from_b[..., :3, :3], offset))


def out_of(a_from_b: Floats, points: Floats) -> Floats:
    """Points of frame b, in frame a."""
    return np.asarray(np.einsum("...ij,...j->...i", a_from_b[..., :3, :3], points) + a_from_b[..., :3, 3])


def step_lengths(poses: Floats) -> Floats:
    """The distance from each pose to the next."""
    return np.asarray(np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1))


def skew(vectors: Floats) -> Floats:
    """The matrices [v]× for which [v]× u = v × u."""
    return np.asarray(np.cross(np.eye(3), vectors[..., None, :]))


def from_quaternion(xyzw: Floats) -> Floats:
    """Rotation matrices from quaternions of any length above 0."""
    unit = xyzw / np.linalg.norm(xyzw, axis=-1, keepdims=True)
    cross = skew(unit[..., :3])
    return np.asarray(np.eye(3) + 2 * unit[..., 3, None, None] * cross + 2 * cross @ cross)


def from_rpy(roll: Any, pitch: Any, yaw: Any) -> Floats:
    """URDF's angles: about the fixed x, then y, then z. A positive pitch looks down."""
    result = np.eye(3)
    for axis, angle in zip(np.eye(3), (roll, pitch, yaw), strict=True):
        turn = np.asarray(angle, dtype=np.float64)[..., None, None]
        cross = skew(axis)
        result = (np.eye(3) + np.sin(turn) * cross + (1 - np.cos(turn)) * cross @ cross) @ result
    return result


def to_rpy(rotation: Floats) -> Floats:
    """The inverse of `from_rpy`. Looking straight up or down, the roll is 0."""
    level = np.hypot(rotation[..., 0, 0], rotation[..., 1, 0])
    pitch = np.arctan2(-rotation[..., 2, 0], level)
    roll = np.where(level < 1e-12, 0.0, np.arctan2(rotation[..., 2, 1], rotation[..., 2, 2]))
    # The yaw is what remains, so the three agree even where the roll is poorly determined.
    rest = rotation @ from_rpy(roll, pitch, 0.0).swapaxes(-1, -2)
    return np.stack([roll, pitch, np.arctan2(rest[..., 1, 0], rest[..., 0, 0])], axis=-1)


def is_rotation(matrices: Floats) -> Bools:
    """Whether each matrix is a rotation, but for rounded digits."""
    matrices = np.clip(matrices, -2, 2)
    error = np.abs(matrices.swapaxes(-1, -2) @ matrices - np.eye(3)).max(axis=(-1, -2))
    volume = (np.cross(matrices[..., 0], matrices[..., 1]) * matrices[..., 2]).sum(axis=-1)
    return np.asarray((error < _ROUNDING) & (volume > 0))


def rotation_fault(matrix: Floats) -> str:
    """Why the first three columns of a matrix fail `is_rotation`, in words."""
    rotation = np.clip(matrix[:3, :3], -1e6, 1e6)
    error = np.abs(rotation.T @ rotation - np.eye(3)).max()
    if error < _ROUNDING:
        return "its rotation R is a mirror image, with determinant -1"
    return f"RᵀR is off the identity by {error:.2g}, and rounding allows {_ROUNDING:g}"


def nearest_rotation(matrices: Floats) -> Floats:
    """The nearest rotations to matrices that pass `is_rotation`, by Newton's iteration."""
    for _ in range(4):
        matrices = 1.5 * matrices - 0.5 * matrices @ matrices.swapaxes(-1, -2) @ matrices
    return matrices


def rigid(matrices: Any, what: str) -> Floats:
    """A list of 4 × 4 or 3 × 4 matrices as exact rigid transforms."""
    array = finite(matrices, what)
    if array.ndim != 3 or array.shape[1:] not in ((4, 4), (3, 4)):
        raise InputError(f"{what} has shape {array.shape}, but must be a list of 4 × 4 matrices")
    good = is_rotation(array[:, :3, :3]) & (np.abs(array[:, 3:] - [0, 0, 0, 1]) < 1e-6).all(axis=(1, 2))
    if not good.all():
        which = f"matrix {np.argmin(good)}" if len(array) > 1 else "the matrix"
        matrix = array[np.argmin(good)]
        cause = "its last row differs" if is_rotation(matrix[:3, :3]) else rotation_fault(matrix)
        raise InputError(
            f"{what}: {which} is not a rotation and a translation above the row 0 0 0 1: {cause}"
        )
    return transform(nearest_rotation(array[:, :3, :3]), array[:, :3, 3])


def body_from_axes(axes: str) -> Floats:
    """The turn from a frame whose x, y and z point as `axes` says to the body frame (forward, left, up)."""
    letters = {"ros": "flu", "optical": "rdf"}.get(axes.lower(), axes.lower())
    if len(letters) != 3 or not set(letters) <= set(_DIRECTIONS):
        raise InputError(
            f"axes is {axes!r}, but must be ros, optical, or three letters that say where x, y and z point "
            "on the robot: f(orward), b(ack), l(eft), r(ight), u(p), d(own). ros is flu, optical is rdf"
        )
    rotation = np.array([_DIRECTIONS[letter] for letter in letters], dtype=np.float64).T
    if (volume := np.linalg.det(rotation)) < 0.5:
        fault = "are left-handed: reverse one of them" if volume < -0.5 else "name one direction twice"
        raise InputError(f"the axes {axes!r} {fault}")
    return transform(rotation)


BODY_FROM_OPTICAL = body_from_axes("optical")
