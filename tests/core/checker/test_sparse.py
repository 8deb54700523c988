"""The checker's sparse algebra against its dense algebra, and its check of a bias."""

from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.checker.values import sparse_scores, world
from oasis_opt.checker.values.scores import Information
from oasis_opt.testing import brute_force, random_problem
from oasis_problems import slam
from tests.core.factorisation.test_sparse_factor import loopy_graph


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(world, "_LARGE", 0)


@pytest.mark.parametrize("criterion", ["E", "A", "D", "A by the inverse"])
@pytest.mark.parametrize("seed", range(3))
def test_sparse_and_dense_algebra_give_the_same_values_and_cuts(seed, criterion, all_large, monkeypatch):
    if criterion != criterion[0]:
        monkeypatch.setattr(sparse_scores, "_LARGEST_Z", 0)
    model = slam.room(poses=12, landmarks=30, yaw_step_deg=90) if seed == 2 else loopy_graph(seed)
    large, rng = (
        world.World(oa.Request(criterion=criterion[0]).problem(model).compile(), 0),
        np.random.default_rng(0),
    )
    for weights in (rng.random(len(model)) ** 3, 1.0 * (rng.random(len(model)) < 0.4)):
        ours, theirs = sparse_scores.SparseInformation(large, weights), Information(large.densely, weights)
        assert ours.score().value == pytest.approx(theirs.score().value, rel=1e-8)
        assert ours.score().high / ours.score().low < 1 + 1e-6
        if weights.all():
            assert ours.cuts()[0] == pytest.approx(
                theirs.cuts()[0], rel=1e-4, abs=1e-9 * theirs.score().value
            )


def test_a_graph_in_two_parts_has_the_value_0_by_sparse_algebra(all_large):
    nodes = np.eye(40)[:, 1:]
    instance = oa.Request(criterion="D").problem(oa.Model.from_rows(nodes[:-1] - nodes[1:])).compile()
    found = sparse_scores.SparseInformation(world.World(instance, 0), 1.0 * (np.arange(39) != 17))
    assert found.score().high == 0
    assert np.isinf(found.cuts()[0][17])


def test_a_false_bound_on_a_sparse_model_is_refuted(all_large, tmp_path):
    problem = oa.Request(k=2, criterion="D").problem(loopy_graph(1, nodes=20))
    best, poor = problem.solve(), problem.solve("random")
    for solution, outcome in (
        (best, "verified"),
        (replace(poor, upper_bound=0.9999 * best.value), "refuted"),
    ):
        oa.save_result(tmp_path, problem.compile(), solution)
        assert oa.verify(tmp_path).outcome == outcome


@pytest.mark.parametrize("seed", range(13, 200, 14))
def test_a_result_with_a_bias_is_verified_and_a_lower_bound_is_refuted(seed, tmp_path):
    problem = random_problem(seed)
    truth, found = brute_force(problem), problem.solve()
    assert problem.compile().has_bias
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)
    if len(values := sorted({round(value, 9) for value in truth.values()})) > 1 and values[-2]:
        assert found.value == pytest.approx(values[-1])
        second = problem.evaluate(next(picks for picks in truth if round(truth[picks], 9) == values[-2]))
        oa.save_result(
            tmp_path, problem.compile(), replace(second, status="optimal", upper_bound=second.value)
        )
        assert oa.verify(tmp_path).outcome == "refuted"
