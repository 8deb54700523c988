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
    estimator = K.T @ np.linalg.pinv(J, rcond=1e-10)[: len(K)]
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


@pytest.mark.parametrize("plainly_seen_by", [[], [0]])
def test_a_nuisance_direction_too_faint_for_the_factor_gives_no_bound_below_the_value(plainly_seen_by):
    """Taking that direction for unseen lowers the variance, but it can raise the bias."""
    picks, lower_if_dropped = np.arange(4), 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        jacobians = rng.normal(size=(4, 3, 3))
        faint = np.setdiff1d(picks, plainly_seen_by)
        jacobians[faint, :, 2] = jacobians[faint, :, 1] + 3e-9 * jacobians[faint, :, 2]
        (scenario,) = oa.Model.from_jacobians(list(jacobians), nuisance=[1, 2]).scenarios
        scenario = replace(scenario, bias=30 * (scenario.owner[:, None] == picks) * rng.normal(size=(12, 4)))
        s = oa.Selection(oa.Model([scenario], list("abcd")), 2)
        (part,) = ScenarioSet(oa.Problem(oa.Maximize(oa.A(s)), [s.count() == 3]).compile(), 1).evaluators
        base = np.array([0.0, 0.0, 1.0, 1.0, 1.0])
        selections = base + np.eye(5)[picks]
        values = np.array([dense_value(scenario, w, np.ones((1, 1))) for w in selections])
        rough = part.rough_bias(np.append(np.full(4, 0.75), 1.0))
        assert (rough.bounds(base, picks, 0.99 * values) >= values).all()
        for w, value in zip(selections, values, strict=True):
            assert min(part.quick_bounds(w), default=np.inf) >= value
            lower_if_dropped += part.evaluate(w, cuts=False).value < 0.9 * value
    assert lower_if_dropped >= 5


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
