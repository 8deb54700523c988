"""Things that cannot be seen through, on the robot or in the world, and their surfaces for drawing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.geometry import from_rpy, transform
from oasis_problems.slam.settings import number, several

THINNEST_M = 1e-3
SKIN_M = 1e-4  # shapes shrink by this, so that a sensor or a landmark on a face is outside
_SIDES = 32  # of the polygon that stands for a circle in a drawing
# Each face of a box as two triangles, by the corners' numbers in the order of `product`.
_BOX_FACES = "013 032 467 475 045 051 237 276 026 064 157 173"


@dataclass(frozen=True, eq=False)
class Box:
    """Something that cannot be seen through.

    Args:
        xyz: Its centre, in metres.
        size: Its three edge lengths.
        yaw_deg, pitch_deg, roll_deg: URDF's angles: roll about x, pitch about y, then yaw about z, all fixed.
    """

    xyz: Sequence[float]
    size: Sequence[float]
    yaw_deg: float = 0.0
    pitch_deg: float = 0.0
    roll_deg: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "xyz", several("xyz", self.xyz, [3]))
        sides = tuple(number("size", side, THINNEST_M) for side in several("size", self.size, [3]))
        object.__setattr__(self, "size", sides)
        for key in ("yaw_deg", "pitch_deg", "roll_deg"):
            number(key, getattr(self, key))

    @cached_property
    def frame_from_box(self) -> Floats:
        """Its pose, as a 4 × 4 matrix."""
        return transform(from_rpy(*np.radians([self.roll_deg, self.pitch_deg, self.yaw_deg])), self.xyz)


@dataclass(frozen=True, eq=False)
class Cylinder:
    """About the z axis of its pose, which is at its centre."""

    pose: Floats
    radius: float
    length: float


@dataclass(frozen=True, eq=False)
class Sphere:
    pose: Floats
    radius: float


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles (n, 3, 3) in the frame of `pose`. Each closed part is a solid, and the others are sheets."""

    pose: Floats
    corners: Floats
    rooms: frozenset[int] = frozenset()  # the closed parts that are hollow, since the robot is inside them
    prepared: dict[Any, Any] = field(default_factory=dict)  # what `mesh_rays` has derived, for its next use


Shape: TypeAlias = Box | Cylinder | Sphere | Mesh


def pose_of(shape: Shape) -> Floats:
    """From the shape's own frame to the body's or the world's."""
    return shape.frame_from_box if isinstance(shape, Box) else shape.pose


def triangles(shape: Shape) -> Floats:
    """The surface as corners (n, 3, 3) in the body's or the world's frame. Round shapes are faceted."""
    if isinstance(shape, Box):
        faces = [[int(corner) for corner in face] for face in _BOX_FACES.split()]
        own = (np.array(list(product((-0.5, 0.5), repeat=3))) * shape.size)[faces]
    elif isinstance(shape, Cylinder):
        own = _turned(shape.radius * np.array([0, 1, 1, 0]), shape.length / 2 * np.array([-1, -1, 1, 1]))
    elif isinstance(shape, Sphere):
        angle = np.linspace(0, np.pi, _SIDES // 2 + 1)
        own = _turned(shape.radius * np.sin(angle), -shape.radius * np.cos(angle))
    else:
        own = shape.corners
    pose = pose_of(shape)
    return np.asarray(own @ pose[:3, :3].T + pose[:3, 3])


def _turned(radii: Any, heights: Any) -> Floats:
    """The surface that a profile sweeps about z."""
    angle = np.linspace(0, 2 * np.pi, _SIDES + 1)
    x, y, z = np.outer(radii, np.cos(angle)), np.outer(radii, np.sin(angle)), np.outer(heights, angle * 0 + 1)
    grid = np.stack([x, y, z], axis=-1)
    a = grid[:-1, :-1]
    b = grid[:-1, 1:]
    c = grid[1:, 1:]
    d = grid[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
