"""Landmarks on the surfaces of shapes, with the normals of the sides that can be seen."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.rig.shapes import Mesh, Shape, pose_of, triangles
from oasis_problems.slam.scene.patches import Landmarks, Patches
from oasis_problems.slam.visibility.occlusion import seen_from

_SAMPLES = limits.Limit(5_000_000, "points on the surfaces", "Lower landmarks.per_square_metre.")


class Surfaces:
    """The triangles of some shapes that come within `reach_m` of a path."""

    def __init__(self, shapes: Sequence[Shape], positions: Floats, reach_m: float) -> None:
        self._shapes = [seen_from(shape, positions) for shape in shapes]
        faces = [_faces(shape) for shape in self._shapes]
        corners = np.concatenate([own for own, _ in faces])
        low, high = positions.min(axis=0) - reach_m, positions.max(axis=0) + reach_m
        near = ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
        self._origins = corners[near, 0]
        self._edges = corners[near, 1:] - corners[near, :1]
        self._sheets = np.concatenate([own for _, own in faces])[near]

    def sample(self, per_square_metre: float, rng: np.random.Generator) -> Landmarks:
        """Points at random. Each triangle gets its share of them, to within one."""
        crossed = np.cross(self._edges[:, 0], self._edges[:, 1])
        expected = np.cumsum(np.linalg.norm(crossed, axis=1) / 2 * per_square_metre)
        total = expected[-1] if len(expected) else 0.0
        _SAMPLES.check(total)
        face = np.searchsorted(expected, np.arange(rng.random(), total), side="right")
        shares = rng.random((len(face), 2))
        outside = shares.sum(axis=1) > 1  # in the other half of the parallelogram
        shares[outside] = 1 - shares[outside]
        points = self._origins[face] + np.einsum("ne,nei->ni", shares, self._edges[face])
        normals = crossed[face] / np.linalg.norm(crossed[face], axis=1, keepdims=True)
        estimated = np.zeros(len(face), dtype=bool)
        return Landmarks(points, Patches(normals, self._sheets[face], estimated, self._shapes))


def _faces(shape: Shape) -> tuple[Floats, Bools]:
    """Triangles that run anticlockwise on their free side, and which of them are free on both."""
    pose = pose_of(shape)
    if isinstance(shape, Mesh):
        from oasis_problems.slam.visibility.mesh_rays import prepared_parts

        parts = prepared_parts(shape)
        corners = parts.vertices[parts.faces] @ pose[:3, :3].T + pose[:3, 3]
        backwards = np.isin(parts.part, list(shape.rooms))
        sheets = ~parts.closed[parts.part]
    else:  # It is convex, so outwards is away from its centre.
        corners = triangles(shape)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        backwards = np.einsum("ni,ni->n", normals, corners[:, 0] - pose[:3, 3]) < 0
        sheets = np.zeros(len(corners), dtype=bool)
    return np.where(backwards[:, None, None], corners[:, ::-1], corners), sheets
