"""The relaxation's weights are feasible and optimal, judged by plain NumPy and by a cone solver."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_solvers.relaxation import methods
from oasis_solvers.relaxation.newton import method

CONSTRAINTS = {
    "count": lambda s: [s.count() == 8],
    "budget": lambda s: [s.total("cost") <= 30],
    "count and budget": lambda s: [s.count() == 8, s.total("cost") <= 30, s[0] >= 1, s[1] == 0],
    "groups that are all full": lambda s: [s.count() == 8, s.count(per="group") <= 2],
}


@pytest.fixture
def newton_only(monkeypatch):
    monkeypatch.setattr(
        methods, "by_cutting_planes", lambda *_, **__: pytest.fail("fell back on cutting planes")
    )


def random_problem(seed, kind, size):
    rng = np.random.default_rng(seed)
    variables, each, nuisance = 5, rng.choice([1, 1, 3]), rng.choice([0, 0, 2])
    known, scale = rng.choice([0, 0, 2]), np.exp(rng.normal(size=variables))
    owner = np.concatenate([np.full(known, -1), np.repeat(np.arange(size), each)])
    scenarios = [
        oa.Scenario(rng.normal(size=(len(owner), variables)) * scale, owner, np.arange(nuisance, variables))
        for _ in range(rng.choice([1, 1, 3]))
    ]
    attributes = {"cost": rng.uniform(1, 9, size), "group": np.arange(size) % 4}
    s = oa.Selection(oa.Model(scenarios, range(size), attributes), at_most=rng.choice([1, 8]))
    K = rng.normal(size=(variables - nuisance, rng.choice([1, 2])))
    criterion = oa.L(s, K) if kind == "L" else getattr(oa, kind)(s)
    return oa.Problem(oa.Maximize(criterion), list(CONSTRAINTS.values())[seed % 4](s)), K


def plain_value(instance, weights, K):
    values = []
    for scenario in instance.scenarios:
        rows = scenario.jacobian.toarray()
        whole = rows.T @ (rows * np.append(weights, 1.0)[scenario.owner, None])
        covariance = np.linalg.pinv(whole, 1e-14)[np.ix_(scenario.interest, scenario.interest)]
        spectrum = np.linalg.eigvalsh(covariance)
        variance = {
            "E": spectrum[-1],
            "A": spectrum.mean(),
            "D": np.abs(spectrum).prod() ** (1 / len(spectrum)),
            "L": np.trace(K.T @ covariance @ K),
        }
        values.append(1 / variance[instance.criterion.kind])
    return np.mean(values)


@pytest.mark.parametrize("kind", "EADL")
@pytest.mark.parametrize("seed", range(12))
def test_weights_are_feasible_and_within_the_tolerance_of_the_bound(newton_only, kind, seed):
    problem, K = random_problem(seed, kind, 30 if seed < 4 else 400)
    instance, solution = problem.compile(), problem.relax()
    weights, rows = np.array(solution.weights), instance.constraints
    assert (weights >= instance.lower).all() and (weights <= instance.upper).all()
    assert (rows.matrix @ weights <= rows.row_upper + 1e-8).all()
    assert (rows.matrix @ weights >= rows.row_lower - 1e-8).all()
    assert solution.relaxed_value == pytest.approx(plain_value(instance, weights, K), rel=1e-6)
    assert 0 <= solution.relaxed_gap <= 1e-6
    assert rows.feasible(np.bincount(solution.selected, minlength=instance.size))


@pytest.mark.parametrize("kind", "EADL")
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_optimum_of_the_cone_program(newton_only, kind, seed):
    problem, K = random_problem(seed, kind, 16)
    program = problem.to_cvxpy()
    program.solve(solver="CLARABEL")
    reached = plain_value(problem.compile(), np.maximum(program.var_dict["w"].value, 0), K)
    assert problem.relax().upper_bound == pytest.approx(reached, rel=2e-5)


def test_half_of_a_large_pool_is_chosen_without_replicates(newton_only):
    x = np.linspace(-1, 1, 1200)
    s = oa.Selection(oa.Model([oa.Scenario(np.vander(x, 2), np.arange(1200), np.arange(2))], range(1200)))
    solution = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 600]).relax()
    assert solution.weights == pytest.approx(1.0 * (np.abs(x) > 0.5), abs=1e-3)


def test_a_variable_that_nobody_sees_does_not_stop_an_l_that_leaves_it_out(newton_only):
    s = oa.Selection(oa.Model.from_jacobians([[1, 0, 0], [0, 2, 0]]), at_most=3)
    solution = oa.Problem(oa.Maximize(oa.L(s, [1, 1, 0])), [s.count() == 3]).relax()
    assert solution.weights == pytest.approx([2, 1], abs=1e-4)


def test_a_scenario_that_is_always_blind_halves_the_value():
    seen, blind = (oa.Model.from_jacobians(rows) for rows in ([[1, 0], [0, 2]], [[1, 0], [2, 0]]))
    s = oa.Selection(oa.Model.from_scenarios([seen, blind]), at_most=5)
    solution = oa.Problem(oa.Maximize(oa.E(s)), [s.count() == 5]).relax()
    assert solution.weights == pytest.approx([4, 1], abs=1e-3)
    assert solution.upper_bound == pytest.approx(2, rel=1e-5)


def test_cutting_planes_reach_the_same_optimum_where_a_model_is_too_large(monkeypatch):
    problem, _ = random_problem(2, "A", 20)
    expected = problem.relax().relaxed_value
    monkeypatch.setattr(method, "_MOST_VARIABLES", 4)
    assert not method.newton_applies(problem.compile())
    assert problem.relax().relaxed_value == pytest.approx(expected, rel=2e-6)


def test_rounding_keeps_a_light_support_point_that_largest_remainders_would_drop():
    s = oa.Selection(oa.Model.from_jacobians(list(np.diag([1.0, 1.0, 30.0]))), at_most=10)
    solution = oa.Problem(oa.Maximize(oa.A(s)), [s.count() == 10]).relax()
    assert solution.weights == pytest.approx(np.array([30, 30, 1]) * 10 / 61, abs=1e-4)
    assert sorted(np.bincount(solution.selected)) == [1, 4, 5]


def test_no_time_still_gives_a_selection_and_a_valid_bound():
    problem, _ = random_problem(0, "D", 400)
    hurried = problem.relax(time_limit=0)
    assert hurried.status == "time_limit" and len(hurried.selected) == 8
    assert hurried.upper_bound >= problem.relax().relaxed_value


def test_rounding_keeps_the_tiny_weights_without_which_the_design_is_singular():
    rows = np.vander(np.linspace(-1, 1, 201), 4)
    s = oa.Selection(oa.Model([oa.Scenario(rows, np.arange(201), np.arange(4))], range(201)), at_most=100)
    solution = oa.Problem(oa.Maximize(oa.L(s, np.vander([0.3000003], 4)[0])), [s.count() == 100]).relax()
    assert solution.relaxed_value == pytest.approx(100, rel=1e-4)
    assert solution.value > 90
