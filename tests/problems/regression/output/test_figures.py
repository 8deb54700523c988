"""The pictures show the numbers that they claim to."""

import io

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import regression

X = np.linspace(-1, 1, 9)


def problem_of(points, formula, runs, criterion=oa.D):
    s = oa.Selection(regression.model(points, formula), at_most=runs)
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == runs])


def test_the_sensitivity_for_d_is_the_variance_function_over_the_number_of_coefficients():
    problem = problem_of({"x": X}, "1 + x + I(x**2)", 4)
    solution, F = problem.evaluate([0, 2, 5, 7]), np.vander(X, 3)
    moments = F[solution.selected].T @ F[solution.selected] / 4
    curve = regression.plot_sensitivity(problem, solution).axes[0].lines[0]
    assert curve.get_xdata() == pytest.approx(X)
    assert curve.get_ydata() == pytest.approx(np.diag(F @ np.linalg.inv(moments) @ F.T) / 3)


def test_the_sensitivity_proves_an_e_design_whose_least_eigenvalue_is_repeated():
    problem = problem_of(regression.grid(x=X, y=X), "1 + x + y + x:y + I(x**2) + I(y**2)", 20, oa.E)
    solution = problem.relax()
    assert solution.relaxed_value == pytest.approx(20 / 5, rel=1e-6)
    assert regression.sensitivity(problem, solution).max() == pytest.approx(1, abs=1e-5)


def test_an_ellipse_is_the_95_percent_contour_of_the_information():
    problem = problem_of({"x": X}, "1 + x", 3)
    outline = regression.plot_ellipses(problem.model, {"a": problem.evaluate([0, 4, 6])}).axes[0].lines[0]
    F = np.column_stack([np.ones(3), X[[0, 4, 6]]])
    assert ((F @ outline.get_xydata().T) ** 2).sum(axis=0) == pytest.approx(5.9915, abs=1e-4)


def test_the_drawn_cuts_lie_above_the_value_and_close_in():
    s = oa.Selection(oa.Model.from_jacobians([[2, 0], [0, 1]]))
    peaks = []
    for ax in regression.plot_cuts(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 1])).axes:
        shares, value = next(line for line in ax.lines if line.get_label() == "value").get_data()
        roof = next(line for line in ax.lines if line.get_label() == "lowest cut").get_ydata()
        assert value == pytest.approx(2 * np.sqrt(shares * (1 - shares)))
        assert (roof >= value - 1e-12).all()
        peaks.append(roof.max())
    assert peaks[0] > 2 and peaks[-1] < 1.05


@pytest.mark.parametrize(
    ("points", "formula"),
    [
        ({"x": X, "g": ["$a", "b$"]}, "x * g"),
        ({"x": X, "y": X}, "x * y"),
        ({"x": [0, 1], "y": [0, 1], "g": ["a", "b", "c"]}, "x + y + g"),
        ({"g": ["a", "b", "c"]}, "g"),
    ],
)
def test_every_kind_of_region_is_drawn_with_all_of_its_runs(points, formula):
    problem = problem_of(regression.grid(**points), formula, 12)
    figures = problem.model.domain.figures(problem, problem.solve("swap"))
    assert sum(int(text.get_text()) for text in figures["design"].axes[0].texts) == 12
    for figure in figures.values():
        figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_the_correlations_and_the_prediction_variance_are_those_of_least_squares_in_coded_units():
    problem = problem_of({"x": 350 + 50 * X}, "1 + x + I(x**2)", 4)
    solution, F = problem.evaluate([0, 2, 3, 8]), np.vander(X, 3, increasing=True)
    figures = oa.figures(problem, solution)
    covariance = np.linalg.inv(F[solution.selected].T @ F[solution.selected])
    errors = np.sqrt(covariance.diagonal())
    drawn = np.asarray(figures["correlations"].axes[0].images[0].get_array())
    assert drawn == pytest.approx(covariance / np.outer(errors, errors))
    along, ranked = (ax.lines[0].get_ydata() for ax in figures["prediction"].axes)
    assert along == pytest.approx(np.diag(F @ covariance @ F.T))
    assert np.unique(ranked) == pytest.approx(np.sort(along))
