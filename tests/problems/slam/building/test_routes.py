"""Routes against a plain Dijkstra, and against each pose's distance from every cell that is not free."""

import heapq
import json
import re

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.building.plans import two_rooms, write_map


def distances(points, pixels, resolution=0.1):
    """From each point to the nearest square that is not free. Those around the map are not."""
    rows, columns = np.nonzero(np.pad(pixels[::-1] != 254, 1, constant_values=True))
    centres = (np.column_stack([columns, rows]) - 0.5) * resolution
    return np.linalg.norm(np.maximum(np.abs(points[:, None] - centres) - resolution / 2, 0), axis=2).min(
        axis=1
    )


def dijkstra(allowed, start):
    lengths, waiting = {}, [(0.0, start)]
    while waiting:
        length, (x, y) = heapq.heappop(waiting)
        if (x, y) not in lengths:
            lengths[x, y] = length
            for i, j in np.argwhere(np.ones((3, 3))).tolist():
                if {(x + i - 1, y + j - 1), (x + i - 1, y), (x, y + j - 1)} <= allowed:
                    heapq.heappush(waiting, (length + 0.1 * np.hypot(i - 1, j - 1), (x + i - 1, y + j - 1)))
    return lengths


@pytest.mark.parametrize("seed", range(6))
def test_a_route_is_short_keeps_its_clearance_and_heads_forward(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pixels = np.full((40, 50), 254)
    for _ in range(9):
        row, column, height, width = rng.integers([0, 0, 1, 1], [40, 50, 14, 6])
        pixels[row : row + height, column : column + width] = rng.choice([0, 205])
    clearance, yaw = rng.uniform(0.03, 0.3), rng.uniform(-3, 3)
    cells = np.argwhere(np.ones((50, 40)))
    allowed = set(map(tuple, cells[distances((cells + 0.5) * 0.1, pixels) >= clearance + 1e-3].tolist()))
    start, lengths = max(
        ((cell, dijkstra(allowed, cell)) for cell in sorted(allowed)[::300]), key=lambda p: len(p[1])
    )
    goal = max(lengths, key=lengths.get)
    turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
    waypoints = (np.array([start, goal, start]) + 0.5) * 0.1 @ turn.T + [3, -2]

    poses = slam.plan_route(write_map(tmp_path, pixels, origin=[3, -2, yaw]), waypoints, clearance)
    places = poses[:, :2, 3]
    steps = np.diff(places, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    assert all(np.linalg.norm(places - waypoint, axis=1).min() < 1e-9 for waypoint in waypoints)
    assert sizes.max() <= 0.1 and not poses[:, 2, 3].any()
    assert sizes.sum() <= 2 * lengths[goal] * 1.002
    between = np.concatenate([places, places[:-1] + steps / 2])
    assert distances((between - [3, -2]) @ turn, pixels).min() >= clearance - 1e-4
    assert np.einsum("ni,ni->n", steps, poses[:-1, :2, 0]) == pytest.approx(sizes, abs=1e-9)
    assert np.einsum("ni,ni->n", poses[1:, :, 0], poses[:-1, :, 0]).min() >= np.cos(np.radians(10.01))


def test_a_route_through_open_space_is_a_straight_line(tmp_path):
    poses = slam.plan_route(write_map(tmp_path, two_rooms()), [[0.52, 0.61], [3.3, 4.47]])
    assert np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).sum() == pytest.approx(
        np.hypot(2.78, 3.86)
    )


def test_a_tour_is_closed_and_visits_both_rooms(tmp_path):
    places = slam.plan_route(write_map(tmp_path, two_rooms()))[:, :2, 3]
    assert places[0] == pytest.approx(places[-1])
    assert places[:, 0].min() < 2.5 and places[:, 0].max() > 5.5
    assert distances(places, two_rooms()).min() >= 0.3


@pytest.mark.parametrize(
    ("place", "clearance", "words"),
    [
        ([4.1, 1], 0.3, "is in a wall"),
        ([3.9, 1], 0.3, "is too close to a wall"),
        ([7.5, 0.5], 0.3, "is where the map is unknown"),
        ([20, -3], 0.3, "is off the map"),
        ([6, 2.5], 0.8, "cannot be reached from waypoint 1"),
    ],
)
def test_a_bad_waypoint_is_refused_with_the_nearest_place_that_would_do(tmp_path, place, clearance, words):
    path = write_map(tmp_path, two_rooms())
    with pytest.raises(oa.InputError, match=f"waypoint 3, at .* {words}") as refusal:
        slam.plan_route(path, [[1, 1], [2, 3], place], clearance)
    offered = json.loads(re.search(r"would do is (\[.*\])", str(refusal.value))[1])
    assert slam.plan_route(path, [[1, 1], offered], clearance)[-1, :2, 3] == pytest.approx(offered)
    grid = np.argwhere(np.ones((40 if clearance > 0.7 else 80, 50))) * 0.1 + 0.05
    fitting = grid[distances(grid, two_rooms()) >= clearance + 1e-3]
    assert np.linalg.norm(np.subtract(offered, place)) <= np.linalg.norm(fitting - place, axis=1).min() + 1e-9


@pytest.mark.parametrize(
    ("waypoints", "clearance", "words"),
    [
        ([[1, 1]], 0.3, "two or more"),
        ([1, 1], 0.3, "two or more"),
        ([[1, 1], [1, 1]], 0.3, "one place"),
        ([[1, 1], [2, 2, 2]], 0.3, "waypoint 2"),
        ([[1, 1], [2, 2]], 30, "no free place is 30 m"),
        ([[1, 1], [2, 2]], -1, "clearance_m"),
    ],
)
def test_what_makes_no_route_is_refused(tmp_path, waypoints, clearance, words):
    with pytest.raises(oa.InputError, match=words):
        slam.plan_route(write_map(tmp_path, two_rooms()), waypoints, clearance)
