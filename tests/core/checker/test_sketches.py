"""The checker's sketched cuts, against textbook algebra and brute force."""

import itertools
import time
from fractions import Fraction

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.goal import Goal
from oasis_opt.checker.values.quick import QuickCuts
from oasis_opt.checker.values.sketches import modes
from oasis_opt.checker.values.sketches.subspace import Subspace
from oasis_opt.checker.values.world import World
from oasis_problems import slam
from tests.core.checker.truth import value_of


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """The subspace is also so narrow that it has to forget directions."""
    for name, value in {"_LEAST_VARIABLES": 0, "_HEAD": 3, "_WIDEST": 12, "_NARROWEST": 0}.items():
        monkeypatch.setattr(modes, name, value)
    with np.errstate(all="ignore"):
        yield


def small_room(criterion, scenarios=1):
    model = slam.room(poses=4, landmarks=20, fov_deg=120, yaw_step_deg=180, scenarios=scenarios)
    return oa.Request(k=2, criterion=criterion).problem(model).compile()


@pytest.mark.parametrize("criterion", ["E", "A", "position"])
def test_sketches_are_valid_everywhere_and_close_where_a_full_cut_was_taken(criterion):
    instance = small_room(criterion)
    sketcher = modes.sketcher(QuickCuts(World(instance, 0)))
    points = np.random.default_rng(0).random((12, instance.size)) ** 3
    values = np.array([value_of(instance, point) for point in points])
    points = np.column_stack([points, np.ones(len(points))])
    for point, other, value in zip(points[:6], points[6:], values, strict=False):
        full = sketcher.cuts(point[:-1])[0]
        near, far = sketcher.sketch(point[:-1]), sketcher.sketch(other[:-1])
        assert full @ point == pytest.approx(value, rel=1e-7)
        assert near @ point < 1.02 * value
        assert (np.array([full, near, far]) @ points.T >= values * (1 - 1e-12)).all()


@pytest.mark.parametrize(("criterion", "scenarios"), [("E", 1), ("position", 2)])
def test_bounds_are_exact_with_sketches(criterion, scenarios):
    instance = small_room(criterion, scenarios)
    pairs = itertools.combinations(np.eye(instance.size), 2)
    best = max(value_of(instance, first + second) for first, second in pairs)
    effort, rules = Effort(time.monotonic() + 120), Rules(instance.constraints)
    assert Goal(instance, effort).counterexample(rules, best * (1 + 1e-8), None, ()) is None
    assert effort.sketches > 0
    assert Goal(instance, effort).counterexample(rules, best * (1 - 1e-7), None, ()) is not None


def test_the_squares_of_a_mix_that_cancels_are_not_below_the_exact_ones():
    world, rng = World(small_room("E"), 0), np.random.default_rng(0)
    rows = world.jacobian[np.flatnonzero(world.owner == 0)].toarray()
    unseen = np.linalg.svd(rows[:, rows.any(axis=0)])[2][-1]
    subspace, directions = Subspace(world, 8), rng.standard_normal((len(world.columns), 4))
    directions[rows.any(axis=0), 0] = unseen - directions[rows.any(axis=0), 1:].sum(axis=1)
    subspace.extend(directions)
    Y = np.linalg.lstsq(subspace.basis, directions.sum(axis=1, keepdims=True))[0]
    z, squares = subspace.lifted(Y)
    images = [sum(Fraction(row[j]) * Fraction(z[j, 0]) for j in np.flatnonzero(row)) for row in rows]
    assert sum(image**2 for image in images) <= squares[0] < 1e-6 * squares.max()
