"""Landmarks around a path: generated, or thinned from a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints, finite
from oasis_problems.slam.geometry import into, rigid, transform
from oasis_problems.slam.scene.keyframes import travelled
from oasis_problems.slam.scene.vertical import axis_name, under_floor
from oasis_problems.slam.settings import number, positive, several, whole

_STILL_M = 0.037  # less motion has no direction; no round number, which a made-up path could hit exactly
_TRIES = 12  # draws for a landmark that lands too near another part of the path, or under the floor


def scatter(
    world_from_body: Any,
    range_m: float,
    *,
    per_metre: float = 4.0,
    distance_m: Sequence[float] = (3.0, 15.0),
    elevation_deg: Sequence[float] = (-20.0, 40.0),
    seed: int | Sequence[int] = 0,
    floor_m: float | None = None,
    up: str | None = None,
) -> Floats:
    """Random landmarks (m, 3) around a path.

    Each lies in a direction of the body frame at its place on the path, so they move with the world.

    Args:
        world_from_body: The path's poses (n, 4, 4).
        range_m: How far they go on past its ends.
        per_metre: How many there are for each metre of path.
        distance_m: Their least and greatest distance from the path.
        elevation_deg: Their least and greatest angle above the body's x-y plane.
        seed: For the draw.
        floor_m, up: The floor, as for a `World`. None lies under it.
    """
    poses = rigid(world_from_body, "world_from_body")
    near, far = _interval("distance_m", distance_m, 0, 1e7)
    low, high = np.radians(_interval("elevation_deg", elevation_deg, -90, 90))
    floor = None if floor_m is None else number("floor_m", floor_m, 0), None if up is None else axis_name(up)
    origin = poses[0]

    def in_world(points: Floats) -> Floats:
        return np.asarray(points @ origin[:3, :3].T + origin[:3, 3])

    local = transform(origin[:3, :3].T @ poses[:, :3, :3], into(origin, poses[:, :3, 3]))
    path = _extended(local, positive("range_m", range_m))
    distance = travelled(path)
    count = np.ceil(positive("per_metre", per_metre) * distance[-1] - 1e-3)
    limits.LANDMARKS.check(count, "per_metre")
    rng = generator(seed)
    along = (np.arange(count) + rng.random(int(count))) / max(count, 1) * distance[-1]
    rotations = path[np.searchsorted(distance, along).clip(max=len(path) - 1), :3, :3]
    bases = _on_path(path, distance, along)
    stations = np.linspace(0, distance[-1], min(int(distance[-1] / max(near / 16, 1e-3) + 2.4), 100_000))
    road = KDTree(_on_path(path, distance, stations))
    points = np.empty((len(along), 3))
    todo = np.arange(len(along))
    for _ in range(_TRIES):
        draws = rng.uniform([near, -np.pi, np.sin(low)], [far, np.pi, np.sin(high)], (len(along), 3))
        radius, azimuth, rise = draws[todo].T
        level = np.sqrt(1 - rise**2)
        offsets = radius[:, None] * np.stack([level * np.cos(azimuth), level * np.sin(azimuth), rise], axis=1)
        points[todo] = bases[todo] + np.einsum("nij,nj->ni", rotations[todo], offsets)
        too_near = road.query(points[todo], distance_upper_bound=near)[0] < near
        todo = todo[too_near | under_floor(in_world(points[todo]), poses, *floor)]
    points = in_world(points)
    return points[~under_floor(points, poses, *floor)]


def generator(seed: int | Sequence[int]) -> np.random.Generator:
    return np.random.default_rng([whole("seed", part, 0) for part in np.ravel(seed).tolist()])


def _interval(key: str, ends: Sequence[float], least: float, most: float) -> tuple[float, float]:
    low, high = (number(key, end, least, most) for end in several(key, ends, [2]))
    if low > high:
        raise InputError(f"{key} is [{low:g}, {high:g}], but the smaller number must come first")
    return low, high


def _extended(poses: Floats, length: float) -> Floats:
    """The path with one more pose at each end: straight on, or along the body's x where it stands still."""
    ends = []
    for end, inner, sign in ((0, min(3, len(poses) - 1), -1), (-1, -min(4, len(poses)), 1)):
        chord = poses[end, :3, 3] - poses[inner, :3, 3]
        size = np.linalg.norm(chord)
        direction = chord / size if size > _STILL_M else sign * poses[end, :3, 0]
        ends.append(transform(poses[end, :3, :3], poses[end, :3, 3] + length * direction)[None])
    return np.concatenate([ends[0], poses, ends[1]])


def _on_path(path: Floats, distance: Floats, along: Floats) -> Floats:
    return np.stack([np.interp(along, distance, path[:, axis, 3]) for axis in range(3)], axis=1)


def within(landmarks: Floats, world_from_body: Floats, range_m: float) -> Ints:
    """The indices of the landmarks within `range_m` of some pose."""
    positions = world_from_body[:, :3, 3]
    low, high = positions.min(axis=0) - range_m, positions.max(axis=0) + range_m
    near = np.flatnonzero(((landmarks >= low) & (landmarks <= high)).all(axis=1))
    return np.asarray(near[KDTree(positions).query(landmarks[near])[0] <= range_m])


def thin(landmarks: Any, most: int, seed: int | Sequence[int] = 0) -> Floats:
    """Some of the landmarks, drawn at random, in their order.

    Args:
        landmarks: Their positions (m, 3).
        most: How many to keep at most.
        seed: For the draw.
    """
    points = finite(landmarks, "landmarks")
    return points[some_of(len(points), most, seed)]


def some_of(count: int, most: int, seed: int | Sequence[int]) -> Ints:
    """At most `most` indices below `count`, drawn at random, in ascending order."""
    most = whole("most", most, 1)
    rng = generator(seed)
    return np.arange(count) if count <= most else np.sort(rng.choice(count, most, replace=False))
