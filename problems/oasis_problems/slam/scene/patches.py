"""Landmarks as the flat patches that a lidar sees, with normals that are stated or estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Bools, Floats, finite
from oasis_problems.slam.rig.shapes import Shape

# A normal is fitted to the first of these counts of nearest points that lie flat. Many average the noise,
# and few still fit between the edges of a sparse map.
_NEIGHBOURS = (24, 12, 8)
_FLAT = 0.08  # the most spread along the normal, as a share of the lesser spread along the patch
_THIN = 0.05  # with less spread across them than this share of that along them, points lie on a line
_SPACING_NEIGHBOUR = 8  # half the distance to this one is a radius at which patches cover their surface
_PIECE = 20_000  # points at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class Patches:
    """One entry for each landmark."""

    normals: Floats  # unit vectors in the world, or 0 for a landmark that is no patch
    two_sided: Bools  # whether it also shows on the side that its normal points away from
    estimated: Bools  # whether its normal comes from its neighbours, and so is noisy
    shapes: Sequence[Shape] = ()  # the surfaces that all of them lie on, where those are known

    @classmethod
    def stated(cls, normals: Any) -> "Patches":
        """From vectors of any length. One of length 0 marks a landmark that is no patch."""
        vectors = finite(normals, "normals")
        if vectors.ndim != 2 or vectors.shape[1] != 3:
            raise InputError(f"normals has shape {vectors.shape}, but must have 3 columns")
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        units = np.divide(vectors, lengths, out=np.zeros(vectors.shape), where=lengths > 0)
        return cls(units, np.zeros(len(units), dtype=bool), np.zeros(len(units), dtype=bool))

    @classmethod
    def none(cls, count: int) -> "Patches":
        return cls.stated(np.zeros((count, 3)))

    def __getitem__(self, which: Any) -> "Patches":
        return Patches(self.normals[which], self.two_sided[which], self.estimated[which], self.shapes)

    @property
    def flat(self) -> Bools:
        return np.asarray(self.normals.any(axis=1))


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Points (n, 3), with their patches where those are known."""

    points: Floats
    patches: Patches | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: Any) -> "Landmarks":
        return Landmarks(self.points[which], self.patches and self.patches[which])

    @classmethod
    def joined(cls, parts: Sequence["Landmarks"]) -> "Landmarks":
        points = np.concatenate([part.points for part in parts])
        if not any(part.patches for part in parts):
            return cls(points)
        each = [part.patches or Patches.none(len(part)) for part in parts]
        patches = Patches(
            np.concatenate([own.normals for own in each]),
            np.concatenate([own.two_sided for own in each]),
            np.concatenate([own.estimated for own in each]),
        )
        if all(own.shapes or not own.flat.any() for own in each):
            shapes = dict.fromkeys(shape for own in each for shape in own.shapes)
            patches = replace(patches, shapes=list(shapes))
        return cls(points, patches)


def estimate_patches(points: Floats, cloud: Floats) -> Patches:
    """The normal at each point, from the principal axes of its nearest neighbours in the cloud.

    At an edge the neighbours do not lie flat. A normal there would point where no surface does, so such a
    point is no patch.
    """
    from scipy.spatial import KDTree

    normals = np.zeros((len(points), 3))
    counts = [count for count in _NEIGHBOURS if count <= len(cloud)]
    if counts:
        tree = KDTree(cloud)
        for start in range(0, len(points), _PIECE):
            piece = slice(start, start + _PIECE)
            offsets = cloud[tree.query(points[piece], counts[0])[1]] - points[piece, None]
            for count in counts:
                missing = ~normals[piece].any(axis=1)
                normals[piece][missing] = _normals(offsets[missing, :count])
    every = np.ones(len(points), dtype=bool)
    return Patches(normals, two_sided=every, estimated=every)


def _normals(neighbours: Floats) -> Floats:
    """For each set of points (n, count, 3) the normal of their plane, or 0 if they lie in none."""
    centred = neighbours - neighbours.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred)
    across, narrow, wide = variances.T
    flat = (across < _FLAT**2 * narrow) & (narrow > _THIN**2 * wide)
    return np.asarray(axes[:, :, 0] * flat[:, None])


def patch_radii(points: Floats, patches: Patches) -> Floats:
    """How far each patch reaches from its centre, which follows from the spacing of the patches."""
    from scipy.spatial import KDTree

    radii = np.zeros(len(points))
    centres = points[patches.flat]
    if len(centres) > 1:
        rank = 1 + min(_SPACING_NEIGHBOUR, len(centres) - 1)  # each is its own nearest
        radii[patches.flat] = KDTree(centres).query(centres, [rank])[0][:, 0] / 2
    return radii
