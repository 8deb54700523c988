"""Which way is up in a run's world, and what lies under its floor."""

import math
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_problems.slam.settings import one_of

_AXES = {sign + name: float(f"{sign}1") * np.eye(3)[i] for i, name in enumerate("xyz") for sign in ("", "-")}
_ON_THE_FLOOR_M = 1e-3  # a mark on the floor is seen, even where its coordinates are rounded
_UPRIGHT = math.cos(math.radians(30))  # on average, a robot leans less than this from the vertical
_LEVEL_TILT = math.cos(math.radians(10))  # a ground robot never leans more,
_LEVEL_RISE = 0.02  # and it rises and falls by less than this share of its path's span
_FAR_UNDER_M = 2.0  # few ground robots have their origin higher above the floor


def axis_name(up: Any) -> str:
    return one_of("up", up.lower().removeprefix("+") if isinstance(up, str) else up, _AXES)


def upwards(world_from_body: Floats, up: str | None) -> Floats:
    """The unit vector of the axis `up`. Without one, it is the mean of the body's own z axis."""
    if up is not None:
        return np.array(_AXES[up])
    mean = world_from_body[:, :3, 2].mean(axis=0)
    return np.asarray(mean / np.linalg.norm(mean)) if mean.any() else _AXES["z"]


def likelier_up(world_from_body: Floats, up: str) -> str | None:
    """The world's axis along which the body's z mostly points, where that is another than `up`."""
    mean = world_from_body[:, :3, 2].mean(axis=0)
    nearest = max(_AXES, key=lambda name: float(_AXES[name] @ mean))
    return nearest if nearest != up and _AXES[nearest] @ mean > 0.5 else None


def leans(world_from_body: Floats, up: str) -> bool:
    """Whether the body's z is on average far from `up`."""
    return bool(upwards(world_from_body, None) @ _AXES[up] < _UPRIGHT)


def heights(points: Floats, world_from_body: Floats, up: str | None) -> Floats:
    """How far each point is above the pose that is nearest on the map, so that a floor follows slopes."""
    from scipy.spatial import KDTree

    vertical = upwards(world_from_body, up)
    origin = world_from_body[0, :3, 3]
    path = world_from_body[:, :3, 3] - origin
    points = points - origin
    flat = np.eye(3) - np.outer(vertical, vertical)
    return np.asarray((points - path[KDTree(path @ flat).query(points @ flat)[1]]) @ vertical)


def under_floor(points: Floats, world_from_body: Floats, floor_m: float | None, up: str | None) -> Bools:
    if floor_m is None:
        return np.zeros(len(points), dtype=bool)
    return heights(points, world_from_body, up) < -floor_m - _ON_THE_FLOOR_M


def is_level(world_from_body: Floats) -> bool:
    """Whether the path is that of a ground robot, which stays upright and in one plane."""
    vertical = upwards(world_from_body, None)
    path = world_from_body[:, :3, 3] - world_from_body[0, :3, 3]
    upright = (world_from_body[:, :3, 2] @ vertical).min() > _LEVEL_TILT
    return bool(upright and np.ptp(path @ vertical) <= _LEVEL_RISE * np.linalg.norm(np.ptp(path, axis=0)))


def depth_under_level_path(points: Floats, world_from_body: Floats) -> float | None:
    """How deep the lowest point lies, where the path is level and no floor is that deep."""
    if not is_level(world_from_body):
        return None
    depth = -float(heights(points, world_from_body, None).min(initial=0))
    return depth if depth > _FAR_UNDER_M else None
