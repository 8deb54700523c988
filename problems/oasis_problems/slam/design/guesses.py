"""What `oasis init` infers from a user's files: the axes of the poses, and places for mounts on the body."""

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.trajectory.motion import mean_heading, sampled
from oasis_problems.slam.geometry import body_from_axes
from oasis_problems.slam.rig.shapes import Shape, triangles
from oasis_problems.slam.visibility.occlusion import blocked

# How much better another reading must fit the motion to be preferred to one that is in common use.
_CUSTOM = {"ros": 0.3, "optical": 0.25, "urf": 0.15}
_RIGHT_HANDED = [
    "".join(letters)
    for pairs in permutations(("fb", "lr", "ud"))
    for letters in product(*pairs)
    if np.linalg.det(
        [[(each == pair[0]) - (each == pair[1]) for pair in ("fb", "lr", "ud")] for each in letters]
    )
    > 0
]
SIDES = {"front": (1, 0, 0), "left": (0, 1, 0), "rear": (-1, 0, 0), "right": (0, -1, 0), "top": (0, 0, 1)}
_CLEARANCE_M = 0.01  # between a mount and the body
_PROBES = 1000  # along the line on which a mount is sought


def likeliest_axes(poses: Floats) -> str:
    """Those under which the robot moves forward with its top up. A world's up is z, or -y for a camera's."""
    heading = mean_heading(poses)
    mean_turn = sampled(poses)[:, :3, :3].mean(axis=0)

    def fit(axes: str) -> float:
        forward, _, up = body_from_axes(axes)[:3, :3]
        top = mean_turn @ up
        return float(heading @ forward + max(top[2], -0.9 * top[1]) + _CUSTOM.get(axes, 0))

    return max([*_CUSTOM, *_RIGHT_HANDED], key=fit)


def depth_below_origin(shapes: Sequence[Shape]) -> float:
    """How far the body reaches under its origin, which is where a ground robot meets the floor."""
    return max(0.0, *(-float(triangles(shape)[..., 2].min()) for shape in shapes))


def mount_places(shapes: Sequence[Shape]) -> dict[str, Floats]:
    """Just outside the body on each side, high on its largest part, and above its middle."""
    corners = [triangles(shape).reshape(-1, 3) for shape in shapes]
    chassis = max(corners, key=lambda points: float(np.ptp(points, axis=0).prod()))
    centre = chassis.min(axis=0) + np.ptp(chassis, axis=0) * [0.5, 0.5, 0.8]
    places = {}
    for side, direction in SIDES.items():
        reach = max(float(((points - centre) @ direction).max()) for points in corners) + _CLEARANCE_M
        line = centre + np.outer(np.linspace(reach, 0, _PROBES), direction)
        hidden = blocked(shapes, np.tile(line[0], (_PROBES, 1)), line)
        places[side] = line[hidden.argmax()] + _CLEARANCE_M * np.array(direction) if hidden.any() else line[0]
    return places
