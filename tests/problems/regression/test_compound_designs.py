"""Compound and constrained designs, against the theory and against CVXPY."""

from itertools import combinations_with_replacement

import cvxpy as cp
import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import regression

X = np.linspace(-1, 1, 11)


def test_the_relaxed_g_optimum_is_the_d_optimum_with_a_largest_variance_of_p_over_n():
    s = oa.Selection(regression.model({"x": X}, "1 + x + I(x**2)"), at_most=12)
    by_g, by_d = (oa.Problem(oa.Maximize(f(s)), [s.count() == 12]).relax() for f in (regression.G, oa.D))
    assert 1 / by_g.relaxed_value == pytest.approx(3 / 12, rel=2e-6)
    assert by_g.weights == pytest.approx(by_d.weights, abs=2e-3)


def test_the_exact_g_design_over_a_region_is_that_of_enumeration(tmp_path):
    x, region = X[::2], np.linspace(0, 1.5, 7)
    s = oa.Selection(regression.model({"x": x}, "1 + x + I(x**2)"), at_most=4)
    problem = oa.Problem(oa.Maximize(regression.G(s, region={"x": region})), [s.count() == 4])
    designs = (np.vander(runs, 3) for runs in combinations_with_replacement(x, 4) if len(set(runs)) > 2)
    at = np.vander(region, 3)
    least = min(np.diag(at @ np.linalg.solve(F.T @ F, at.T)).max() for F in designs)
    found = problem.solve()
    assert (found.status, 1 / found.value) == ("optimal", pytest.approx(least))
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


@pytest.mark.parametrize("runs", [1, 12])
def test_a_d_design_with_a_level_on_a_second_model_is_that_of_cvxpy(runs):
    line, cubic = (regression.model({"x": X}, terms) for terms in ("1 + x", "1 + x + I(x**2) + I(x**3)"))
    s, level = oa.Selection(line, at_most=runs), 0.22 * runs
    found = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == runs, oa.D(s.on(cubic)) >= level]).relax()
    w = cp.Variable(len(X), nonneg=True)
    of_line, of_cubic = (cp.log_det(np.vander(X, p).T @ cp.diag(w) @ np.vander(X, p)) / p for p in (2, 4))
    best = cp.Problem(cp.Maximize(of_line), [cp.sum(w) == runs, of_cubic >= np.log(level)]).solve("CLARABEL")
    assert found.relaxed_value == pytest.approx(np.exp(best), rel=1e-5) and found.relaxed_gap <= 1e-6
    assert found.weights == pytest.approx(w.value, abs=5e-3 * runs)
    assert np.exp(best) < 0.99 * runs  # Without the level, all runs would go to the ends.


def test_the_mean_over_guesses_warns_and_the_geometric_mean_is_proved():
    x, slopes = np.arange(-8.0, 9.0, 2) + 0.5, (0.2, 3.0)
    settings = {"factors": {"x": x.tolist()}, "formula": "1 + x", "family": "logistic"}
    source = oa.load("grid", settings | {"theta": [[0, slope] for slope in slopes]})

    def geometric_mean(runs):
        F = np.vander(runs, 2)
        each = [np.linalg.det(F.T / (2 + 2 * np.cosh(slope * F[:, 0])) @ F) for slope in slopes]
        return np.prod(np.maximum(each, 0)) ** (1 / 4)

    best = max(map(geometric_mean, combinations_with_replacement(x, 4)))
    by_mean, by_geometric = (
        source.problem(oa.Request(k=4, at_most=4, criterion="D", combine=way)).solve()
        for way in (None, "geometric")
    )
    assert (by_geometric.status, by_geometric.value) == ("optimal", pytest.approx(best))
    assert not any("far behind" in text for text in by_geometric.warnings)
    (warning,) = (text for text in by_mean.warnings if "far behind" in text)
    assert f"{geometric_mean(x[by_mean.selected]) / best:.1%} efficient" in warning
    assert "--combine geometric" in warning
