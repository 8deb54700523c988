"""The alias matrix is the bias of least squares, and the power is what a simulation finds."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import oasis_opt as oa
from oasis_problems import regression

CUBE = regression.grid(a=[-1, 1], b=[-1, 1], c=[-1, 1])


def scored(model, selected):
    problem = oa.Problem(oa.Maximize(oa.D(oa.Selection(model, at_most=999))))
    return problem, problem.evaluate(selected)


@pytest.mark.parametrize("points", [CUBE, 350 + 50 * CUBE], ids=["coded", "raw"])
def test_a_half_fraction_aliases_each_factor_with_the_product_of_the_others(points):
    problem, solution = scored(regression.model(points, "a + b + c"), [1, 2, 4, 7])
    aliases = regression.alias_matrix(problem, solution)
    assert (list(aliases.index), list(aliases.columns)) == (["Intercept", *"abc"], ["a:b", "a:c", "b:c"])
    assert aliases.to_numpy() == pytest.approx(np.vstack([np.zeros(3), np.fliplr(np.eye(3))]))
    written = problem.model.domain.exports(problem, solution)["aliases.csv"]
    assert pd.read_csv(io.StringIO(written), index_col=0).to_numpy() == pytest.approx(aliases.to_numpy())
    assert problem.model.domain.chapters(problem, solution)[-1].tables[0].rows[1] == ["a", "0", "0", "1"]


@pytest.mark.parametrize(
    ("formula", "omitted"),
    [
        ("x + z", "x^2 x:z"),
        ("x + g", "x^2 x:g[q] x:g[r]"),
        ("quad(x, z)", "x^3 x^2:z"),
        ("poly(x, 2)", "x^3"),
        ("C(x) + z", "x[-0.5]:z x[0.5]:z x[1]:z"),
        ("x + z + g + x:z", "x^2 x:g[q] x:g[r] z:g[q] z:g[r] x^3 x^2:z x^2:g[q] x^2:g[r] x:z:g[q] x:z:g[r]"),
    ],
)
def test_the_next_order_holds_what_the_model_lacks_and_the_levels_can_show(formula, omitted):
    model = regression.model(regression.grid(x=[-1, -0.5, 0.5, 1], z=[-1, 1], g=list("pqr")), formula)
    assert list(regression.alias_matrix(*scored(model, range(24))).columns) == omitted.split()


def test_with_random_blocks_and_made_runs_the_aliases_are_those_of_generalised_least_squares():
    levels = np.array([-1, 0.2, 1])
    made = {"x": [0.5], "count": [2]}
    model = regression.model({"x": levels}, "x + (1|block)", block=2, block_variance=3, augment=made, prior=5)
    x, block = np.array([0.5, 0.5, -1, 0.2, 0.2, 1]), np.array([0, 0, 1, 1, 1, 2])
    F = np.column_stack([np.ones(6), x])
    weighted = np.linalg.solve(np.eye(6) + 3 * np.equal.outer(block, block), F)
    expected = np.linalg.solve(weighted.T @ F, weighted.T @ x**2)
    assert regression.alias_matrix(*scored(model, [0, 1, 1, 5]))["x^2"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("ratio", [None, 2.0], ids=["fixed blocks", "random blocks"])
def test_the_power_is_the_share_of_simulated_t_tests_that_reject(ratio):
    levels, selected = np.array([0, 1, 3.0]), np.array([0, 0, 1, 2, 3, 4, 5, 5, 5])
    settings = {"block": 2, "block_variance": ratio, "noise": 1.5, "effect_size": 1.2, "prior": 3}
    problem, solution = scored(regression.model({"x": levels}, "x", **settings), selected)
    block = selected // 3
    F = np.column_stack([np.ones(9), levels[selected % 3], *([] if ratio else [2 * block - 1])])
    root = np.linalg.cholesky(np.eye(9) + (ratio or 0) * np.equal.outer(block, block))
    y = 1.2 * F.sum(axis=1, keepdims=True) + 1.5 * root @ np.random.default_rng(0).normal(size=(9, 100_000))
    white = np.linalg.solve(root, F)
    estimates, residuals, _, _ = np.linalg.lstsq(white, np.linalg.solve(root, y))
    freedom = 9 - F.shape[1]
    t = estimates / np.sqrt(np.outer(np.linalg.inv(white.T @ white).diagonal(), residuals / freedom))
    rejected = (np.abs(t) > stats.t.isf(0.025, freedom)).mean(axis=1)[:2]
    assert list(solution.metrics["power"].values()) == pytest.approx(rejected, abs=0.005)
    assert regression.power(problem, solution, {"x": 0}, alpha=0.1)["power"].to_dict() == pytest.approx(
        {"x": 0.1}
    )


def test_the_power_of_a_logistic_model_is_near_that_of_simulated_wald_tests():
    model = regression.model({"x": [-1, 1]}, "x", family="logistic", theta=[0, 0.2], effect_size={"x": 0.2})
    solution = scored(model, [0, 1] * 200)[1]
    shares = np.random.default_rng(0).binomial(200, special.expit([-0.2, 0.2]), (50_000, 2)) / 200
    z = np.diff(special.logit(shares))[:, 0] / np.sqrt((1 / (200 * shares * (1 - shares))).sum(axis=1))
    assert solution.metrics["power"]["x"] == pytest.approx((np.abs(z) > 1.96).mean(), abs=0.025)


def test_a_saturated_design_has_no_test_and_its_report_says_so():
    problem, solution = scored(regression.model(CUBE, "a + b + c", effect_size=1), [1, 2, 4, 7])
    assert set(solution.metrics["power"].values()) == {None}
    assert "no degree of freedom" in problem.model.domain.chapters(problem, solution)[1].tables[0].note


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"effect_size": [1, 2]}, "one number"),
        ({"effect_size": {"d": 1}}, "unknown term 'd'"),
        ({"effect_size": 1, "alpha": 5}, "between 0 and 1"),
    ],
)
def test_a_bad_effect_size_or_level_is_refused(settings, message):
    with pytest.raises(oa.InputError, match=message):
        regression.model(CUBE, "a + b + c", **settings)
