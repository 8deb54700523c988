"""Each family's information is the curvature of its expected log likelihood."""

import numpy as np
import pytest
from scipy import stats

import oasis_opt as oa
from oasis_problems import regression

X = np.array([0.0, 0.5, 1.5])
THETA = np.array([0.3, 0.6])
LIKELIHOODS = {
    "binomial": lambda mean: stats.bernoulli(mean),
    "poisson": lambda mean: stats.poisson(mean),
    "gamma": lambda mean: stats.gamma(4, scale=mean / 4),  # The coefficient of variation is 1/2.
}


def information(model):
    rows = model.scenarios[0].jacobian.toarray()
    return rows.T @ rows


@pytest.mark.parametrize(
    ("family", "link", "inverse", "text"),
    [
        ("binomial", "logit", stats.logistic.cdf, "1 / (1 + exp(-(a + b * x)))"),
        ("binomial", "probit", stats.norm.cdf, "pnorm(a + b * x)"),
        ("binomial", "cloglog", stats.gumbel_l.cdf, "1 - exp(-exp(a + b * x))"),
        ("poisson", "log", np.exp, "exp(a + b * x)"),
        ("gamma", None, np.reciprocal, "1 / (a + b * x)"),
        ("gamma", "log", np.exp, "exp(a + b * x)"),
        ("gamma", "identity", np.positive, "a + b * x"),
    ],
)
def test_a_link_and_the_same_model_as_a_mean_give_fishers_information(family, link, inverse, text):
    expected = np.zeros((2, 2))
    for f in np.column_stack([np.ones(3), X]):
        low, here, high = (LIKELIHOODS[family](inverse(f @ THETA + step)) for step in (-1e-5, 0, 1e-5))
        if family == "gamma":
            y = np.linspace(1e-6, 10 * here.mean(), 20_001)
            score, chance = high.logpdf(y) - low.logpdf(y), here.pdf(y) * (y[1] - y[0])
        else:
            y = np.arange(2 if family == "binomial" else 60)
            score, chance = high.logpmf(y) - low.logpmf(y), here.pmf(y)
        expected += chance @ (score / 2e-5) ** 2 * np.outer(f, f)
    shared = {"family": family, "noise": 0.5 if family == "gamma" else 1}
    linear = regression.model({"x": X}, "x", link=link, theta=THETA, **shared)
    nonlinear = regression.model({"x": X}, mean=text, theta={"a": 0.3, "b": 0.6}, **shared)
    assert information(linear) == pytest.approx(expected, rel=1e-6)
    assert information(nonlinear) == pytest.approx(information(linear), rel=1e-12)


@pytest.mark.parametrize(
    "settings",
    [
        {"formula": "x", "family": "probit", "theta": [0, 1]},
        {"formula": "x", "family": "cloglog", "theta": [0, 1]},
        {"mean": "1 / (1 + exp(-(a + b * x)))", "family": "logistic", "theta": {"a": 0, "b": 1}},
    ],
)
def test_a_run_whose_outcome_is_certain_tells_nothing(settings):
    far = regression.model({"x": [-1e4, -100, -1, 1, 100, 1e4]}, **settings)
    assert information(far) == pytest.approx(information(regression.model({"x": [-1, 1]}, **settings)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"family": "gamma", "theta": [1, -1]}, "row 2: .* must be above 0"),
        ({"family": "gamma"}, "set theta"),
        ({"family": "poisson", "link": "probit"}, "no link 'probit'"),
        ({"family": "probit", "link": "logit"}, "two links"),
        ({"family": "probit", "theta": [0, 1], "noise": 2}, "noise has no meaning"),
    ],
)
def test_a_family_that_does_not_suit_is_refused(settings, message):
    with pytest.raises(oa.InputError, match=message):
        regression.model({"x": X}, "x", **settings)
