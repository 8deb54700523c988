"""A prior on the parameters gives the Bayesian criterion, as numerical integration has it."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import oasis_opt as oa
from oasis_problems import regression

MENTEN = "v * x / (m + x)"
X = np.linspace(0, 10, 21)


def log_d(low, high, m):
    """The logarithm of D for two runs of Michaelis-Menten with v = 1, in closed form."""
    return np.log(low * high * (high - low) / ((m + low) * (m + high)) ** 2)


def value(model, selected, **keywords):
    return oa.Problem(oa.Maximize(oa.D(oa.Selection(model), **keywords))).evaluate(selected).value


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"uniform": [1, 4]}, stats.uniform(1, 3)),
        ({"normal": [3, 0.4]}, stats.truncnorm(-7, 7, 3, 0.4)),
        ({"lognormal": [2, 0.5]}, stats.lognorm(0.5, scale=2)),
    ],
)
def test_d_under_a_prior_is_the_exponential_of_the_expected_log_determinant(prior, density):
    model = regression.model({"x": X}, mean=MENTEN, theta={"v": 1, "m": prior})
    expected = np.exp(density.expect(lambda m: log_d(1.5, 10, m)))
    assert value(model, [3, 20]) == pytest.approx(expected, rel=1e-6)


def test_the_command_proves_the_bayesian_design_and_verify_agrees(oasis, tmp_path):
    settings = {"factors.x": X.tolist(), "mean": MENTEN, "theta.v": 1, "theta.m.uniform": [1, 4]}
    problem = oa.load("grid", settings).problem(oa.Request(k=2, criterion="D"))
    solution = problem.solve()
    m = np.linspace(1, 4, 2001)
    best = max(np.exp(np.trapezoid(log_d(*pair, m), m) / 3) for pair in combinations(X[1:], 2))
    assert (solution.status, solution.combine) == ("optimal", "geometric")
    assert solution.value == pytest.approx(best, rel=1e-6)
    oa.save_result(tmp_path / "out", problem.compile(), solution)
    assert oasis("verify", tmp_path / "out").returncode == 0
    again = json.loads(oasis("solve", tmp_path / "out" / "instance.npz", "--json").stdout)
    assert again["value"] == pytest.approx(solution.value)


@pytest.mark.parametrize("theta", [{"v": 1, "m": [1, 4]}, [{"v": 1, "m": 1}, {"v": 1, "m": 4}]])
def test_a_plain_list_of_guesses_keeps_the_arithmetic_mean(theta):
    model = regression.model({"x": X}, mean=MENTEN, theta=theta)
    assert value(model, [3, 20]) == pytest.approx(np.exp(log_d(1.5, 10, np.array([1, 4]))).mean())


def test_another_way_to_combine_keeps_the_priors_weights():
    model = regression.model({"x": X}, mean=MENTEN, theta={"v": [1, 3], "m": {"lognormal": [2, 0.3]}})
    expected = 2 * stats.lognorm(0.3, scale=2).expect(lambda m: np.exp(log_d(1.5, 10, m)))
    assert value(model, [3, 20], combine="mean") == pytest.approx(expected, rel=1e-6)


def test_many_priors_become_a_seeded_sample_with_their_moments():
    points = regression.grid(a=[-1, 1], b=[-1, 1], c=[-1, 1])
    theta = {"Intercept": {"normal": [0, 1]}, **{name: {"uniform": [1, 2]} for name in "abc"}}
    first, again, other = (
        regression.model(
            points, "a + b + c", family="logistic", theta=theta, seed=seed
        ).domain.experiment.guesses
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.mean(axis=0) == pytest.approx([0, 1.5, 1.5, 1.5], abs=0.03)
    assert first.std(axis=0) == pytest.approx([1, *[12**-0.5] * 3], rel=0.1)
    assert (
        len(regression.model(points, "a + b + c", family="probit", theta=theta, guesses=81).scenarios) == 81
    )


def test_a_normal_prior_that_crosses_zero_is_pointed_out():
    model = regression.model({"x": X}, mean=MENTEN, theta={"v": 1, "m": {"normal": [2, 1]}})
    assert "use lognormal" in model.notes[0]


@pytest.mark.parametrize(
    ("m", "settings", "message"),
    [
        ({"unifrom": [1, 4]}, {}, "Did you mean 'uniform'"),
        ({"uniform": [4, 1]}, {}, "low below high"),
        ({"uniform": 4}, {}, "two numbers"),
        ({"normal": [2, 0]}, {}, "above 0"),
        ({"lognormal": [0, 1]}, {}, "not a logarithm"),
        ({"lognormal": [1, 500]}, {}, "infinity"),
        ({"uniform": [1, 4], "normal": [2, 1]}, {}, "one distribution"),
        ({"uniform": [1, 4]}, {"guesses": 0}, "whole number"),
        ({"uniform": [1, 4]}, {"guesses": 10**6}, "the limit is"),
        (2, {"guesses": 5}, "no effect"),
        ([], {}, "a list of them"),
    ],
)
def test_a_bad_prior_is_refused(m, settings, message):
    with pytest.raises(oa.InputError, match=message):
        regression.model({"x": X}, mean=MENTEN, theta={"v": 1, "m": m}, **settings)


@pytest.mark.parametrize(
    "theta",
    ["v=1, μ={uniform=[.5,4.]}", "{v: 1, μ: {uniform: (0.5, 4)}}", {"v": "1", "μ": "{uniform=[.5,4]}"}],
)
def test_theta_reads_the_same_however_it_is_typed(theta):
    clean = regression.model({"x": X}, mean="v * x**2 / (m + x)", theta={"v": 1, "m": {"uniform": [0.5, 4]}})
    assert value(regression.model({"x": X}, mean="v · x² / (μ + x)", theta=theta), [3, 20]) == value(
        clean, [3, 20]
    )


@pytest.mark.parametrize("theta", ["{v=1,m=1,5}", "v=1,m=2,m=3", "{v=1,m=len('a')}", "{v=1"])
def test_a_theta_that_could_be_misread_is_refused(theta):
    with pytest.raises(oa.InputError, match="cannot be read"):
        regression.model({"x": X}, mean=MENTEN, theta=theta)


def test_the_determinant_under_a_prior_is_the_geometric_mean():
    model = regression.model({"x": X}, mean=MENTEN, theta={"v": 1, "m": {"lognormal": [2, 1]}})
    solution = oa.Problem(oa.Maximize(oa.D(oa.Selection(model)))).evaluate([3, 20])
    assert solution.metrics["determinant"] == pytest.approx(solution.value**2)
