"""The cuts on E that are recalled from earlier eigenvectors, against dense algebra and enumeration."""

from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.evaluation import scenario_evaluator
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.testing import plain_value
from oasis_problems import slam
from tests.soak import hunt as soak


def small_room(seed, **settings):
    return slam.room(seed=seed, poses=12, landmarks=90, yaw_step_deg=120, **settings)


def test_recalled_cuts_bound_every_selection_and_come_close():
    instance = oa.Request(k=4).problem(small_room(0)).compile()
    (part,) = ScenarioSet(instance, 1).evaluators
    rng, size = np.random.default_rng(0), instance.size
    points = np.array([[*rng.multinomial(k, np.ones(size) / size), 1.0] for k in [1, 2, 5, 8] * 20])
    assert part.has_subspace and part.recalled_cut(points[0]) is None
    part.evaluate(np.append(np.full(size, 4 / size), 1.0))
    part.set_background(np.full(size, 4 / size))
    for point in points[:50]:  # These are more than the subspace has room for.
        part.blended_cuts(point, 0.003, True)
    heights = np.array([part.recalled_cut(point, 1e-3) for point in points[50:]]) @ points[50:].T
    values = np.array([plain_value(instance, point[:-1]) for point in points[50:]])
    assert (heights >= values).all()
    assert np.median((values / heights.diagonal())[points[50:].sum(axis=1) == 9]) > 0.8


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("scales", [[1, 1], [1] * 5, [1e-6, 1e-5, 1, 1, 1e-3]])
def test_a_mix_whose_terms_cancel_still_gives_a_valid_cut(seed, scales):
    """With more vectors than variables, some mixes are only rounding. The allowance has to cover them."""
    rng, n = np.random.default_rng(seed), len(scales)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] * scales
    jacobians = rng.normal(size=(6, 4, n)) @ turn.T
    points = np.array([[*np.isin(range(6), picks), 1.0] for picks in combinations(range(6), 3)])
    values = [np.linalg.svd(jacobians[point[:-1] > 0].reshape(-1, n))[1][-1] ** 2 for point in points]
    with soak.with_shortcuts():
        s = oa.Selection(oa.Model.from_jacobians(jacobians))
        (part,) = ScenarioSet(oa.Problem(oa.Maximize(oa.E(s))).compile(), 1).evaluators
    part.set_background(np.full(6, 0.5))
    for point in points:
        part.blended_cuts(point, 0.01, True)
    cuts = np.array([part.recalled_cut(point) for point in points])
    assert (cuts @ points.T >= np.array(values) * (1 - 1e-8)).all()


@pytest.mark.parametrize("combine", ["mean", "worst"])
def test_solvers_give_the_same_answers_with_fewer_evaluations(combine, monkeypatch):
    problem = oa.Request(k=3, combine=combine).problem(small_room(1, scenarios=2))
    best, greedy = problem.solve("exact", top=3), problem.solve("greedy")
    monkeypatch.setattr(scenario_evaluator, "subspace_pays", lambda factor: False)
    truth = problem.solve("enumerate", top=3)
    assert best.status == "optimal"
    assert [entry.selected for entry in best.top] == [entry.selected for entry in truth.top]
    assert greedy.selected == problem.solve("greedy").selected
    assert best.evaluations < problem.solve("exact", top=3).evaluations
