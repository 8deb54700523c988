"""The walls of a floor plan hide what boxes on its cells would, and slanted ones are straight."""

import numpy as np
import pytest

from oasis_problems import slam
from oasis_problems.slam.building.floor_plan import FloorPlan
from oasis_problems.slam.building.walls import along_walls, outlines, wall_mesh
from oasis_problems.slam.visibility.occlusion import blocked


def plan_of(occupied, origin=(0.0, 0.0, 0.0)):
    return FloorPlan("test", ~occupied, occupied, 0.1, origin)


def test_upright_walls_hide_what_boxes_hide():
    occupied = np.zeros((30, 40), dtype=bool)
    occupied[5:20, 10] = occupied[22:26, 18:30] = occupied[8, 25] = True
    boxes = [
        slam.Box([1.05, 1.25, 1], [0.1, 1.5, 2]),
        slam.Box([2.4, 2.4, 1], [1.2, 0.4, 2]),
        slam.Box([2.55, 0.85, 1], [0.1, 0.1, 2]),
    ]
    starts, ends = np.random.default_rng(0).uniform(0.01, [4, 3, 1.99], (2, 3000, 3))
    outside = ~blocked(boxes, starts, starts) & ~blocked(boxes, ends, ends)
    hidden = blocked([wall_mesh(plan_of(occupied), 2.0)], starts[outside], ends[outside])
    assert 0.2 < hidden.mean() < 0.8
    assert (hidden != blocked(boxes, starts[outside], ends[outside])).sum() <= 2  # rays that graze an edge


@pytest.mark.parametrize("slope", [1, 2 / 3, 0.13, 3])
def test_a_slanted_wall_is_straight_and_has_no_gap(slope):
    row, column = np.indices((60, 60))
    occupied = np.abs(row - 30 - slope * (column - 30)) <= max(1, slope) / 2
    (outline,) = outlines(plan_of(occupied))
    sides = np.diff(outline, axis=0)
    lengths = np.linalg.norm(sides, axis=1)
    across = np.abs(sides @ [-slope, 1]) / np.hypot(1, slope) / lengths
    assert lengths[across < np.sin(np.radians(4))].sum() > 0.85 * lengths.sum()
    on_wall = [3.05, 3.05, 1] + np.outer(np.linspace(-2, 2, 500), [1, slope, 0]) / np.hypot(1, slope)
    normal = 0.3 * np.array([-slope, 1, 0]) / np.hypot(1, slope)
    assert blocked([wall_mesh(plan_of(occupied), 2.0)], on_wall - normal, on_wall + normal).all()


def test_places_along_the_walls_face_the_room():
    occupied = np.ones((42, 62), dtype=bool)
    occupied[1:-1, 1:-1] = False
    places, normals = along_walls(plan_of(occupied, (-0.1, -0.1, 0.0)), 2.0, 0.05)
    assert len(places) == 10  # The room is 6 m by 4 m.
    assert np.minimum(places, [6, 4] - places).min(axis=1) == pytest.approx(0.05)
    assert (np.einsum("ni,ni->n", normals, [3, 2] - places) > 1.9).all()
