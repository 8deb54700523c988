"""The screen under a bias, against dense algebra."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving import nominal
from oasis_opt.solving.tuning import TUNING
from oasis_solvers import exact
from tests.tuning import tuned

CANDIDATES, INTEREST, POINTS = 9, 20, 12


def biased_model(seed, size=3):
    """Each row meets one point and a few variables of interest. Some points are seen once, or never."""
    rng = np.random.default_rng(seed)
    jacobians = np.zeros((CANDIDATES, 60, INTEREST + size * POINTS))
    for row in jacobians.reshape(-1, jacobians.shape[2]):
        first, point = rng.integers(INTEREST - 2), INTEREST + size * min(rng.geometric(0.3) - 1, POINTS - 1)
        row[first : first + 3], row[point : point + size] = rng.normal(size=3), rng.normal(size=size)
    model = oa.Model.from_jacobians(list(jacobians), nuisance=range(INTEREST, jacobians.shape[2]))
    (scenario,) = model.scenarios
    owned = scenario.owner[:, None] == np.arange(CANDIDATES).repeat(2)
    bias = owned * rng.normal(size=owned.shape) * 3.0 ** rng.integers(4, size=2 * CANDIDATES)
    return oa.Model([replace(scenario, bias=bias)], model.names)


def dense_value(scenario, counts, K):
    used = counts[scenario.owner] > 0
    J = scenario.jacobian.toarray()[used] * np.sqrt(counts[scenario.owner][used, None])
    estimator = K.T @ np.linalg.pinv(J, rcond=1e-10)[:INTEREST]
    return 1 / (np.sum(estimator**2) + np.sum((estimator @ scenario.bias.toarray()[used]) ** 2))


@pytest.mark.parametrize(("size", "columns"), [(1, 1), (3, 1), (3, 4), (4, 1)])
def test_a_shared_base_bounds_every_selection_and_comes_close_to_one_variance(size, columns):
    model = biased_model(size, size)
    K = np.random.default_rng(0).normal(size=(INTEREST, columns))
    s = oa.Selection(model, 2)
    (part,) = ScenarioSet(oa.Problem(oa.Maximize(oa.L(s, K)), [s.count() == 4]).compile(), 1).evaluators
    rough = part.rough_bias(np.append(np.full(CANDIDATES, 0.4), 1.0))
    base = np.bincount([0, 0, 5], minlength=CANDIDATES).astype(float)
    values = np.array([dense_value(model.scenarios[0], base + pick, K) for pick in np.eye(CANDIDATES)])
    for factor in (100.0, 2.0, 1.1, 0.99):
        bounds = rough.bounds(np.append(base, 1.0), np.arange(CANDIDATES), factor * values)
        assert (bounds >= values).all()
        assert columns > 1 or factor < 2 or (bounds <= factor * values).all()


@pytest.mark.parametrize("combine", ["pooled", "mean"])
def test_the_screened_proof_lists_the_best_selections(combine, monkeypatch):
    monkeypatch.setattr(nominal, "_SLOW_SET_UP_SECONDS", 0.0)
    models = [biased_model(seed) for seed in range(2)]
    K = np.ones((INTEREST, 1))
    s = oa.Selection(oa.Model.from_scenarios(models))
    problem = oa.Problem(oa.Maximize(oa.L(s, K).combined(combine)), [s.count() == 4])
    screened = []

    def solve(run):
        screened.append(run.screen(every, run.value))
        exact.solve(run)

    every = np.array(
        [np.bincount(each, minlength=CANDIDATES) for each in combinations(range(CANDIDATES), 4)], float
    )
    with (
        tuned(TUNING.plan, fewest_screened_selections=0),
        tuned(TUNING.opening, heuristic_turns=1),
        tuned(TUNING.bounds, shared_base_variables=0, shared_base_selections=1, fewest_sharing_a_base=2),
    ):
        solution = problem.solve(oa.Solver(solve, "screens first", proves=True, bias=True), top=3)
    each = np.array([[dense_value(model.scenarios[0], w, K) for model in models] for w in every])
    values = each.mean(axis=1) if combine == "mean" else 1 / (1 / each).mean(axis=1)
    assert (np.array(screened) >= values).all()
    assert solution.status == "optimal"
    assert [one.value for one in solution.top] == pytest.approx(np.sort(values)[:-4:-1], rel=1e-6)
