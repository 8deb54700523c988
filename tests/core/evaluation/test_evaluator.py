"""Values against dense linear algebra, and cuts against values."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import oasis_opt as oa
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.evaluation.scores import information
from oasis_opt.factorisation import column_solves
from oasis_opt.factorisation.choice import envelope_factor
from oasis_opt.testing import plain_value, random_problem
from oasis_problems import slam

CRITERIA = ["E", "A", "D", "position"]


def random_weights(rng, size):
    return rng.exponential(size=size) * (rng.random(size) < rng.choice([0.4, 1.0]))


@pytest.mark.parametrize("seed", range(60))
def test_every_cut_is_above_the_value_everywhere_and_the_first_is_tight(seed):
    rng, instance = np.random.default_rng(seed), random_problem(seed).compile()
    points = [random_weights(rng, instance.size) for _ in range(8)]
    values = np.array([plain_value(instance, point) for point in points])
    evaluator = oa.Evaluator(instance)
    for point, value in zip(points, values, strict=True):
        found = evaluator.evaluate(point)
        assert found.value == pytest.approx(value, rel=1e-7, abs=0)
        assert (found.cuts >= 0).all()
        assert (found.cuts[:, :-1] @ np.transpose(points) + found.cuts[:, -1:] >= values * (1 - 1e-8)).all()
        if all(found.values) and not instance.has_bias:
            assert found.cuts[0] @ np.append(point, 1) == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_the_cut_of_any_z_is_above_the_value(seed):
    rng, instance = np.random.default_rng(seed), random_problem(seed).compile()
    part, n = ScenarioSet(instance, 1).evaluators[0], len(instance.scenarios[0].interest)
    columns = instance.criterion.matrices[0].shape[1] if instance.criterion.kind == "L" else n
    cut = part.cut_from(rng.normal(size=(instance.scenarios[0].jacobian.shape[1], columns)))
    for _ in range(10):
        owners = np.append(random_weights(rng, instance.size), 1)
        assert cut @ owners >= part.evaluate(owners).value * (1 - 1e-9)


@pytest.fixture(scope="module")
def room():
    return slam.room(poses=14, landmarks=40, yaw_step_deg=90)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_shortcuts_for_large_models_give_valid_cuts(room, criterion, monkeypatch):
    rng, instance = np.random.default_rng(0), oa.Request(criterion=criterion).problem(room).compile()
    points = [np.append(rng.random(len(room)) ** 6, 1) for _ in range(3)]
    values = np.array([plain_value(instance, point[:-1]) for point in points])
    part = ScenarioSet(instance, 1).evaluators[0]
    exact = [part.evaluate(point) for point in points]
    assert [piece.value for piece in exact] == pytest.approx(values, rel=1e-8)

    part.set_background(np.full(len(room), 0.1))
    assert part.has_sketches == (criterion in ("A", "position"))
    for point, value in zip(points, values, strict=True):
        for cuts in (part.blended_cuts(point, 0.01, sketch) for sketch in (True, False)):
            assert (cuts @ np.transpose(points) >= values).all()
            assert cuts[0] @ point < 1.3 * value

    monkeypatch.setattr(column_solves, "_LARGEST_Z", 0)  # sums of squares, a few columns at a time
    assert ScenarioSet(instance, 1).evaluators[0].evaluate(points[0]).cuts == pytest.approx(
        exact[0].cuts, rel=1e-6
    )


def wide_problem(seed):
    """Enough variables for sketches: columns of very different scale, a few weak modes, thin candidates."""
    rng, n, size = np.random.default_rng(seed), 36, 9
    weak = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.minimum(
        np.geomspace(10.0 ** -rng.integers(5), 1e4, n), 1
    )
    units = 10.0 ** (rng.uniform(-3, 3, n) * (seed % 2) + rng.choice([-6, 0, 6]))
    jacobians = [rng.normal(size=(rng.integers(8, 30), n)) @ weak.T * units for _ in range(size)]
    s = oa.Selection(oa.Model.from_jacobians(jacobians))
    return oa.Problem(oa.Maximize(oa.L(s, np.diag(units)) if seed % 3 else oa.A(s)), [s.count() == 3])


def trace_value(instance, weights):
    """From an SVD of J with unit columns, which keeps twice the digits of JᵀJ."""
    jacobian, criterion = instance.scenarios[0].weighted(weights).toarray(), instance.criterion
    n, norms = jacobian.shape[1], np.linalg.norm(jacobian, axis=0)
    if len(jacobian) < n:
        return 0.0
    K, c = (
        (criterion.matrices[0].toarray(), criterion.constants[0]) if criterion.kind == "L" else (np.eye(n), n)
    )
    _, sigma, vt = np.linalg.svd(jacobian / norms, full_matrices=False)
    return c / np.sum((vt / norms @ K / sigma[:, None]) ** 2)


@pytest.mark.parametrize("seed", range(12))
def test_cuts_recalled_from_sketches_are_valid_and_no_worse_than_the_sketches(seed):
    problem = wide_problem(seed)
    instance = problem.compile()
    points = np.array([[*np.isin(range(9), picks), 1.0] for picks in combinations(range(9), 3)])
    values = np.array([trace_value(instance, point[:-1]) for point in points])
    part = ScenarioSet(instance, 1).evaluators[0]
    part.set_background(np.full(9, 1 / 3))
    sketches = np.vstack([part.blended_cuts(point, 0.1, True) for point in points[::7]])
    recalled = np.array([part.recalled_cut(point) for point in points])
    assert (recalled @ points.T >= values * (1 - 1e-9)).all()
    shares = (recalled * points).sum(axis=1) / (sketches @ points.T).min(axis=0)
    assert shares.max() < 1.001
    assert shares.min() < 0.99
    found = problem.solve("exact")
    assert found.value == pytest.approx(values.max(), rel=1e-6)
    assert found.upper_bound >= values.max() * (1 - 1e-9)


@pytest.mark.parametrize("criterion", ["A", "position"])
def test_a_search_with_sketches_finds_what_enumeration_finds(criterion):
    model = slam.room(poses=14, landmarks=40, yaw_step_deg=120, scenarios=2)
    problem = oa.Request(k=2, criterion=criterion).problem(model)
    found, truth = (problem.solve(solver, top=3) for solver in ("exact", "enumerate"))
    assert found.status == "optimal"
    assert [entry.selected for entry in found.top] == [entry.selected for entry in truth.top]


def chain(rng, n, order):
    """Each nuisance variable ties a few neighbouring variables of interest together."""
    rows = 6 * n
    near = np.minimum(np.arange(rows)[:, None] // 6 + np.arange(3), n - 1)
    columns = np.column_stack([order[near], n + np.arange(rows) // 12])
    entries = rng.normal(size=columns.size), (np.repeat(np.arange(rows), 4), columns.ravel())
    return oa.Scenario(sparse.csr_array(entries), np.arange(rows) % 3, np.arange(n))


@pytest.mark.parametrize("criterion", ["E", "D"])
def test_a_banded_model_is_found_in_any_order_and_agrees_with_dense_algebra(criterion):
    n, weights = 560, np.array([1.0, 0.5, 2.0])
    scenario = chain(np.random.default_rng(1), n, np.random.default_rng(2).permutation(n))
    assert envelope_factor(scenario)._layout.size < n * n / 10
    matrix = (scenario.weighted(weights).T @ scenario.weighted(weights)).toarray()
    S = matrix[:n, :n] - matrix[:n, n:] @ np.linalg.solve(matrix[n:, n:], matrix[n:, :n])
    assert information(scenario, weights) == pytest.approx(S, abs=1e-9)
    eigenvalues = np.linalg.eigvalsh(S)
    instance = oa.Request(criterion=criterion).problem(oa.Model([scenario], "abc")).compile()
    wanted = eigenvalues[0] if criterion == "E" else np.exp(np.log(eigenvalues).mean())
    assert oa.Evaluator(instance).evaluate(weights).value == pytest.approx(wanted, rel=1e-8)


def test_the_lowest_of_many_close_eigenvalues_is_found():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    model = oa.Model.from_jacobians([np.sqrt(1 + 1e-5 * np.arange(40))[:, None] * turn])
    assert oa.Evaluator(oa.Request().problem(model).compile()).evaluate([1]).value == pytest.approx(
        1, rel=1e-10
    )


def test_threads_change_nothing():
    problem = oa.Request(k=2).problem(slam.room(poses=16, scenarios=3, yaw_step_deg=90))
    one, two = (problem.solve(threads=threads) for threads in (1, 2))
    assert (one.selected, one.value, one.upper_bound, one.evaluations) == (
        two.selected, two.value, two.upper_bound, two.evaluations,
    )  # fmt: skip


@pytest.mark.parametrize("criterion", ["D", "A", "E"])
def test_a_large_dense_pool_has_the_values_and_cuts_of_numpy(criterion):
    rng = np.random.default_rng(0)
    rows, prior, weights = rng.normal(size=(9000, 24)), rng.normal(size=(2, 24)), rng.random(4500)
    model = oa.Model.from_rows(rows, np.arange(9000) // 2, prior=prior)
    found = oa.Evaluator(oa.Request(criterion=criterion).problem(model).compile()).evaluate(weights)
    eigenvalues = np.linalg.eigvalsh(rows.T @ (np.repeat(weights, 2)[:, None] * rows) + prior.T @ prior)
    value = {"D": np.exp(np.log(eigenvalues).mean()), "A": 1 / np.mean(1 / eigenvalues), "E": eigenvalues[0]}[
        criterion
    ]
    assert (found.value, found.cuts[0] @ np.append(weights, 1)) == pytest.approx((value, value), rel=1e-9)
